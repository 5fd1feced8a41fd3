"""Build the Dask tasks that count each umbrella window by itself, and fit them all together."""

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
from .counts import Windows, count_window, edges_spanned, window_of
from .errors import MOST_BLOCKS, N_GROUPS, Window
from .variables import joint_fit, umbrella_errors, umbrella_values

_SKETCH_POINTS = 2**11  # the most values of a window that the first pass keeps


def sketch_windows(rows: Sequence[da.Array]) -> list[Sketch]:
    """Run the first pass now: return each window's range and a subsample of its values."""
    graph, tasks = Graph(), []
    for row in rows:
        stride = row.size // _SKETCH_POINTS + 1 | 1
        (parts,) = over_chunks(graph, "sketch-window", sketch_chunk, row, None, [stride])
        tasks.append(graph.reduce("merge-sketches", merge_sketches, parts))
    return graph.compute(tasks)


def count_windows(
    rows: Sequence[da.Array], sketches: Sequence[Sketch], edges: np.ndarray, period: float | None
) -> list[Window]:
    """Run the second pass now: count each window's points on the lattice, by block."""
    graph, tasks = Graph(), []
    lattice = graph.constant("lattice", edges)
    count = count_chunk if period is None else partial(count_window, seam=edges[0], period=period)
    for row, sketch in zip(rows, sketches, strict=True):
        span, n_blocks = edges_spanned(edges, sketch, period), min(row.size, MOST_BLOCKS)
        binning = Binning(edges[span], 0.0, False, row.size, n_blocks // N_GROUPS * N_GROUPS)
        (parts,) = over_chunks(graph, "count-window", count, row, None, [binning])
        counted = graph.reduce("merge-counts", merge_counted, parts)
        tasks.append(graph.add("summarise", window_of, counted, span.start, lattice, bool(period)))
    return graph.compute(tasks)


def umbrella_tasks(graph: Graph, windows: Windows, x: np.ndarray, kt: float) -> dict[str, TaskRef]:
    """Add the tasks that fit the windows and give the result's values and errors."""
    counted = graph.constant("windows", windows)
    joint = graph.add("fit", one_at_a_time(joint_fit), counted)
    values = graph.add("evaluate", one_at_a_time(umbrella_values), counted, joint, x, kt)
    errors = graph.add("errors", one_at_a_time(umbrella_errors), counted, joint, values, x, kt)
    return {"fit": values, "errors": errors}
