"""How far our tasks have come, on threads or on a cluster. Other Dask work is not counted."""

import re
from collections import Counter
from typing import Any, NamedTuple

from dask.callbacks import Callback

from .builder import MARK
from .watch import _active_client

_TOKEN = re.compile(MARK + "[0-9a-f]{24}")
# Dask may join several tasks, and their names, into one.
_READS = re.compile(r"(^|-)(count|read|reduce-samples|write-samples)-")
# Only a lazy result has such tasks. They lose the mark if Dask joins them with its own.
_COLLECTS = re.compile(r"(^|-)collect(-|$)")


class Work(NamedTuple):
    """One computation, counted in tasks."""

    start: Any  # what tells it from an earlier computation of the same tasks
    results: frozenset[str]  # the tokens of the lazy results that it computes
    read: int  # the tasks that have read their frames or stored counts
    to_read: int
    done: int
    total: int


def is_ours(key: Any) -> bool:
    return MARK in _name(key)


def _name(key: Any) -> str:
    return str(key[0] if isinstance(key, tuple) and key else key)


def _work(start: Any, done: Counter[str], every: Counter[str]) -> Work:
    """Sum up our tasks among ``every`` one. They are counted by name."""
    total = Counter({name: n for name, n in every.items() if is_ours(name)})
    reading = [name for name in total if _READS.search(name)]
    is_result = any(_COLLECTS.search(name) for name in every)
    results = frozenset(token for name in total if is_result for token in _TOKEN.findall(name))
    read, to_read = (sum(counts[name] for name in reading) for counts in (done, total))
    return Work(start, results, read, to_read, sum(done[name] for name in total), total.total())


class OnThreads(Callback):
    """Follows Dask's local schedulers while it is registered."""

    def __init__(self) -> None:
        super().__init__()
        self._running: tuple[Any, object, Counter[str], Counter[str]] | None = None

    def work(self) -> Work | None:
        return None if (running := self._running) is None else _work(*running[1:])

    def _start_state(self, graph: Any, state: Any) -> None:
        keys = (*state["ready"], *state["waiting"])
        if any(map(is_ours, keys)):
            self._running = state, object(), Counter(), Counter(map(_name, keys))

    def _posttask(self, key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        if (running := self._running) is not None and running[0] is state:
            running[2][_name(key)] += 1

    def _finish(self, graph: Any, state: Any, has_failed: bool) -> None:
        if self._running is not None and self._running[0] is state:
            self._running = None


class OnCluster:
    """Follows the active client's scheduler, from when a worker is first seen at a task of ours."""

    def __init__(self) -> None:
        self._tokens: set[str] = set()
        self._start, self._left = object(), 0

    def work(self) -> Work | None:
        client = _active_client()
        if client is not None and client.status == "running" and client.futures:
            running = (_name(key) for keys in client.processing().values() for key in keys)
            new = {token for name in running for token in _TOKEN.findall(name)} - self._tokens
            has_joined, self._tokens = bool(new and self._tokens), self._tokens | new
            work = client.run_on_scheduler(_on_scheduler, self._tokens) if self._tokens else None
            if work is not None and (left := work.total - work.done):
                # The scheduler keeps no count of computations. If more tasks are left than before,
                # and no other result has brought them, a new one has begun.
                if left > self._left and not has_joined:
                    self._start = object()
                self._left = left
                return work._replace(start=self._start)
        self._tokens, self._left = set(), 0
        return None


def _on_scheduler(tokens: set[str], dask_scheduler: Any) -> Work:
    groups = {
        name: group
        for name, group in dask_scheduler.task_groups.items()
        if tokens.issuperset(_TOKEN.findall(name))
    }
    total = Counter({name: sum(group.states.values()) for name, group in groups.items()})
    pending = ("waiting", "queued", "no-worker", "processing")
    done = total - Counter(
        {n: sum(g.states[state] for state in pending) for n, g in groups.items()}
    )
    return _work(None, done, total)
