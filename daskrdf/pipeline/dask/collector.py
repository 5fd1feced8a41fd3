"""Collecting the blocks of a study as they finish, so that they can be fitted at any moment."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from distributed import Client, Future

from ...counts.pair_counts import PairCounts
from ..study import Study, count_tasks
from .builder import Failure, Graph
from .watch import watched


class Collector:
    """Counts every block on a cluster, and gathers the finished ones in a thread.

    Earlier blocks have priority, so what is finished is close to the start of each run. ``enough``
    is polled, and ends the work by returning True.
    """

    def __init__(self, client: Client, study: Study, enough: Callable[[], bool]) -> None:
        self.ended = threading.Event()
        self.failure: BaseException | None = None
        # The counts of each pair, by run and block.
        self.finished: dict[tuple[Any, int], list[PairCounts] | Failure] = {}
        self._futures: dict[tuple[Any, int], Future] = {}
        for name, run in study.unbroken.items():
            graph, (blocks,) = Graph(), study.blocks[name]
            each_block = {name: [blocks.block(k) for k in range(blocks.n_blocks)]}
            counted = count_tasks(graph, replace(study, runs={name: run}), each_block)[name]
            tasks = [
                graph.add("finish-block", _whole, list(by_pair.values())) for by_pair in counted
            ]
            for k, task in enumerate(tasks):
                self._futures[name, k] = client.compute(graph.delayed(task), priority=-k)
        self._client, self._enough, self._stopping = client, enough, threading.Event()
        self._thread = threading.Thread(target=self._collect, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()

    def _collect(self) -> None:
        """Gather finished blocks until the work ends, and then cancel the others."""
        try:
            with watched(self._client):
                while self._futures and not self._stopping.wait(0.05):
                    for key in [key for key, future in self._futures.items() if future.done()]:
                        self.finished[key] = self._futures.pop(key).result()
                    if self._futures and self._enough():
                        break
        except BaseException as error:
            self.failure = error
        finally:
            try:
                for future in self._futures.values():
                    if not future.done():  # all are, once the scheduler is lost
                        future.cancel()
            finally:
                self.ended.set()


def _whole(pairs: list[Any]) -> list[PairCounts] | Failure:
    """Return the counts of a block's pairs, or the first failure among them."""
    return next((pair for pair in pairs if isinstance(pair, Failure)), pairs)
