"""The tasks that pass over plain values."""

from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ..physics.value_counts import (
    Binning,
    Sketch,
    blocked_values,
    count_chunk,
    merge_counted,
    merge_sketches,
    sketch_chunk,
)
from .builder import Graph

_SOME = 2**16  # values that shape the lattice


def sketch(values: da.Array, weights: da.Array | None) -> list[Sketch]:
    """Pass over each row of (label, point) arrays now. The outcome does not depend on chunks."""
    graph = Graph()
    stride = values.shape[1] // _SOME + 1 | 1
    rows = _over_chunks(
        graph, "sketch-values", sketch_chunk, values, weights, [stride] * values.shape[0]
    )
    return graph.compute([graph.reduce("merge-sketches", merge_sketches, row) for row in rows])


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
    binnings = [
        graph.constant("lattice", Binning(*own, values.shape[1], n_blocks))
        for own in zip(lattices, heaviest, shuffle, strict=True)
    ]
    rows = _over_chunks(graph, "count-values", count_chunk, values, weights, binnings)
    return [
        graph.add(
            "summarise", blocked_values, graph.reduce("merge-counts", merge_counted, row), binning
        )
        for row, binning in zip(rows, binnings, strict=True)
    ]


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
