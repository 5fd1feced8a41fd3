"""What can be read off a finished result of `umbrella`: its curves at new points, and barriers."""

from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...pipeline.results.fits import ensemble_of, evaluated, loaded, thermal_energy
from ...pipeline.results.pmf import DENSITY_NAMES
from ...pipeline.results.variables import FITTED_DENSITY, FORCE, Variable, with_band
from ...planning.checks import points
from ...uncertainty.ensemble import Ensemble
from . import barriers as search
from . import free_energy

_BY_WINDOW = ("window",)
VARIABLES = {
    **FITTED_DENSITY,
    **with_band("free_energy", "{energy}", "free energy"),
    **FORCE,
    "q": Variable((), "fit", "1", "probability that any window fits as badly as the worst"),
    "window_samples": Variable(_BY_WINDOW, "fit", "1", "number of points in each window", "int64"),
    "window_inefficiency": Variable(
        _BY_WINDOW, "fit", "1", "statistical inefficiency of each window"
    ),
    "window_mean": Variable(_BY_WINDOW, "fit", "{length}", "mean coordinate in each window"),
    "window_offset": Variable(
        _BY_WINDOW, "fit", "{energy}", "free energy of adding each window's bias"
    ),
    "window_distance": Variable(
        _BY_WINDOW, "fit", "1", "Kolmogorov distance of each window from the fit"
    ),
    "window_q": Variable(_BY_WINDOW, "fit", "1", "p-value of each window's fit"),
    "window_histogram": Variable(("window", "x"), "fit", "1/{length}", "histogram of each window"),
    "window_pdf": Variable(("window", "x"), "fit", "1/{length}", "fitted density of each window"),
    "overlap": Variable(
        ("window", "other_window"), "fit", "1", "area that two windows' densities share"
    ),
}


def evaluate_windows(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    """Evaluate the joint fit of the windows at new points, with its errors."""
    x = points("x", at)

    def curves(ensemble: Ensemble, curve: xr.Dataset) -> dict[str, Any]:
        where = _coordinate_of(curve), x, thermal_energy(curve)
        errors = free_energy.curve_errors(ensemble, *where)
        return free_energy.curves(ensemble.curve, *where) | errors

    further = ("cdf", "free_energy_lower", "free_energy_upper")
    return evaluated(result, curves, VARIABLES, DENSITY_NAMES, "x", x, further)


def window_barriers(result: xr.Dataset) -> pd.DataFrame:
    """List the barriers that stand three errors above their wells, as `barriers` describes."""
    result = loaded(result, "fit", "fit_replicates")
    ensemble = ensemble_of(result)
    assert ensemble is not None
    rows = search.barriers(ensemble, _coordinate_of(result), thermal_energy(result))
    return pd.DataFrame(rows, columns=search.COLUMNS, dtype=float)


def _coordinate_of(result: xr.Dataset) -> free_energy.Coordinate:
    attrs = result.attrs
    zero = (attrs["zero"][0], attrs["zero"][1]) if "zero" in attrs else None
    return free_energy.Coordinate(attrs.get("period"), attrs["jacobian"], zero)
