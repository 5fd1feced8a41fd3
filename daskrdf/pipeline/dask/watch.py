"""Watching a cluster while it works, since Dask waits in silence for workers that cannot go on."""

import asyncio
import pickle
import sys
import time
from collections.abc import AsyncGenerator, Iterator, Mapping
from contextlib import aclosing, contextmanager, suppress
from typing import Any
from weakref import WeakSet

from dask.base import get_scheduler

from ...errors import LOG, DaskRDFError, warn
from .survey import start_surveys, survey
from .versions import version_mismatch

_POLL = 2.0  # seconds between surveys of the cluster
_PATIENCE = 8.0  # seconds for which a trouble must last: workers restart, and pauses end
_SILENCE = 60.0  # seconds without an answer, which is more than a large graph takes to be accepted
# Seconds for which workers may wait for their inputs. Dask gives up a lost host after 30, and may
# have begun a new attempt to connect to it just before.
_STARVATION = 75.0
_SAME_VERSION = "start the scheduler and every worker from this Python environment"
_AGAIN = "run again, which resumes a count or an extract"
_SILENT = (
    "the scheduler does not answer, and the work waits for it. If its machine is down, press "
    f"Ctrl-C, start the cluster anew and {_AGAIN}"
)
_JOINED_LATE = f"Press Ctrl-C, {_SAME_VERSION}, and run again"
_WATCHED: WeakSet[Any] = WeakSet()


class ClusterError(DaskRDFError):
    """The cluster has failed. No input is to blame, so no other run of a batch is tried."""


@contextmanager
def watched(client: Any = None) -> Iterator[None]:
    """Say in one line what stalls the cluster, and turn its failure into a `ClusterError`.

    By default the client is the one on which Dask would compute now, if there is one.
    """
    client = client or _active_client()
    if client is None:
        yield
        return
    from distributed import KilledWorker

    try:
        with _polling(client):
            yield
    except DaskRDFError:
        raise
    except KilledWorker as error:
        raise ClusterError(
            "the workers died again and again at one task, most likely for lack of memory; give "
            f"each worker more, or see their logs, and {_AGAIN}"
        ) from error
    except (Exception, asyncio.CancelledError) as error:
        if not _has_lost_scheduler(client, error):
            raise
        raise ClusterError(
            "the connection to the scheduler is lost; check the network, start the cluster anew if "
            f"it has ended, and {_AGAIN}"
        ) from error


def _active_client() -> Any:
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if isinstance(owner, distributed.Client) else None


def _has_lost_scheduler(client: Any, error: BaseException) -> bool:
    """Tell whether an error means that the scheduler is gone.

    The error may arrive just before the client itself notices the loss.
    """
    from distributed.comm import CommClosedError

    cancelled = getattr(error, "reason", None) == "scheduler-connection-lost"
    if cancelled or isinstance(error, CommClosedError) or client.status != "running":
        return True
    # Dask names the address when it cannot open a further connection.
    return isinstance(error, OSError) and client.scheduler.address in str(error)


@contextmanager
def _polling(client: Any) -> Iterator[None]:
    """Poll in the client's own event loop, unless an outer call does so already."""
    if client in _WATCHED or client.status != "running":
        yield
        return
    workers = client.nthreads()
    if mismatch := client.sync(version_mismatch, client, workers):
        raise ClusterError(f"{mismatch}; {_SAME_VERSION}")
    if not workers and client.cluster is None:  # a cluster's manager may have jobs in a queue
        warn("the cluster has no workers yet; waiting for the first")
    task = asyncio.run_coroutine_threadsafe(_poll(client, bool(workers)), client.loop.asyncio_loop)
    _WATCHED.add(client)
    try:
        yield
    finally:
        _WATCHED.discard(client)
        with suppress(RuntimeError):  # the loop has closed
            task.cancel()


async def _poll(client: Any, had_workers: bool) -> None:
    """Log each kind of trouble once. These are no warnings, since they do not bear on a result."""
    since: dict[str, float] = {}
    said: set[str] = set()

    def say(kind: str, line: str) -> None:
        if kind not in said:
            said.add(kind)
            LOG.warning(line)

    while client.status == "running":
        # Whoever waits for a result is told of a connection that has closed.
        with suppress(OSError):
            async with aclosing(_surveys(client)) as surveys:
                async for facts in surveys:
                    if facts is None:
                        say("silent", _SILENT)
                        continue
                    if mismatch := await version_mismatch(client, facts["joined"]):
                        say("version", f"{mismatch}, so the numbers may differ. {_JOINED_LATE}")
                    had_workers |= facts["n_workers"] > 0
                    troubles, now = _troubles(facts) if had_workers else {}, time.monotonic()
                    since = {kind: since.get(kind, now) for kind in troubles}
                    for kind, line in troubles.items():
                        if now - since[kind] >= (_STARVATION if kind == "starved" else _PATIENCE):
                            say(kind, line)
            return
        await asyncio.sleep(_POLL)


async def _surveys(client: Any) -> AsyncGenerator[Mapping[str, Any] | None, None]:
    """Yield the scheduler's surveys as they come, and None whenever it has long been silent."""
    from distributed.comm import connect

    comm = await connect(client.scheduler.address, _SILENCE, **client.connection_args)
    reading = None
    try:
        functions = {"setup": pickle.dumps(start_surveys), "function": pickle.dumps(survey)}
        await comm.write({"op": "feed", "interval": _POLL, **functions})
        while True:
            reading, silence = asyncio.ensure_future(comm.read()), 0.0
            # Short waits are added up, so that the time in which this process was stopped is not.
            while not (await asyncio.wait([reading], timeout=_POLL))[0]:
                if (silence := silence + _POLL) >= _SILENCE:
                    yield None
            if "n_workers" not in (facts := reading.result() or {}):
                return  # the scheduler is closing, or refuses
            yield facts
    finally:
        if reading is not None and not reading.cancel():
            reading.exception()  # or asyncio would log it
        comm.abort()


def _troubles(facts: Mapping[str, Any]) -> dict[str, str]:
    """Return a line for the gravest kind of trouble that a `survey` shows, if it shows any."""
    if not facts["n_workers"]:
        return {
            "lost": "the cluster has lost its last worker, and the work waits for a new one. "
            f"Start one, or press Ctrl-C and later {_AGAIN}"
        }
    if paused := facts["paused"]:
        limit = (facts["memory_limit"] or 0) / 1e9
        waits = "the work waits" if len(paused) == facts["n_workers"] else "the work may stall"
        return {
            "paused": f"Dask has paused {_which(paused)} near the memory limit of {limit:.2g} GB, "
            f"so {waits}. Start workers with more memory, or press Ctrl-C and then {_AGAIN}"
        }
    if mute := facts["mute"]:
        return {
            "mute": f"nothing has been heard from {_which(mute)} for a minute, so the work may "
            "stall. Check the machine, or wait: by default Dask gives up after five minutes"
        }
    if starved := facts["starved"]:
        return {
            "starved": f"the work has stalled, because {_which(starved)} cannot fetch results from "
            "other workers. Check that the nodes can reach each other (a firewall, or the wrong "
            f"interface), or press Ctrl-C and later {_AGAIN}"
        }
    return {}


def _which(hosts: list[str]) -> str:
    """Name the workers that run on these hosts."""
    if len(hosts) == 1:
        return f"a worker on {hosts[0]}"
    return f"{len(hosts)} workers (one on {hosts[0]})"
