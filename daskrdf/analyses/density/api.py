"""`density`: the same estimators and errors for any one-dimensional sample."""

from dataclasses import replace
from typing import Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...counts.blocks import blocks_for, replicates_for
from ...estimators.histogram import bins_around
from ...pipeline.curve_variables import CurveOptions
from ...pipeline.dask.builder import Graph
from ...pipeline.results.assembly import lazy_variables
from ...pipeline.results.pmf import DENSITY_NAMES
from ...pipeline.results.saved import provenance
from ...pipeline.values import value_tasks
from ...planning.checks import MethodOptions, fit_options, method_attrs, positive, whole
from ...units import Energy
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
    temperature, energy_unit, n_blocks, method, **method_options
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On x: ``pdf``, ``pdf_err``, ``pdf_lower``, ``pdf_upper``, ``cdf``, ``free_energy`` and
        ``free_energy_err``; docs/python.md lists every variable.
    """
    options = fit_options(method, method_options)
    n_groups = None if n_blocks is None else whole("n_blocks", n_blocks, 2)
    temperature = None if temperature is None else positive("temperature", temperature)
    energy = Energy.of(temperature, energy_unit)
    labelled, rows = plan_values(
        values, weights, dim, bounds, skipna, independent, ("x", "replicate", *DENSITY.variables)
    )
    labels = labelled.isel({labelled.dims[-1]: 0}, drop=True)
    grid = grid_for(rows, x)
    blocks = blocks_for(rows.values.shape[1], n_groups)
    n_replicates = replicates_for(blocks, n_groups)
    options = replace(options, bins=bins_around(grid))
    curve_options = CurveOptions(options, grid, energy.kt, DENSITY_NAMES, n_groups, n_replicates)
    tasks = value_tasks(graph := Graph(), rows, blocks, curve_options)

    unit = labelled.attrs.get("units")
    variables = lazy_variables(
        graph,
        DENSITY.variables,
        tasks.reshape(labels.shape),
        tuple(map(str, labels.dims)),
        {"x": grid.size, "replicate": n_replicates},
        "x",
        {"length": unit, "energy": energy.unit},
    )
    described = {"long_name": str(labelled.attrs.get("long_name", labelled.name or "x"))}
    coords = dict(labels.coords) | {"x": ("x", grid, described | ({"units": unit} if unit else {}))}
    attrs = provenance() | method_attrs(options) | {"kT": energy.kt}
    return xr.Dataset(
        variables, coords, attrs | ({"temperature": temperature} if temperature else {})
    )
