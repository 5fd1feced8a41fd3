"""Local clusters, which listen on loopback only."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, LocalCluster


@contextmanager
def local_client(n_workers: int | None, threads: int | None, dashboard: bool) -> Iterator[Client]:
    """Start ``n_workers`` worker processes, or with None one worker in this process."""
    sizes: dict[str, Any] = {"n_workers": n_workers, "threads_per_worker": threads or 1}
    if n_workers is None:
        sizes = {"n_workers": 1, "threads_per_worker": threads, "processes": False}
    with (
        LocalCluster(
            **sizes,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": dashboard},
            silence_logs=logging.CRITICAL,  # a failed task is reported by whoever asked for it
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
