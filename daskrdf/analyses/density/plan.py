"""Check the values of `density` and choose their lattices, in one pass over them."""

from collections.abc import Collection
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ...counts.value_counts import Sketch, merge_sketches, sketch_chunk
from ...errors import DaskRDFError, warn
from ...estimators.graded import graded_edges
from ...limits import CURVES, VALUES
from ...options import AUTO
from ...pipeline.clock import Clock
from ...pipeline.dask.builder import Graph
from ...pipeline.values import GRID_POINTS, as_labelled, as_rows, over_chunks
from ...planning.checks import points
from ...planning.notices import say_if_long

_SECONDS_A_POINT = 4e-8  # a rough cost of counting, used only to announce a long job


_SUBSAMPLE = 2**16  # about how many values are kept to shape the lattice
_FEW_POINTS = 10  # a smaller sample gets a warning
# The default grid ends this many interquartile ranges beyond the quartiles, so that a few far
# outliers cannot take up most of it.
_TAIL_REACH = 10


class Rows(NamedTuple):
    """The values and weights as (label, point) arrays, and what the first pass found."""

    values: da.Array
    weights: da.Array | None
    names: list[str]  # what messages call each row
    sketches: list[Sketch]
    lattices: list[np.ndarray]  # the edges of each row's cells
    shuffle: list[bool]  # whether a row's order is not time, so its points go to blocks at random
    clock: Clock  # of all points, with those that are discarded
    first_kept: int  # the points that a ``discard`` of a time has taken off the arrays


def plan_values(
    values: Any,
    weights: Any,
    dim: str | None,
    bounds: Any,
    skipna: bool,
    independent: bool,
    discard: float | str | None,
    reserved: Collection[str],
) -> tuple[xr.DataArray, Rows]:
    """Return the labelled values and their `Rows`. No label may have a ``reserved`` name."""
    low, high = _bounds(bounds)
    labelled, labelled_weights = _aligned(values, weights, dim, reserved)
    clock, first = Clock.of_series(labelled), 0
    if isinstance(discard, float):
        if (first := clock.first_after(discard, "the sample")) > clock.n - 2:
            raise clock.nothing_left(discard, "the sample")
        labelled = labelled[..., first:]
        labelled_weights = None if labelled_weights is None else labelled_weights[..., first:]
    labels = labelled.isel({labelled.dims[-1]: 0}, drop=True)
    CURVES.check(labels.size, "the result would have")
    say_if_long(labelled.size * _SECONDS_A_POINT, labels.size)
    rows = as_rows(labelled.data, None)
    weight_rows = None if labelled_weights is None else as_rows(labelled_weights.data, rows.chunks)
    names = [_name(labels, index) for index in np.ndindex(labels.shape)]
    sketches = _sketch(rows, weight_rows)
    lattices = [_lattice(*row, skipna, low, high) for row in zip(sketches, names, strict=True)]
    shuffle = [independent or _is_sorted(sketch.subsample) for sketch in sketches]
    if discard == AUTO and any(shuffle):
        why = "are independent" if independent else "are sorted"
        raise DaskRDFError(
            f"discard='auto' needs points in the order of time, and those of "
            f"{names[shuffle.index(True)]} {why}; leave out discard (--discard)"
        )
    return labelled, Rows(rows, weight_rows, names, sketches, lattices, shuffle, clock, first)


def grid_for(rows: Rows, x: Any) -> np.ndarray:
    """Return the points at which to evaluate: ``x``, or else the default grid."""
    grid = _default_grid(rows.sketches, rows.lattices) if x is None else points("x", x)
    VALUES.check(grid.size * len(rows.names), "the result would have")
    return grid


def _aligned(
    values: Any, weights: Any, dim: str | None, reserved: Collection[str]
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """Return the values and the weights with the same dimensions, the points' last."""
    values = as_labelled("values", values)
    if not values.size or not values.ndim:
        raise DaskRDFError(f"the values have shape {values.shape}; give an array of points")
    if dim is not None and dim not in values.dims:
        raise DaskRDFError(f"the values have no dimension {dim!r}; they have {list(values.dims)}")
    along = values.dims[-1] if dim is None else dim
    if weights is not None:
        given = as_labelled("weights", weights)
        try:
            if not isinstance(weights, xr.DataArray):
                dims = (along,) if given.ndim == 1 else values.dims
                given = xr.DataArray(given.data, dims=dims)
            given = xr.align(given, values, join="exact", copy=False)[0].broadcast_like(values)
            weights = given.transpose(*values.dims).transpose(..., along)
        except ValueError as error:
            raise DaskRDFError(
                f"weights of shape {given.shape} do not match values of shape {values.shape}; "
                "give one for each point"
            ) from error
    values = values.transpose(..., along)
    others = {
        *values.dims[:-1],
        *(name for name in values.coords if along not in values[name].dims),
    }
    if taken := others & set(reserved):
        raise DaskRDFError(
            f"a coordinate of the values is named {taken.pop()!r}, and the result needs the name "
            "for itself; rename that coordinate"
        )
    return values, weights


def _name(labels: xr.DataArray, index: tuple[int, ...]) -> str:
    places = [f"{dim} = {labels[dim].values[i]}" for dim, i in zip(labels.dims, index, strict=True)]
    return "the sample" + (f" at {', '.join(places)}" if places else "")


def _bounds(bounds: Any) -> tuple[float, float]:
    if bounds is None:
        return -np.inf, np.inf
    if np.shape(bounds) != (2,) or not bounds[0] < bounds[1]:
        raise DaskRDFError(f"bounds is {bounds!r}; give a lower and an upper end")
    return float(bounds[0]), float(bounds[1])


def _lattice(sketch: Sketch, name: str, skipna: bool, low: float, high: float) -> np.ndarray:
    """Check one row's sketch, and return the edges of its lattice within the bounds."""
    if sketch.problem:
        raise DaskRDFError(
            f"in {name}, {sketch.problem}; give finite values, and finite weights of 0 or more"
        )
    if sketch.n_missing and not skipna:
        raise DaskRDFError(
            f"{name} has {sketch.n_missing} NaN, the first at index {sketch.first_missing}; "
            "use skipna=True (--skipna) to leave them out"
        )
    least, greatest = max(sketch.least, low), min(sketch.greatest, high)
    if not least < greatest:
        held = (
            f"runs from {sketch.least:g} to {sketch.greatest:g}" if sketch.n_points else "is empty"
        )
        raise DaskRDFError(f"{name} {held}; a density needs two different values within the bounds")
    if sketch.n_points < _FEW_POINTS:
        warn(
            f"{name} has only {sketch.n_points} points, which are too few for a reliable density; "
            "give more"
        )
    inside = sketch.subsample[(sketch.subsample >= least) & (sketch.subsample <= greatest)]
    return graded_edges(inside if inside.size else np.array([least, greatest]), least, greatest)


def _default_grid(sketches: list[Sketch], lattices: list[np.ndarray]) -> np.ndarray:
    """Return even points over the range of all rows, without their far tails."""
    ends = []
    for sketch, edges in zip(sketches, lattices, strict=True):
        inside = sketch.subsample[(sketch.subsample >= edges[0]) & (sketch.subsample <= edges[-1])]
        first, third = np.quantile(inside, [0.25, 0.75]) if inside.size else (0, 0)
        reach = _TAIL_REACH * (third - first) or np.inf
        ends += [max(edges[0], first - reach), min(edges[-1], third + reach)]
    return np.linspace(min(ends), max(ends), GRID_POINTS)


def _is_sorted(subsample: np.ndarray) -> bool:
    steps = np.diff(subsample)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _sketch(values: da.Array, weights: da.Array | None) -> list[Sketch]:
    """Summarise each row of (label, point) arrays now, whatever their chunks are."""
    graph = Graph()
    stride = values.shape[1] // _SUBSAMPLE + 1 | 1
    rows = over_chunks(
        graph, "sketch-values", sketch_chunk, values, weights, [stride] * values.shape[0]
    )
    return graph.compute([graph.reduce("merge-sketches", merge_sketches, row) for row in rows])
