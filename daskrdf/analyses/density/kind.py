"""What a result of `density` holds, and how it is shown and evaluated."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...estimators.quadrature import cumulative
from ...pipeline.results.cells import fit_cells
from ...pipeline.results.fits import evaluated, plain_curves, with_error_kind
from ...pipeline.results.kind import (
    FIT_CAPTION,
    FIT_PANELS,
    HISTOGRAM,
    Comparison,
    Kind,
    Summary,
    Xvg,
)
from ...pipeline.results.pmf import DENSITY_NAMES
from ...pipeline.results.variables import FITTED_DENSITY
from ...planning.checks import points
from ...uncertainty.ensemble import Ensemble


def _evaluate(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    x = points("x", at)

    def curves(ensemble: Ensemble, curve: xr.Dataset) -> dict[str, Any]:
        cdf = np.minimum(cumulative(ensemble.curve, x), 1)
        return plain_curves(DENSITY_NAMES, x, ensemble, curve) | {"cdf": cdf}

    return evaluated(result, curves, FITTED_DENSITY, DENSITY_NAMES, "x", x, ("cdf",))


def _xvg(curve: xr.Dataset) -> Xvg:
    return Xvg(DENSITY.title, curve["x"].values, curve["x"].attrs["long_name"], "p")


DENSITY = Kind(
    name="density",
    title="Probability density",
    variables=FITTED_DENSITY,
    axes={"x": None},
    label="pair",  # the values may be the distances of a sample store
    curves=DENSITY_NAMES,
    in_report=("cdf", "residual"),
    panels=FIT_PANELS,
    dots=HISTOGRAM,
    summary=Summary("Fit", "sample", fit_cells, caption=FIT_CAPTION),
    units_in_csv=("free_energy",),
    xvg=_xvg,
    evaluate=_evaluate,
    upgrade=with_error_kind,
    comparison=Comparison(reversible=True),
)
KINDS = (DENSITY,)
