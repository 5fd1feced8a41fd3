"""The tasks of umbrella windows: each is reduced by itself, and all are fitted together."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...counts.value_counts import (
    Binning,
    Sketch,
    count_chunk,
    merge_counted,
    merge_sketches,
    sketch_chunk,
)
from ...pipeline.dask.builder import Graph, one_at_a_time
from ...pipeline.values import over_chunks
from .counts import Windows, count_window, own_cells, window_of
from .errors import GROUPS, MOST_BLOCKS, Window
from .variables import joint_fit, umbrella_errors, umbrella_values

_SOME = 2**11  # of each window's values


def sketch_windows(rows: Sequence[da.Array]) -> list[Sketch]:
    """Pass over arrays of one row each, now."""
    graph, tasks = Graph(), []
    for row in rows:
        stride = row.size // _SOME + 1 | 1
        (parts,) = over_chunks(graph, "sketch-window", sketch_chunk, row, None, [stride])
        tasks.append(graph.reduce("merge-sketches", merge_sketches, parts))
    return graph.compute(tasks)


def count_windows(
    rows: Sequence[da.Array], sketches: Sequence[Sketch], edges: np.ndarray, period: float | None
) -> list[Window]:
    """Pass over them again."""
    graph, tasks = Graph(), []
    lattice = graph.constant("lattice", edges)
    count = count_chunk if period is None else partial(count_window, seam=edges[0], period=period)
    for row, sketch in zip(rows, sketches, strict=True):
        own, n_blocks = own_cells(edges, sketch, period), min(row.size, MOST_BLOCKS)
        binning = Binning(edges[own], 0.0, False, row.size, n_blocks // GROUPS * GROUPS)
        (parts,) = over_chunks(graph, "count-window", count, row, None, [binning])
        counted = graph.reduce("merge-counts", merge_counted, parts)
        tasks.append(graph.add("summarise", window_of, counted, own.start, lattice, bool(period)))
    return graph.compute(tasks)


def umbrella_tasks(graph: Graph, windows: Windows, x: np.ndarray, kt: float) -> dict[str, TaskRef]:
    found = graph.constant("windows", windows)
    joint = graph.add("fit", one_at_a_time(joint_fit), found)
    values = graph.add("evaluate", one_at_a_time(umbrella_values), found, joint, x, kt)
    errors = graph.add("errors", one_at_a_time(umbrella_errors), found, joint, values, x, kt)
    return {"fit": values, "errors": errors}
