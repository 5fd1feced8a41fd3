"""Whether error bars hold for slow species, for single frames, and for well-sampled liquids.

    python benchmarks/accuracy/error_bars.py FOLDER [NAME ...]

FOLDER keeps the simulations, as for run.py. Prints tables of benchmarks/results/curves.md, and
fails if a target is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from baselines import reference
from common import METHODS, fine_counts, show, spread_out
from systems import ALL, load, simulate_missing

import daskrdf


class Case(NamedTuple):
    systems: tuple
    frames: int
    runs: int
    limits: dict  # for each pair
    on_average: dict


CASES = {
    "slow species": Case(
        ("sodium", "solvated", "potassium", "ligands"),
        32,
        32,
        {"band": (0.88, 1), "stated / true": (0.8, 1.5), "coordination": (0.78, 1)},
        {"band": (0.92, 1), "coordination": (0.85, 1)},
    ),
    "one frame": Case(
        ("mixture", "cold-mixture", "molten-salt"),
        1,
        48,
        {"band": (0.88, 1), "stated / true": (0.75, 1.6)},
        {},
    ),
    "well sampled": Case(
        ("water", "liquid", "mixture", "molten-salt", "soft-spheres"),
        128,
        12,
        {"stated / true": (0, 1.5)},
        {"band": (0.92, 0.98)},
    ),
}


def judge(fits, g, coordination):
    """Over all runs, at the points where the true g is above 0.2."""
    inside = g > 0.2
    one = {name: np.array([fit[name].values for fit in fits])[:, inside] for name in fits[0]}
    g, coordination = g[inside], coordination[inside]
    off = abs(one["coordination"] - coordination)
    return {
        "band": ((one["g_lower"] <= g) & (g <= one["g_upper"])).mean(),
        "stated / true": np.sqrt((one["g_err"] ** 2).sum() / ((one["g"] - g) ** 2).sum()),
        "coordination": (off <= 2.2 * one["coordination_err"]).mean(),
    }


def measure(folder, name, case):
    system, universe = ALL[name], load(folder, name)
    options, r = system.options, system.r
    whole = dict(fine_counts(universe, options))
    runs = spread_out(len(universe.trajectory), case.frames, 1, case.runs)
    wanted = ["g", "g_err", "g_lower", "g_upper", "coordination", "coordination_err"]
    for method in METHODS:
        fits = [daskrdf.rdf(universe, frames=run, r=r, method=method, **options) for run in runs]
        fits = [fit[wanted].compute() for fit in fits]
        for pair, counts in whole.items():
            own = [fit.sel(pair=pair) for fit in fits]
            labels = {"system": name + "*" * system.held_out, "pair": pair, "method": method}
            yield labels | judge(own, reference(counts, r), counts.coordination(r))


def misses(rows, limits):
    for name, (low, high) in limits.items():
        for label, value in rows[name][~rows[name].between(low, high)].items():
            yield f"{label}: {name} is {value:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(ALL))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    missed = []
    for title, case in CASES.items():
        if not (names := [name for name in case.systems if name in arguments.names]):
            continue
        simulate_missing(arguments.folder, names)
        rows = pd.DataFrame(row for name in names for row in measure(arguments.folder, name, case))
        rows = rows.set_index(["system", "pair", "method"])
        kept_aside = rows.index.get_level_values("system").str.endswith("*")
        means = rows.groupby([np.where(kept_aside, "held out*", "development"), "method"]).mean()
        means.index.names = ["systems", "method"]
        wide = rows.unstack(sort=False)
        wide.columns = [f"{name}, {method}" for name, method in wide.columns]
        print(f"{title}\n")
        show(means)
        show(wide)
        found = [*misses(rows, case.limits), *misses(means, case.on_average)]
        missed += [f"{title}, {miss}" for miss in found]
    sys.exit("\n".join(missed) or 0)


if __name__ == "__main__":
    main()
