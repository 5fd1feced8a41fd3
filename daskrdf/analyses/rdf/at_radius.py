"""The coordination number of a finished result, read at a radius that the user chooses."""

import numpy as np
import xarray as xr

from ...errors import DaskRDFError
from ...estimators.methods import from_text
from ...estimators.quadrature import cumulative
from ...pipeline.results.cells import Cells, value_cell

_WIDEST_STEP = 0.05  # of the radius; across a wider step of the grid, the error is not known


def coordination_at(curve: xr.Dataset, radius: float) -> Cells:
    """Read the counts at the grid's points, and between two of them follow the fit."""
    unit, grid = curve["r"].attrs["units"], curve.sortby("r")
    r = grid["r"].values
    above = int(r.searchsorted(radius * (1 - 1e-9)))
    if radius > curve.attrs["r_max"] * (1 + 1e-9):
        raise DaskRDFError(
            f"r_max = {radius:g} is beyond the result's cut-off of {curve.attrs['r_max']:g} "
            f"{unit}; lower it, or compute g further out"
        )
    if above < r.size and r[above] <= radius * (1 + 1e-9):
        below, share = above, 0.0
    elif 0 < above < r.size and r[above] - r[above - 1] <= _WIDEST_STEP * radius:
        below = above - 1
        share = _share_of_step(curve, r[below], radius, r[above])
    else:
        raise DaskRDFError(
            f"the result has no point of r near {radius:g} {unit}, so its coordination there is "
            "not known; compute it with that radius in r, or with a smaller dr"
        )
    ends = grid[["coordination", "coordination_err"]].isel(r=[below, above])
    around_a = ends.isel(r=0, drop=True) * (1 - share) + ends.isel(r=1, drop=True) * share
    around_b = around_a * (curve["n_a"] / curve["n_b"].where(curve["n_b"] > 0))
    within = f"within {radius:g} {unit}"
    return {
        f"B {within} of A": value_cell(around_a, "coordination"),
        f"A {within} of B": value_cell(around_b, "coordination", "coordination_reverse"),
    }


def _share_of_step(curve: xr.Dataset, start: float, radius: float, stop: float) -> float:
    """Return the share of the pairs between two points that lies within the radius."""
    fit = from_text(str(curve["fit"].values[()]))
    first, middle, last = cumulative(fit, np.array([start, radius, stop]))
    return (middle - first) / (last - first) if last > first else (radius - start) / (stop - start)
