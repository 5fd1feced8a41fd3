"""How often ideal gases get a first peak, and how often weak real peaks are found.

    python benchmarks/accuracy/peaks.py

Prints a table of benchmarks/results/curves.md, and fails if more than 1 gas in 20 gets a peak.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from common import show

import daskrdf

SIDE, SEEDS = 10.0, 100


def ideal(n_frames, step):
    """Ten atoms on random walks."""

    def positions(rng):
        return rng.uniform(0, SIDE, (10, 3)) + rng.normal(0, step, (n_frames, 10, 3)).cumsum(axis=0)

    return positions


def weak(height, n_frames, width=0.2, at=2.0, n=100):
    """An ideal gas in which some atoms have a partner, so that g peaks at about 1 + height."""
    share = height * (n - 1) / SIDE**3 * 4 * np.pi * at**2 * np.sqrt(2 * np.pi) * width

    def positions(rng):
        x, bonds = rng.uniform(0, SIDE, (n_frames, n, 3)), rng.normal(size=(n_frames, n // 2, 3))
        bonds *= (
            rng.normal(at, width, (n_frames, n // 2, 1)) / np.linalg.norm(bonds, axis=2)[..., None]
        )
        x[:, ::2] = np.where(
            rng.random((n_frames, n // 2, 1)) < share, x[:, 1::2] + bonds, x[:, ::2]
        )
        return rng.permuted(x.view("f8,f8,f8"), axis=1).view(float)

    return positions


GASES = {
    "ten atoms, 1 frame": ideal(1, SIDE),
    "ten atoms, 10 frames": ideal(10, SIDE),
    "ten atoms, 100 frames": ideal(100, SIDE),
    "ten atoms, 1000 frames": ideal(1000, SIDE),
    "ten slow atoms, 200 frames": ideal(200, 0.1),
    "ten atoms that hardly move, 200 frames": ideal(200, 0.005),
}
PEAKS = {
    "100 atoms, g = 1.4, 20 frames": weak(0.4, 20),
    "100 atoms, g = 1.3, 50 frames": weak(0.3, 50),
    "100 atoms, g = 1.15, 200 frames": weak(0.15, 200),
}


def peaks(positions):
    for seed in range(SEEDS):
        source = daskrdf.Source(positions(np.random.default_rng(seed)), box=SIDE)
        yield daskrdf.rdf(source).peak_r.values.item()


def main():
    warnings.simplefilter("ignore")
    found = {name: np.isfinite(list(peaks(gas))).mean() for name, gas in GASES.items()}
    found |= {
        name: (abs(np.array(list(peaks(one))) - 2) < 0.3).mean() for name, one in PEAKS.items()
    }
    show(pd.Series(found, name="share with a first peak").rename_axis("system"))
    sys.exit(0 if max(found[name] for name in GASES) <= 0.05 else "a target is missed")


if __name__ == "__main__":
    main()
