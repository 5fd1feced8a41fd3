"""Watching a cluster while it works, since Dask waits in silence for workers that cannot go on."""

import asyncio
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

from dask.base import get_scheduler

from ...errors import LOG, DaskRDFError, warn

_POLL = 2.0  # seconds between questions to the scheduler
_PATIENCE = 8.0  # seconds for which a trouble must last: workers restart, and pauses end
_SILENCE = 60.0  # seconds without an answer, which is more than a large graph takes to be accepted
_AGAIN = "run again, which resumes a count or an extract"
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
            f"the connection to the scheduler is lost; start the cluster anew and {_AGAIN}"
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
    return cancelled or isinstance(error, CommClosedError) or client.status != "running"


@contextmanager
def _polling(client: Any) -> Iterator[None]:
    """Poll in the client's own event loop, unless an outer call does so already."""
    if client in _WATCHED or client.status != "running":
        yield
        return
    has_workers = bool(client.nthreads())
    if not has_workers and client.cluster is None:  # a cluster's manager may have jobs in a queue
        warn("the cluster has no workers yet; waiting for the first")
    task = asyncio.run_coroutine_threadsafe(_poll(client, has_workers), client.loop.asyncio_loop)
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
    said = set()
    while client.status == "running":
        await asyncio.sleep(_POLL)
        asked = time.monotonic()
        try:
            workers = (await asyncio.wait_for(client.scheduler.identity(), _SILENCE))["workers"]
        except TimeoutError:
            troubles = {
                "silent": "the scheduler does not answer, and the work waits for it. If its "
                f"machine is down, press Ctrl-C, start the cluster anew and {_AGAIN}"
            }
        except OSError:  # whoever waits for a result is told of a connection that has closed
            continue
        else:
            had_workers |= bool(workers)
            troubles = _troubles(workers) if had_workers else {}
        since = {kind: since.get(kind, asked) for kind in troubles}
        for kind, line in troubles.items():
            if kind not in said and time.monotonic() - since[kind] >= _PATIENCE:
                said.add(kind)
                LOG.warning(line)


def _troubles(workers: Mapping[str, Any]) -> dict[str, str]:
    """Return a line for each kind of trouble that the scheduler's list of workers shows."""
    if not workers:
        return {
            "lost": "the cluster has lost its last worker, and the work waits for a new one. "
            f"Start one, or press Ctrl-C and later {_AGAIN}"
        }
    paused = [worker for worker in workers.values() if worker.get("status") == "paused"]
    if not paused:
        return {}
    host, limit = paused[0]["host"], (paused[0]["memory_limit"] or 0) / 1e9
    which = f"a worker on {host}" if len(paused) == 1 else f"{len(paused)} workers, one on {host},"
    waits = "the work waits" if len(paused) == len(workers) else "the work may stall"
    return {
        "paused": f"Dask has paused {which} near the memory limit of {limit:.2g} GB, so {waits}. "
        f"Start workers with more memory, or press Ctrl-C and then {_AGAIN}"
    }
