"""What limits a large cluster: a long run's real graph, with a stand-in for counting. For Linux.

python benchmarks/many_workers.py [--frames N] [--workers N] [--threads N] [--ns-per-pair X]
                                  [--light]

The run has 10⁵ atoms of ten species, so 55 pairs, to 12 Å. A real scheduler and workers run its
graph. Only the tasks that count are replaced: they sleep for as long as counting would take, and
return counts of the real size. So one machine can hold a thousand threads, but its few cores must
do all their sending and merging, which a cluster would share out. With --light most
tasks return next to nothing, which leaves what no cluster shares out: the client and the scheduler.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import psutil
import stand_in
from dask.utils import key_split
from distributed import Client, get_task_stream
from rivals import Case
from timing import peak_megabytes

import daskrdf
from daskrdf.pipeline import from_frames

ATOMS, SPECIES, R_MAX, FRAMES_PER_FILE = 100_000, 10, 12.0, 500
PAIRS_PER_FRAME = 3.65e7


def long_run(folder, n_frames):
    """The files of a run: a topology, and one XTC file that is named many times."""
    universe = Case.gas([ATOMS // SPECIES] * SPECIES, R_MAX, stand_in.DISTINCT).universe()
    universe.add_TopologyAttr("names", [f"X{kind}" for kind in universe.atoms.types])
    universe.atoms.write(topology := folder / "run.gro")
    universe.atoms.write(path := folder / "run.xtc", frames="all")
    path.write_bytes(path.read_bytes() * (FRAMES_PER_FILE // stand_in.DISTINCT))
    return [topology, *[path] * (n_frames // FRAMES_PER_FILE)]


@contextmanager
def cluster(folder, n_workers, n_threads):
    """A client, the scheduler's process and the workers' processes, all on loopback."""
    paths = [str(Path(__file__).parent.resolve()), *sys.path]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(paths),
        "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",  # it would look at every thread
    }
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", file := folder / "scheduler.json"]
    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *common]
            process = psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        words = ["worker", "--nthreads", str(n_threads), "--no-nanny", "--memory-limit", "0"]
        workers = [start(*words) for _ in range(n_workers)]
        client = stack.enter_context(Client(scheduler_file=file, timeout=120))
        client.wait_for_workers(n_workers)
        yield client, scheduler, workers


def analysis(files, seconds_per_frame, light, frames=None):
    from_frames._count = partial(stand_in.count, seconds_per_frame, light)
    species = {f"X{kind}": f"name X{kind}" for kind in range(SPECIES)}
    return daskrdf.rdf(files, species=species, r_max=R_MAX, frames=frames)


def seconds_used(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def loopback_bytes():
    return psutil.net_io_counters(pernic=True)["lo"].bytes_sent


def measure(folder, n_frames, n_workers, n_threads, ns_per_pair, light):
    files, per_frame = long_run(folder, n_frames), ns_per_pair * PAIRS_PER_FRAME / 1e9
    with cluster(folder, n_workers, n_threads) as (client, scheduler, workers):
        warm = analysis(files[:2], 0, light, slice(64))
        for address in client.nthreads():  # each loads its kernels and counts its few frames
            client.compute(warm.g_err[0].data, workers=address).result()
        roles = {"client": [psutil.Process()], "scheduler": [scheduler], "workers": workers}
        used, sent = {role: seconds_used(own) for role, own in roles.items()}, loopback_bytes()
        called = time.time()
        result = analysis(files, per_frame, light)
        built = time.time()
        with get_task_stream(client) as stream:
            result = result.compute()
            ended = time.time()
            used = {role: seconds_used(own) - used[role] for role, own in roles.items()}
            sent, client_peak = loopback_bytes() - sent, peak_megabytes()
        peaks = [peak_megabytes(worker.pid) for worker in workers]
        scheduler_peak = peak_megabytes(scheduler.pid)
    assert (result.n_frames == n_frames).all()

    counting = (task for task in stream.data if key_split(task["key"]) == "count-pairs")
    steps = [s for task in counting for s in task["startstops"] if s["action"] == "compute"]
    starts, stops = ([step[end] for step in steps] for end in ("start", "stop"))
    ideal = per_frame * n_frames / (n_workers * n_threads)
    print(f"{n_frames:,} frames, {n_workers} workers of {n_threads} threads")
    print(f"  tasks: {len(stream.data):,}, of which {len(starts):,} count")
    print(f"  in all: {ended - called:.1f} s, where counting alone would take {ideal:.1f} s")
    print(f"  indexing the files and building the graph: {built - called:.1f} s")
    print(f"  from there to the first count: {min(starts) - built:.1f} s")
    print(f"  from the first count to the last: {max(stops) - min(starts):.1f} s")
    print(f"  from there to the result: {ended - max(stops):.1f} s")
    print("  processor time:", ", ".join(f"{role} {s:.1f} s" for role, s in used.items()))
    print(f"  over loopback: {sent / 1e9:.1f} GB")
    print(
        f"  peak memory: client {client_peak:.0f} MB, scheduler {scheduler_peak:.0f} MB, "
        f"workers {min(peaks):.0f} to {max(peaks):.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10**6)
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--threads", type=int, default=8)
    parser.add_argument("--ns-per-pair", type=float, default=0.05)
    parser.add_argument("--light", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), *vars(given).values())
