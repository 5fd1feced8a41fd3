"""The CPU time of `umbrella` by the number of windows, each of 2,000 points on a flat free energy.

python benchmarks/umbrella_windows.py [N ...]
"""

import sys
import time
import warnings

import numpy as np

import daskrdf


def seconds(n_windows):
    rng, centres = np.random.default_rng(0), np.arange(n_windows) * 0.1
    windows, start = [rng.normal(centre, 0.1, 2000) for centre in centres], time.process_time()
    daskrdf.umbrella(windows, centres=centres, springs=100).compute(scheduler="synchronous")
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seconds(5)  # which loads the kernels
    print("| windows | CPU seconds |\n|---|---|")
    for n in map(int, sys.argv[1:] or (30, 100, 300, 1000)):
        print(f"| {n:,} | {seconds(n):.1f} |", flush=True)
