"""A cluster whose workers are SLURM jobs, for the length of one command."""

import logging
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from distributed import Client, Security

from ...errors import LOG, DaskRDFError, one_line

_POLL = 5  # seconds between questions to SLURM, which are asked only while there is no worker
_LOOPBACK = "127.0.0.1:0"


@dataclass(frozen=True)
class SlurmOptions:
    """The checked value of --slurm: how many jobs, and what each asks for."""

    jobs: int
    keywords: dict[str, Any]  # the arguments of dask-jobqueue's SLURMCluster


@contextmanager
def slurm_client(options: SlurmOptions) -> Iterator[Client]:
    """Submit the jobs and yield a client. The jobs are cancelled at the end.

    Other users can reach the network of the nodes, so the cluster has TLS keys of its own. They lie
    in a private folder within the current one, where the jobs start. The dashboards stay on
    loopback.
    """
    with ExitStack() as stack:
        try:
            cluster = _cluster_class()(
                **options.keywords,
                job_name="daskrdf",
                python=shlex.quote(sys.executable),
                security=_keys(
                    stack.enter_context(TemporaryDirectory(prefix=".daskrdf-", dir="."))
                ),
                scheduler_options={"dashboard_address": _LOOPBACK},
                worker_extra_args=["--no-dashboard", "--dashboard-address", _LOOPBACK],
                silence_logs=logging.CRITICAL,
            )
        except ImportError as error:
            raise DaskRDFError(
                f"--slurm needs the extra 'slurm' ({one_line(error)}); pip install \".[slurm]\""
            ) from error
        except (OSError, ValueError, RuntimeError) as error:
            raise DaskRDFError(
                f"cannot start the cluster ({one_line(error)}); mend that"
            ) from error
        stack.enter_context(cluster)
        client, ended = stack.enter_context(Client(cluster)), threading.Event()
        stack.enter_context(_ending_cleanly(ended))
        jobs = _submit(cluster, options.jobs)
        LOG.info(f"submitted SLURM job {', '.join(jobs)}; the work starts with the first worker")
        done = threading.Event()
        watcher = threading.Thread(target=_watch, args=(cluster, jobs, ended, done), daemon=True)
        watcher.start()
        stack.callback(watcher.join)
        stack.callback(done.set)
        yield client


def _cluster_class() -> Any:
    """Import SLURMCluster, and undo the import's making Ctrl-C a silent exit with 0."""
    before = signal.getsignal(signal.SIGINT)
    try:
        from dask_jobqueue import SLURMCluster
    finally:
        signal.signal(signal.SIGINT, before)
    return SLURMCluster


def _keys(folder: str) -> Security:
    """Write temporary TLS keys. Their paths are relative: dask-jobqueue does not quote them."""
    made, paths = Security.temporary(), {}
    for name in ("ca_file", "worker_key", "worker_cert"):
        (path := Path(Path(folder).name, name)).write_text(getattr(made, f"tls_{name}"))
        paths[name] = str(path)
    roles = product(("client", "scheduler", "worker"), ("key", "cert"))
    files = {f"tls_{role}_{item}": paths[f"worker_{item}"] for role, item in roles}
    return Security(require_encryption=True, tls_ca_file=paths["ca_file"], **files)


def _submit(cluster: Any, n_jobs: int) -> list[str]:
    """Submit the jobs and return their ids, or raise if SLURM refuses them.

    dask-jobqueue would only log a refusal, and wait for ever.
    """
    trial = _ask("sbatch", "--test-only", script=cluster.job_script())
    if trial.returncode:
        raise DaskRDFError(f"SLURM refuses the job ({one_line(trial.stderr)}); mend --slurm")

    async def submitted() -> None:
        cluster.scale(jobs=n_jobs)
        await cluster

    try:
        cluster.sync(submitted)
    except RuntimeError as error:
        raise DaskRDFError(f"SLURM refuses a job ({one_line(error)}); ask for fewer") from error
    return sorted(job.job_id for job in cluster.workers.values() if job.job_id)


def _watch(cluster: Any, jobs: list[str], ended: threading.Event, done: threading.Event) -> None:
    """Interrupt the command if no job is left, since Dask would wait for workers for ever."""
    while not done.wait(_POLL):
        if cluster.scheduler.workers:
            continue
        queue = _ask("squeue", "--noheader", "--format=%i", f"--jobs={','.join(jobs)}")
        gone = "Invalid job id" in queue.stderr or not (queue.returncode or queue.stdout.strip())
        if gone and not done.is_set():
            ended.set()
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


@contextmanager
def _ending_cleanly(ended: threading.Event) -> Iterator[None]:
    """Let SIGTERM unwind the command as Ctrl-C does, so that its jobs are cancelled."""

    def unwind(*_: Any) -> None:
        if not ended.is_set():
            raise KeyboardInterrupt
        raise DaskRDFError(
            "every SLURM job has ended before the work was done: cancelled, out of time or failed; "
            "see their logs, and run again, which resumes a count"
        )

    before = signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _ask(*words: str, script: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(words, input=script, capture_output=True, text=True)
    except OSError as error:
        raise DaskRDFError(
            f"cannot run {words[0]} ({one_line(error)}); start this where SLURM takes jobs"
        ) from error
