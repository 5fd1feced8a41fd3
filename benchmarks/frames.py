"""Whole jobs on small and on large frames: what a pair costs, what a thread adds, and the memory.

    python benchmarks/frames.py [pairs] [analyses] [memory]

The systems are gases at the density of water's atoms, whose cell changes in every frame. The
cut-off is half the box, or 12 Å if that is less. Times include planning, fits and errors.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
import MDAnalysis as mda
import numpy as np
from text import breathing, frames_of, heading, write, xdatcar
from timing import best_times, in_new_process

import daskrdf

DENSITY = 0.1
SYSTEMS = [  # atoms, frames and the repeating kinds of atom; the first is the yardstick
    (1536, 1000, "OHH"),
    (192, 20_000, "OHH"),
    (192, 100_000, "OHH"),
    (200, 20_000, "ABCDE"),
    (64, 100_000, "OHH"),
    (100_000, 4, "OHH"),
    (100_000, 40, "OHH"),
]


def gas(n_atoms, n_frames, kinds):
    """The positions, the boxes, the types and the cut-off."""
    rng, side = np.random.default_rng(0), (n_atoms / DENSITY) ** (1 / 3)
    boxes = side * rng.uniform(1, 1.01, (n_frames, 1)).repeat(3, axis=1)
    positions = rng.random((n_frames, n_atoms, 3), np.float32)
    positions *= boxes[:, None].astype(np.float32)
    return positions, boxes, np.resize(list(kinds), n_atoms), min(side / 2, 12)


def on(n_threads, job):
    with dask.config.set(num_workers=n_threads):
        return job()


def to_g(positions, boxes, types, r_max):
    return daskrdf.rdf(daskrdf.Source(positions, box=boxes, types=types), r_max=r_max).compute()


def pairs(folder):
    heading("job", "s", "ns per pair", "over the first", "two threads over one")
    jobs = {system: partial(to_g, *gas(*system)) for system in SYSTEMS}
    to_g(*gas(192, 1000, "OHH"))
    runs = {(system, n): partial(on, n, job) for system, job in jobs.items() for n in (1, 2)}
    times, results = best_times(runs, rounds=5, budget=4)
    ns = {s: 1e9 * times[s, 1] / int(results[s, 1].n_samples.sum()) for s in SYSTEMS}
    for system in SYSTEMS:
        (n_atoms, n_frames, _), one = system, times[system, 1]
        job = f"{n_atoms:,} atoms × {n_frames:,} frames, {results[system, 1].pair.size} pairs"
        cells = f"{ns[system]:.2f} | {ns[system] / ns[SYSTEMS[0]]:.2f}"
        print(f"| {job} | {one:.2f} | {cells} | {one / times[system, 2]:.2f} |", flush=True)


def xtc(folder, n_atoms, n_frames):
    """A GRO and an XTC file, in which a few distinct frames repeat."""
    distinct = min(n_frames, 200, 400_000 // n_atoms)
    positions, boxes, types, _ = gas(n_atoms, distinct, "OHH")
    universe, files = mda.Universe.empty(n_atoms), [folder / "gas.gro", folder / "gas.xtc"]
    universe.add_TopologyAttr("names", types)
    universe.load_new(positions, dimensions=np.c_[boxes, np.full((distinct, 3), 90)])
    universe.atoms.write(files[0])
    universe.atoms.write(files[1], frames="all")
    files[1].write_bytes(files[1].read_bytes() * (n_frames // distinct))
    return [str(file) for file in files]


def analyses(folder):
    """Each runs on an XTC file of 192 atoms."""
    heading("analysis", "frames", "µs a frame", "two threads over one")
    files, store = xtc(folder, 192, 40_000), {"overwrite": True}
    jobs = {
        "rdf": (40_000, lambda **part: daskrdf.rdf(files, **part).compute()),
        "count": (40_000, partial(daskrdf.count, files, folder / "counts", **store)),
        "profile": (40_000, lambda **part: daskrdf.profile(files, along="z", **part).compute()),
        "angles": (40_000, lambda **part: daskrdf.angles(files, r_max=2.5, **part).compute()),
        "extract": (2000, partial(daskrdf.extract, files, folder / "samples", **store)),
    }
    for name, (n_frames, job) in jobs.items():
        job(frames=slice(300))
        runs = {n: partial(on, n, partial(job, frames=slice(n_frames))) for n in (1, 2)}
        times, _ = best_times(runs, rounds=2)
        cells = f"{1e6 * times[1] / n_frames:.0f} | {times[1] / times[2]:.2f}"
        print(f"| `{name}` | {n_frames:,} | {cells} |", flush=True)


def memory(folder):
    heading("`rdf` on two threads", "peak MB", "at ten times the frames")
    text = [top + rows for top, rows in frames_of(partial(breathing, xdatcar), 192)]
    sources = {
        "XDATCAR, 192 atoms × 10,000 frames": lambda k: write(folder / "XDATCAR", text, 10**4 * k),
        "XTC, 192 atoms × 20,000 frames": lambda k: xtc(folder, 192, 20_000 * k),
        "XTC, 1,536 atoms × 1,000 frames": lambda k: xtc(folder, 1536, 1000 * k),
        "XTC, 100,000 atoms × 4 frames": lambda k: xtc(folder, 100_000, 4 * k),
    }
    setup = "import dask, daskrdf; dask.config.set(num_workers=2)"
    for name, source in sources.items():
        works = (f"daskrdf.rdf({source(k)!r}).compute()" for k in (1, 1, 10))
        _, usual, tenfold = (in_new_process(setup, work)[1] for work in works)  # the first compiles
        print(f"| {name} | {usual:.0f} | {tenfold:.0f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (pairs, analyses, memory)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
        print()
