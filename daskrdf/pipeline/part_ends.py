"""The coordinates that say at which frame and time each part of a run starts and ends."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..counts.regrouping import even_bounds
from .dask.builder import Graph
from .discarding import Cut
from .runs import Run
from .study import Study

Ends = dict[str, Any]  # the values of the coordinates, by name
_OF_A_BROKEN_RUN = {"first_frame": -1, "last_frame": -1, "first_time": np.nan, "last_time": np.nan}


def part_ends(graph: Graph, study: Study, cuts: Mapping[Any, TaskRef]) -> dict[str, Any]:
    """Return the first and the last frame of each (run, part), and their times.

    There are times only if all runs record them, in one unit. The values are lazy if they depend
    on where a run is cut.
    """
    clocks = [run.clock for run in study.unbroken.values()]
    has_times = all(c.has_times and c.unit == clocks[0].unit for c in clocks)
    names = list(_OF_A_BROKEN_RUN)[: 4 if has_times else 2]
    n_parts, rows = study.n_parts or 1, []
    for name, run in study.runs.items():
        row: list[Any] = [_OF_A_BROKEN_RUN] * n_parts
        graph.run = str(name) if study.batch else None
        if isinstance(run, Run) and name in cuts:
            bounds = study.blocks[name][0].bounds
            of_blocks = _ends(run, bounds[:-1], bounds[1:] - 1, has_times)
            row = [
                graph.add("part-ends", _after_cut, cuts[name], of_blocks, part, n_parts)
                for part in range(n_parts)
            ]
        elif isinstance(run, Run):
            places = np.array([[blocks.part[0], blocks.part[-1]] for blocks in study.blocks[name]])
            ends = _ends(run, places[:, 0], places[:, 1], has_times)
            row = [{key: values[part] for key, values in ends.items()} for part in range(n_parts)]
        if cuts and name not in cuts:
            row = [graph.constant("part-ends", known) for known in row]
        rows.append(row)
    graph.run = None
    if cuts:
        fields = {name: ((), type(_OF_A_BROKEN_RUN[name])) for name in names}
        arrays = graph.arrays(np.array(rows, object), fields, [1, n_parts])
    else:
        arrays = {name: np.array([[part[name] for part in row] for row in rows]) for name in names}
    unit = {"units": clocks[0].unit} if clocks[0].unit else {}
    return {n: (("run", "window"), arrays[n], unit if "time" in n else {}) for n in names}


def _ends(run: Run, firsts: np.ndarray, lasts: np.ndarray, with_times: bool) -> Ends:
    """Return the numbers and the times of the frames at these places of a run."""
    frames = np.asarray(run.frames, np.int64)
    ends = {"first_frame": frames[firsts], "last_frame": frames[lasts]}
    if with_times:
        ends |= {"first_time": run.clock.at(firsts), "last_time": run.clock.at(lasts)}
    return ends


def _after_cut(cut: Cut, of_blocks: Ends, part: int, n_parts: int) -> Ends:
    bounds = even_bounds(cut.settling.start, of_blocks["first_frame"].size, n_parts)
    start, stop = list(pairwise(bounds))[part]
    return {name: ends[start if "first" in name else stop - 1] for name, ends in of_blocks.items()}
