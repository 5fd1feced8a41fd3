"""The values of `density`, to checked Rows. This passes over them once."""

from collections.abc import Collection
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ...counts.value_counts import Sketch, merge_sketches, sketch_chunk
from ...errors import DaskRDFError, warn
from ...estimators.graded import graded_edges
from ...limits import CURVES, VALUES
from ...pipeline.dask.builder import Graph
from ...pipeline.values import GRID_POINTS, as_labelled, as_rows, over_chunks
from ...planning.checks import points
from ...planning.notices import say_if_long

_SECONDS_A_POINT = 4e-8


_SOME = 2**16  # values that shape the lattice


class Rows(NamedTuple):
    """Values and weights by (label, point), and what is known of each label's."""

    values: da.Array
    weights: da.Array | None
    names: list[str]
    sketches: list[Sketch]
    lattices: list[np.ndarray]
    shuffle: list[bool]


def plan_values(
    values: Any,
    weights: Any,
    dim: str | None,
    bounds: Any,
    skipna: bool,
    independent: bool,
    reserved: Collection[str],
) -> tuple[xr.DataArray, Rows]:
    """Also the values with their labels, none of which may have a ``reserved`` name."""
    low, high = _bounds(bounds)
    labelled, heavy = _aligned(values, weights, dim, reserved)
    labels = labelled.isel({labelled.dims[-1]: 0}, drop=True)
    CURVES.check(labels.size, "the result would have")
    say_if_long(labelled.size * _SECONDS_A_POINT, labels.size)
    rows = as_rows(labelled.data, None)
    weight_rows = None if heavy is None else as_rows(heavy.data, rows.chunks)
    names = [_name(labels, index) for index in np.ndindex(labels.shape)]
    sketches = _sketch(rows, weight_rows)
    lattices = [_lattice(*own, skipna, low, high) for own in zip(sketches, names, strict=True)]
    shuffle = [independent or _is_sorted(one.some) for one in sketches]
    return labelled, Rows(rows, weight_rows, names, sketches, lattices, shuffle)


def grid_for(rows: Rows, x: Any) -> np.ndarray:
    grid = _default_grid(rows.sketches, rows.lattices) if x is None else points("x", x)
    VALUES.check(grid.size * len(rows.names), "the result would have")
    return grid


def _aligned(
    values: Any, weights: Any, dim: str | None, reserved: Collection[str]
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Values and weights with the same dimensions, of which the points' is the last."""
    values = as_labelled("values", values)
    if not values.size or not values.ndim:
        raise DaskRDFError(f"the values have shape {values.shape}; give an array of points")
    if dim is not None and dim not in values.dims:
        raise DaskRDFError(f"the values have no dimension {dim!r}; they have {list(values.dims)}")
    along = values.dims[-1] if dim is None else dim
    if weights is not None:
        heavy = as_labelled("weights", weights)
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
    if taken := others & set(reserved):
        raise DaskRDFError(f"the result needs the name {taken.pop()!r}; rename that coordinate")
    return values, weights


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
    return np.linspace(min(ends), max(ends), GRID_POINTS)


def _is_sorted(some: np.ndarray) -> bool:
    steps = np.diff(some)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _sketch(values: da.Array, weights: da.Array | None) -> list[Sketch]:
    """Pass over each row of (label, point) arrays now. The outcome does not depend on chunks."""
    graph = Graph()
    stride = values.shape[1] // _SOME + 1 | 1
    rows = over_chunks(
        graph, "sketch-values", sketch_chunk, values, weights, [stride] * values.shape[0]
    )
    return graph.compute([graph.reduce("merge-sketches", merge_sketches, row) for row in rows])
