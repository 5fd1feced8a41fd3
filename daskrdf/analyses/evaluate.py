"""`evaluate`: the fits of any result at new points."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import DaskRDFError
from ..pipeline.results.fits import checked, loaded
from .registry import kind_of


def evaluate(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    """Evaluate a result's fitted curves and the mean force at any points, with their errors.

    A result keeps its analytic fits, so nothing is counted or fitted again once it is computed.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `rdf`, `density` or `umbrella`, whole or selected by label.
    at : float or array_like
        The distances, from 0 to ``r_max``, or the values of x.

    Returns
    -------
    xarray.Dataset
        For `rdf`: ``g``, ``pmf`` and ``force``. For the others: ``pdf``, ``cdf``, ``free_energy``
        and ``force``. The force is minus the slope of the PMF or the free energy, and is NaN where
        those are. Standard errors have names that end in ``_err``.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], temperature=298).compute()
    >>> force = daskrdf.evaluate(result.sel(pair="O-O"), [2.6, 3.0]).force
    >>> (force > 0).values  # the molecules repel before the first peak, and attract behind it
    array([ True, False])
    """
    kind = kind_of(checked(result))
    if kind.evaluate is None:
        raise DaskRDFError(
            f"a result of {kind.name} cannot be evaluated at new points; give {kind.name} the "
            "points that you want"
        )
    curves = kind.evaluate(loaded(result, "fit", "fit_replicates"), at)
    return curves.squeeze(kind.axis) if np.ndim(at) == 0 else curves
