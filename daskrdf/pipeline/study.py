"""A study: the runs of one call, and the tasks that count and pool them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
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

# The task of each subject's `PairCounts`, for each part of each run that is not broken.
CountTasks = Mapping[Any, Sequence[Mapping[Subject, TaskRef]]]


@dataclass(frozen=True, eq=False)
class Study:
    """The runs and the checked options of one call. A lone run has the name None."""

    runs: Mapping[Any, Run | Failure]
    blocks: Mapping[Any, Sequence[Blocks]]  # the blocks of each part of each run that is not broken
    energies: Mapping[Any, Energy]  # the unit and kT of each run that is not broken
    subjects: Sequence[Subject]
    options: FitOptions
    x: np.ndarray
    step: float  # see `CurveOptions`
    n_groups: int | None
    # The parts into which the option ``windows`` divides each run, if it is given.
    n_parts: int | None
    normalisation: str
    batch: bool
    pool: bool
    # A run with ``discard="auto"`` is counted as one part, and is divided once it has been cut.
    # These are the most blocks that each of its parts may then have.
    kept_blocks: Mapping[Any, Sequence[int]]

    @cached_property
    def unbroken(self) -> dict[Any, Run]:
        """Return the runs that are not broken."""
        return {name: run for name, run in self.runs.items() if isinstance(run, Run)}

    @property
    def first(self) -> Run:
        """Return the first sound run. All share its units, dimensions and cut-off."""
        return next(iter(self.unbroken.values()))

    @cached_property
    def n_teams(self) -> int:
        """Return the number of replicates that leave out a team."""
        by_teams = self.n_groups is None and any(run.has_teams for run in self.unbroken.values())
        return N_TEAMS if by_teams else 0

    def n_replicates(self, n_blocks: Mapping[Any, Sequence[int]]) -> int:
        """Return the number of replicates in time, given the blocks of each run's parts."""
        sizes = np.array(list(n_blocks.values()) or [[1]])
        return replicates_for(int((sizes.sum(axis=0) if self.pool else sizes).max()), self.n_groups)


def count_tasks(graph: Graph, study: Study, parts: Mapping[Any, Sequence[Blocks]]) -> CountTasks:
    """Add the tasks that count the given parts of each run that is not broken."""
    counted = {}
    for name, run in study.unbroken.items():
        graph.run = str(name) if study.batch else None
        counted[name] = run.counted(graph, list(parts[name]), study.normalisation == "n2")
    graph.run = None
    return counted


def error_tasks(graph: Graph, study: Study, counted: CountTasks) -> np.ndarray:
    """Add a task for each run that says why it is left out, if it is."""
    tasks = []
    for name, run in study.runs.items():
        counts = [task for part in counted.get(name, ()) for task in part.values()]
        tasks.append(graph.add("check-run", _error, [run] if isinstance(run, Failure) else counts))
    return np.array(tasks, object)


def pooled(graph: Graph, counted: CountTasks) -> CountTasks:
    """Add the tasks that join the runs, part by part, into one run named "pooled"."""
    parts = []
    for runs in zip(*counted.values(), strict=True):
        pairs = dict.fromkeys(pair for run in runs for pair in run)
        by_pair = {pair: [run[pair] for run in runs if pair in run] for pair in pairs}
        parts.append({pair: graph.add("pool-runs", _pool, by_pair[pair]) for pair in pairs})
    return {"pooled": parts}


def _pool(runs: list[PairCounts | Failure]) -> PairCounts | Failure:
    """Join one pair's counts from the runs that are not broken."""
    sound = [run for run in runs if isinstance(run, PairCounts)]
    return PairCounts.pool(sound) if sound else runs[0]


def _error(outcomes: list[Any]) -> dict[str, str]:
    return {
        "error": next((outcome.message for outcome in outcomes if isinstance(outcome, Failure)), "")
    }
