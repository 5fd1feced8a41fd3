"""A general density: the free energy of a double well from a correlated time series.

python examples/double_well.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

import daskrdf

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)


def potential(x):
    """In kT, with a barrier of 3."""
    return 3 * (x**2 - 1) ** 2


rng, x, series = np.random.default_rng(0), 1.0, []
for step, allowance in zip(rng.normal(0, 0.3, 400_000), rng.exponential(size=400_000), strict=True):
    x += step if potential(x + step) - potential(x) < allowance else 0
    series.append(x)

result = daskrdf.density(series, method="spline").compute()
well, top = (daskrdf.evaluate(result, at) for at in (1.0, 0.0))
print(f"{len(series)} steps are worth {float(result.n_effective):.0f} independent points")
print(f"barrier: {float(top.free_energy - well.free_energy):.2f} kT (exact: 3)")
daskrdf.save(result, folder / "double-well.png", overwrite=True)
