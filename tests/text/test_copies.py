"""A compressed file is unpacked once on a host, and its copy does not outlast its use."""

import bz2
import gc
import gzip
import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
from oracles import counted, counts_of, xyz_text

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.pipeline.dask.cluster import local_client
from daskrdf.text import copies
from daskrdf.text.columns import columns

R = [1.5, 2.5, 3.5]
TEXT = xyz_text(np.random.default_rng(0).uniform(0, 10, (300, 20, 3))).encode()
pytestmark = pytest.mark.filterwarnings("ignore:.*errors of:daskrdf.DaskRDFWarning")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Give an empty temporary folder, with a file and its compressed copy beside it."""
    (tmp_path / "t.xyz").write_bytes(TEXT)
    (tmp_path / "t.xyz.gz").write_bytes(gzip.compress(TEXT, 1))
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_tasks_never_open_the_original(scratch, monkeypatch, ending, module):
    (path := scratch.parent / f"t.xyz.{ending}").write_bytes(module.compress(TEXT))
    expected = counts_of(scratch.parent / "t.xyz", R)
    result = daskrdf.rdf(path, r=R, r_max=R[-1], method="histogram")
    monkeypatch.setattr("daskrdf.text.opening.COMPRESSED", None)
    np.testing.assert_array_equal(counted(result), expected)
    del result
    gc.collect()
    assert not list(scratch.iterdir())


def test_workers_elsewhere_make_one_copy_between_them(scratch, monkeypatch):
    log, elsewhere = scratch.parent / "log", scratch.parent / "elsewhere"
    elsewhere.mkdir()
    values = np.arange(3000) / 8
    np.savetxt(table := scratch.parent / "t.dat", values)
    monkeypatch.setattr(columns, "_MOST_HELD", 100)
    monkeypatch.setattr(columns, "ROWS_PER_TASK", 100)

    def note_copies():
        fill = copies.Copy._fill

        def noted(*arguments):
            with log.open("a") as file:
                file.write("made\n")
            return fill(*arguments)

        copies.Copy._fill = noted

    expected = counts_of(scratch.parent / "t.xyz", R)
    monkeypatch.setattr("daskrdf.pipeline.from_frames._LEAST_TASKS", 200)
    with local_client(2, 2, dashboard=False) as client:
        client.run(note_copies)
        for folder, n_made in ((scratch, 0), (elsewhere, 2)):
            client.run(setattr, tempfile, "tempdir", str(folder))
            log.write_text("")
            np.testing.assert_array_equal(counts_of(scratch.parent / "t.xyz.gz", R), expected)
            np.testing.assert_array_equal(columns.read_columns(table, [None])[0][1], values)
            assert log.read_text().count("made") == n_made
    assert not list(elsewhere.glob(f"{copies._PREFIX}*"))


def test_a_copy_that_was_removed_is_made_again(scratch):
    result = daskrdf.rdf(scratch.parent / "t.xyz.gz", r=R, r_max=R[-1], method="histogram")
    shutil.rmtree(next(scratch.iterdir()))
    np.testing.assert_array_equal(counted(result), counts_of(scratch.parent / "t.xyz", R))


def test_what_a_killed_process_left_is_removed_and_no_more(scratch):
    script = f"import daskrdf; t = daskrdf.Source({str(scratch.parent / 't.xyz.gz')!r})._open(1)"
    options = {"env": os.environ | {"TMPDIR": str(scratch)}, "stdin": -1, "stdout": -1}
    with subprocess.Popen([sys.executable, "-c", f"{script}; input('.')"], **options) as other:
        other.stdout.read(1)
        (theirs,) = scratch.iterdir()
        daskrdf.Source(scratch.parent / "t.xyz.gz")._open(1)
        assert theirs.exists()
        other.kill()
    gc.collect()
    daskrdf.Source(scratch.parent / "t.xyz.gz")._open(1)
    assert not theirs.exists()


def test_with_no_room(scratch, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000))
    with pytest.warns(DaskRDFWarning, match="TMPDIR.*each task decompresses"):
        found = counts_of(scratch.parent / "t.xyz.gz", R, frames=slice(None, None, 50))
    expected = counts_of(scratch.parent / "t.xyz", R, frames=slice(None, None, 50))
    np.testing.assert_array_equal(found, expected)
    np.savetxt(table := scratch.parent / "t.dat", np.arange(3000))
    monkeypatch.setattr(columns, "_MOST_HELD", 100)
    with pytest.raises(DaskRDFError, match="copy of .*t.dat.*TMPDIR"):
        columns.read_columns(table, [None])
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_damaged_file_leaves_nothing(scratch):
    content = bytearray(gzip.compress(TEXT))
    content[-6] ^= 1
    (path := scratch.parent / "t.xyz.gz").write_bytes(content)
    with pytest.raises(DaskRDFError, match="cannot read .*t.xyz.gz.*CRC"):
        daskrdf.rdf(path)
    gc.collect()
    assert not list(scratch.iterdir())
