"""A replaced, damaged or interrupted store loses nothing, and the advice in its error works."""

import _thread
import time

import numpy as np
import pytest
from oracles import gas, xyz_text

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.stores.sample_writer import StoreWriter

U = gas(16, 30, types="AB" * 15)


@pytest.fixture
def store(tmp_path):
    daskrdf.extract(U, tmp_path / "run.zarr")
    return tmp_path / "run.zarr"


@pytest.mark.parametrize("name", ["traj.xyz", "distance/c/notes.txt"])
def test_overwriting_deletes_no_other_file(store, name):
    (store / name).write_text(xyz_text(U.trajectory.get_array()))
    with pytest.raises(DaskRDFError, match=f"also holds {name}"):
        daskrdf.extract(daskrdf.Source(store / name, format="xyz"), store, overwrite=True)
    assert (store / name).exists()


def test_nor_does_overwriting_a_result(water_result, tmp_path):
    (path,) = daskrdf.save(water_result, tmp_path / "result.zarr")
    (path / "zarr.json").write_text("{")
    daskrdf.save(water_result, path, overwrite=True)
    (path / "notes.txt").write_text("mine")
    with pytest.raises(DaskRDFError, match="also holds notes.txt"):
        daskrdf.save(water_result, path, overwrite=True)


@pytest.mark.parametrize(
    "change", [{"pairs": ["B-B", "A-B", "A-A"]}, {"frames": slice(9)}, {"r_max": 4}]
)
def test_a_lazy_result_does_not_read_the_store_that_replaced_its_own(store, change):
    samples = daskrdf.open_samples(store)
    lazy = [daskrdf.rdf(store), daskrdf.rdf(samples.chunk(frame=3)), samples]
    daskrdf.extract(U, store, overwrite=True, **change)
    for one in lazy:
        with pytest.raises(DaskRDFError, match="replaced after it was opened"):
            one.compute()


def test_but_it_outlives_an_append(tmp_path):
    path = tmp_path / "run.zarr"
    lazy = daskrdf.rdf(daskrdf.extract(U, path, frames=slice(9)))
    daskrdf.extract(U, path, append=True)
    np.testing.assert_array_equal(lazy.g, daskrdf.rdf(U, frames=slice(9)).g)


@pytest.mark.parametrize("damage", ["lost", "cut"])
@pytest.mark.parametrize(
    "name",
    ["distance/c/1/2/0", "teams/c/0/7/0", "count/c/0/3", "n_a/c/0/1", "species_a/c/0", "zarr.json"],
)
def test_append_blesses_no_damage_and_overwrite_mends_it(store, name, damage):
    if damage == "lost":
        (store / name).unlink()
    else:
        (store / name).write_bytes((store / name).read_bytes()[:-2])
    for attempt in (
        lambda: daskrdf.extract(U, store, append=True),
        lambda: daskrdf.open_samples(store).compute(),
    ):
        with pytest.raises(DaskRDFError, match="--overwrite"):
            attempt()
    daskrdf.extract(U, store, overwrite=True)
    assert daskrdf.rdf(store).n_frames.values.tolist() == [16] * 3


def test_labels_have_a_checksum(store):
    for name in ("pair", "species_a"):
        content = (store / name / "c/0").read_bytes()
        (store / name / "c/0").write_bytes(content.replace(b"A", b"B"))
        with pytest.raises(DaskRDFError, match=f"{name}/c/0 .* damaged"):
            daskrdf.open_samples(store)
        (store / name / "c/0").write_bytes(content)


def test_ctrl_c_in_an_overwrite_leaves_only_the_old_store(store, monkeypatch):
    write, started = StoreWriter.write_row, []

    def interrupted(self, start, frames):
        started.append(start)
        if started[0] == start:
            _thread.interrupt_main()
        else:
            time.sleep(0.3)  # a task that is still at work when the run ends
        return write(self, start, frames)

    monkeypatch.setattr(StoreWriter, "write_row", interrupted)
    with pytest.raises(KeyboardInterrupt):
        daskrdf.extract(U, store, overwrite=True, r_max=3)
    assert list(store.parent.iterdir()) == [store]
    assert daskrdf.open_samples(store).r_max == 5


def test_a_file_url_is_decoded(tmp_path):
    path = tmp_path / "run 1 é.zarr"
    daskrdf.extract(U, path.as_uri())
    assert list(tmp_path.iterdir()) == [path]
    assert daskrdf.open_samples(path.as_uri()).sizes["frame"] == 16
