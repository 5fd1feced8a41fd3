"""The count store: its size, what it costs, and how its parts agree with the direct route.

python benchmarks/count_store.py water.tpr water.xtc [size] [parts]

Longer runs are the trajectory several times over.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import MDAnalysis as mda
from timing import best_time, in_new_process

import daskrdf

OPTIONS = {"exclude": "molecule", "r_max": 12}
# Dask imports distributed to look for a client.
IMPORTS = "from daskrdf import count, rdf; import daskrdf.planning.stored, distributed"


def size(topology, trajectory, folder):
    print("| frames | MB | count, s | over direct `rdf` | peak MB | `rdf` on it, s | again, s |")
    print("|---" * 7 + "|")
    own = len(mda.Universe(topology, trajectory).trajectory)
    for n in (100, 1000, 10_000, 100_000):
        files, store = [topology, *[trajectory] * -(-n // own)], str(folder / f"{n}.zarr")
        options = OPTIONS | {"frames": slice(n)}
        warm = f"{IMPORTS}; daskrdf.rdf({files[:2]}, frames=slice(4), exclude='molecule').compute()"
        counting, peak = in_new_process(warm, f"daskrdf.count({files}, {store!r}, **{options})")
        direct, _ = in_new_process(warm, f"daskrdf.rdf({files}, **{options}).compute()")
        first = min(in_new_process(IMPORTS, f"daskrdf.rdf({store!r}).compute()")[0] for _ in "123")
        again, _ = best_time(lambda store=store: daskrdf.rdf(store).compute(), 3)
        used = sum(file.stat().st_size for file in Path(store).rglob("*")) / 1e6
        cells = f"{used:.0f} | {counting:.1f} | {counting / direct:.2f} | {peak:.0f}"
        print(f"| {n:,} | {cells} | {first:.2f} | {again:.2f} |", flush=True)


def parts(topology, trajectory, folder):
    print(
        "| asked | largest mean \\|Δg\\| / `g_err` | `g_err` over the direct one |\n|---|---|---|"
    )
    files = [topology, trajectory]
    counts = daskrdf.count(files, folder / "parts.zarr", **OPTIONS)
    n = int(counts.n_frames.sum())
    cases = {
        "everything": {},
        "the last three quarters": {"frames": slice(n // 4, None)},
        "the last quarter": {"frames": slice(3 * n // 4, None)},
        "4 windows": {"windows": 4},
        "`r_max` 10": {"r_max": 10},
        "`r_max` 6": {"r_max": 6},
    }
    for name, asked in cases.items():
        stored = daskrdf.rdf(counts, **asked).compute()
        direct = daskrdf.rdf(files, **OPTIONS | asked).compute()
        assert (stored.n_samples == direct.n_samples).all()
        error = direct.g_err.sum("r")
        gap, ratio = abs(stored.g - direct.g).sum("r") / error, stored.g_err.sum("r") / error
        print(f"| {name} | {gap.max():.2f} | {ratio.min():.2f}–{ratio.max():.2f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for chosen in sys.argv[3:] or ("size", "parts"):
        with tempfile.TemporaryDirectory() as scratch:
            {"size": size, "parts": parts}[chosen](*sys.argv[1:3], Path(scratch))
