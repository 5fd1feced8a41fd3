"""Build the Dask tasks that count each umbrella window by itself, and fit them all together."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...counts.value_counts import (
    Binning,
    Counted,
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
from .settling import modes_of
from .variables import joint_fit, umbrella_errors, umbrella_values

_SKETCH_POINTS = 2**11  # the most values of a window that the first pass keeps
_WATCHED_CELLS = 32  # the cells of each window in which its equilibration is watched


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


def watch_windows(
    rows: Sequence[da.Array], sketches: Sequence[Sketch], period: float | None, n_blocks: int
) -> list[np.ndarray]:
    """Pass over the windows now, and return their `modes_of`, in order along the coordinate.

    Each is counted in cells of its own, since its start may lie far from all windows.
    """
    graph, tasks, middles = Graph(), [], []
    for row, sketch in zip(rows, sketches, strict=True):
        points, middle, count = sketch.subsample, np.median(sketch.subsample), count_chunk
        if period is not None:  # the seam goes opposite the window
            middle = np.angle(np.exp(2j * np.pi * points / period).mean()) * period / (2 * np.pi)
            points = middle - period / 2 + (points - middle + period / 2) % period
            count = partial(count_window, seam=middle - period / 2, period=period)
        edges = np.unique(np.quantile(points, np.linspace(0, 1, _WATCHED_CELLS + 1)))
        binning = Binning(np.append(edges, edges[-1] + 1), 0.0, False, row.size, n_blocks)
        (parts,) = over_chunks(graph, "watch-window", count, row, None, [binning])
        tasks.append(graph.add("watch", _modes, graph.reduce("merge-counts", merge_counted, parts)))
        middles.append(middle)
    return graph.compute([tasks[k] for k in np.argsort(middles, kind="stable")])


def _modes(counted: Counted) -> np.ndarray:
    return modes_of(np.array([counted[block][0] for block in sorted(counted)]))


def umbrella_tasks(graph: Graph, windows: Windows, x: np.ndarray, kt: float) -> dict[str, TaskRef]:
    """Add the tasks that fit the windows and give the result's values and errors."""
    counted = graph.constant("windows", windows)
    joint = graph.add("fit", one_at_a_time(joint_fit), counted)
    values = graph.add("evaluate", one_at_a_time(umbrella_values), counted, joint, x, kt)
    errors = graph.add("errors", one_at_a_time(umbrella_errors), counted, joint, values, x, kt)
    return {"fit": values, "errors": errors}
