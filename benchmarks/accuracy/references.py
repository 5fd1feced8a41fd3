"""Whether slabs, droplets, windows and surfaces give back the g of the bulk, with honest errors.

    python benchmarks/accuracy/references.py FOLDER

FOLDER keeps the simulations, as for run.py. Prints a table of
benchmarks/results/analyses.md, and fails if a
target is missed.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import METHODS, show, spread_out
from systems import load, simulate_missing

import daskrdf

R_MAX, RUNS, LENGTHS = 9, 12, (1, 32)
SIDE, N, CHAIN = 30.0, 600, 80


def carved(folder):
    """For each shape, its source and options; and the bulk's g."""
    universe = load(folder, "water")
    side = float(universe.dimensions[0])
    x = universe.trajectory.get_array()[:, universe.select_atoms("name OW").ix] % side
    r = np.arange(2.5, R_MAX, 0.05)
    bulk = daskrdf.rdf(daskrdf.Source(x, box=side), r=r, r_max=R_MAX, method="spline").g.values[0]
    words = {"slab": "prop z < 14", "droplet": f"point {f'{side / 2} ' * 3} 11", "window": "all"}
    for name, selection in words.items():
        source = daskrdf.Source(x, box=side, periodic="none" if name == "window" else None)
        options = {"species": {"O": f"updating {selection}"}, "reference": name, "r": r}
        yield f"water, {name}", lambda frames, s=source: (s, frames), options, bulk, len(x)


def gases():
    """Each run has a seed of its own. Slabs and droplets drift through the walls."""

    def shaped(name, frames):
        rng, n = (
            np.random.default_rng(frames.start),
            len(range(frames.start, frames.stop, frames.step)),
        )
        x, drift = rng.random((n, N, 3)) * SIDE, rng.random((n, 1, 3)) * SIDE
        if name == "slab":
            x = x * [1, 1, 0.4] + drift
        if name == "droplet":
            lengths = 12 * rng.random((n, N, 1)) ** (1 / 3)
            x = rng.normal(size=x.shape)
            x = x * lengths / np.linalg.norm(x, axis=2, keepdims=True) + drift
        if name == "chain":
            steps = rng.normal(size=(n, CHAIN, 3))
            x[:, :CHAIN] = np.cumsum(1.5 * steps / np.linalg.norm(steps, axis=2, keepdims=True), 1)
        where = {"periodic": "none"} if "window" in name else {}
        where |= {"plane": "xy"} if "2D" in name else {}
        return daskrdf.Source(x % SIDE, box=SIDE, **where), None

    chain = {"P": f"surface of index 0:{CHAIN - 1}", "W": f"index {CHAIN}:{N}"}
    cases = {name: {"reference": name} for name in ("slab", "droplet", "window")}
    cases["2D window"] = {"reference": "window"}
    cases["chain"] = {"species": chain, "pairs": ["P-W"]}
    cases["chain, against the bulk"] = cases["chain"] | {"reference": "bulk"}
    for name, options in cases.items():
        source = lambda frames, name=name: shaped(name.partition(",")[0], frames)  # noqa: E731
        yield f"ideal gas, {name}", source, options | {"r": np.arange(1, R_MAX, 0.05)}, 1, 2000


def measure(source, options, truth, n_frames):
    def fit(frames, method="piecewise"):
        one, frames = source(frames)
        result = daskrdf.rdf(one, frames=frames, r_max=R_MAX, method=method, **options)
        return result[["g", "g_err", "g_lower", "g_upper"]].isel(pair=0).compute()

    row = {
        "RMS × 1000": 1000 * float(np.sqrt(((fit(slice(0, n_frames, 1)).g - truth) ** 2).mean()))
    }
    for method in METHODS:
        for length in LENGTHS:
            fits = [fit(frames, method) for frames in spread_out(n_frames, length, 4, RUNS)]
            held = np.mean([(f.g_lower <= truth) & (truth <= f.g_upper) for f in fits])
            stated = all(f.g_err.notnull().all() for f in fits)  # one body in one frame has none
            row[f"{method}, {length}"] = 100 * held if stated else np.nan
    stated, true = np.mean([(f.g_err**2, (f.g - truth) ** 2) for f in fits], axis=(0, 2))
    row["stated / true"] = np.sqrt(stated / true)
    return row


def main():
    warnings.simplefilter("ignore", daskrdf.DaskRDFWarning)
    simulate_missing(folder := Path(sys.argv[1]), ["water"])
    rows = {name: measure(*rest) for name, *rest in (*carved(folder), *gases())}
    show(table := pd.DataFrame(rows).T)
    sys.exit(int(table.iloc[:, 0].max() > 10 or table.iloc[:, 1:-1].min(axis=None) < 90))


if __name__ == "__main__":
    main()
