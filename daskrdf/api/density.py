"""`density`: the same estimators and errors for any one-dimensional sample."""

from dataclasses import replace
from typing import Any, Unpack

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import DaskRDFError, warn
from ..estimators.graded import graded_edges
from ..estimators.histogram import bins_around
from ..graph.builder import Graph
from ..graph.fit import sample_tasks
from ..graph.values import count_values, sketch
from ..limits import CURVES, VALUES
from ..physics.blocks import blocks_for, replicates_for
from ..physics.curve_variables import CurveOptions
from ..physics.pmf import DENSITY_NAMES
from ..physics.units import Energy
from ..physics.value_counts import Sketch
from ..planning.checks import (
    MethodOptions,
    fit_options,
    method_attrs,
    points,
    positive,
    whole,
)
from ..planning.notices import say_if_long
from .variables import DENSITY, lazy_variables, provenance

_POINTS_PER_TASK = 2**22
_GRID = 1001
_SECONDS_A_POINT = 4e-8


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
    low, high = _bounds(bounds)
    labelled, heavy = _aligned(values, weights, dim)
    labels = labelled.isel({labelled.dims[-1]: 0}, drop=True)
    CURVES.check(labels.size, "the result would have")
    say_if_long(labelled.size * _SECONDS_A_POINT, labels.size)
    rows = _rows(labelled, None)
    weight_rows = None if heavy is None else _rows(heavy, rows.chunks)
    names = [_name(labels, index) for index in np.ndindex(labels.shape)]

    sketches = sketch(rows, weight_rows)
    lattices = [_lattice(*own, skipna, low, high) for own in zip(sketches, names, strict=True)]
    grid = _default_grid(sketches, lattices) if x is None else points("x", x)
    VALUES.check(grid.size * len(names), "the result would have")
    graph = Graph()
    blocks = blocks_for(rows.shape[1], n_groups)
    shuffle = [independent or _is_sorted(one.some) for one in sketches]
    heaviest = [one.heaviest for one in sketches]
    counted = count_values(graph, rows, weight_rows, lattices, heaviest, blocks, shuffle)
    options = replace(options, bins=bins_around(grid))
    n_replicates = replicates_for(blocks, n_groups)
    curve_options = CurveOptions(options, grid, energy.kt, DENSITY_NAMES, n_groups, n_replicates)
    tasks = np.array(
        [sample_tasks(graph, *own, curve_options) for own in zip(counted, names, strict=True)]
    )

    unit = labelled.attrs.get("units")
    variables = lazy_variables(
        graph,
        DENSITY,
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


def _aligned(
    values: Any, weights: Any, dim: str | None
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Values and weights with the same dimensions, of which the points' is the last."""
    values = _labelled("values", values)
    if not values.size or not values.ndim:
        raise DaskRDFError(f"the values have shape {values.shape}; give an array of points")
    if dim is not None and dim not in values.dims:
        raise DaskRDFError(f"the values have no dimension {dim!r}; they have {list(values.dims)}")
    along = values.dims[-1] if dim is None else dim
    if weights is not None:
        heavy = _labelled("weights", weights)
        try:
            if not isinstance(weights, xr.DataArray):
                dims = (along,) if heavy.ndim == 1 else values.dims
                heavy = xr.DataArray(heavy.data, dims=dims)
            heavy = xr.align(heavy, values, join="exact", copy=False)[0].broadcast_like(values)
            weights = heavy.transpose(*values.dims).transpose(..., along)
        except ValueError as error:
            raise DaskRDFError(
                f"weights of shape {heavy.shape} do not match values of shape {values.shape}; "
                "give one for each point"
            ) from error
    values = values.transpose(..., along)
    others = {
        *values.dims[:-1],
        *(name for name in values.coords if along not in values[name].dims),
    }
    if taken := others & {"x", "replicate", *DENSITY}:
        raise DaskRDFError(f"the result needs the name {taken.pop()!r}; rename that coordinate")
    return values, weights


def _labelled(name: str, array: Any) -> xr.DataArray:
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    elif hasattr(array, "chunks") and not isinstance(array, da.Array | xr.DataArray):
        array = da.from_array(array, name=False)  # Zarr or HDF5
    try:
        array = array if isinstance(array, xr.DataArray) else xr.DataArray(array)
    except ValueError as error:
        raise DaskRDFError(f"{name} must be an array of known shape ({error})") from error
    if array.dtype.kind not in "biuf" or np.isnan(array.shape).any():
        raise DaskRDFError(f"{name} must be real numbers in an array of known shape")
    return array


def _rows(array: xr.DataArray, chunks: Any) -> da.Array:
    """As (label, point)."""
    data = array.data
    if not isinstance(data, da.Array):
        wanted = (*(1,) * (data.ndim - 1), _POINTS_PER_TASK)
        data = da.from_array(_Unowned(data), wanted, name=False, meta=data[:0])
    rows = data[None] if data.ndim == 1 else data.reshape(-1, data.shape[-1])
    return rows if chunks is None else rows.rechunk(chunks)


class _Unowned:
    """Keeps Dask from copying an array, which may be mapped from a file larger than the memory."""

    def __init__(self, array: np.ndarray) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._array[index]


def _name(labels: xr.DataArray, index: tuple[int, ...]) -> str:
    parts = [f"{dim} = {labels[dim].values[i]}" for dim, i in zip(labels.dims, index, strict=True)]
    return "the sample" + (f" at {', '.join(parts)}" if parts else "")


def _bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
        raise DaskRDFError(f"bounds is {bounds!r}; give a lower and an upper end")
    return float(bounds[0]), float(bounds[1])


def _lattice(found: Sketch, name: str, skipna: bool, low: float, high: float) -> np.ndarray:
    if found.problem:
        raise DaskRDFError(
            f"in {name}, {found.problem}; give finite values, and finite weights of 0 or more"
        )
    if found.n_missing and not skipna:
        raise DaskRDFError(
            f"{name} has {found.n_missing} NaN, the first at index {found.first_missing}; "
            "use skipna=True (--skipna) to leave them out"
        )
    least, greatest = max(found.least, low), min(found.greatest, high)
    if not least < greatest:
        held = f"runs from {found.least:g} to {found.greatest:g}" if found.n_points else "is empty"
        raise DaskRDFError(f"{name} {held}; a density needs two different values within the bounds")
    if found.n_points < 10:
        warn(f"{name} has only {found.n_points} points, which say little about a density")
    inside = found.some[(found.some >= least) & (found.some <= greatest)]
    return graded_edges(inside if inside.size else np.array([least, greatest]), least, greatest)


def _default_grid(sketches: list[Sketch], lattices: list[np.ndarray]) -> np.ndarray:
    ends = []
    for found, edges in zip(sketches, lattices, strict=True):
        some = found.some[(found.some >= edges[0]) & (found.some <= edges[-1])]
        first, third = np.quantile(some, [0.25, 0.75]) if some.size else (0, 0)
        reach = 10 * (third - first) or np.inf
        ends += [max(edges[0], first - reach), min(edges[-1], third + reach)]
    return np.linspace(min(ends), max(ends), _GRID)


def _is_sorted(some: np.ndarray) -> bool:
    steps = np.diff(some)
    return bool((steps >= 0).all() or (steps <= 0).all())
