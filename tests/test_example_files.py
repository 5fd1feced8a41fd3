"""The trajectory that is installed with the package."""

from pathlib import Path

import pytest
from oracles import WATER_FILES

import daskrdf


def test_it_is_the_start_of_the_water_example():
    for bundled, whole in zip(daskrdf.example_files(), WATER_FILES, strict=True):
        assert Path(whole).read_bytes().startswith(Path(bundled).read_bytes())


def test_copies_can_be_made_twice_and_analysed(tmp_path):
    copies = daskrdf.example_files(tmp_path / "new")
    assert copies == daskrdf.example_files(tmp_path / "new")
    assert copies == [str(tmp_path / "new" / name) for name in ("water.tpr", "water.xtc")]
    assert daskrdf.rdf(copies, pairs=["O-O"], r_max=4).n_frames.values.tolist() == [64]


def test_a_users_own_file_is_never_replaced(tmp_path):
    (tmp_path / "water.xtc").write_text("mine")
    with pytest.raises(daskrdf.DaskRDFError, match="water.xtc exists"):
        daskrdf.example_files(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
