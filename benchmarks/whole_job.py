"""The whole job, with fits and errors, beside other programs and on more cores.

    python benchmarks/whole_job.py TOPOLOGY TRAJECTORY [large] [water] [cores]

The files are water with atoms OW, HW1 and HW2, such as accuracy/systems.py makes.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
from rivals import Case, freud, gmx_rdf
from timing import best_time, show

import daskrdf
from daskrdf.pipeline.dask.cluster import local_client


def process(*words):
    return lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True)


def command(files, *more):
    species = ["--species", "O=name OW", "--species", "H=name HW*", "--exclude", "molecule"]
    return process("-m", "daskrdf", "rdf", *files, *species, *more)


def large(files):
    case = Case.gas([32_768], 12.0, 64)
    result = daskrdf.rdf(case.universe(), r_max=12)
    with dask.config.set(num_workers=1):
        ours, _ = best_time(result.compute, budget=6)
    show("64 frames of 32,768 atoms, one thread, and freud", ours, best_time(freud(case))[0])


def water(files):
    def gmx():
        with tempfile.TemporaryDirectory() as folder:
            common = ["-s", files[0], "-f", files[1], "-rmax", "1.2", "-excl", "-ref"]
            gmx_rdf(folder, [*common, "name OW", "-sel", "name OW", "name HW1 HW2"])
            gmx_rdf(folder, [*common, "name HW1 HW2", "-sel", "name HW1 HW2"])

    ours, _ = best_time(command(files, "--r-max", "12", "--threads", "1"), budget=12)
    show("water as a process, one thread, and gmx rdf", ours, best_time(gmx)[0])


def cores(files):
    gas = daskrdf.rdf(Case.gas([32_768], 12.0, 256).universe(), r_max=12)
    short = daskrdf.rdf(files, exclude="molecule", r_max=12)
    long = daskrdf.rdf(files[:1] + files[1:] * 10, exclude="molecule", r_max=12)
    jobs = {"256 frames of 32,768 atoms": gas, "water": short, "water ten times over": long}
    for name, result in jobs.items():
        times = [best_time(partial(result.compute, num_workers=n), budget=9)[0] for n in (2, 1)]
        show(f"{name}, two threads and one", *times)
    for name in list(jobs)[1:]:
        times = []
        for n in (2, 1):
            with local_client(n, 1, dashboard=False):
                short.compute()  # the workers import and load the kernels
                times.append(best_time(jobs[name].compute, budget=9)[0])
        show(f"{name}, two workers and one", *times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (large, water, cores)}
    for name in sys.argv[3:] or parts:
        parts[name]([str(Path(file).resolve()) for file in sys.argv[1:3]])
