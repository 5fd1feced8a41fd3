"""Real scheduler and worker processes, and an S3 server, all on loopback."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import dask
import fsspec
import MDAnalysis as mda
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from dask.utils import key_split
from distributed import Client, WorkerPlugin
from faults import interrupt, watch_counting
from moto.server import create_backend_app
from oracles import WATER_FILES, gas
from s3fs import S3FileSystem
from werkzeug.serving import make_server

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.pipeline.dask.cluster import local_client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """`dask scheduler` and two `dask worker` processes that work in a folder of their own."""
    folder = tmp_path_factory.mktemp("cluster")
    file, processes = folder / "scheduler.json", []

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", file]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    def worker():
        start("worker", "--nthreads", "1", "--no-nanny")

    start("scheduler", "--port", "0")
    worker(), worker()
    try:
        with Client(scheduler_file=file, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, file, processes, worker
    finally:
        for process in processes[::-1]:
            process.kill()
            process.wait()


@pytest.fixture
def client(cluster):
    with Client(scheduler_file=cluster[1]) as client:
        yield client


@pytest.mark.parametrize("method", ["piecewise", "spline", "van-zon-schofield"])
def test_two_processes_equal_threads(client, water, water_options, tmp_path, method):
    direct = daskrdf.rdf(water, method=method, **water_options)
    expected = direct.compute(scheduler="threads")
    xr.testing.assert_identical(direct.compute(), expected)
    samples = daskrdf.extract(water, tmp_path / "s.zarr", **water_options)
    xr.testing.assert_identical(daskrdf.rdf(samples, method=method).compute(), expected)
    assert len(client.nthreads()) == 2


def test_tasks_have_readable_names(water, water_store):
    names = {
        key_split(key) for source in (water, water_store) for key in daskrdf.rdf(source).g.data.dask
    }
    assert {"count-pairs", "reduce-samples", "merge-counts", "fit", "errors"} <= names


def test_workers_do_not_index_the_trajectory_again(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    u = mda.Universe(WATER_FILES[0], os.path.basename(shutil.copy(WATER_FILES[1], ".")))  # noqa: PTH119
    for index in tmp_path.glob(".water*"):
        index.unlink()
    assert daskrdf.rdf(u, species={"O": "name OW"}, r_max=4).n_frames.values == [128]
    assert not list(tmp_path.glob(".water*"))


def test_workers_need_not_see_a_table_of_particles(client, tmp_path):
    x, y = np.random.default_rng(0).uniform(0, 50, (2, 900))
    pd.DataFrame({"x": x, "y": y, "frame": np.arange(900) % 11}).to_csv(path := tmp_path / "t.csv")
    result = daskrdf.rdf(daskrdf.Source(path, box=50), reference="window", r_max=9)
    path.unlink()
    xr.testing.assert_identical(result.compute(), result.compute(scheduler="threads"))


def test_warnings_and_errors_reach_the_client(client, water, tmp_path):
    with pytest.warns(DaskRDFWarning, match="spike"):
        daskrdf.rdf(water, pairs=["O-H"], frames=slice(2), r_max=4).compute()
        time.sleep(0.5)
    moved = shutil.copy(WATER_FILES[1], tmp_path)
    direct = daskrdf.rdf([WATER_FILES[0], moved], r_max=4)
    stored = daskrdf.rdf(daskrdf.extract(gas(), tmp_path / "s.zarr"))
    shutil.rmtree(tmp_path)
    for result, name in ((direct, "water.xtc"), (stored, "s.zarr")):
        with pytest.raises(DaskRDFError, match=f"the worker on .* cannot see .*{name}"):
            result.compute()


def test_the_command_joins_by_file_or_address(cluster, command):
    arguments = ["rdf", *WATER_FILES, "--exclude", "molecule", "--frames", ":6", "--r-max", "5"]
    expected = command(*arguments)
    for scheduler in (cluster[1], cluster[0].scheduler.address):
        assert command(*arguments, "--scheduler", scheduler) == expected
    assert command(*arguments, "--workers", "2") == expected


def crash(pid, kind):
    class Crash(WorkerPlugin):
        """Kills one worker as it starts its second task of a kind."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing" and kind in str(key)
            if self.started == 2 and os.getpid() == pid:
                os.kill(pid, signal.SIGKILL)

    return Crash()


@pytest.mark.parametrize("kind", ["save-counts", "write-counts", "read-counts"])
def test_counting_survives_a_killed_worker(cluster, client, water, tmp_path, kind):
    _, _, processes, start_worker = cluster
    options, path = {"exclude": "molecule", "r_max": 5}, tmp_path / "s.zarr"
    expected = daskrdf.rdf(water, frames=slice(70), **options).compute(scheduler="threads")
    daskrdf.count(water, path, frames=slice(10), **options)
    victim = next(p for p in processes[1:] if p.poll() is None)
    client.register_plugin(crash(victim.pid, kind), name=kind)
    daskrdf.count(water, path, frames=slice(70), append=True, **options)
    result = daskrdf.rdf(path).compute()
    assert victim.wait(10) == -signal.SIGKILL
    xr.testing.assert_identical(result, expected)
    start_worker()
    client.wait_for_workers(2, timeout=60)


def test_count_stores_on_two_processes(client, water, water_options, water_result, tmp_path):
    path = tmp_path / "s.zarr"
    daskrdf.count(water, path, **water_options)
    (path / "counts/c/0/3/0").unlink()
    with pytest.raises(DaskRDFError, match="counts/c/0/3/0 .* missing"):
        daskrdf.rdf(path).compute()
    daskrdf.count(water, path, **water_options)
    xr.testing.assert_identical(daskrdf.rdf(path, temperature=298).compute(), water_result)
    halves = {k: xr.open_zarr(path).isel(block=slice(12 * k, 12 * k + 12)) for k in range(2)}
    asked = daskrdf.rdf(halves, pool=True, r_max=5, windows=2, method="histogram")
    xr.testing.assert_identical(asked.compute(), asked.compute(scheduler="threads"))


def test_a_worker_killed_in_mid_run_changes_nothing(cluster, client, water, tmp_path):
    _, _, processes, start_worker = cluster
    options = {"exclude": "molecule", "r_max": 9}
    expected = daskrdf.rdf(water, **options).compute(scheduler="threads")

    for kind in ("count-pairs", "write-samples"):
        victim = next(p for p in processes[1:] if p.poll() is None)
        client.register_plugin(crash(victim.pid, kind), name=kind)
        if kind == "count-pairs":
            result = daskrdf.rdf(water, **options).compute()
        else:
            result = daskrdf.rdf(daskrdf.extract(water, tmp_path / "s.zarr", **options)).compute()
        assert victim.wait(10) == -signal.SIGKILL
        xr.testing.assert_identical(result, expected)
        start_worker()
        client.wait_for_workers(2, timeout=60)


def test_a_local_cluster_listens_on_loopback_only():
    with local_client(1, 1, dashboard=True) as client:
        pids = [os.getpid(), *client.run(os.getpid).values()]
        sockets = [
            c for pid in pids for c in psutil.Process(pid).net_connections() if c.status == "LISTEN"
        ]
    assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}


@pytest.fixture
def s3():
    """A file system with the bucket "runs", and its options.

    Moto's own server spends most of a request on finding which service is meant.
    """
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        options = {
            "endpoint_url": f"http://127.0.0.1:{server.port}",
            "key": "k",
            "secret": "s",
            "max_concurrency": 1,  # else s3fs asks for each object's size before it reads it
        }
        options["client_kwargs"] = {"region_name": "eu-west-1"}
        files = S3FileSystem(**options, use_listings_cache=False)
        files.mkdirs("runs", exist_ok=True)
        yield files, options
    finally:
        server.shutdown()
        server.server_close()


def test_a_store_on_s3(client, s3):
    (files, options), url, u = s3, "s3://runs/gas.zarr", gas(12)
    daskrdf.extract(u, url, frames=slice(7), storage_options=options)
    samples = daskrdf.extract(u, url, append=True, storage_options=options)
    np.testing.assert_array_equal(daskrdf.rdf(samples).g_err, daskrdf.rdf(u).g_err)
    with pytest.raises(DaskRDFError, match="exists already"):
        daskrdf.extract(u, url, storage_options=options)
    files.rm("runs/gas.zarr/distance/c/0/2/0")
    with pytest.raises(DaskRDFError, match="distance/c/0/2/0 .* missing"):
        daskrdf.rdf(samples).compute()


def test_a_count_store_on_s3(client, s3, monkeypatch):
    (files, options), url, u = s3, "s3://runs/counts.zarr", gas(12)
    expected = daskrdf.rdf(u).compute()
    monkeypatch.setitem(fsspec.config.conf, "s3", options)  # for the bare URL, in this process
    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        interrupt(patch, 3)
        with pytest.raises(KeyboardInterrupt):
            daskrdf.count(u, url, frames=slice(7))
    with pytest.raises(DaskRDFError, match=f"{url} is unfinished"):
        daskrdf.rdf(url)
    daskrdf.count(u, url, frames=slice(7), storage_options=options)
    counts = daskrdf.count(u, url, append=True, storage_options=options)
    for source in (counts, xr.open_zarr(url, storage_options=options)):
        xr.testing.assert_identical(daskrdf.rdf(source).compute(), expected)
    assert not files.find("runs/counts.zarr/pieces")

    files.rm("runs/counts.zarr/counts/c/0/2/0")
    with pytest.raises(DaskRDFError, match="counts/c/0/2/0 .* missing"):
        daskrdf.rdf(counts).compute()
    with dask.config.set(scheduler="threads"):
        counted = watch_counting(monkeypatch)
        daskrdf.count(u, url)
        assert len(counted) == 1
        xr.testing.assert_identical(daskrdf.rdf(url).compute(), expected)
        assert daskrdf.count(gas(2), url, overwrite=True).n_frames.sum() == 2
