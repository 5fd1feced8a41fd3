"""An extract resumes after a kill or a full disk, and goes on when the trajectory has grown."""

import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pytest
import xarray as xr
from faults import fill_disk
from oracles import gas, universe

import daskrdf
from daskrdf import DaskRDFError


def same_as_direct(path, u):
    stored = daskrdf.rdf(path).compute()
    xr.testing.assert_identical(stored, daskrdf.rdf(u, r_max=stored.r_max).compute())
    plain = xr.open_zarr(path)
    np.testing.assert_array_equal(plain.distance.count("sample"), plain["count"])


def writes_of(monkeypatch, *arguments, **options):
    with monkeypatch.context() as patch:
        keys = fill_disk(patch, np.inf)
        daskrdf.extract(*arguments, **options)
    return len(keys)


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


def first(u, n):
    return universe(u.trajectory.get_array()[:n], 10)


def test_a_killed_extract_is_unfinished_and_resumes_with_the_same_inputs_only(
    tmp_path, monkeypatch
):
    path, u = tmp_path / "s.zarr", gas(40)
    script = f"""
import os, signal, oracles, daskrdf
from daskrdf.stores.sample_writer import StoreWriter
write = StoreWriter.write_row
def dying(self, start, frames):
    written = write(self, start, frames)
    if len(os.listdir({str(path / "count/c/0")!r})) >= 4:
        os.kill(os.getpid(), signal.SIGKILL)
    return written
StoreWriter.write_row = dying
daskrdf.extract(oracles.gas(40), {str(path)!r})
"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent.parent).returncode
        == -9
    )
    for source in (path, xr.open_zarr(path, consolidated=False)):
        with pytest.raises(DaskRDFError, match="unfinished"):
            daskrdf.rdf(source)

    rows = [int(p.name) for p in path.glob("count/c/0/*") if p.name.isdecimal()]
    edited = gas(40)
    edited.trajectory.get_array()[5 * max(rows) + 1, 0] += 1
    for other, options in (
        (gas(40, seed=1), {}),
        (u, {"r_max": 4}),
        (u, {"frames": slice(0, 40, 2)}),
        (edited, {}),
    ):
        with pytest.raises(DaskRDFError, match="other inputs"):
            daskrdf.extract(other, path, **options)
    keys = fill_disk(monkeypatch, np.inf)
    daskrdf.extract(u, path)
    assert len([key for key in keys if key.startswith("count/c")]) == 8 - len(rows)
    same_as_direct(path, u)


@pytest.mark.parametrize("share", [0, 0.03, 0.2, 0.45, 0.7, 0.9, 0.98])
def test_a_full_disk_at_any_point_can_be_resumed(tmp_path, monkeypatch, share):
    path, u = tmp_path / "s.zarr", gas(16, 30)
    writes = int(share * writes_of(monkeypatch, u, tmp_path / "trial.zarr"))
    with monkeypatch.context() as patch:
        fill_disk(patch, writes)
        with pytest.raises(DaskRDFError, match="No space left"):
            daskrdf.extract(u, path)
    with pytest.raises(DaskRDFError, match="unfinished|no store"):
        daskrdf.open_samples(path)
    daskrdf.extract(u, path)
    same_as_direct(path, u)


def test_a_grown_trajectory_is_appended(tmp_path):
    path, u = tmp_path / "s.zarr", gas(41)
    u.trajectory.get_array()[30] /= 4  # far more distances than the store had room for
    daskrdf.extract(first(u, 19), path)
    assert daskrdf.extract(u, path, append=True).sizes["frame"] == 41
    assert daskrdf.extract(u, path, append=True).sizes["frame"] == 41
    np.testing.assert_array_equal(daskrdf.rdf(path).g, daskrdf.rdf(u).g)
    for other, reason in ((first(u, 30), "has 41 frames"), (gas(50), "frame 30 has changed")):
        with pytest.raises(DaskRDFError, match=reason):
            daskrdf.extract(other, path, append=True)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.75, 0.9, 0.99])
def test_the_old_content_survives_a_failed_append(tmp_path, monkeypatch, share):
    path, u = tmp_path / "s.zarr", gas(26, 30)
    before = daskrdf.extract(first(u, 19), path).compute()
    trial = shutil.copytree(path, tmp_path / "trial.zarr")
    writes = int(share * writes_of(monkeypatch, u, trial, append=True))
    with monkeypatch.context() as patch:
        fill_disk(patch, writes)
        with pytest.raises(DaskRDFError, match="No space left"):
            daskrdf.extract(u, path, append=True)
    xr.testing.assert_identical(daskrdf.open_samples(path).compute(), before)
    u.trajectory.get_array()[19:] = gas(
        7, 30, seed=5
    ).trajectory.get_array()  # run again from there
    daskrdf.extract(u, path, append=True)
    same_as_direct(path, u)


def test_what_cannot_fit_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000))
    with pytest.raises(DaskRDFError, match=r"would take about 8\d\.\d+ kiB.*call rdf"):
        daskrdf.extract(gas(), tmp_path / "s.zarr")
    assert not list(tmp_path.iterdir())
