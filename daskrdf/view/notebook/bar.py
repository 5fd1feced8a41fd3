"""The progress bar of a notebook's cell, and its note when a lazy result is computed again."""

import contextvars
import os
import threading
import time
from contextlib import suppress
from typing import Any

from dask.callbacks import Callback

from ...pipeline.dask.progress import OnCluster, OnThreads, Work

_PATIENCE = 2.0  # seconds; shorter work gets no bar, and a shorter waste no note
_TICK, _CLUSTER_TICKS = 0.2, 3  # seconds between looks, and looks for each question to a scheduler
_AGAIN = (
    "<p><b>daskrdf read the input of this result again.</b> A result is lazy: it keeps no values, "
    "so each use computes them anew. To keep them, write "
    "<code>result = result.compute()</code>.</p>"
)


class ProgressBars:
    """Watches for our Dask work from the start of each cell to its end."""

    def __init__(self, publisher: Any) -> None:
        self._publisher, self._threads, self._cluster = publisher, OnThreads(), OnCluster()
        self._first: dict[str, Any] = {}  # the first computation of each lazy result
        self._cell: _Cell | None = None

    def start(self, *_: Any) -> None:
        self.stop()
        self._threads.register()
        self._cell = cell = _Cell(self._publisher)
        # The context tells the kernel under which cell the thread's output belongs.
        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(self._watch, cell), daemon=True).start()

    def stop(self, *_: Any) -> None:
        Callback.active.discard(self._threads._callback)
        if self._cell is not None:
            self._cell.end()

    def _watch(self, cell: "_Cell") -> None:
        remote, ticks, before = None, 0, time.monotonic()
        start, busy, wasted = None, 0.0, 0.0
        while not cell.ended.wait(_TICK):
            work, ticks = self._threads.work(), ticks + 1
            if work is None and ticks % _CLUSTER_TICKS == 0:
                remote = None
                with suppress(Exception):  # whoever waits for the cluster is told of its failure
                    remote = self._cluster.work()
            work, now = work or remote, time.monotonic()
            if work is None or work.start is not start:
                busy = 0.0
            if work is not None:
                busy += now - before
                wasted += now - before if self._is_repeated(work) else 0
            start, before = None if work is None else work.start, now
            bar = _bar(work, busy) if work is not None and busy >= _PATIENCE else ""
            cell.show(bar, _AGAIN if wasted >= _PATIENCE else "")

    def _is_repeated(self, work: Work) -> bool:
        if not work.to_read:
            return False
        firsts = [self._first.setdefault(token, work.start) for token in work.results]
        return any(first is not work.start for first in firsts)


class _Cell:
    """One cell's place for a bar and a note. It is made only when there is something to show."""

    def __init__(self, publisher: Any) -> None:
        self.ended, self._lock = threading.Event(), threading.RLock()
        self._publisher, self._id = publisher, os.urandom(16).hex()
        self._shown: tuple[str, str] | None = None

    def show(self, bar: str, note: str) -> None:
        with self._lock:
            if not self.ended.is_set() and (bar, note) != (self._shown or ("", "")):
                self._publisher.publish(
                    {"text/html": note + bar} if note or bar else {"text/plain": ""},
                    transient={"display_id": self._id},
                    update=self._shown is not None,
                )
                self._shown = bar, note

    def end(self) -> None:
        """Take the bar away, and leave the note."""
        with self._lock:
            self.show("", self._shown[1] if self._shown else "")
            self.ended.set()


def _bar(work: Work, seconds: float) -> str:
    if work.read < work.to_read:
        stage, done, total = "reading and counting", work.read, work.to_read
    else:
        stage = "fitting" if work.results else "finishing"
        done, total = work.done - work.read, max(work.total - work.to_read, 1)
    bar = f'<progress value="{done}" max="{total}" style="width:16em"></progress>'
    return f"<div>{bar} daskrdf: {stage}, {100 * done // total} % ({seconds:.0f} s)</div>"
