"""A study that is under way, and the result of what it has counted so far."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from ...analyses.rdf.analysis import Rdf
from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError, silenced
from ...pipeline.analysis import run as run_analysis
from ...pipeline.dask.builder import Failure, Graph, Immediate
from ...pipeline.dask.collector import Collector
from ...pipeline.runs import Subject
from ...pipeline.study import CountTasks, Study
from ...planning.study import with_fit

_LEAST_BLOCKS = 8  # the blocks that must be finished before the errors may stop a run
_NONE = "no block of those frames has finished; wait, or widen the frames"


class Progress:
    """A running study: it collects the finished blocks, and fits any selection of them."""

    def __init__(self, client: Client, analysis: Rdf, target_error: float | None) -> None:
        self.analysis, self.study, self.target_error = analysis, analysis.study, target_error
        study = self.study
        self.block_frames = {}  # the first and the last frame of each block of each run
        for name, run in study.unbroken.items():
            frames, bounds = np.asarray(run.frames), study.blocks[name][0].bounds
            self.block_frames[name] = np.column_stack([frames[bounds[:-1]], frames[bounds[1:] - 1]])
        self.n_frames = sum(len(run.frames) for run in study.unbroken.values())
        self.outline = self._result(Graph(), study, {name: [] for name in study.unbroken}, {})
        self._checked: Any = None
        self.collector = Collector(client, study, self._on_target)

    @property
    def frames_finished(self) -> int:
        parts, done = self.study.blocks, list(self.collector.finished)
        return sum(len(parts[name][0].block(k).part) for name, k in done)

    def snapshot(
        self,
        pairs: Sequence[Subject] | None = None,
        runs: Sequence[Any] | None = None,
        frames: tuple[float, float] = (-np.inf, np.inf),
        changes: Mapping[str, Any] | None = None,
        lazy: bool = False,
    ) -> xr.Dataset:
        """Return the result of the finished blocks whose middles lie within ``frames``.

        Unless ``lazy``, it is computed here and now, without the warnings of the final result.
        """
        study = with_fit(self.study, changes) if changes else self.study
        study = replace(study, subjects=pairs or study.subjects)
        study = replace(study, runs={name: study.runs[name] for name in runs or study.runs})
        graph, finished = Graph() if lazy else Immediate(), dict(self.collector.finished)
        counted, n_blocks = {}, {}
        for name, run in study.unbroken.items():
            middles = self.block_frames[name].mean(axis=1)
            wanted = np.flatnonzero((frames[0] <= middles) & (middles <= frames[1]))
            blocks: list[Any] = [finished[name, k] for k in wanted if (name, k) in finished]
            failures = (outcome for key, outcome in finished.items() if key[0] == name)
            failure = next((outcome for outcome in failures if isinstance(outcome, Failure)), None)
            failure = failure or (None if blocks else Failure(_NONE))
            if failure is None:
                n_blocks[name] = [len(blocks)]
            by_pair = {
                pair: graph.constant("counts", failure or PairCounts.join([b[i] for b in blocks]))
                for i, pair in enumerate(run.subjects)
                if pair in study.subjects
            }
            counted[name] = [by_pair]
        if not n_blocks:
            raise DaskRDFError(failure.message if counted and failure else _NONE)
        with silenced():
            return self._result(graph, study, counted, n_blocks)

    def _result(
        self, graph: Graph, study: Study, tasks: CountTasks, n_blocks: Mapping[Any, list[int]]
    ) -> xr.Dataset:
        analysis = replace(self.analysis, study=study)
        return run_analysis(analysis, graph, analysis.from_tasks(graph, tasks, n_blocks))

    def _on_target(self) -> bool:
        """Tell whether the error of every pair has fallen to the target."""
        state = (len(self.collector.finished), self.target_error)
        checked, self._checked = self._checked, state
        if self.target_error is None or state == checked:
            return False
        for name, (blocks,) in self.study.blocks.items():
            n_finished = sum(key[0] == name for key in self.collector.finished)
            if n_finished < min(_LEAST_BLOCKS, blocks.n_blocks):
                return False
        for pair in self.study.subjects:
            try:
                result = self.snapshot([pair])
            except DaskRDFError:  # no distance yet
                return False
            error = result[f"{self.analysis.kind.curves[0]}_err"]
            if not ((error <= self.target_error) | (result["n_frames"] == 0)).all():
                return False
        return True
