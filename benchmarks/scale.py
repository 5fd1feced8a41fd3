"""Time and memory at ten times the size, and large graphs. For Linux.

python benchmarks/scale.py [growth] [graphs] [samples]
"""

import pickle
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from rivals import Case
from timing import best_time, in_new_process

import daskrdf
from daskrdf.stores.location import Location
from daskrdf.stores.sample_writer import StoreWriter

WARM = "import daskrdf, numpy as np, MDAnalysis as mda\n"
WARM += "daskrdf.rdf(daskrdf.Source(np.random.rand(4, 99, 3), box=1)).compute()\n"


def trajectory(path, case, repeats):
    """An XTC file of the case's frames, many times over."""
    case.universe().atoms.write(path, frames="all")
    content = path.read_bytes()
    path.write_bytes(content * repeats)
    universe = case.universe()
    return universe.load_new(str(path))


def growth(folder):
    print("| route | atoms | frames | s | peak MB |\n|---|---|---|---|---|")
    direct = "daskrdf.rdf(u, r_max=12).compute()"
    stored = f"s = daskrdf.extract(u, {str(folder / 's.zarr')!r}, r_max=12, overwrite=True)\n"
    stored += "daskrdf.rdf(s).compute()"
    trials = [
        ("direct", 1536, 2000),
        ("direct", 1536, 20_000),
        ("direct", 100_000, 20),
        ("direct", 10**6, 20),
    ]
    trials += [("store", 1536, 400), ("store", 1536, 4000), ("store", 10**6, 1)]
    for i, (route, n_atoms, n_frames) in enumerate(trials):
        distinct = min(n_frames, 400_000 // n_atoms + 1, 200)
        path = folder / f"{i}.xtc"
        trajectory(path, Case.gas([n_atoms], 12.0, distinct), -(-n_frames // distinct))
        setup = WARM + f"u = mda.Universe.empty({n_atoms}).load_new({str(path)!r})"
        work = (direct if route == "direct" else stored).replace(
            "r_max", f"frames=slice({n_frames}), r_max"
        )
        seconds, peak = in_new_process(setup, work)
        print(f"| {route} | {n_atoms:,} | {n_frames:,} | {seconds:.1f} | {peak:.0f} |", flush=True)


def graphs(folder):
    """The store has the shape of 10⁶ frames, but needs few chunks: only the graph is built."""
    universe = trajectory(folder / "long.xtc", Case.gas([2] * 10, 3.0, 100), 10_000)
    path = folder / "long.zarr"
    daskrdf.extract(universe, path, frames=slice(1000))
    writer = StoreWriter(Location.of(path), 10**6)
    for name in ("count", "eligible", "n_a", "n_b", "volume"):  # the first frames' are looked at
        table = writer.views()[name]
        table[..., 1000:10_000] = np.tile(table[..., :1000], 9)
    writer.finish(range(10**6), 10**5)
    sources = {
        "trajectory": lambda: universe,
        "store": lambda: daskrdf.open_samples(path).sel(frame=slice(200, None)),
    }
    for name, source in sources.items():
        seconds, result = best_time(lambda: daskrdf.rdf(source()), 1)  # noqa: B023
        start = time.perf_counter()
        graph = result.__dask_optimize__(result.__dask_graph__(), result.__dask_keys__())
        optimised = time.perf_counter() - start
        size = len(pickle.dumps(dict(graph))) / 1e6
        print(
            f"10⁶ frames, 55 pairs, {name}: built in {seconds:.1f} s, "
            f"optimised in {optimised:.1f} s, {len(graph):,} tasks, {size:.0f} MB"
        )


def samples(folder):
    for n in (10**8, 10**9):
        work = f"daskrdf.density(da.random.default_rng(0).standard_normal({n})).compute()"
        seconds, peak = in_new_process(WARM + "import dask.array as da", work)
        print(f"density of {n:.0e} lazy samples: {seconds:.1f} s, peak {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (growth, graphs, samples)}
    for chosen in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[chosen](Path(scratch))
