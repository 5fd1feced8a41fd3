import csv

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from oracles import BRINE, gas, needs_lammps, run_lammps

import daskrdf
from daskrdf import DaskRDFError

matplotlib.use("Agg")
NASTY = {"=1+1": "index 0:29", "<b>Na</b>": "index 30:59", '_$\\x{$ "y"': "index 60:99"}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_every_format_holds_the_result(water_result, tmp_path):
    names = ["a.zarr", "a.nc", "a.csv", "a.xvg", "a.dist", "a.pot", "a.png", "a.svg", "a.pdf"]
    written = daskrdf.save(water_result, *(tmp_path / name for name in names))
    assert sorted(written) == sorted(tmp_path.iterdir())
    for name in names[:2]:
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), water_result)
    table = pd.read_csv(tmp_path / "a.csv").query("pair == 'O-H'")
    np.testing.assert_allclose(table.pmf, water_result.pmf[1], rtol=1e-9)
    assert {*table.r_units, *table.pmf_units} == {"Å", "kJ/mol"}
    r, *g = np.loadtxt(tmp_path / "a.xvg", comments=("#", "@")).T
    np.testing.assert_allclose([10 * r, *g], [water_result.r, *water_result.g], rtol=1e-9)
    assert '@ s2 legend "H-H"' in (tmp_path / "a.xvg").read_text()
    dist, pot = (
        pd.read_csv(tmp_path / f"a-O-O.{e}", sep=" ", comment="#", names=list("xyef"))
        for e in ("dist", "pot")
    )
    np.testing.assert_allclose(dist[["x", "y", "e"]].T, [r, g[0], water_result.g_err[0]], rtol=1e-8)
    assert set(pot.f[pot.x < 0.24]) == {"o"}
    np.testing.assert_allclose(
        pot.y[pot.f == "i"], water_result.pmf[0][(pot.f == "i").values], atol=1e-8
    )
    assert (np.diff(pot.y[pot.x < 0.26]) < 0).all()
    assert [(tmp_path / n).read_bytes()[1:4] for n in names[6:]] == [b"PNG", b"?xm", b"PDF"]


def test_labels_stay_text(tmp_path):
    result = daskrdf.rdf(gas(), species=NASTY, temperature=300).compute()
    daskrdf.save(
        result, *(tmp_path / f"a.{e}" for e in ("csv", "svg", "xvg", "dist", "table", "nc"))
    )
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        labels = list(dict.fromkeys(row["pair"] for row in csv.DictReader(file)))
    assert labels == ["'" * label.startswith("=") + label for label in result.pair.values]
    assert all(path.is_file() for path in tmp_path.iterdir())
    legend = daskrdf.plot(result.isel(pair=slice(4))).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == result.pair.values.tolist()[:4]
    assert [axes.get_title() for axes in daskrdf.plot(result).axes] == result.pair.values.tolist()


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_five_pairs_or_more_get_a_panel_and_a_scale_each():
    result = daskrdf.rdf([BRINE / "nacl.tpr", BRINE / "nacl.xtc"], exclude="molecule").compute()
    assert len(daskrdf.plot(result.isel(pair=slice(4))).axes) == 2
    panels = daskrdf.plot(result.isel(pair=slice(5))).axes
    tops = np.array([axes.get_ylim()[1] for axes in panels]) / result.g[:5].max("r").values
    assert ((tops > 1) & (tops < 1.5)).all()


def test_nothing_is_replaced_or_half_written(water_result, water_store, tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("mine")
    for names, overwrite, message in (
        (["b.nc", "a.csv"], False, "exists already"),
        ([water_store], True, "holds no result"),
        (["a.doc"], False, "end its name in"),
        (["no/a.csv"], False, "no folder"),
    ):
        with pytest.raises(DaskRDFError, match=message):
            daskrdf.save(water_result, *(tmp_path / name for name in names), overwrite=overwrite)

    def full(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("pathlib.Path.write_bytes", full)
    with pytest.raises(DaskRDFError, match="No space"):
        daskrdf.save(water_result, tmp_path / "a.csv", tmp_path / "b.nc", overwrite=True)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "mine")]
    with pytest.raises(DaskRDFError, match="give a temperature"):
        daskrdf.save(daskrdf.rdf(gas()), tmp_path / "a.table")


@needs_lammps
def test_lammps_reads_the_table_in_its_own_units(water_result, tmp_path):
    daskrdf.save(water_result, tmp_path / "pmf.table")
    script = (
        "units real\nregion box block 0 20 0 20 0 20\ncreate_box 1 box\nmass 1 1\nlog log.txt\n"
        "pair_style table spline 4000\npair_coeff 1 1 pmf.table O-O\n"
        "pair_write 1 1 141 r 0.5 7.5 out.txt PMF\n"
    )
    run_lammps(tmp_path, script)
    assert "inconsistent" not in (tmp_path / "log.txt").read_text()
    _, r, energy, force = np.loadtxt(tmp_path / "out.txt", skiprows=6).T
    expected = daskrdf.evaluate(water_result.sel(pair="O-O"), r[r > 2.55])
    np.testing.assert_allclose(4.184 * energy[r > 2.55], expected.pmf, atol=2e-3)
    assert np.median(abs(4.184 * force[r > 2.55] - expected.force)) < 0.01
    assert (force[r < 2.6] > 0).all()


def test_plots(water_result):
    figure = daskrdf.plot(water_result)
    assert [axes.get_ylabel() for axes in figure.axes] == ["g(r)", "PMF, −kT ln g (kJ/mol)"]
    assert (figure.axes[0].get_xlabel(), len(figure.axes[0].collections)) == ("r (Å)", 3)
    np.testing.assert_array_equal(figure.axes[1].lines[2].get_ydata(), water_result.pmf[2])

    own, axes = pyplot.subplots()
    assert daskrdf.plot(water_result.sel(pair="O-H"), "coordination", ax=axes) is own
    assert axes.lines[0].get_label() == "O-H"
    assert [a.get_title() for a in daskrdf.plot(water_result, "pmf", grid=True).axes] == [
        "O-O",
        "O-H",
        "H-H",
    ]
    assert (
        f"{int(water_result.n_modes[1])} modes"
        in daskrdf.plot_fit(water_result, "O-H").axes[0].get_title()
    )
    with pytest.raises(DaskRDFError, match="choose one"):
        daskrdf.plot_fit(water_result)

    pyplot.figure()
    assert water_result.pmf.plot(hue="pair")[0].axes.get_xlabel() == "distance [Å]"
    sample = daskrdf.density(np.random.default_rng(0).normal(size=500))
    assert (
        daskrdf.plot(sample).axes[0].get_ylabel() == daskrdf.plot_fit(sample).axes[0].get_ylabel()
    )


@pytest.mark.parametrize("label", ["r", "g", "f", "error"])
def test_a_label_of_a_density_may_be_named_as_a_variable_of_another_result(tmp_path, label):
    points = np.random.default_rng(0).normal(size=(2, 300))
    result = daskrdf.density(xr.DataArray(points, {label: [1.5, 2.5]}, (label, "t"))).compute()
    daskrdf.save(result, *(tmp_path / f"p.{end}" for end in ("nc", "csv", "svg", "xvg", "html")))
    assert (tmp_path / "p.csv").read_text().startswith(f"{label},x,pdf,")
    assert "pdf" in daskrdf.evaluate(result, [0.0])


def test_pairs_within_molecules_are_saved_along_r(water, tmp_path):
    result = daskrdf.rdf(water, within="molecule", pairs=["O-H"], frames=slice(8), r_max=3)
    daskrdf.save(result, tmp_path / "bonds.csv")
    assert (tmp_path / "bonds.csv").read_text().startswith("pair,r,g,")
