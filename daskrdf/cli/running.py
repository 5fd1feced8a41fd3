"""Where a command's tasks run, and their progress bar."""

import logging
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.threaded
from dask.diagnostics.progress import ProgressBar

from ..errors import DaskRDFError, one_line
from ..pipeline.dask.watch import watched
from ..planning.checks import whole_number


@contextmanager
def running(arguments: Namespace) -> Iterator[None]:
    """Compute on the threads or the cluster that the arguments ask for, within the block."""
    threads = None if arguments.threads is None else whole_number("--threads", arguments.threads, 1)
    dashboard = bool(getattr(arguments, "dashboard", False))  # Dask takes None for yes
    with ExitStack() as stack:
        client = None
        if not arguments.debug and (arguments.scheduler or arguments.slurm is not None):
            stack.enter_context(_without_logs())
        if arguments.scheduler is not None:
            client = stack.enter_context(_join(arguments.scheduler))
        elif arguments.slurm is not None:
            from ..pipeline.dask.slurm import slurm_client
            from ..pipeline.dask.slurm_options import plan_slurm

            client = stack.enter_context(slurm_client(plan_slurm(arguments.slurm, threads)))
        elif arguments.workers is not None or dashboard:
            from ..pipeline.dask.cluster import local_client

            n = (
                None
                if arguments.workers is None
                else whole_number("--workers", arguments.workers, 1)
            )
            # Workers pass our warnings on to this process, which prints them.
            quiet = {"distributed.nanny.pre-spawn-environ.PYTHONWARNINGS": "ignore"}
            stack.callback(_restore, "PYTHONWARNINGS", os.environ.get("PYTHONWARNINGS"))
            with dask.config.set({} if arguments.debug else quiet):
                client = stack.enter_context(local_client(n, threads, dashboard))
        elif threads is not None:
            stack.enter_context(dask.config.set(num_workers=threads))
        if "distributed" not in sys.modules and not dask.config.get("scheduler", None):
            # Unless it is given a function, Dask imports distributed to look for a client.
            stack.enter_context(dask.config.set(scheduler=dask.threaded.get))
        if client is not None:
            stack.enter_context(watched(client))
            if not dashboard:  # else Dask would go on with threads once the client has closed
                stack.enter_context(dask.config.set(scheduler=partial(_on_cluster, client)))
        elif sys.stderr.isatty():
            stack.enter_context(ProgressBar(minimum=0.05, out=sys.stderr))
        yield


def _join(scheduler: str) -> Any:
    """Connect to a running scheduler, by its address or its scheduler file."""
    from distributed import Client

    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise DaskRDFError(f"{scheduler} is neither a scheduler file nor HOST:PORT; check it")
    try:
        return Client(**{"scheduler_file" if is_file else "address": scheduler}, timeout=10)
    except (OSError, ValueError, KeyError) as error:
        raise DaskRDFError(
            f"cannot reach the scheduler {scheduler} ({one_line(error)}); check that it is running"
        ) from error


@contextmanager
def _without_logs() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each broken connection.

    Our own one-line error says all that those do.
    """
    import distributed  # which sets the levels of its loggers

    names = [distributed.__name__, "distributed.client", "tornado.application"]
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _on_cluster(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    """Compute a graph on the client, as a Dask scheduler function that is `watched`."""
    get = partial(_with_bar, client) if sys.stderr.isatty() else client.get
    with watched(client):
        return get(graph, keys, **options)


def _with_bar(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    from distributed.diagnostics.progressbar import TextProgressBar

    futures = client.get(graph, keys, sync=False, **options)
    with redirect_stdout(sys.stderr):
        try:
            TextProgressBar(client.futures_of(futures))
        finally:
            print()  # an error, or Ctrl-C, gets a line of its own
    return client.gather(futures)


def _restore(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    if value is not None:
        os.environ[name] = value
