"""The tasks that find where each run has settled, and leave out the blocks before that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..counts.blocks import MOST_BLOCKS
from ..counts.pair_counts import PairCounts
from ..counts.regrouping import even_bounds, regrouped
from ..uncertainty.equilibration import Series, Settling, Verdict, find_start, series_of
from .dask.builder import Graph, one_at_a_time
from .results.discarded import discard_variables
from .runs import Subject
from .study import CountTasks, Study


class Cut(NamedTuple):
    """Where one run is cut."""

    settling: Settling
    record: dict[str, Any]  # the values of the `discard_variables`


class Watched(NamedTuple):
    """What the detection needs of one curve's counts."""

    series: Series
    bounds: np.ndarray  # the block of the counts at which each block of the series starts
    places: np.ndarray  # the first frame of each block of the counts
    elapsed: np.ndarray


def watch(counts: PairCounts) -> Watched:
    """Return a curve's `Series`, in no more blocks than a whole run usually has."""
    n = counts.frames.size
    bounds = even_bounds(0, n, min(n, MOST_BLOCKS))
    series = series_of(regrouped(replace(counts, teams=(), followed=()), bounds).sample(False))
    return Watched(series, bounds, counts.totals["place"], counts.totals["elapsed"])


def cut_of(curves: list[Watched], least_kept: int = 1) -> Cut:
    """Find the start that all curves of a run share, as a block of their counts."""
    _, bounds, places, elapsed = curves[0]
    settling = find_start([curve.series for curve in curves], bounds.size - 1)
    start = int(min(bounds[settling.start], bounds[-1] - least_kept))
    record = {"discard": elapsed[start], "n_discarded": places[start]}
    return Cut(settling._replace(start=start), record | {"equilibration": str(settling.verdict)})


def cut_task(graph: Graph, counts: Mapping[Subject, TaskRef], least_kept: int = 1) -> TaskRef:
    """Add the tasks that give one run's `Cut`, from the counts of all its subjects."""
    curves = [graph.add("watch", one_at_a_time(watch), task) for task in counts.values()]
    return graph.add("find-start", one_at_a_time(cut_of), curves, least_kept)


def after_cut(
    counts: PairCounts, cut: Cut, place: int, part: int, n_blocks: Sequence[int]
) -> PairCounts:
    """Return one part of what is kept of the subject at ``place``.

    ``n_blocks`` has the most blocks that each part may have.
    """
    settling = cut.settling
    start, stop = even_bounds(settling.start, counts.frames.size, len(n_blocks))[part : part + 2]
    kept = regrouped(counts, even_bounds(start, stop, min(stop - start, n_blocks[part])))
    return replace(kept, verdict=settling.of_each[place])


def kept_tasks(
    graph: Graph, study: Study, counted: CountTasks
) -> tuple[CountTasks, dict[Any, TaskRef]]:
    """Cut the runs with ``discard="auto"``, and divide them into their parts.

    Return the counts of all runs, and the `Cut` of each of those.
    """
    kept, cuts = dict(counted), {}
    for name, parts in counted.items():
        if (n_blocks := study.kept_blocks.get(name)) is None or not parts:
            continue
        graph.run = str(name) if study.batch else None
        cuts[name] = cut = cut_task(graph, parts[0], len(n_blocks))
        kept[name] = [
            {
                subject: graph.add("discard", after_cut, task, cut, place, part, tuple(n_blocks))
                for place, (subject, task) in enumerate(parts[0].items())
            }
            for part in range(len(n_blocks))
        ]
    graph.run = None
    return kept, cuts


def discarded(graph: Graph, study: Study, cuts: Mapping[Any, TaskRef]) -> dict[str, xr.Variable]:
    """Return the lazy variables that record what each run has lost, if ``discard`` is given."""
    runs = study.unbroken
    if not cuts and all(run.discard is None for run in runs.values()):
        return {}
    records = []
    for name, run in study.runs.items():
        graph.run = str(name) if study.batch else None
        if name in cuts:
            records.append(graph.add("record-start", _record, cuts[name]))
        elif name in runs:
            first = study.blocks[name][0].bounds[:1]
            record = {"discard": runs[name].clock.elapsed(first)[0], "n_discarded": first[0]}
            records.append(
                graph.constant("start", record | {"equilibration": str(Verdict.UNCHECKED)})
            )
        else:
            records.append(graph.constant("start", run))
    graph.run = None
    units = {run.clock.unit for run in runs.values()}
    tasks = np.array(records, object).reshape((-1,) if study.batch else ())
    unit = units.pop() if len(units) == 1 else None
    return discard_variables(graph, tasks, ("run",) if study.batch else (), unit)


def _record(cut: Cut) -> dict[str, Any]:
    return cut.record
