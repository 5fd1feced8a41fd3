"""Clusters that stall or fail, all on loopback."""

import asyncio
import logging
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client, KilledWorker, Status
from oracles import gas

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.errors import LOG
from daskrdf.pipeline import write_samples
from daskrdf.pipeline.dask import versions, watch
from daskrdf.pipeline.dask.cluster import local_client
from daskrdf.stores.arrays import read_arrays

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(watch, "_POLL", 0.02)
    monkeypatch.setattr(watch, "_PATIENCE", 0.1)
    with local_client(None, 1, dashboard=False) as client:
        yield client


@contextmanager
def mended_when_told(mend):
    """Collect what is logged, and mend the cluster a little after the first line, or give up."""
    lines, told, handler = [], threading.Event(), logging.Handler(logging.WARNING)
    handler.emit = lambda record: (lines.append(record.getMessage()), told.set())
    user = threading.Thread(target=lambda: (told.wait(60), time.sleep(0.3), mend()))
    LOG.addHandler(handler)
    user.start()
    try:
        yield lines
    finally:
        told.set()
        user.join()
        LOG.removeHandler(handler)


def test_a_paused_worker_is_named_once_and_the_work_goes_on(client, tmp_path):
    (worker,) = client.cluster.workers.values()
    worker.memory_manager.memory_pause_fraction = False  # else it would resume by itself

    def become(status):
        worker.loop.add_callback(setattr, worker, "status", status)

    become(Status.paused)
    with mended_when_told(lambda: become(Status.running)) as lines:
        counts = daskrdf.count(gas(4), tmp_path / "s.zarr")
    (line,) = lines
    assert "paused a worker on 127.0.0.1" in line and "more memory" in line
    assert counts.n_frames.sum() == 4


def test_the_loss_of_the_last_worker_is_said_once(client, tmp_path):
    result = daskrdf.rdf(gas(4))
    with mended_when_told(lambda: client.cluster.scale(1)) as lines, watch.watched():
        client.cluster.scale(0)
        while client.nthreads():
            time.sleep(0.01)
        daskrdf.save(result, tmp_path / "g.csv")
    (line,) = lines
    assert "lost its last worker" in line and "Start one" in line


def test_a_silent_scheduler_is_said(client, monkeypatch):
    monkeypatch.setattr(watch, "_SILENCE", 0.05)
    done = threading.Event()
    monkeypatch.setitem(client.cluster.scheduler.handlers, "feed", lambda **_: asyncio.sleep(1))
    with mended_when_told(done.set) as lines, watch.watched():
        done.wait()
    assert "the scheduler does not answer" in lines[0]


def test_other_errors_pass_and_killed_workers_are_explained(client):
    with pytest.raises(ZeroDivisionError), watch.watched():
        client.submit(divmod, 1, 0).result()
    with pytest.raises(DaskRDFError, match="lack of memory"), watch.watched():
        raise KilledWorker("fit", None, 3)


def test_a_failed_cluster_leaves_a_sample_store_to_resume(tmp_path, monkeypatch):
    def fail(*_):
        raise watch.ClusterError("lost")

    with monkeypatch.context() as patch, pytest.raises(DaskRDFError, match="lost"):
        patch.setattr(write_samples, "_write_rows", fail)
        daskrdf.extract(gas(4), tmp_path / "s.zarr")
    assert (tmp_path / "s.zarr").exists()
    assert daskrdf.extract(gas(4), tmp_path / "s.zarr").sizes["frame"] == 4


def test_a_worker_that_cannot_see_an_npy_file_says_so(tmp_path):
    np.save(path := tmp_path / "v.npy", np.arange(50.0))
    (values,) = read_arrays(str(path), [None])
    path.unlink()
    with pytest.raises(DaskRDFError, match="the worker on .* cannot see .*v.npy"):
        daskrdf.density(values)


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (signal.SIGKILL, ["count", "runs.toml", "-o", "stores"]),
        (signal.SIGTERM, ["rdf", "gas.xyz", "--box", "10"]),
        (signal.SIGKILL, ["rdf", "gas.xyz", "--box", "10", "--dashboard"]),
    ],
)
def test_a_dead_scheduler_gets_one_line(tmp_path, end, words):
    """The cluster has no worker, so the command is sure to be waiting when the scheduler ends."""
    rows = (f"Ar {x} {y} {z}\n" for x, y, z in np.random.default_rng(0).uniform(0, 10, (60, 3)))
    (tmp_path / "gas.xyz").write_text("60\n\n" + "".join(rows))
    runs = (f'[runs.{name}]\ninputs = ["gas.xyz"]\nbox = 10\n' for name in "ab")
    (tmp_path / "runs.toml").write_text("".join(runs))
    file = tmp_path / "scheduler.json"

    def start(*words, errors):
        call = [sys.executable, "-m", *words, file]
        return subprocess.Popen(call, cwd=tmp_path, stderr=errors, text=True)

    serving = ["dask", "scheduler", "--port", "0", *LOOPBACK, "--scheduler-file"]
    with start(*serving, errors=subprocess.DEVNULL) as scheduler:
        job = None
        try:
            with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
                job = start("daskrdf", *words, "-q", "--scheduler", errors=subprocess.PIPE)
                while job.poll() is None and not client.run_on_scheduler(
                    lambda dask_scheduler: len(dask_scheduler.tasks)
                ):
                    time.sleep(0.05)
            scheduler.send_signal(end)
            said = job.communicate(timeout=60)[1].splitlines()
        finally:
            for process in filter(None, (job, scheduler)):
                process.kill()
                process.wait()
    assert job.returncode == 1
    assert len(said) == 2 and "no workers yet" in said[0], said
    assert "scheduler is lost; check the network, start the cluster anew" in said[1]


def test_another_version_is_refused_before_any_task(client, monkeypatch, tmp_path):
    monkeypatch.setattr(daskrdf, "__version__", "0.0")  # which is what the cluster is asked for
    with pytest.raises(DaskRDFError, match="scheduler on 127.0.0.1 has daskrdf 0.0, and this is"):
        daskrdf.count(gas(4), tmp_path / "s.zarr")
    assert not client.cluster.scheduler.n_tasks


def test_a_worker_of_another_version_that_joins_late_is_named(client, monkeypatch):
    done = threading.Event()
    with mended_when_told(done.set) as lines, watch.watched():
        monkeypatch.setattr(daskrdf, "__version__", "0.0")
        client.cluster.scale(2)
        done.wait()
    (line,) = lines
    assert "worker on 127.0.0.1 has daskrdf 0.0" in line and "numbers may differ" in line


def test_a_frozen_worker_does_not_hold_up_the_check_of_versions(monkeypatch):
    class Client:
        async def run(self, *_, workers, on_error):
            await asyncio.sleep(60 * ("frozen" in workers))
            return dict.fromkeys(workers, "0.0")

    monkeypatch.setattr(versions, "_PATIENCE", 0.05)
    assert asyncio.run(versions._ask(Client(), ["frozen", "old"])) == {"old": "0.0"}
