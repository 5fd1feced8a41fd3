"""What the accuracy benchmarks share: plain counts, short runs, and printed tables."""

import numpy as np
from baselines import Counts

import daskrdf

METHODS = ("piecewise", "spline")


def fine_counts(universe, options, frames=None):
    """For each pair. Plain counts: the tests compare them with brute force."""
    edges = np.linspace(0, options["r_max"], 10_001)
    result = daskrdf.rdf(universe, frames=frames, r=edges, method="histogram", **options)
    result = result[["coordination", "n_a", "n_frames", "pair_density"]].compute()
    for pair in result.pair.values:
        one = result.sel(pair=pair)
        like = 2 if one.species_a == one.species_b else 1
        centres = float(one.n_a * one.n_frames) / like
        ideal = float(one.pair_density * one.n_frames) * 4 / 3 * np.pi * np.diff(edges**3)
        yield pair, Counts(edges, np.diff(one.coordination.values) * centres, ideal, centres)


def spread_out(n_frames, length, step, most):
    """The frames of short runs that are as far apart as they can be."""
    n = min(most, n_frames // (length * step))
    starts = range(0, n * (n_frames // n), n_frames // n)
    return [slice(start, start + length * step, step) for start in starts]


def geometric(values):
    return np.exp(np.log(values).mean())


def show(table):
    table = table.reset_index()
    lines = [table.columns, ["---"] * table.shape[1]]
    lines += [[f"{v:.2f}" if isinstance(v, float) else v for v in row] for row in table.values]
    print("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines), end="\n\n")
