"""Commands on small inputs, as processes with their kernels compiled. For Linux.

python benchmarks/startup.py

The floor imports only what every job needs. The ceiling imports every dependency.
"""

import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from text import dump, frames_of, table, write, xyz

WATER = Path(__file__).resolve().parent.parent / "examples/water"
HEAVY = ("MDAnalysis", "zarr", "distributed", "matplotlib", "bokeh")
FLOOR = "import dask.array, numba, xarray"
CEILING = f"{FLOOR}, MDAnalysis, zarr, distributed, matplotlib.figure, bokeh.plotting"
COMMAND = "from daskrdf.cli.main import main\ntry: assert not main()\nexcept SystemExit: pass"
REPORT = f"""
import sys
peak = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) // 1024
print(peak, '|', ', '.join(name for name in {HEAVY} if name in sys.modules) or 'none')
"""
JOBS = (
    "--help",
    "rdf t.dump -o g.csv --overwrite",
    "rdf t.dump --species 'A=type 1'",
    "rdf t.xyz",
    "rdf t.dump -o g.png --overwrite",
    "rdf counts.zarr",
    "density d.dat",
    "rdf water.tpr water.xtc --frames :4",
)
ROUNDS = 3


def run(script, arguments, folder):
    """The seconds, and the cells for the peak memory and the heavy packages."""
    command, start = [sys.executable, "-c", script + REPORT, *shlex.split(arguments)], time.time()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return time.time() - start, done.stdout.splitlines()[-1]


def main(folder):
    for name, form in (("t.dump", dump), ("t.xyz", xyz)):
        write(folder / name, [top + rows for top, rows in frames_of(form, 1536)], 3)
    table(folder / "d.dat", "%d %.6f\n", 10**5)
    for name in ("water.tpr", "water.xtc"):
        (folder / name).symlink_to(WATER / name)
    run(COMMAND, "count t.dump -o counts.zarr", folder)
    jobs = {"the floor": (FLOOR, ""), "the ceiling": (CEILING, "")}
    jobs |= {f"`daskrdf {job.removesuffix(' --overwrite')}`": (COMMAND, job) for job in JOBS}
    rounds = [{name: run(*job, folder) for name, job in jobs.items()} for _ in range(ROUNDS)]
    best = {name: min(own[name] for own in rounds) for name in jobs}
    print("| process | s | over the floor | peak MB | heavy packages |\n|---|---|---|---|---|")
    for name, (seconds, cells) in best.items():
        print(f"| {name} | {seconds:.2f} | {seconds / best['the floor'][0]:.2f} | {cells} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
