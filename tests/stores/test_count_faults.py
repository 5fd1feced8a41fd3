"""The count store survives kills, full disks and damage, and resumes only with the same inputs."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from faults import fill_disk, interrupt, watch_counting
from oracles import gas, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

QUICK = {"method": "histogram", "dr": 0.5}


def same_as_direct(path, u, **options):
    stored, direct = daskrdf.rdf(path, **QUICK), daskrdf.rdf(u, **QUICK, **options)
    xr.testing.assert_identical(stored.compute(), direct.compute())
    assert not (path / "pieces").exists()


def first(u, n):
    return universe(u.trajectory.get_array()[:n], 10)


def n_pieces(path):
    return len(list(path.glob("pieces/*.npz")))


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "s.zarr"
    daskrdf.count(gas(8), path)
    return path


@pytest.fixture
def path(whole, tmp_path):
    """Give a copy of a complete store of gas(8)."""
    return shutil.copytree(whole, tmp_path / "s.zarr")


def test_a_killed_count_is_unfinished_and_resumes_with_the_same_inputs_only(tmp_path, monkeypatch):
    path, u = tmp_path / "s.zarr", gas(300, 30)
    script = f"""
import os, signal, oracles, daskrdf
from daskrdf.stores.checkpoint import Checkpoint
save = Checkpoint.save
def dying(*arguments):
    save(*arguments)
    if len(os.listdir({str(path / "pieces")!r})) >= 25:
        os.kill(os.getpid(), signal.SIGKILL)
Checkpoint.save = dying
daskrdf.count(oracles.gas(300, 30), {str(path)!r})
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent.parent)
    assert ended.returncode == -signal.SIGKILL
    for source in (path, xr.open_zarr(path, consolidated=False)):
        with pytest.raises(DaskRDFError, match="s.zarr is unfinished; run the same count again"):
            daskrdf.rdf(source)

    edited = gas(300, 30)
    edited.trajectory.get_array()[1:, 0] += 1
    for other, options, reason in (
        (gas(300, 30, seed=1), {}, "the trajectory"),
        (u, {"r_max": 4}, "r_max was 5.0 and is now 4.0"),
        (u, {"frames": slice(0, None, 2)}, "step of the frames"),
        (u, {"frames": slice(100)}, "it has 300 frames"),
        (edited, {}, r"frame \d+ has changed"),
    ):
        with pytest.raises(DaskRDFError, match=f"s.zarr was made from other inputs.*{reason}"):
            daskrdf.count(other, path, **options)
    next(path.glob("pieces/*.npz")).write_bytes(b"as after a power cut")
    saved, counted = n_pieces(path) - 1, watch_counting(monkeypatch)
    daskrdf.count(u, path)
    assert len(counted) == 300 - 5 * saved <= 190
    same_as_direct(path, u)


@pytest.mark.parametrize("share", [0, 0.01, 0.05, 0.1, 0.3, 0.6, 0.9, 0.995])
def test_a_full_disk_at_any_point_can_be_resumed(tmp_path, monkeypatch, share):
    path, u = tmp_path / "s.zarr", gas(8)
    with monkeypatch.context() as patch:
        keys = fill_disk(patch, np.inf)
        daskrdf.count(u, tmp_path / "trial.zarr")
    with monkeypatch.context() as patch:
        fill_disk(patch, int(share * len(keys)))
        with pytest.raises(DaskRDFError, match="No space left.*run again, which resumes"):
            daskrdf.count(u, path)
    with pytest.raises(DaskRDFError, match="unfinished|no store"):
        daskrdf.rdf(path)
    saved, counted = n_pieces(path), watch_counting(monkeypatch)
    daskrdf.count(u, path)
    assert len(counted) == 8 - saved
    same_as_direct(path, u)


def test_ctrl_c_and_a_trajectory_that_grows_meanwhile(tmp_path, monkeypatch):
    path, u = tmp_path / "s.zarr", gas(270, 30)
    with monkeypatch.context() as patch:
        interrupt(patch, 17)
        with pytest.raises(KeyboardInterrupt):
            daskrdf.count(first(u, 40), path)
    counted = watch_counting(monkeypatch)
    daskrdf.count(u, path)
    assert len(counted) == 270 - 17
    same_as_direct(path, u)


def test_a_finished_store_is_left_alone_until_it_is_appended_to(path, monkeypatch):
    u, counted = gas(20), watch_counting(monkeypatch)
    written = fill_disk(monkeypatch, np.inf)
    daskrdf.count(first(u, 8), path)
    with pytest.raises(DaskRDFError, match="has 8 frames and 20 are chosen now; use append"):
        daskrdf.count(u, path)
    assert not counted + written
    daskrdf.count(u, path, append=True)
    assert len(counted) == 12
    same_as_direct(path, u)
    u.trajectory.get_array()[11, 0] += 1
    with pytest.raises(DaskRDFError, match="frame 11 has changed"):
        daskrdf.count(u, path, append=True)


@pytest.mark.parametrize("options", [{"append": True}, {"overwrite": True, "r_max": 4}])
def test_the_old_content_survives_an_interrupted_append_or_overwrite(path, monkeypatch, options):
    u, before = gas(20), daskrdf.rdf(path, **QUICK).compute()
    with monkeypatch.context() as patch:
        interrupt(patch, 5)
        with pytest.raises(KeyboardInterrupt):
            daskrdf.count(u, path, **options)
    with pytest.warns(DaskRDFWarning, match="is unfinished, so it still has the 8 frames"):
        xr.testing.assert_identical(daskrdf.rdf(path, **QUICK).compute(), before)
    (path / "notes.txt").write_text("mine")
    counted = watch_counting(monkeypatch)
    daskrdf.count(u, path, **options)
    assert len(counted) <= (12 if "append" in options else 15)
    same_as_direct(path, u, r_max=options.get("r_max"))
    assert (path / "notes.txt").read_text() == "mine"


def test_an_append_that_fails_at_the_very_end_loses_nothing(path, monkeypatch):
    u = gas(12)
    with monkeypatch.context() as patch:
        fill_disk(patch, 40)
        with pytest.raises(DaskRDFError, match="No space left"):
            daskrdf.count(u, path, append=True)
    with pytest.raises(DaskRDFError, match="unfinished"):
        daskrdf.rdf(path)
    counted = watch_counting(monkeypatch)
    daskrdf.count(u, path, append=True)
    assert not counted
    same_as_direct(path, u)


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize("harm", [os.remove, flip, lambda file: file.write_bytes(b"")])
@pytest.mark.parametrize(
    ("key", "lost"),
    [
        ("counts/c/0/3/0", 1),
        ("first_counts/c/0/5/0", 1),
        ("teams/c/0/7/0/0", 1),
        ("exposure/c/0/0", 8),
        ("species_a/c/0", 8),
    ],
)
def test_a_damaged_chunk_is_named_and_counted_again(path, monkeypatch, harm, key, lost):
    harm(path / key)
    with pytest.raises(DaskRDFError, match=f"{key} of .*s.zarr is (missing|damaged).* same count"):
        daskrdf.rdf(path).compute()
    if harm is os.remove:  # plain xarray reads it as the fill value
        with pytest.raises(DaskRDFError, match="s.zarr.*(missing|damaged)"):
            daskrdf.rdf(xr.open_zarr(path)).compute()
    counted = watch_counting(monkeypatch)
    daskrdf.count(gas(8), path)
    assert len(counted) == lost
    same_as_direct(path, gas(8))


@pytest.mark.parametrize("content", [None, "", '{"zarr_format": 3, "node_type": "group"}'])
def test_damaged_metadata_is_named_and_overwritten(path, content):
    (path / "zarr.json").unlink() if content is None else (path / "zarr.json").write_text(content)
    for attempt in (lambda: daskrdf.rdf(path), lambda: daskrdf.count(gas(8), path)):
        with pytest.raises(
            DaskRDFError, match="metadata of .*s.zarr.*count it again with overwrite"
        ):
            attempt()
    daskrdf.count(gas(8), path, overwrite=True)
    same_as_direct(path, gas(8))


def test_a_store_that_was_replaced_under_a_lazy_result(path):
    lazy = daskrdf.rdf(path)
    daskrdf.count(gas(8, seed=1), path, overwrite=True)
    with pytest.raises(DaskRDFError, match="have changed; open it again"):
        lazy.compute()


def test_bad_input_keeps_what_was_counted_and_can_be_left_out(tmp_path):
    path, u = tmp_path / "s.zarr", gas(12)
    u.trajectory.get_array()[10, 0] = np.nan
    with pytest.raises(DaskRDFError, match="frame 10 has NaN"):
        daskrdf.count(u, path)
    daskrdf.count(u, path, frames=slice(10))
    same_as_direct(path, first(u, 10))
    with pytest.raises(DaskRDFError, match="no pair of atoms"):
        daskrdf.count(gas(2, 5), tmp_path / "t.zarr", r_max=0.01)
    assert not (tmp_path / "t.zarr").exists()


def test_other_things_in_its_place_are_never_touched(path, tmp_path):
    daskrdf.extract(gas(2), tmp_path / "samples.zarr")
    (tmp_path / "folder").mkdir()
    for name in ("folder/a", "file"):
        (tmp_path / name).write_text("mine")
    for name in ("samples.zarr", "folder", "file"):
        with pytest.raises(DaskRDFError, match="is not a count store"):
            daskrdf.count(gas(2), tmp_path / name, overwrite=True)
    with pytest.raises(DaskRDFError, match="is not a sample store"):
        daskrdf.extract(gas(2), path, overwrite=True)
    with pytest.raises(DaskRDFError, match="is a store or a folder; give a trajectory"):
        daskrdf.count(path, tmp_path / "again.zarr")
