"""Clocks that the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
# With CLOCK=process_time, `best_time` leaves out what a busy host gives to other machines.
CLOCK = getattr(time, os.environ.get("CLOCK", "perf_counter"))


def best_time(run, rounds=7, budget=4.0):
    """The best of several runs, or of one if it is slow, and what the last returned."""
    times = []
    while len(times) < rounds and sum(times) < budget:
        start = CLOCK()
        outcome = run()
        times.append(CLOCK() - start)
    return min(times), outcome


def best_times(runs, rounds=25, budget=2.0):
    """`best_time` for each of some named runs. They take turns, so all meet the same machine."""
    times, outcomes = {name: [] for name in runs}, {}
    for _ in range(rounds):
        for name, run in runs.items():
            if sum(times[name]) < budget:
                seconds, outcomes[name] = best_time(run, 1)
                times[name].append(seconds)
    return {name: min(own) for name, own in times.items()}, outcomes


def peak_megabytes(pid="self"):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def in_new_process(setup, work):
    """Seconds for ``work`` after ``setup``, and the peak memory of the whole process in MB."""
    script = (
        f"import time, warnings; warnings.simplefilter('ignore')\n{setup}\n"
        f"start = time.perf_counter()\n{work}\n"
        "peak = open('/proc/self/status').read().split('VmHWM:')[1].split()[0]\n"
        "print(time.perf_counter() - start, int(peak) / 1024)"
    )
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, check=True)
    return tuple(map(float, done.stdout.split()[-2:]))


def show(what, ours, theirs=None, unit="s"):
    ratio = "" if theirs is None else f" against {theirs:.3g} {unit}: ratio {theirs / ours:.2f}"
    print(f"{what}: {ours:.3g} {unit}{ratio}", flush=True)
