"""A study that is under way, and the result of what it has counted so far."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client

from ...analyses.rdf.analysis import Rdf
from ...analyses.registry import kind_named
from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError, one_line, silenced
from ...pipeline.analysis import run as run_analysis
from ...pipeline.convergence import DEFAULT_TARGET, Convergence
from ...pipeline.dask.builder import Failure, Graph, Immediate
from ...pipeline.dask.collector import Collector
from ...pipeline.runs import Subject
from ...pipeline.study import CountTasks, Study
from ...planning.study import with_fit
from ...uncertainty.equilibration import Verdict

_LEAST_BLOCKS = 8  # the blocks that must be finished before the errors may stop a run
_NONE = "no block of those frames has finished; wait, or widen the frames"


class Progress:
    """A running study: it collects the finished blocks, and fits any selection of them."""

    def __init__(self, client: Client, analysis: Rdf, target_error: float | None) -> None:
        self.analysis, self.study, self.target_error = analysis, analysis.study, target_error
        self._kind = kind_named("convergence")
        study = self.study
        self.block_frames = {}  # the first and the last frame of each block of each run
        for name, run in study.unbroken.items():
            frames, bounds = np.asarray(run.frames), study.blocks[name][0].bounds
            self.block_frames[name] = np.column_stack([frames[bounds[:-1]], frames[bounds[1:] - 1]])
        self.n_frames = sum(len(run.frames) for run in study.unbroken.values())
        self.outline = self._result(Graph(), study, {name: [] for name in study.unbroken}, {})
        self.awaits_closing = False  # whether a command waits for the page's Close button
        self._checked: Any = None
        self.collector = Collector(client, study, self._on_target)

    @property
    def frames_finished(self) -> int:
        parts, done = self.study.blocks, list(self.collector.finished)
        return sum(len(parts[name][0].block(k).part) for name, k in done)

    @property
    def status(self) -> str:
        """Say how many frames are counted, and whether the work goes on."""
        ended, done = self.collector.ended.is_set(), self.frames_finished
        state = "running" if not ended else "finished" if done == self.n_frames else "stopped"
        if self.collector.failure is not None:
            state = f"failed: {one_line(self.collector.failure)}"
        return f"{done} of {self.n_frames} frames, {state}"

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
        study, graph = self._narrowed(pairs, runs, changes), Graph() if lazy else Immediate()
        counted, n_blocks = self._counted(graph, study, frames, study.kept_blocks)
        with silenced():
            return self._result(graph, study, counted, n_blocks)

    def convergence(
        self,
        pairs: Sequence[Subject],
        runs: Sequence[Any],
        changes: Mapping[str, Any],
    ) -> xr.Dataset:
        """Return what `convergence` would give for the blocks that are finished."""
        study, graph = self._narrowed(pairs, runs, changes), Immediate()
        counted, _ = self._counted(graph, study, (-np.inf, np.inf), study.runs)
        with silenced():
            return self._convergence(study).result(graph, counted)

    def convergence_outline(self) -> xr.Dataset:
        """Return a result of `convergence` with its axes, and no values."""
        return self._convergence(self.study).result(Graph(), {})

    def _convergence(self, study: Study) -> Convergence:
        analysis = replace(self.analysis, study=study)
        return Convergence(analysis, self._kind, self.target_error or DEFAULT_TARGET)

    def _narrowed(
        self,
        pairs: Sequence[Subject] | None,
        runs: Sequence[Any] | None,
        changes: Mapping[str, Any] | None,
    ) -> Study:
        study = with_fit(self.study, changes) if changes else self.study
        chosen = {name: study.runs[name] for name in runs or study.runs}
        return replace(study, subjects=pairs or study.subjects, runs=chosen)

    def _counted(
        self, graph: Graph, study: Study, frames: tuple[float, float], to_cut: Container[Any]
    ) -> tuple[CountTasks, dict[Any, list[int]]]:
        """Return the finished counts within ``frames``, and the number of each run's blocks.

        The runs ``to_cut`` get all their pairs, which share one start.
        """
        finished, counted, n_blocks = dict(self.collector.finished), {}, {}
        for name, run in study.unbroken.items():
            middles = self.block_frames[name].mean(axis=1)
            wanted = np.flatnonzero((frames[0] <= middles) & (middles <= frames[1]))
            blocks: list[Any] = [finished[name, k] for k in wanted if (name, k) in finished]
            failures = (outcome for key, outcome in finished.items() if key[0] == name)
            failure = next((outcome for outcome in failures if isinstance(outcome, Failure)), None)
            failure = failure or (None if blocks else Failure(_NONE))
            if failure is None:
                n_blocks[name] = [min(len(blocks), *study.kept_blocks.get(name, [len(blocks)]))]
            by_pair = {
                pair: graph.constant("counts", failure or PairCounts.join([b[i] for b in blocks]))
                for i, pair in enumerate(run.subjects)
                if pair in study.subjects or name in to_cut
            }
            counted[name] = [by_pair]
        if not n_blocks:
            raise DaskRDFError(failure.message if counted and failure else _NONE)
        return counted, n_blocks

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
        # One pair that misses the target spares the fits of the others, unless they share a cut.
        subjects = self.study.subjects
        for pairs in [subjects] if self.study.kept_blocks else [[pair] for pair in subjects]:
            try:
                result = self.snapshot(pairs)
            except DaskRDFError:  # no distance yet
                return False
            if (
                "equilibration" in result
                and (result["equilibration"] == Verdict.UNSETTLED.value).any()
            ):
                return False
            error = result[f"{self.analysis.kind.curves[0]}_err"]
            if not ((error <= self.target_error) | (result["n_frames"] == 0)).all():
                return False
        return True
