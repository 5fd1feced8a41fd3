"""Where a command's tasks run, and their progress bar."""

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

from ..errors import DaskRDFError, one_line, warn
from ..planning.checks import whole


@contextmanager
def running(arguments: Namespace) -> Iterator[None]:
    threads = None if arguments.threads is None else whole("--threads", arguments.threads, 1)
    dashboard = getattr(arguments, "dashboard", False)
    with ExitStack() as stack:
        client = None
        if arguments.scheduler is not None:
            client = stack.enter_context(_join(arguments.scheduler))
        elif arguments.slurm is not None:
            from ..graph.slurm import slurm_client
            from ..planning.slurm import plan_slurm

            client = stack.enter_context(slurm_client(plan_slurm(arguments.slurm, threads)))
        elif arguments.workers is not None or dashboard:
            from ..graph.cluster import local_client

            n = None if arguments.workers is None else whole("--workers", arguments.workers, 1)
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
        if sys.stderr.isatty() and not dashboard:
            if client is None:
                stack.enter_context(ProgressBar(minimum=0.05, out=sys.stderr))
            else:
                stack.enter_context(dask.config.set(scheduler=partial(_with_bar, client)))
        yield


def _join(scheduler: str) -> Any:
    from distributed import Client

    is_file = Path(scheduler).is_file()
    if not is_file and ":" not in scheduler:
        raise DaskRDFError(f"{scheduler} is neither a scheduler file nor HOST:PORT; check it")
    try:
        client = Client(**{"scheduler_file" if is_file else "address": scheduler}, timeout=10)
    except (OSError, ValueError, KeyError) as error:
        raise DaskRDFError(
            f"cannot reach the scheduler {scheduler} ({one_line(error)}); check that it is running"
        ) from error
    if not client.nthreads():
        warn("the cluster has no workers yet; waiting for the first")
    return client


def _with_bar(client: Any, graph: Any, keys: Any, **options: Any) -> Any:
    from distributed.diagnostics.progressbar import TextProgressBar

    futures = client.get(graph, keys, sync=False, **options)
    with redirect_stdout(sys.stderr):
        TextProgressBar(client.futures_of(futures))
        print()
    return client.gather(futures)


def _restore(name: str, value: str | None) -> None:
    os.environ.pop(name, None)
    if value is not None:
        os.environ[name] = value
