"""`evaluate`: the fits of any result at new points."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import DaskRDFError
from ..pipeline.results.fits import checked, loaded
from .registry import kind_of


def evaluate(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    """Evaluate the fitted curves and the mean force at any points, with their errors.

    Parameters
    ----------
    result
        From `rdf`, `density` or `umbrella`, whole or selected by label.
    at
        Distances from 0 to ``r_max``, or values of x.

    Returns
    -------
    xarray.Dataset
        ``g``, ``pmf`` and ``force``, or ``pdf``, ``cdf``, ``free_energy`` and ``force``.
        The force is minus the slope of the PMF or the free energy, and is NaN where those are.
    """
    kind = kind_of(checked(result))
    if kind.evaluate is None:
        raise DaskRDFError(
            f"a result of {kind.name} cannot be evaluated at new points; give {kind.name} the "
            "points that you want"
        )
    curves = kind.evaluate(loaded(result, "fit", "fit_replicates"), at)
    return curves.squeeze(kind.axis) if np.ndim(at) == 0 else curves
