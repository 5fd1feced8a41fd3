"""`density`: the estimators and errors of `rdf`, for any one-dimensional sample."""

from dataclasses import replace
from typing import Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...estimators.histogram import bins_around
from ...pipeline.analysis import run
from ...pipeline.results.discarded import DISCARDED
from ...planning.checks import MethodOptions, checked_discard, fit_options, positive, whole_number
from ...units import Energy
from .analysis import Density
from .kind import DENSITY
from .plan import grid_for, plan_values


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
    """The probability density of a sample, its free energy and their errors, as a lazy Dataset.

    The call passes over the values once, to check them and to lay a lattice over their range.
    Computing the result passes over them again. Memory does not grow with their number.

    Parameters
    ----------
    values
        A NumPy, Dask or xarray array. The points lie along ``dim``, by default the last axis, and
        there is one fit for each label of the other dimensions.
    x
        Where to evaluate. Default: 1001 even points over the range, less any far tails.
    weights
        Of the points; broadcast against ``values``.
    bounds
        Fit only the points between these. The density is still that of the whole sample.
    skipna
        Leave out points that are NaN, which are otherwise an error.
    independent
        The order of the points means nothing. By default it is taken as time, and the errors allow
        for correlation along it, unless the points are sorted.
    discard
        Leave out the equilibration. ``"auto"`` finds it, for each label by itself. A number is a
        time from the first point, in the unit of an xarray's coordinate, and else a number of
        points. The result then has ``discard``, ``n_discarded`` and ``equilibration``.
    temperature, energy_unit, n_blocks, method, **method_options
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On x: ``pdf``, ``pdf_err``, ``pdf_lower``, ``pdf_upper``, ``cdf``, ``free_energy`` and
        ``free_energy_err``; docs/python.md lists every variable.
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
