"""Test `umbrella` on arrays against known free energies, MBAR, and its own scatter."""

import re

import dask.array as da
import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from biased import CENTRES, SPRING, double_well, draw, harmonic, mbar_offsets
from scipy.integrate import trapezoid
from scipy.optimize import brentq

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, barriers, evaluate, umbrella
from daskrdf.analyses.density.kind import FITTED_DENSITY

X = np.linspace(-1.3, 1.3, 53)
HARMONIC = {"centres": CENTRES, "springs": SPRING}
KT = 2.494338785  # kJ/mol at 300 K


@pytest.fixture(scope="module")
def windows():
    return draw(double_well, harmonic(), 4000, memory=0.5)


@pytest.fixture(scope="module")
def result(windows):
    return umbrella(windows, **HARMONIC).compute()


def agrees(result, energy, most_error):
    """Return whether a result, whose zero is its first point, has this free energy."""
    x = result["x"].values
    gap = np.abs(result["free_energy"] - energy(x) + energy(x[0]))
    return (gap <= 3.5 * result["free_energy_err"] + 1e-9).all() and (
        result["free_energy_err"].max() < most_error
    )


def test_a_double_well(windows, result):
    assert agrees(umbrella(windows, **HARMONIC, x=X, zero=X[0]).compute(), double_well, 0.25)
    assert set(FITTED_DENSITY) <= set(result)
    assert float(result["pdf"].integrate("x")) == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(result["free_energy"], -np.log(result["pdf"]), atol=1e-9)
    np.testing.assert_allclose(result["cdf"], result["pdf"].cumulative_integrate("x"), atol=1e-3)
    at = evaluate(result, X)
    assert (abs(at["force"] + 20 * X * (X**2 - 1) + 1) < 4 * at["force_err"]).all()
    assert float(result["inefficiency"]) == pytest.approx(3, rel=0.25)
    assert float((result["histogram"] / result["pdf"]).median()) == pytest.approx(1, abs=0.05)


def test_the_offsets_are_mbars(windows, result):
    offsets = result["window_offset"].values
    np.testing.assert_allclose(offsets - offsets[0], mbar_offsets(windows, harmonic()), atol=0.06)


def test_barriers(result):
    def force(x):
        return 20 * x * (x**2 - 1) + 1

    left, top, right = (brentq(force, at - 0.4, at + 0.4) for at in (-1, 0, 1))
    exact = {"left": left, "top": top, "right": right}
    for name, (a, b) in {"forward": (left, top), "backward": (right, top)}.items():
        exact[name] = double_well(b) - double_well(a)
    exact["difference"] = exact["forward"] - exact["backward"]
    (found,) = barriers(result).to_dict("records")
    for name, value in exact.items():
        assert abs(found[name] - value) < 3 * found[f"{name}_err"] < 0.6, name


def test_noise_makes_no_barrier():
    for seed in range(3):
        flat = draw(np.zeros_like, harmonic(), 500, seed)
        assert barriers(umbrella(flat, **HARMONIC)).empty


def test_the_errors_know_each_windows_correlation():
    """Two slow windows make most of the error of a difference across them."""
    centres, memory, scores = np.linspace(-1, 1, 6), [0, 0, 0.96, 0.96, 0, 0], []
    for seed in range(24):
        windows = draw(lambda x: 2 * x, harmonic(centres, 20), 3000, seed, memory)
        found = umbrella(windows, centres=centres, springs=20, x=[1], zero=-1)
        value, error = found[["free_energy", "free_energy_err"]].compute().values()
        scores.append(((value - 4) / error).item())
    assert 0.65 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_units_chunks_and_time(windows, result):
    timed = [
        xr.DataArray(
            da.from_array(np.append(np.full(50, 9.0), own), 999), {"t": 7 + np.arange(4050) / 10}
        )
        for own in windows
    ]
    same = umbrella(timed, **HARMONIC, discard=5).compute()
    xr.testing.assert_equal(same, result)
    options = {"temperature": 300, "energy_unit": "kcal/mol", "spring_unit": "kJ/mol"}
    warm = umbrella(windows, centres=CENTRES, springs=SPRING * KT, **options)
    np.testing.assert_allclose(warm["free_energy"], result["free_energy"] * KT / 4.184, atol=1e-4)


def torsion(x):
    return 2 * np.cos(np.radians(3 * x)) + np.sin(np.radians(x + 50))


@pytest.mark.parametrize("start", [-180, 0])
def test_a_circle_has_no_seam(start):
    centres = np.arange(start, start + 360, 30)
    windows = draw(torsion, harmonic(centres, 0.01, 360), 3000, span=(start, start + 360))
    found = umbrella(windows, centres=centres, springs=0.01, period=360, zero=start).compute()
    assert agrees(found, torsion, 0.3)
    assert found["x"].values[[0, -1]].tolist() == [start, start + 360]
    around = evaluate(found, start + np.array([-1e-7, 1e-7, 720]))
    for name in ("free_energy", "force"):
        assert np.ptp(around[name].values) < 1e-6
    np.testing.assert_allclose(around["force_err"], around["force_err"][0], rtol=0.2)
    table = barriers(found)
    assert len(table) == 3
    assert table["difference"].sum() == pytest.approx(0, abs=1e-6)
    assert (abs((table["top"] + 60) % 120 - 60) < 6).all()


def test_an_arc_across_the_seam():
    centres, x = np.arange(120, 241, 20), np.linspace(120, 240, 25)
    windows = draw(torsion, harmonic(centres, 0.02, 360), 3000, span=(-180, 180))
    found = umbrella(windows, centres=centres, springs=0.02, period=360, x=x, zero=120).compute()
    assert agrees(found, torsion, 0.3)
    at = evaluate(found, [-160, 200, 0])["free_energy"].values
    assert at[0] == pytest.approx(at[1]) and np.isnan(at[2])


def test_the_radial_jacobian():
    centres = np.linspace(0.3, 2, 7)
    windows = draw(lambda r: r - 2 * np.log(r), harmonic(centres, 30), 4000, span=(0, 4))
    found = umbrella(windows, centres=centres, springs=30, jacobian="radial", x=centres, zero=0.3)
    assert agrees(found.compute(), lambda r: r, 0.2)


def test_any_bias():
    """The biases are hard walls, a line, and none."""
    biases = [lambda x, low=low: np.where(abs(x - low) < 0.5, 0, np.inf) for low in CENTRES[::2]]
    biases += [lambda x: -8 * x, np.zeros_like]
    windows = draw(double_well, biases, 6000)
    found = umbrella(windows, bias=[*biases[:-1], None], x=X, zero=X[0])
    assert agrees(found.compute(), double_well, 0.25)


def test_a_thousand_kt():
    centres = np.linspace(0, 2, 21)
    windows = draw(lambda x: 500 * x, harmonic(centres + 2.5, 200), 500, span=(-1, 3))
    found = umbrella(windows, centres=centres + 2.5, springs=200, x=centres, zero=0)
    assert agrees(found.compute(), lambda x: 500 * x, 0.6)


def test_rounded_values(windows):
    found = umbrella([own.round(2) for own in windows], **HARMONIC, x=X, zero=X[0])
    assert agrees(found.compute(), double_well, 0.25)


def test_a_gap_is_named(windows):
    kept = [0, 1, 2, 3, 8, 9, 10, 11]
    some = [windows[k].copy() for k in kept]
    with pytest.raises(DaskRDFError, match="gap from .*window 3 ends.*window 4 starts") as caught:
        umbrella(some, centres=CENTRES[kept], springs=SPRING)
    ends = re.search(r"from (\S+),.* to (\S+),", str(caught.value)).groups()
    np.testing.assert_allclose(np.array(ends, float), [some[3].max(), some[4].min()], atol=0.03)

    some[4][:3] = some[3].max() - np.array([0.05, -0.1, -0.3])  # as on its way to its centre
    with pytest.raises(DaskRDFError, match="stray points .* between window 3 and window 4"):
        umbrella(some, centres=CENTRES[kept], springs=SPRING).compute()


def test_a_thin_overlap_is_named():
    windows = draw(np.zeros_like, harmonic([0, 0.3, 0.9], 100), 4000, memory=0.8)
    with pytest.warns(DaskRDFWarning, match="window 1 and window 2 overlap by only"):
        umbrella(windows, centres=[0, 0.3, 0.9], springs=100).compute()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"springs": SPRING / 2}, "narrower than their biases"),
        ({"springs": SPRING * 1.3}, "wider than their biases"),
        ({"centres": CENTRES + 0.2 * (np.arange(12) == 5)}, "disagrees with .*window 5"),
    ],
)
def test_a_wrong_bias_is_noticed(windows, change, message):
    with pytest.warns(DaskRDFWarning) as caught:
        umbrella(windows, **HARMONIC | change).compute()
    assert any(re.search(message, str(one.message)) for one in caught)


def test_an_unsettled_start_is_noticed(windows):
    windows = [
        own + 0.3 * np.exp(-np.arange(4000) / 100) * (k == 4) for k, own in enumerate(windows)
    ]
    with pytest.warns(DaskRDFWarning, match="start of window 4 is"):
        umbrella(windows, **HARMONIC).compute()
    umbrella(windows, **HARMONIC, discard=500).compute()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"centres": CENTRES[1:]}, "12 windows, 11 centres"),
        ({"centres": None}, "both centres and springs"),
        ({"centres": None, "springs": None}, "biases are not known"),
        ({"springs": -1}, "0 or more"),
        ({"bias": [np.sin]}, "list of 12 functions"),
        ({"bias": [lambda x: x * np.nan] * 12}, "must give a number"),
        ({"bias": [lambda x: np.where(x > 0, np.inf, 0)] * 12}, "bias is infinite"),
        ({"discard": 3990}, "window 0 has 10 points after"),
        ({"discard": 0.2}, "number of points"),
        ({"jacobian": "radial"}, "cannot be a distance"),
        ({"zero": 5}, "zero is outside"),
        ({"x": [30, 40]}, "x is outside"),
        ({"spring_unit": "kJ/mol"}, "need a temperature"),
        ({"windows": np.arange(100.0)}, "list with an array"),
        ({"windows": [np.full(20, np.nan)] * 12}, "point 0 is missing"),
        ({"windows": [np.append(1e4, np.arange(999) % 7)] * 12}, "point at 10000, far"),
        ({"windows": [np.ones(20)] * 12}, "never moves"),
    ],
)
def test_bad_input(windows, change, message):
    with pytest.raises(DaskRDFError, match=message):
        umbrella(**{"windows": windows} | HARMONIC | change)


def test_saved_results_evaluate_and_draw(windows, tmp_path):
    matplotlib.use("Agg")
    result = umbrella(windows, **HARMONIC, x=X, zero=(-1.1, -0.9)).compute()
    endings = ("nc", "zarr", "csv", "xvg", "html", "png")
    daskrdf.save(result, *(tmp_path / f"f.{ending}" for ending in endings))
    for name in ("f.nc", "f.zarr"):
        with xr.open_dataset(tmp_path / name) as saved:
            again = evaluate(saved, X)
            pd.testing.assert_frame_equal(barriers(saved), barriers(result))
        xr.testing.assert_allclose(again, result[list(again)])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "f.csv")["force"], result["force"])
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "f.xvg", comments=["#", "@"])[:, 1], result["free_energy"]
    )
    page = (tmp_path / "f.html").read_text()
    assert "<h2>Barriers</h2>" in page and ">window 11</td>" in page
    assert len(daskrdf.plot(result).axes[2].lines) == 12
    assert len(daskrdf.plot_fit(result).axes) == 2
    matplotlib.pyplot.close("all")


def test_engine_tables(tmp_path):
    centres = np.linspace(0.3, 1, 8)
    windows = draw(lambda r: 4 * r - 2 * np.log(r), harmonic(centres, 200), 4000, span=(0, 2))
    windows = [xr.DataArray(own, attrs={"units": "nm"}) for own in windows]
    options = {"temperature": 300, "jacobian": "radial", "x": centres}
    result = umbrella(windows, centres=centres, springs=200 * KT, **options)
    daskrdf.save(result, *(tmp_path / f"f.{ending}" for ending in ("pot", "dist", "table")))
    r, potential = np.loadtxt(tmp_path / "f.pot", usecols=(0, 1)).T
    np.testing.assert_allclose(potential, 4 * KT * (centres - 1), atol=0.6)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "f.dist", usecols=1), np.exp(-potential / KT))
    _, angstroms, energy, force = np.loadtxt(tmp_path / "f.table", skiprows=5).T
    np.testing.assert_allclose(np.interp(10 * r, angstroms, energy) * 4.184, potential, atol=0.01)
    assert (force[angstroms < 2.9] > 0).all()
    with pytest.raises(DaskRDFError, match="for a distance"):
        daskrdf.save(result.assign_attrs(period=360), tmp_path / "g.pot")


def test_windows_that_relax_together_are_noticed():
    """The start of each window is off by about half its width."""
    windows = draw(double_well, harmonic(), 6000, memory=0.95)
    shift = 0.06 * np.exp(-np.arange(6000) / 1200)
    with pytest.warns(DaskRDFWarning, match="all drift the same way at their start"):
        umbrella([own + shift for own in windows], **HARMONIC).compute()


@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_the_error_across_many_windows_is_that_of_umbrella_integration():
    """The truth is F(end) − F(start) as the integral of the springs' mean forces."""
    centres, spring = np.arange(250) * 0.3, 100
    points = np.random.default_rng(0).normal(centres[:, None], spring**-0.5, (centres.size, 2048))
    result = umbrella(list(points), centres=centres, springs=spring, zero=0, x=centres[[0, -1]])
    means = points.reshape(centres.size, 16, -1).mean(axis=2)  # of the sixteenths of each window
    rises = trapezoid(spring * (centres[:, None] - means), centres, axis=0)
    error = rises.std(ddof=1) / np.sqrt(rises.size)
    assert float(result["free_energy_err"][-1]) == pytest.approx(error, rel=0.08)
