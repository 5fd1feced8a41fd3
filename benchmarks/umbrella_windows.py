"""Measure the CPU time of `umbrella`, or its error from end to end, by the number of windows.

    python benchmarks/umbrella_windows.py [--errors] [N ...]

Each window has 2,000 independent points on a flat free energy.
"""

import argparse
import time
import warnings

import numpy as np

import daskrdf

SPACING, SPRING, POINTS, RUNS = 0.1, 100, 2000, 24


def draw_windows(n_windows, seed):
    rng, centres = np.random.default_rng(seed), np.arange(n_windows) * SPACING
    return [rng.normal(centre, SPRING**-0.5, POINTS) for centre in centres], centres


def seconds(n_windows):
    (windows, centres), start = draw_windows(n_windows, 0), time.process_time()
    daskrdf.umbrella(windows, centres=centres, springs=SPRING).compute(scheduler="synchronous")
    return time.process_time() - start


def end_to_end(n_windows, seed):
    """Return the free energy of the last centre over that of the first, and its error."""
    windows, centres = draw_windows(n_windows, seed)
    result = daskrdf.umbrella(windows, centres=centres, springs=SPRING, zero=0, x=centres[[0, -1]])
    end = result.compute(scheduler="synchronous").isel(x=-1)
    return float(end["free_energy"]), float(end["free_energy_err"])


def print_seconds(sizes):
    seconds(5)  # loads the kernels
    print("| windows | CPU seconds |\n|---|---|")
    for n in sizes:
        print(f"| {n:,} | {seconds(n):.1f} |", flush=True)


def print_errors(sizes):
    print("| windows | RMS deviation (kT) | RMS stated error (kT) | exact error (kT) |")
    print("|---" * 4 + "|")
    for n in sizes:
        runs = [end_to_end(n, seed) for seed in range(RUNS)]
        deviation, stated = np.sqrt(np.mean(np.square(runs), axis=0))
        exact = SPACING * np.sqrt(SPRING * n / POINTS)  # of the integral of the mean forces
        print(f"| {n:,} | {deviation:.3f} | {stated:.3f} | {exact:.3f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("windows", nargs="*", type=int, default=[30, 100, 300, 1000])
    parser.add_argument("--errors", action="store_true", help=f"from {RUNS} runs of each size")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    (print_errors if arguments.errors else print_seconds)(arguments.windows)
