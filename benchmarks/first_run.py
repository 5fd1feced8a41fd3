"""What compiling adds to a first run, beside an earlier commit.

    python benchmarks/first_run.py COMMIT

The command analyses the water in examples/, with an empty cache of kernels and then again. Four
processes that start together stand for the workers of a new cluster.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time

from timing import ROOT, checkout

FILES = [ROOT / "examples" / "water" / f"water.{kind}" for kind in ("tpr", "xtc")]
COMMAND = [sys.executable, "-m", "daskrdf", "rdf", *FILES, "--exclude", "molecule", "--quiet"]


def seconds(folder, cache, n_processes):
    """On the clock, and on all processors."""
    env = os.environ | {"NUMBA_CACHE_DIR": cache}
    start, used = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    options = {
        "cwd": folder,
        "env": env,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    processes = [subprocess.Popen(COMMAND, **options) for _ in range(n_processes)]
    if any([process.wait() for process in processes]):  # noqa: C419
        sys.exit("the command failed")
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used


def added(folder, n_processes):
    with tempfile.TemporaryDirectory() as cache:
        first, second = (seconds(folder, cache, n_processes) for _ in range(2))
    return first[0] - second[0], first[1] - second[1]


def main(commit):
    print(f"| seconds that compiling adds | now | at {commit} | ratio |\n|---|---|---|---|")
    with checkout(commit) as earlier:
        for n, title in ((1, "one process"), (4, "four processes")):
            both = zip(added(ROOT, n), added(earlier, n), strict=True)
            for clock, (now, then) in zip(("waiting", "processor time"), both, strict=True):
                print(
                    f"| {title}, {clock} | {now:.1f} | {then:.1f} | {then / now:.1f} |", flush=True
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
