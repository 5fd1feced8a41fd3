"""A run whose blocks are collected as they finish, so that it can be fitted at any moment."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from distributed import Client, Future

from ..errors import DaskRDFError, silenced
from ..graph.builder import Graph
from ..physics.pair_counts import PairCounts
from ..planning.checks import fit_options
from ..planning.runs import Run
from .analysis import Analysis, fit_summaries, single_run

_LEAST_BLOCKS = 8  # before the errors are trusted to stop a run


class Progress:
    """Earlier blocks have priority, so what is finished is close to a start of the run."""

    def __init__(
        self, client: Client, run: Run, analysis: Analysis, temperature: float | None
    ) -> None:
        self.run, self.analysis, self._temperature = run, analysis, temperature
        self.target_error: float | None = None
        self.ended = threading.Event()
        self.failure: BaseException | None = None
        self._finished: dict[int, list[PairCounts]] = {}

        graph, (blocks,) = Graph(), analysis.windows(run)
        tallies, n_squared = run.join(graph), analysis.normalisation == "n2"
        parts = [blocks.block(k) for k in range(blocks.n_blocks)]
        self.block_frames = np.array(
            [[run.frames[b.part[0]], run.frames[b.part[-1]]] for b in parts]
        )
        tasks = [
            graph.add("finish-block", list, run.summaries(graph, tallies, b, n_squared))
            for b in parts
        ]
        self.snapshot_of({}, None)  # options that cannot work are refused before any work
        self._futures: dict[int, Future] = {
            k: client.compute(graph.delayed(task), priority=-k) for k, task in enumerate(tasks)
        }
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._collect, daemon=True)

    @property
    def n_finished(self) -> int:
        return len(self._finished)

    @property
    def frames_finished(self) -> int:
        return round(sum(block[0].frames.sum() for block in list(self._finished.values())))

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def snapshot(
        self,
        pair: int | None = None,
        frames: tuple[float, float] = (-np.inf, np.inf),
        changes: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The lazy result of the finished blocks whose middles lie within ``frames``."""
        finished, middles = dict(self._finished), self.block_frames.mean(axis=1)
        chosen = [finished[k] for k in sorted(finished) if frames[0] <= middles[k] <= frames[1]]
        if not chosen:
            raise DaskRDFError("no block of those frames has finished; wait, or widen the frames")
        places = range(len(self.run.pairs)) if pair is None else [pair]
        summaries = {
            self.run.pairs[i]: PairCounts.join([block[i] for block in chosen]) for i in places
        }
        return self.snapshot_of(summaries, changes)

    def snapshot_of(
        self, summaries: Mapping[tuple[str, str], PairCounts], changes: Mapping[str, Any] | None
    ) -> xr.Dataset:
        analysis, graph = self.analysis, Graph()
        if changes:
            given = dict(changes)
            method = given.pop("method", analysis.options.method)
            fit_options(method, given)
            options = (
                analysis.options if method == analysis.options.method else fit_options(method, {})
            )
            analysis = replace(analysis, options=replace(options, **given))
        cells = {(0, pair): graph.constant("summary", one) for pair, one in summaries.items()}
        n_blocks = max((one.frames.size for one in summaries.values()), default=1)
        rows = {None: cells or {(0, self.run.pairs[0]): graph.constant("summary", None)}}
        result = fit_summaries(graph, rows, [self._temperature], [self.run], analysis, n_blocks)
        return single_run(result).squeeze("window", drop=True)

    def _collect(self) -> None:
        try:
            checked = None
            while self._futures and not self._stopping.wait(0.05):
                for k in [k for k, future in self._futures.items() if future.done()]:
                    self._finished[k] = self._futures.pop(k).result()
                state = (self.n_finished, self.target_error)
                if state != checked and self._futures and self._on_target():
                    break
                checked = state
        except BaseException as error:
            self.failure = error
        finally:
            try:
                for future in self._futures.values():
                    future.cancel()
            finally:
                self.ended.set()

    def _on_target(self) -> bool:
        if self.target_error is None or self.n_finished < _LEAST_BLOCKS:
            return False
        for pair in range(len(self.run.pairs)):
            try:
                errors = quietly(self.snapshot(pair)[["g_err"]])["g_err"].values
            except DaskRDFError:  # no distance yet
                return False
            if not errors.max() <= self.target_error:
                return False
        return True


def quietly(result: xr.Dataset) -> xr.Dataset:
    """Compute here and now, without the warnings that the final result will give."""
    with silenced():
        return result.compute(scheduler="synchronous")
