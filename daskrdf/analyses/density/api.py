"""`density`: the estimators and errors of `rdf`, for any one-dimensional sample."""

from dataclasses import replace
from typing import Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...estimators.histogram import bins_around
from ...pipeline.analysis import run
from ...pipeline.results.discarded import DISCARDED
from ...planning.checks import MethodOptions, checked_discard, fit_options, positive, whole_number
from ...planning.keyword_docs import shared_keywords
from ...units import Energy
from .analysis import Density
from .kind import DENSITY
from .plan import grid_for, plan_values


@shared_keywords
def density(
    values: ArrayLike,
    *,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    dim: str | None = None,
    bounds: tuple[float, float] | None = None,
    skipna: bool = False,
    independent: bool = False,
    discard: float | Literal["auto"] | None = None,
    temperature: float | None = None,
    energy_unit: str | None = None,
    n_blocks: int | None = None,
    method: str = "piecewise",
    **method_options: Unpack[MethodOptions],
) -> xr.Dataset:
    """Fit the probability density of any sample of numbers, and its free energy, with their errors.

    Use it for a collective variable, a dihedral angle or any other series from a run. The fits and
    errors are those of `rdf`, and the free energy is −kT ln of the density. The call passes over
    the values once, to check them and find their range, and ``.compute()`` passes over them again.
    Memory does not grow with their number.

    Parameters
    ----------
    values : array_like
        A NumPy, Dask or xarray array, with the points in the order of time. If it has several
        dimensions, the points lie along ``dim``, and there is one fit for each label of the others.
    x : array_like, optional
        The values at which the curves are given. Default: 1001 even points over the range of the
        sample, less any far tails.
    weights : array_like, optional
        The statistical weight of each point, to reweight a biased run. It is broadcast against
        ``values``.
    dim : str, optional
        The dimension along which the points lie. Default: the last.
    bounds : (float, float), optional
        Fit only the points between these two values. The density is still normalised to the whole
        sample, so its area is the share of the points that lie between them.
    skipna : bool, default False
        Leave out points that are NaN. Otherwise they are an error.
    independent : bool, default False
        Declare that the points are independent, so that their order means nothing. By default the
        order is taken as time and the errors allow for correlation, unless the points are sorted.
    discard : float or "auto", optional
        Leave out the equilibration at the start. ``"auto"`` detects it, for each fit by itself. A
        number is a duration in the unit of an xarray's coordinate, or else a number of points. The
        result then has ``discard``, ``n_discarded`` and ``equilibration``.
    {temperature energy_unit n_blocks method method_options}

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``x``. It has ``pdf`` with its standard error ``pdf_err`` and its 95 %
        band from ``pdf_lower`` to ``pdf_upper``; the cumulative distribution ``cdf``;
        ``free_energy`` and ``free_energy_err``; and the diagnostics that `rdf` has.

    Examples
    --------
    >>> import numpy as np
    >>> import daskrdf
    >>> values = np.random.default_rng(0).normal(size=20_000)
    >>> result = daskrdf.density(values, x=[-1, 0, 1]).compute()
    >>> result.pdf.values.round(1)
    array([0.2, 0.4, 0.2])
    """
    options = fit_options(method, method_options)
    n_groups = None if n_blocks is None else whole_number("n_blocks", n_blocks, 2)
    temperature = None if temperature is None else positive("temperature", temperature)
    energy = Energy.of(temperature, energy_unit)
    wanted = checked_discard(discard)
    reserved = ("x", "replicate", *DENSITY.variables, *(() if wanted is None else DISCARDED))
    labelled, rows = plan_values(
        values, weights, dim, bounds, skipna, independent, wanted, reserved
    )
    grid = grid_for(rows, x)
    options = replace(options, bins=bins_around(grid))
    return run(Density(labelled, rows, grid, options, n_groups, temperature, energy, wanted))
