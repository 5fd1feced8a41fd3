"""`summary` has the numbers of the printed table, and reads the coordination at any radius."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from oracles import WATER_FILES, brute_force

import daskrdf
from daskrdf import DaskRDFError

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
SOLUTE = {"P": "surface of resid 3:8", "W": "name OW and not resid 3:8"}
AROUND = {"species": SOLUTE, "pairs": ["P-W"], "breakdown": "residue", "r_max": 5}


@pytest.fixture(scope="module")
def hydration(water):
    return daskrdf.rdf(water, frames=slice(12), **AROUND).compute()


def test_the_columns_are_the_results_own_numbers(water_result):
    table = daskrdf.summary(water_result).set_index("pair")
    for name in ("peak_r", "peak_g_err", "minimum_r", "shell_coordination_reverse", "n_effective"):
        np.testing.assert_array_equal(table[name], water_result[name])
    assert table["error_kind"].tolist() == water_result["error_kind"].values.tolist()
    assert table.attrs["units"]["peak_r"] == "Å"
    assert daskrdf.summary(water_result.sel(pair="O-H"))["pair"].tolist() == ["O-H"]


@pytest.mark.parametrize("radius", [3.0, 3.1234, 4.0])
def test_the_coordination_at_a_radius_is_the_count(radius):
    x = np.random.default_rng(0).uniform(0, 9, (30, 90, 3))
    source = daskrdf.Source(x, box=9, types=["A"] * 30 + ["B"] * 60)
    (row,) = daskrdf.summary(daskrdf.rdf(source, pairs=["A-B"], r_max=4), radius).itertuples()
    n = sum(brute_force(one, np.eye(3) * 9, range(30), range(30, 90), radius).size for one in x)
    allowed = 1e-9 if radius % 1 == 0 else 0.2 * row.coordination_err
    assert row.coordination == pytest.approx(n / 30 / 30, abs=allowed)
    assert row.coordination_reverse == pytest.approx(n / 30 / 60, abs=allowed)


def test_each_residue_has_its_own_waters(water, hydration):
    solute, solvent = water.select_atoms("resid 3:8"), water.select_atoms(SOLUTE["W"])
    expected = dict.fromkeys(range(3, 9), 0.0)
    for step in water.trajectory[:12]:
        steps = solvent.positions[:, None].astype(float) - solute.positions
        distances = np.linalg.norm(
            steps - np.rint(steps / step.dimensions[0]) * step.dimensions[0], axis=2
        )
        for resid in solute.resids[distances.argmin(axis=1)[distances.min(axis=1) < 3.5]]:
            expected[resid] += 1 / 12
    water.trajectory[0]
    table = daskrdf.summary(hydration, r_max=3.5)
    residues = table.dropna(subset="resid")
    assert dict(zip(residues.resid, residues.coordination, strict=True)) == pytest.approx(expected)
    assert set(residues.resname) == {"SOL"}
    assert table.coordination[table.resid.isna()].item() == pytest.approx(sum(expected.values()))


def test_stores_and_sites_keep_their_residues(water, tmp_path):
    sites = {"S": "each of name OW and resid 5 9", "W": "name OW"}
    options = {"species": sites, "pairs": ["S-W"], "frames": slice(4), "r_max": 4}
    store = daskrdf.count(water, tmp_path / "counts.zarr", **options)
    daskrdf.save(daskrdf.rdf(store), tmp_path / "result.nc")
    assert daskrdf.summary(tmp_path / "result.nc").resid.tolist() == [5, 9]
    plain = {"source": water, "species": {"O": "name OW"}, "pairs": None}
    table = daskrdf.summary(daskrdf.rdf({"plain": plain, "sites": water}, **options))
    assert table.resid.tolist() == [pd.NA, 5, 9]


def test_the_table_is_drawn_along_the_sequence(hydration):
    matplotlib.use("Agg")
    table = daskrdf.summary(hydration, r_max=3.5)
    (axes,) = daskrdf.plot(table).axes
    expected = table.dropna(subset="resid")[["resid", "coordination"]].to_numpy(float)
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), expected)
    (axes,) = daskrdf.plot(pd.concat([table, table])).axes  # two chains that count alike
    assert axes.lines[0].get_xdata().tolist() == list(range(3, 15))
    pyplot.close("all")


def test_what_cannot_be_read_is_refused(water, water_result):
    with pytest.raises(DaskRDFError, match="beyond the result's cut-off"):
        daskrdf.summary(water_result, r_max=9)
    with pytest.raises(DaskRDFError, match="no point of r near 3.5"):
        daskrdf.summary(water_result.isel(r=slice(None, None, 50)), r_max=3.5001)
    with pytest.raises(DaskRDFError, match="nothing to read at r_max"):
        daskrdf.summary(daskrdf.kirkwood_buff(water_result.sel(pair=["O-O"])), r_max=3)
    with pytest.raises(DaskRDFError, match="breakdown='residue'"):
        daskrdf.plot(daskrdf.summary(water_result))


def test_the_command_saves_its_table(command, hydration):
    daskrdf.save(hydration, "g.nc")
    asked = ("rdf", "g.nc", "--summary-r-max", 3.5, "--summary", "t.csv", "--summary", "t.svg")
    status, printed, _ = command(*asked)
    assert status == 0
    assert "B within 3.5 Å of A" in printed
    saved, table = pd.read_csv("t.csv"), daskrdf.summary(hydration, 3.5)
    np.testing.assert_allclose(saved.coordination, table.coordination)
    assert saved.peak_r_units[0] == "Å"
    assert Path("t.svg").stat().st_size
    assert "exists already" in command(*asked)[2]
    short = ("rdf", *WATER_FILES, "--frames", ":2", "--r-max", 4, "-o", "new.csv")
    assert "one file" in command(*short, "--summary", "new.csv")[2]
    assert "about one residue" in command(*short, "--summary", "new.png")[2]
    assert not Path("new.csv").exists()
