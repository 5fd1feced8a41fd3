"""A study: the runs of one call, and the tasks from their counts to their curves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..analyses.rdf.variables import Role
from ..counts.blocks import Blocks, replicates_for
from ..counts.pair_counts import PairCounts
from ..estimators.sample import FitOptions
from ..pairs.teams import N_TEAMS
from ..particles.selection.labels import pair_label
from ..units import Energy
from .analysis import pair_tasks
from .curve_variables import CurveOptions
from .dask.builder import Failure, Graph
from .results.pmf import RDF_NAMES
from .runs import Pair, Run

# For each run that is not broken and each of its windows, the task of each pair's `PairCounts`.
Counted = Mapping[Any, Sequence[Mapping[Pair, TaskRef]]]


@dataclass(frozen=True, eq=False)
class Study:
    """All its options have been checked. Runs are known by their names; a lone one by None."""

    runs: Mapping[Any, Run | Failure]
    windows: Mapping[Any, Sequence[Blocks]]  # of each run that is not broken
    energies: Mapping[Any, Energy]  # likewise
    pairs: Sequence[Pair]
    options: FitOptions
    x: np.ndarray
    step: float  # see `CurveOptions`
    n_groups: int | None
    n_windows: int | None
    normalisation: str
    batch: bool
    pool: bool
    names: tuple[str, str] = RDF_NAMES  # see `CurveOptions`
    tasks: Callable[..., dict[str, TaskRef]] = pair_tasks  # from one pair's counts to its variables
    keeps_bonds: bool = False  # on purpose, so that nothing need be said of their spikes

    @property
    def sound(self) -> dict[Any, Run]:
        """The runs that are not broken."""
        return {name: run for name, run in self.runs.items() if isinstance(run, Run)}

    @property
    def n_teams(self) -> int:
        return N_TEAMS * (self.n_groups is None and any(r.has_teams for r in self.sound.values()))

    def n_replicates(self, n_blocks: Mapping[Any, Sequence[int]]) -> int:
        """In time, given the blocks of each run's windows."""
        sizes = np.array(list(n_blocks.values()) or [[1]])
        return replicates_for(int((sizes.sum(axis=0) if self.pool else sizes).max()), self.n_groups)


def count_tasks(graph: Graph, study: Study, parts: Mapping[Any, Sequence[Blocks]]) -> Counted:
    counted = {}
    for name, run in study.sound.items():
        graph.run = str(name) if study.batch else None
        counted[name] = run.counted(graph, list(parts[name]), study.normalisation == "n2")
    graph.run = None
    return counted


def error_tasks(graph: Graph, study: Study, counted: Counted) -> np.ndarray:
    """For each run, why it is left out."""
    tasks = []
    for name, run in study.runs.items():
        own = [task for window in counted.get(name, ()) for task in window.values()]
        tasks.append(graph.add("check-run", _error, [run] if isinstance(run, Failure) else own))
    return np.array(tasks, object)


def curve_tasks(graph: Graph, study: Study, counted: Counted, n_replicates: int) -> np.ndarray:
    """The tasks of each curve, by (run, window, pair). Pooled runs are one."""
    rows = pooled(graph, counted) if study.pool else {n: counted.get(n, ()) for n in study.runs}
    runs = study.sound.values()
    excluded = all(run.attrs["exclude"] not in ("none", "residue") for run in runs)
    excluded |= study.keeps_bonds
    alone = len(study.pairs) == 1 and study.n_windows is None
    absent = graph.constant("absent", Failure(""))
    shape = (len(rows), study.n_windows or 1, len(study.pairs))
    tasks = np.full(shape, {"fit": absent, "errors": absent})
    places = {pair: i for i, pair in enumerate(study.pairs)}
    for row, (name, windows) in zip(tasks, rows.items(), strict=True):
        graph.run = str(name) if study.batch else None
        kt = (study.energies.get(name) or next(iter(study.energies.values()))).kt
        replicates = (study.n_groups, n_replicates, study.n_teams)
        options = CurveOptions(study.options, study.x, kt, study.names, *replicates, study.step)
        run = study.sound.get(name) or next(iter(runs))
        for w, window in enumerate(windows):
            where = f" in window {w}" * (study.n_windows is not None)
            where += f" of run {name!r}" * (study.batch and len(rows) > 1)
            for pair, task in window.items():
                label = pair_label(*pair) + where
                bulk, part = run.attrs["reference"] == "bulk", run.whole(pair) != pair
                within, droplet_size = run.attrs["within"] != "none", run.attrs["droplet_size"]
                unfollowed = any(pair in own.unfollowed for own in (runs if study.pool else [run]))
                role = Role(excluded, within, bulk, part, droplet_size, unfollowed)
                row[w, places[pair]] = study.tasks(graph, task, label, options, alone, role)
    graph.run = None
    return tasks


def pooled(graph: Graph, counted: Counted) -> Counted:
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
