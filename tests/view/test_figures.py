"""Figures are fit for a journal, obey the user's options, and never mix units."""

import re
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from oracles import brute_force
from PIL import Image

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.analyses.rdf import kind as rdf_kind
from daskrdf.units import factor_between
from daskrdf.view.labels import typeset

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
matplotlib.use("Agg")
X = np.random.default_rng(0).uniform(0, 10, (8, 60, 3))
GAS = daskrdf.Source(X, box=10)


def of_gas(source=GAS, **options):
    return daskrdf.rdf(source, **{"temperature": 300, "dr": 0.25} | options).compute()


@pytest.fixture(scope="module")
def gas():
    return of_gas()


@pytest.fixture(scope="module")
def in_nm():
    return of_gas(daskrdf.Source(X, box=10), dr=0.025, length_unit="nm", energy_unit="kcal/mol")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend_of(holder):
    box = holder.legends[0] if isinstance(holder, Figure) else holder.get_legend()
    return [text.get_text() for text in box.get_texts()]


def test_files_have_a_journals_size_resolution_and_fonts(gas, tmp_path):
    before = dict(matplotlib.rcParams)
    figure = daskrdf.plot(gas, "g", width="8.6cm", height=2)
    for ending in ("png", "pdf"):
        figure.savefig(tmp_path / f"own.{ending}")
    daskrdf.save(gas, tmp_path / "saved.png", tmp_path / "saved.pdf")
    assert Image.open(tmp_path / "own.png").size == (int(8.6 / 2.54 * 300), 600)
    assert Image.open(tmp_path / "saved.png").width == 6.75 * 300
    for name in ("own.pdf", "saved.pdf"):
        content = (tmp_path / name).read_bytes()
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
    assert dict(matplotlib.rcParams) == before


def test_the_users_settings_and_style_come_before_ours(gas):
    def size(**options):
        return daskrdf.plot(gas, "g", **options).axes[0].xaxis.label.get_fontsize()

    with matplotlib.rc_context({"font.size": 13}):
        assert (size(), size(style={"font.size": 11})) == (13, 11)
    assert size() == 8
    with matplotlib.style.context("daskrdf.journal"):
        assert matplotlib.rcParams["pdf.fonttype"] == 42


@pytest.mark.parametrize(
    ("unit", "text"),
    [("1/Å^3", "Å⁻³"), ("kJ/mol", "kJ/mol"), ("kJ/mol/nm", "kJ mol⁻¹ nm⁻¹"), ("nm^2", "nm²")],
)
def test_units_have_superscripts(unit, text):
    assert typeset(unit) == text


def test_compound_units_are_converted():
    assert factor_between("kcal/mol/Å", "kJ/mol/nm") == pytest.approx(41.84)
    assert factor_between("e/nm^3", "e/Å^3") == pytest.approx(1e-3)
    assert factor_between("g/cm^3", "e/Å^3") is factor_between("1/nm", "nm") is None


def test_an_overlay_is_in_the_units_of_the_first_result(gas, in_nm):
    axes = Figure().subplots()
    daskrdf.plot(gas, "pmf", ax=axes)
    daskrdf.plot(in_nm, "pmf", ax=axes)
    for drawn in (daskrdf.plot({"Å": gas, "nm": in_nm}).axes[1], axes):
        first, second = (line for line in drawn.lines if line.get_label()[0] != "_")
        np.testing.assert_allclose(second.get_xydata(), first.get_xydata(), atol=1e-4)
        bands = [band.get_paths()[0].vertices for band in drawn.collections]
        np.testing.assert_allclose(*bands, rtol=1e-3, atol=1e-4)
        assert (drawn.get_xlabel(), drawn.get_ylabel()[-8:]) == ("r (Å)", "(kJ/mol)")
        assert first.get_color() != second.get_color()
    assert len(legend_of(axes)) == 2
    assert in_nm["r"].max() == 0.5
    axes.clear()
    assert daskrdf.plot(in_nm, ax=axes).axes[0].get_xlabel() == "r (nm)"


def test_a_second_plot_on_a_figure_of_ours_takes_the_next_colour(gas):
    (axes,) = daskrdf.plot(gas, "g").axes
    daskrdf.plot(gas, ax=axes, labels="again")
    assert len({to_hex(line.get_color()) for line in axes.get_legend().get_lines()}) == 2


def test_a_table_is_drawn_with_its_own_intervals_and_lower_limits():
    table = pd.DataFrame({"species_a": "P", "resid": [1, 2], "resname": "ALA", "tau": [2, np.nan]})
    table = table.assign(tau_err=[0.5, np.nan], tau_lower=[1.5, 7], tau_upper=[4, np.inf])
    whiskers, limits = daskrdf.plot(table).axes[0].collections
    assert whiskers.get_segments()[0].tolist() == [[1, 1.5], [1, 4]]
    assert limits.get_offsets().tolist() == [[2, 7]]


def test_what_cannot_be_converted_is_refused(gas):
    in_kt, reduced = of_gas(temperature=None), of_gas(length_unit="reduced", temperature=1)
    assert len(legend_of(daskrdf.plot([gas, in_kt], "g").axes[0])) == 2
    axes = daskrdf.plot(gas, "pmf").axes[0]
    values = X[:, :, 0].ravel()
    densities = [daskrdf.density(values, x=[4, 5]).compute() for _ in range(2)]
    for density, unit in zip(densities, ("Å", "nm"), strict=True):
        density["x"].attrs["units"], density["pdf"].attrs["units"] = unit, f"1/{unit}"
    for arguments, options, message in (
        ([[gas, in_kt]], {}, "in kT, and they are in kJ/mol"),
        ([in_kt, "pmf"], {"ax": axes}, "in kT, and they are in kJ/mol"),
        ([[gas, reduced], "g"], {}, "in σ, and they are in Å"),
        ([[gas, densities[0]]], {}, "not results of the same analysis"),
        ([densities, "free_energy"], {}, "its zero depends"),
        ([[]], {}, "one result or more"),
    ):
        with pytest.raises(DaskRDFError, match=message):
            daskrdf.plot(*arguments, **options)
    second = daskrdf.plot(densities, "pdf").axes[0].lines[1]
    np.testing.assert_allclose(second.get_xydata().T, [[40, 50], densities[1]["pdf"] / 10])


def test_the_histogram_is_the_normalised_counts(gas):
    axes = daskrdf.plot(gas, "g", histogram=True).axes[0]
    (steps,) = (line for line in axes.lines if line.get_label() == "histogram")
    edges = np.arange(1.125, 4.9, 0.25)
    distances = np.concatenate([brute_force(x, np.eye(3) * 10, range(60), range(60), 5) for x in X])
    ideal = len(X) * 60 * 59 / 1000 * np.diff(4 / 3 * np.pi * edges**3)
    counted = np.histogram(distances, edges)[0] / ideal
    np.testing.assert_allclose(steps.get_ydata()[5:-1], counted, atol=0.01)
    with pytest.raises(DaskRDFError, match="belongs behind 'g'"):
        daskrdf.plot(gas, "pmf", histogram=True)


def test_labels_and_colours_stay_with_their_runs_if_one_is_broken():
    two = daskrdf.Source(X, box=10, types=list("AB" * 30))
    result = of_gas({"a": two, "lost": "none.xyz", "c$": two}, pairs=["A-A", "A-B"])
    figure = daskrdf.plot(
        result, labels=["$T_1$", "2", "3"], colours=["red", "green", "blue"], ylim={"pmf": (-1, 1)}
    )
    assert legend_of(figure) == ["$T_1$", "3"]
    assert [axes.get_title() for axes in figure.axes] == ["A-A", "", "A-B", ""]
    assert all([line.get_color() for line in a.lines[:2]] == ["red", "blue"] for a in figure.axes)
    assert [axes.get_ylim() == (-1, 1) for axes in figure.axes] == [False, True] * 2
    axes = daskrdf.plot(result, ax=Figure().subplots(), labels={"A-B": "$x$"}).axes[0]
    assert legend_of(axes) == ["a, A-A", "a, $x$", "c$, A-A", r"c\$, $x$"]
    assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines[:4]}) == 4


def test_a_horizontal_range_sets_the_vertical_one(gas):
    axes = daskrdf.plot(gas, "coordination", xlim=(1, 2), xlabel="$r$").axes[0]
    assert (axes.get_xlim(), axes.get_xlabel()) == ((1, 2), "$r$")
    assert axes.get_ylim()[1] < 0.2 * gas["coordination"].max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 86}, "1 to 60 inches"),
        ({"xlim": (3, 1)}, "the lower one first"),
        ({"ylim": {"s": (0, 1)}}, "not drawn"),
        ({"labels": ["a", "b"]}, "has 2 entries, and the figure needs 1"),
        ({"labels": {"O-O": "a"}}, "no curve is called so"),
        ({"labels": r"$\nothing$"}, "cannot typeset"),
        ({"colours": "blew"}, "no colour"),
        ({"style": "none-such"}, "cannot use the style"),
    ],
)
def test_bad_options_are_refused_before_a_frame_is_counted(options, message, monkeypatch):
    lazy = daskrdf.rdf(GAS)
    monkeypatch.setattr("xarray.Dataset.compute", None)
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.plot(lazy, **options)
    assert not pyplot.get_fignums()


def test_parts_of_a_run_are_coloured_in_order():
    axes = daskrdf.plot(of_gas(windows=4), "g").axes[0]
    assert legend_of(axes) == ["frames 0–1", "frames 2–3", "frames 4–5", "frames 6–7"]
    lightness = [np.dot(to_rgb(line.get_color()), [0.2, 0.7, 0.1]) for line in axes.lines[:4]]
    assert (np.diff(lightness) > 0.1).all()


def test_a_kind_may_ask_for_logarithmic_axes_and_fewer_points(gas, monkeypatch):
    usual = rdf_kind.RDF
    panels = {"g": usual.panel("g")._replace(log_x=lambda curve: True, log_y=True)}
    kind = replace(usual, panels=panels, worth_drawing=lambda result: result.sel(r=slice(1, 3)))
    monkeypatch.setattr(rdf_kind, "KINDS", (kind,))
    axes = daskrdf.plot(gas, "g").axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert axes.get_xlim() == pytest.approx((1, 3))


def test_the_command_shapes_and_overlays_figures(command, gas, in_nm):
    daskrdf.save(gas, "a.nc"), daskrdf.save(in_nm, "b.nc")
    Path("own.mplstyle").write_text("svg.fonttype: none")
    look = ["--plot", "pmf", "--width", "3in", "--colours", "red", "teal", "--ylabel", "W"]
    look += ["--xlim", 0, 4, "--style", "own.mplstyle", "--labels", "cold", "hot"]
    assert command("rdf", "a.nc", "b.nc", "-o", "both.svg", *look)[0] == 0
    svg = Path("both.svg").read_text()
    assert {"cold", "hot", "W", "r (Å)"} <= set(re.findall(r">([^<]+)</text>", svg))
    assert 'width="216pt"' in svg
    assert to_hex("teal") in svg
    assert "give it alone" in command("rdf", "a.nc", "b.nc", "-o", "both.csv")[2]
    assert "no output is a figure" in command("rdf", "a.nc", "--xlim", 0, 4)[2]
    assert "cannot plot 'h'" in command("rdf", "a.nc", "-o", "h.png", "--plot", "h")[2]
    assert not Path("h.png").exists()


@pytest.mark.parametrize("discard", [None, "auto"])
def test_parts_are_labelled_by_the_times_in_the_source(discard, tmp_path):
    times = np.array([100, 101, 102, 103, 110, 120, 130, 145.5])
    frames = xr.Dataset({"positions": (("frame", "atom", "axis"), X), "box": 10.0})
    frames["time"] = "frame", times, {"units": "ps"}
    result = of_gas({"a": frames, "lost": "none.xyz"}, windows=2, discard=discard)
    for end in ("first", "last"):
        np.testing.assert_array_equal(result[f"{end}_time"][0], times[result[f"{end}_frame"][0]])
    assert result["first_time"][1].isnull().all()
    assert legend_of(daskrdf.plot(result).axes[0])[-1].endswith("–145.5 ps")
    assert not {"first_time", "last_time"} & set(daskrdf.summary(result))
