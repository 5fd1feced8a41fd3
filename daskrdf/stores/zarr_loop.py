"""Run the coroutines of Zarr's stores from ordinary code.

This is the only module that imports from `zarr.core`, which is private. If `zarr.core.sync` is
missing or does not work as expected, Zarr's event loop is found through public interfaces.
"""

import asyncio
import os
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache
from typing import Any, TypeVar

import zarr
from zarr.storage import MemoryStore

T = TypeVar("T")


def sync(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on Zarr's event loop, and return its result."""
    return _runner()(coroutine)


@cache
def _runner() -> Callable[[Coroutine[Any, Any, T]], T]:
    """Return Zarr's private `sync` if it passes a trial, or else the public fallback."""
    with suppress(Exception), closing(asyncio.sleep(0, "result")) as trial:
        from zarr.core.sync import sync as private_sync

        if private_sync(trial) == "result":
            return private_sync
    return _public_sync


def _public_sync(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on Zarr's event loop, or on a new one if Zarr keeps none running.

    Zarr's own is preferred because a remote file system ties its connections to one loop.
    """
    loop = _zarr_loop(os.getpid())
    if loop is not None and loop.is_running():
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()
    with ThreadPoolExecutor(1) as pool:  # this thread may run a loop already, as in Jupyter
        return pool.submit(asyncio.run, coroutine).result()


@cache
def _zarr_loop(pid: int) -> asyncio.AbstractEventLoop | None:
    """Return the loop on which Zarr calls a store. A forked process, with a new pid, asks again."""
    loops = []

    class Probe(MemoryStore):
        async def get(self, *args: Any, **kwargs: Any) -> Any:
            loops.append(asyncio.get_running_loop())
            return await super().get(*args, **kwargs)

    zarr.open_group(Probe(), mode="a")
    return loops[0] if loops else None
