"""A study: the runs of one call, and the tasks that count and pool them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..counts.blocks import Blocks, replicates_for
from ..counts.pair_counts import PairCounts
from ..estimators.sample import FitOptions
from ..pairs.teams import N_TEAMS
from ..units import Energy
from .dask.builder import Failure, Graph
from .runs import Run, Subject

# For each run that is not broken and each of its windows, the task of each pair's `PairCounts`.
CountTasks = Mapping[Any, Sequence[Mapping[Subject, TaskRef]]]


@dataclass(frozen=True, eq=False)
class Study:
    """All its options have been checked. Runs are known by their names; a lone one by None."""

    runs: Mapping[Any, Run | Failure]
    blocks: Mapping[Any, Sequence[Blocks]]  # of each part of each run that is not broken
    energies: Mapping[Any, Energy]  # likewise
    subjects: Sequence[Subject]
    options: FitOptions
    x: np.ndarray
    step: float  # see `CurveOptions`
    n_groups: int | None
    n_parts: int | None  # into which each run is divided, if the option ``windows`` asks for any
    normalisation: str
    batch: bool
    pool: bool

    @property
    def sound(self) -> dict[Any, Run]:
        """The runs that are not broken."""
        return {name: run for name, run in self.runs.items() if isinstance(run, Run)}

    @property
    def first(self) -> Run:
        """The first run that is not broken. All share its units, dimensions and cut-off."""
        return next(iter(self.sound.values()))

    @property
    def n_teams(self) -> int:
        return N_TEAMS * (self.n_groups is None and any(r.has_teams for r in self.sound.values()))

    def n_replicates(self, n_blocks: Mapping[Any, Sequence[int]]) -> int:
        """In time, given the blocks of each run's windows."""
        sizes = np.array(list(n_blocks.values()) or [[1]])
        return replicates_for(int((sizes.sum(axis=0) if self.pool else sizes).max()), self.n_groups)


def count_tasks(graph: Graph, study: Study, parts: Mapping[Any, Sequence[Blocks]]) -> CountTasks:
    counted = {}
    for name, run in study.sound.items():
        graph.run = str(name) if study.batch else None
        counted[name] = run.counted(graph, list(parts[name]), study.normalisation == "n2")
    graph.run = None
    return counted


def error_tasks(graph: Graph, study: Study, counted: CountTasks) -> np.ndarray:
    """For each run, why it is left out."""
    tasks = []
    for name, run in study.runs.items():
        own = [task for window in counted.get(name, ()) for task in window.values()]
        tasks.append(graph.add("check-run", _error, [run] if isinstance(run, Failure) else own))
    return np.array(tasks, object)


def pooled(graph: Graph, counted: CountTasks) -> CountTasks:
    windows = []
    for runs in zip(*counted.values(), strict=True):
        pairs = dict.fromkeys(pair for own in runs for pair in own)
        parts = {pair: [own[pair] for own in runs if pair in own] for pair in pairs}
        windows.append({pair: graph.add("pool-runs", _pool, parts[pair]) for pair in pairs})
    return {"pooled": windows}


def _pool(parts: list[PairCounts | Failure]) -> PairCounts | Failure:
    whole = [part for part in parts if isinstance(part, PairCounts)]
    return PairCounts.pool(whole) if whole else parts[0]


def _error(parts: list[Any]) -> dict[str, str]:
    return {"error": next((one.message for one in parts if isinstance(one, Failure)), "")}
