"""`discard` gives what choosing the same frames by hand gives, in every analysis and route."""

import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

FIT = {"r": np.linspace(0.8, 3, 12), "r_max": 3, "method": "histogram"}
CENTRES = np.linspace(-1, 1, 6)
quiet = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def rdf(source, **options):
    return daskrdf.rdf(source, **FIT | options).compute()


def test_auto_cuts_all_pairs_where_one_has_settled(gas):
    result = rdf(source := gas(128, 20, step=0.5), discard="auto")
    n = result.n_discarded.item()
    assert 20 <= n <= 32
    assert (result.discard.item(), result.discard.units) == (n / 2, "ps")
    assert result.equilibration.item() == "settled"
    assert_array_equal(result.n_frames, 128 - n)
    by_hand = rdf(source, frames=slice(n, None))
    assert_allclose(result.g, by_hand.g, rtol=1e-12)
    assert_allclose(result.g_err.mean("r"), by_hand.g_err.mean("r"), rtol=0.2)
    assert np.mean((result.g_lower <= 1) & (result.g_upper >= 1)) >= 0.85


def test_a_settled_run_keeps_its_numbers(gas):
    plain, auto = rdf(gas()), rdf(gas(), discard="auto")
    assert set(auto) - set(plain) == {"discard", "n_discarded", "equilibration"}
    xr.testing.assert_identical(auto[list(plain)], plain)


@pytest.mark.parametrize(
    ("step", "discard", "n"), [(None, 7, 7), (0.1, 0.7, 7), (np.repeat([1.0, 3.0], 16), 18, 16)]
)
def test_a_number_is_a_time_or_frames(gas, step, discard, n):
    result = rdf(source := gas(32, step=step), discard=discard)
    assert (result.n_discarded, result.discard.item()) == (n, pytest.approx(discard))
    by_hand = rdf(source, frames=slice(n, None))
    xr.testing.assert_identical(result[list(by_hand)], by_hand)


def test_the_warning_names_a_discard_that_cures_it(gas):
    with pytest.warns(DaskRDFWarning, match="Ar-Ar drifts at the start") as caught:
        result = rdf(source := gas(128, 20, step=0.5))
    assert "too short" not in result.warnings.values[0]
    time = float(re.search(r"--discard ([\d.]+)", str(caught[0].message))[1])
    assert 10 <= time <= 16
    rdf(source, discard=time)


@pytest.mark.parametrize(
    ("sizes", "verdict", "message"),
    [((128, 90), "not settled", "has not settled"), ((5, 0), "too short to tell", "short to tell")],
)
def test_auto_warns_if_it_cannot_vouch_for_the_rest(gas, sizes, verdict, message):
    with pytest.warns(DaskRDFWarning, match=message):
        assert rdf(gas(*sizes), discard="auto", pairs=["Ar-Ar"]).equilibration == verdict


def test_auto_counts_each_frame_once(gas, monkeypatch):
    from daskrdf.pipeline import from_frames

    counted, count = [], from_frames.count_frames
    monkeypatch.setattr(from_frames, "count_frames", lambda *a: counted.extend(a[1]) or count(*a))
    rdf(gas(64, 10), discard="auto")
    assert sorted(counted) == list(range(64))


@pytest.mark.parametrize("write", [daskrdf.count, daskrdf.extract])
def test_stores_agree_with_their_trajectory(gas, write, tmp_path):
    write(source := gas(300, 40, step=2), store := tmp_path / "s.zarr", r_max=3, pairs=["Ar-Ar"])
    direct = rdf(source, discard="auto", pairs=["Ar-Ar"])
    xr.testing.assert_allclose(rdf(store, discard="auto"), direct)
    assert_array_equal(rdf(store, discard=120).g_err, rdf(store, frames=slice(60, None)).g_err)


@quiet
def test_each_run_is_cut_by_itself(gas):
    runs = {"a": gas(128, 30), "b": gas(seed=1), "c": {"source": gas(seed=2), "discard": 9}}
    runs["broken"] = {"source": gas(), "discard": 500}
    apart, pooled = (rdf(runs, discard="auto", pairs=["Ar-Ar"], pool=p) for p in (False, True))
    n = apart.n_discarded.values
    assert 30 <= n[0] <= 48
    assert list(n[1:3]) == [0, 9]
    assert "leaves too little" in apart.error.values[3]
    assert_array_equal(pooled.n_discarded, n)
    assert_allclose(pooled.g, apart.g.weighted(apart.n_frames).mean("run"))


@quiet
def test_windows_and_weights_follow_the_cut(gas):
    weights = np.random.default_rng(0).uniform(0.5, 2, 256) * np.repeat([50, 1], [32, 224])
    options = {"weights": weights, "pairs": ["Ar-Ar"]}
    result = rdf(source := gas(256, 32), discard="auto", windows=2, **options)
    assert result.first_frame[0] == result.n_discarded >= 32
    assert result.first_frame[1] == result.last_frame[0] + 1
    by_hand = rdf(source, frames=slice(result.first_frame.item(1), None), **options)
    assert_allclose(result.g[1], by_hand.g, rtol=1e-4)
    assert_allclose(result.g_err[1].mean(), by_hand.g_err.mean(), rtol=0.25)


@quiet
@pytest.mark.parametrize(
    ("function", "name", "options"),
    [
        (daskrdf.angles, "histogram", {"triples": ["Ar-Ar-Ar"], "r_max": 2, "spacing": 10}),
        (daskrdf.neighbours, "probability", {"pairs": ["Ar-Ar"], "r_max": 1.2, "n_max": 5}),
        (daskrdf.scattering, "s", {"q": [3, 4], "r_max": 3, "method": "histogram"}),
    ],
)
def test_the_other_analyses_of_frames(gas, function, name, options):
    result = function(source := gas(64, 16), discard="auto", **options).compute()
    assert 16 <= result.n_discarded <= 32
    by_hand = function(source, frames=slice(result.n_discarded.item(), None), **options)
    assert_allclose(result[name], by_hand[name], rtol=1e-9)


def test_density_cuts_each_label():
    x = np.random.default_rng(0).normal(size=(2, 6400))
    x[1, :900] += 4
    values = xr.DataArray(x, {"time": 5 + np.arange(6400) / 10}, ("case", "time"))
    result = daskrdf.density(values, discard="auto", x=[-1, 0, 1]).compute()
    assert result.discard[0] == 0
    assert 90 <= result.discard[1] <= 180
    assert_array_equal(result.n_samples, 6400 - result.n_discarded)
    assert_allclose(result.pdf, [[0.242, 0.399, 0.242]] * 2, atol=0.02)
    assert_array_equal(daskrdf.density(values, discard=90).n_samples, 5500)
    with pytest.warns(DaskRDFWarning, match=r"the first 1\d00 points, with discard=1\d0 "):
        daskrdf.density(values[1]).compute()


def test_umbrella_cuts_a_start_that_lies_far_from_all_windows():
    rng = np.random.default_rng(0)
    clean = [rng.normal(c, 0.2, 1280) for c in CENTRES]
    windows = [points + 300 * np.exp(-np.arange(1280) / 10) for points in clean]
    options = {"centres": CENTRES, "springs": 25, "x": [-0.9, 0, 0.9], "zero": 0}
    result = daskrdf.umbrella(windows, discard="auto", **options).compute()
    assert 80 <= result.discard <= 260
    without = daskrdf.umbrella(clean, discard=result.discard, **options).compute()
    assert (abs(result.free_energy - without.free_energy) < 0.1 * without.free_energy_err).all()
    by_hand = daskrdf.umbrella(windows, discard=result.discard, **options)
    assert_array_equal(result.free_energy, by_hand.free_energy)


@pytest.mark.parametrize(
    ("discard", "message"),
    [
        (-1, "0 or more"),
        ("all", "or 'auto'"),
        (True, "0 or more"),
        (0.5, "whole"),
        (8, "too little"),
    ],
)
def test_a_bad_discard_is_refused(gas, discard, message):
    for function, source in ((daskrdf.rdf, gas(8)), (daskrdf.density, np.sin(np.arange(8)))):
        with pytest.raises(DaskRDFError, match=message):
            function(source, discard=discard)


def test_points_in_no_order_have_no_equilibration():
    with pytest.raises(DaskRDFError, match="order of time"):
        daskrdf.density(np.sin(np.arange(99)), discard="auto", independent=True)


def test_the_commands_and_a_file_of_runs(gas, command, tmp_path):
    daskrdf.count(gas(64, 12, step=2), tmp_path / "a.zarr", r_max=3, pairs=["Ar-Ar"])
    (tmp_path / "runs.toml").write_text(
        'discard = "auto"\n[runs.a]\ninputs = "a.zarr"\n[runs.b]\ninputs = "a.zarr"\ndiscard = 40'
    )
    status, printed, _ = command("rdf", "runs.toml", "-o", "g.nc")
    assert status == 0
    assert re.search(r"run a: [2-5]\d ps; the rest: settled\n.*run b: 40 ps", printed)
    assert "neither a time nor auto" in command("rdf", "a.zarr", "--discard", "half")[2]

    table = np.c_[np.arange(400) / 4, np.random.default_rng(0).normal(size=400)]
    np.savetxt(tmp_path / "x.txt", table, header="time x")
    assert command("density", "x.txt", "--discard", 25, "-o", "p.nc")[0] == 0
    assert xr.load_dataset(tmp_path / "p.nc").n_samples == 300
