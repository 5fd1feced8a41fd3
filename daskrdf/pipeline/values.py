"""The tasks that pass over plain values."""

from itertools import pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ..counts.value_counts import (
    Binning,
    Sketch,
    blocked_values,
    count_chunk,
    merge_counted,
    merge_sketches,
    sketch_chunk,
)
from .analysis import sample_tasks
from .curve_variables import CurveOptions
from .dask.builder import Graph

_SOME = 2**16  # values that shape the lattice
_POINTS_PER_TASK = 2**22


class Rows(NamedTuple):
    """Values and weights by (label, point), and what is known of each label's."""

    values: da.Array
    weights: da.Array | None
    names: list[str]
    sketches: list[Sketch]
    lattices: list[np.ndarray]
    shuffle: list[bool]


def as_rows(data: Any, chunks: Any) -> da.Array:
    """As (label, point)."""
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


def sketch(values: da.Array, weights: da.Array | None) -> list[Sketch]:
    """Pass over each row of (label, point) arrays now. The outcome does not depend on chunks."""
    graph = Graph()
    stride = values.shape[1] // _SOME + 1 | 1
    rows = over_chunks(
        graph, "sketch-values", sketch_chunk, values, weights, [stride] * values.shape[0]
    )
    return graph.compute([graph.reduce("merge-sketches", merge_sketches, row) for row in rows])


def value_tasks(graph: Graph, rows: Rows, n_blocks: int, options: CurveOptions) -> np.ndarray:
    """The tasks of each row's curve. Its blocks are runs of points, unless it is shuffled."""
    binnings = [
        graph.constant(
            "lattice", Binning(edges, found.heaviest, shuffle, rows.values.shape[1], n_blocks)
        )
        for edges, found, shuffle in zip(rows.lattices, rows.sketches, rows.shuffle, strict=True)
    ]
    parts = over_chunks(graph, "count-values", count_chunk, rows.values, rows.weights, binnings)
    tasks = []
    for own, binning, name in zip(parts, binnings, rows.names, strict=True):
        counted = graph.reduce("merge-counts", merge_counted, own)
        blocked = graph.add("summarise", blocked_values, counted, binning)
        tasks.append(sample_tasks(graph, blocked, name, options))
    return np.array(tasks)


def over_chunks(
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
