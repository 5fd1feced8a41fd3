"""Plain values to block summaries, in two passes: one to lay the lattice, and one to count."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ..estimators.quadrature import cumulative
from ..estimators.sample import Sample
from ..pairs.values import find_cells
from . import fit
from .builder import Graph, one_at_a_time
from .fit import BlockedSample, CurveOptions, FittedSample

_SOME = 2**16  # values that shape the lattice
_SLICE = 2**18  # values handled at a time, which bounds a task's scratch memory
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)

Counted = dict[int, np.ndarray]  # block: rows of points, Σw and Σw², by cell


@dataclass(frozen=True, eq=False)
class Sketch:
    """What the first pass learns."""

    some: np.ndarray
    least: float
    greatest: float
    heaviest: float
    n_points: int
    n_missing: int
    first_missing: int | None
    problem: str | None


def sketch(values: da.Array, weights: da.Array | None) -> list[Sketch]:
    """Pass over each row of (label, point) arrays now. The outcome does not depend on chunks."""
    graph = Graph()
    stride = values.shape[1] // _SOME + 1 | 1
    rows = _over_chunks(
        graph, "sketch-values", _sketch, values, weights, [stride] * values.shape[0]
    )
    return graph.compute([graph.reduce("merge-sketches", _merge_sketches, row) for row in rows])


def count_values(
    graph: Graph,
    values: da.Array,
    weights: da.Array | None,
    lattices: list[np.ndarray],
    heaviest: list[float],
    n_blocks: int,
    shuffle: list[bool],
) -> list[TaskRef]:
    """A task for each row that gives its `BlockedSample`, in runs of points unless shuffled."""
    settings = [
        graph.constant("lattice", _Setting(*own, values.shape[1], n_blocks))
        for own in zip(lattices, heaviest, shuffle, strict=True)
    ]
    rows = _over_chunks(graph, "count-values", _count, values, weights, settings)
    return [
        graph.add("summarise", _blocked, graph.reduce("merge-counts", _merge, row), setting)
        for row, setting in zip(rows, settings, strict=True)
    ]


def sample_tasks(
    graph: Graph, blocked: TaskRef, label: str, request: CurveOptions
) -> dict[str, TaskRef]:
    """Tasks for the variables of the ``fit``, and for the ``errors``, which need replicates."""
    fitted, plan, ensemble = fit.fit_with_replicates(graph, blocked, request)
    values = graph.add("evaluate", _values, blocked, fitted, label, request)
    errors = graph.add("errors", _errors, blocked, values, plan, ensemble, label, request)
    return {"fit": values, "errors": errors}


@dataclass(frozen=True, eq=False)
class _Setting:
    edges: np.ndarray
    heaviest: float
    shuffle: bool
    n: int
    n_blocks: int


def _over_chunks(
    graph: Graph,
    name: str,
    function: Any,
    values: da.Array,
    weights: da.Array | None,
    own: list[Any],
) -> list[list[TaskRef]]:
    value_chunk = graph.chunks_of(values)
    weight_chunk = None if weights is None else graph.chunks_of(weights)
    rows, columns = (np.cumsum((0, *sizes)).tolist() for sizes in values.chunks)
    return [
        [
            graph.add(
                name,
                function,
                value_chunk(i, j),
                weight_chunk and weight_chunk(i, j),
                row - top,
                start,
                own[row],
            )
            for j, start in enumerate(columns[:-1])
        ]
        for i, (top, bottom) in enumerate(pairwise(rows))
        for row in range(top, bottom)
    ]


def _slices(values: np.ndarray, weights: np.ndarray | None, row: int, start: int) -> Any:
    """Yield the index of a slice's first point, its values, and its weights or None."""
    for at in range(0, values.shape[1], _SLICE):
        part = np.s_[row, at : at + _SLICE]
        own = None if weights is None else np.asarray(weights[part], float)
        yield start + at, np.array(values[part], float), own


def _sketch(
    values: np.ndarray, weights: np.ndarray | None, row: int, start: int, stride: int
) -> Sketch:
    parts = [Sketch(np.empty(0), np.inf, -np.inf, 0.0, 0, 0, None, None)]
    for first, x, w in _slices(values, weights, row, start):
        missing = np.isnan(x) if w is None else np.isnan(x) | np.isnan(w)
        wrong = np.isinf(x) if w is None else np.isinf(x) | np.isinf(w) | (w < 0)
        problem = None
        if wrong.any():
            at = int(np.argmax(wrong))
            problem = f"point {first + at} has the value {x[at]}" + (
                "" if w is None else f" and the weight {w[at]}"
            )
        used = ~missing if w is None else ~missing & (w > 0)
        chosen = np.s_[-first % stride :: stride]
        parts.append(
            Sketch(
                x[chosen][used[chosen]],
                float((kept := x if used.all() else x[used]).min(initial=np.inf)),
                float(kept.max(initial=-np.inf)),
                0.0 if w is None else float(w.max(where=used, initial=0)),
                kept.size,
                int(np.count_nonzero(missing)),
                first + int(np.argmax(missing)) if missing.any() else None,
                problem,
            )
        )
    return _merge_sketches(parts)


def _merge_sketches(parts: list[Sketch]) -> Sketch:
    return Sketch(
        np.concatenate([part.some for part in parts]),
        min(part.least for part in parts),
        max(part.greatest for part in parts),
        max(part.heaviest for part in parts),
        sum(part.n_points for part in parts),
        sum(part.n_missing for part in parts),
        next((part.first_missing for part in parts if part.first_missing is not None), None),
        next((part.problem for part in parts if part.problem), None),
    )


def _count(
    values: np.ndarray, weights: np.ndarray | None, row: int, start: int, setting: _Setting
) -> Counted:
    """Two more cells take the points below and above the lattice, and a third the unused ones."""
    edges = np.concatenate(
        [[-np.inf], setting.edges[:-1], [np.nextafter(setting.edges[-1], np.inf), np.inf]]
    )
    size = edges.size
    counted: Counted = {}
    for first, x, w in _slices(values, weights, row, start):
        cells = find_cells(x, edges)
        cells[np.isnan(x) if w is None else np.isnan(x) | ~(w > 0)] = size - 1
        block = _blocks(first, x.size, setting)
        low, n_rows = int(block.min()), int(np.ptp(block)) + 1
        cells += (block - low) * size
        moments = [None] if w is None else [None, w / setting.heaviest, (w / setting.heaviest) ** 2]
        sums = np.array([np.bincount(cells, moment, n_rows * size) for moment in moments], float)
        own = sums.reshape(len(moments), n_rows, size)[:, :, :-1]
        counted = _merge([counted, {low + k: own[:, k] for k in range(n_rows)}])
    return counted


def _blocks(first: int, n: int, setting: _Setting) -> np.ndarray:
    if not setting.shuffle:
        starts: np.ndarray = -(-np.arange(setting.n_blocks + 1) * setting.n // setting.n_blocks)
        return np.repeat(np.arange(setting.n_blocks), np.diff(starts.clip(first, first + n)))
    mixed = np.arange(first + 1, first + n + 1, dtype=np.uint64)
    for _ in range(3):
        mixed = mixed * _SCRAMBLE
        mixed ^= mixed >> np.uint64(31)
    return (mixed % np.uint64(setting.n_blocks)).astype(np.intp)


def _merge(parts: list[Counted]) -> Counted:
    merged: Counted = {}
    for part in parts:
        for block, sums in part.items():
            merged[block] = merged[block] + sums if block in merged else sums
    return merged


def _blocked(counted: Counted, setting: _Setting) -> BlockedSample:
    sums = np.array([counted[b] for b in sorted(counted) if counted[b][0].any()])
    points, n = sums[:, 0].sum(axis=1), round(sums[:, 0, 1:-1].sum())
    if sums.shape[1] == 1:
        return BlockedSample.of(Sample(setting.edges, sums[:, 0, 1:-1], points), points)
    sample = Sample(setting.edges, sums[:, 1, 1:-1], sums[:, 1].sum(axis=1), 0, sums[:, 2, 1:-1], n)
    return BlockedSample.of(sample, points)


@one_at_a_time
def _values(
    blocked: BlockedSample, fitted: FittedSample, label: str, request: CurveOptions
) -> dict[str, Any]:
    sample = blocked.sample
    cdf = cumulative(fitted.fit.curve, request.x)
    inside = sample.total.sum() / sample.exposure.sum()
    return fit.fit_variables(blocked, fitted, request) | {
        "cdf": np.minimum(cdf, inside),
        "residual": sample.within(request.x) / sample.exposure.sum() - cdf,
        "n_samples": sample.n_points or sample.total.sum(),
        "warnings": fit.announce(fit.fit_warnings(label, fitted.fit, request.options)),
    }


@one_at_a_time
def _errors(
    blocked: BlockedSample,
    values: dict[str, Any],
    plan: Any,
    ensemble: Any,
    label: str,
    request: CurveOptions,
) -> dict[str, Any]:
    remedy = "if the order of the points means nothing, use independent=True (--independent)"
    warnings = fit.plan_warnings(label, plan, blocked.frames.sum(), "points", remedy)
    variables = fit.error_variables(blocked, plan, ensemble, request)
    if (squares := blocked.sample.squares) is not None:
        variables["n_effective"] = (
            blocked.sample.total.sum() ** 2 / squares.sum() / plan.memory.inefficiency
        )
    return variables | {"warnings": "\n".join(values["warnings"] + fit.announce(warnings))}
