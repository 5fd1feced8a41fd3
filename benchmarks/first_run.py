"""What compiling adds to a first run, beside what it would add with numba's own compiler alone.

    python benchmarks/first_run.py [first] [numba] [cluster] [memory]

The command is the README's first, with an empty cache of kernels and then again. Four processes
that start together stand for the workers of a new cluster. For Linux.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import ROOT

TOPOLOGY, TRAJECTORY = (ROOT / "examples" / "water" / f"water.{kind}" for kind in ("tpr", "xtc"))
OPTIONS = ["--exclude", "molecule", "--temperature", "298", "--overwrite", "--quiet"]
COMMAND = """
from daskrdf.cli.main import main
assert not main()
print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) // 1024)
"""
UNTRANSLATED = """
from daskrdf.jit.internals import dispatchers
def refuse(*_): raise dispatchers.Untranslatable
dispatchers.translate = refuse
dispatchers._Kernel.awaits_compiling = False
"""


def measure(cache, n_processes=1, setup="", repeats=1):
    """Return the seconds on the clock and on all processors, and the peak memory in MB."""
    env, files = os.environ | {"NUMBA_CACHE_DIR": cache}, [TOPOLOGY, *[TRAJECTORY] * repeats]
    command = [sys.executable, "-c", setup + COMMAND, "rdf", *files, *OPTIONS, "-o"]
    options = {"cwd": ROOT, "env": env, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    start, used = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    processes = [
        subprocess.Popen([*command, Path(cache, f"{i}.png")], **options) for i in range(n_processes)
    ]
    outputs = [process.communicate()[0] for process in processes]
    if any(process.returncode for process in processes):
        sys.exit("the command failed")
    used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used
    return time.perf_counter() - start, used, max(int(output.split()[-1]) for output in outputs)


CASES = {
    "first": ("one process", {}),
    "numba": ("one process, with numba's compiler alone", {"setup": UNTRANSLATED}),
    "cluster": ("four processes", {"n_processes": 4}),
    "memory": ("one process, ten times the frames", {"repeats": 10}),
}


def main(names):
    print("| | first run, s | later, s | ratio | processor s added | peak MB, first | later |")
    print("|---" * 7 + "|")
    for title, case in (CASES[name] for name in names or CASES):
        with tempfile.TemporaryDirectory() as cache:
            (first, used, peak), (later, less, low) = (measure(cache, **case) for _ in range(2))
        times = f"{first:.1f} | {later:.1f} | {first / later:.1f} | {used - less:.1f}"
        print(f"| {title} | {times} | {peak} | {low} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
