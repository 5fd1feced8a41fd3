import numpy as np
import pytest
import xarray as xr
from oracles import gas, universe

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

PLAIN = {"method": "histogram", "r": np.arange(1, 5.0)}


def test_whole_weights_equal_repeated_frames(tmp_path):
    u, weights = gas(6, 60), np.array([4, 0, 1, 2, 1, 2])
    repeated = universe(np.repeat(u.trajectory.get_array(), weights, axis=0), 10)
    expected = daskrdf.rdf(repeated, **PLAIN)[["g", "coordination"]].compute()
    direct = daskrdf.rdf(u, weights=weights * 1e-30, **PLAIN).compute()
    xr.testing.assert_allclose(direct[["g", "coordination"]], expected)
    samples = daskrdf.extract(u, tmp_path / "s.zarr")
    for source in (samples, samples.compute()):
        xr.testing.assert_identical(
            daskrdf.rdf(source, weights=weights * 1e-30, **PLAIN).compute(), direct
        )


def test_weights_may_cover_the_chosen_frames_or_all():
    u, weights = gas(10, 40), np.arange(1.0, 11)
    labelled = xr.DataArray(weights[::-1], {"frame": np.arange(10)[::-1]})
    first, *others = (
        daskrdf.rdf(u, frames=slice(2, 8), weights=given, **PLAIN).g.values
        for given in (weights, weights[2:8], labelled)
    )
    np.testing.assert_array_equal(others, [first, first])


@pytest.mark.parametrize("method", ["piecewise", "spline"])
def test_reweighting_a_gas_gives_its_boltzmann_factor(method):
    positions = np.random.default_rng(0).uniform(0, 4, (6000, 2, 3))
    gap = np.abs(positions[:, 0] - positions[:, 1])
    weights = 1 + 3 * np.exp(-(np.minimum(gap, 4 - gap) ** 2).sum(axis=1))
    r = np.linspace(0.6, 1.9, 14)
    result = daskrdf.rdf(universe(positions, 4), weights=weights, r=r, method=method).compute()
    exact = (1 + 3 * np.exp(-(r**2))) / (1 + 3 * np.pi**1.5 / 64)
    assert (abs(result.g[0] - exact) < 4 * result.g_err[0]).all()
    assert abs(result.g[0] / exact - 1).mean() < 0.08


def test_windows_are_the_analyses_of_their_frames(tmp_path):
    u = gas(12, 60)
    result = daskrdf.rdf(u, windows=3).compute()
    assert result.g.dims == ("window", "pair", "r")
    assert result.first_frame.values.tolist() == [0, 4, 8]
    alone = daskrdf.rdf(u, frames=slice(4, 8)).compute()
    np.testing.assert_array_equal(result.g_err.sel(window=1), alone.g_err)
    daskrdf.extract(u, tmp_path / "s.zarr")
    for source in (tmp_path / "s.zarr", xr.open_zarr(tmp_path / "s.zarr")):
        xr.testing.assert_identical(daskrdf.rdf(source, windows=3).compute(), result)


def test_a_batch_has_each_runs_own_result(tmp_path):
    hot, mixed = gas(5, 60, seed=1), gas(20, 60, side=12, seed=2, types=["A", "B"] * 30)
    stored = daskrdf.extract(hot, tmp_path / "s.zarr")
    runs = {"hot": {"source": stored, "temperature": 400}, "mixed": mixed}
    result = daskrdf.rdf(runs, temperature=300).compute()
    assert result.g.dims == ("run", "pair", "r")
    assert (result.r_max, result.temperature.values.tolist()) == (5, [400, 300])
    np.testing.assert_array_equal(
        result.pmf_err.sel(run="hot", pair="A-A"), daskrdf.rdf(hot, temperature=400).pmf_err[0]
    )
    np.testing.assert_array_equal(result.g.sel(run="mixed"), daskrdf.rdf(mixed, r_max=5).g)
    assert result.g.sel(run="hot", pair="A-B").isnull().all()
    assert daskrdf.evaluate(result, [3.0]).pmf.dims == ("run", "pair", "r")


def test_pooled_runs_equal_their_frames_in_one():
    u = gas(12, 60)
    parts = {i: {"source": u, "frames": slice(i, i + 4)} for i in (0, 4, 8)}
    pooled, whole = daskrdf.rdf(parts, pool=True).compute(), daskrdf.rdf(u).compute()
    xr.testing.assert_allclose(pooled.g, whole.g)
    assert 0.8 < (pooled.g_err / whole.g_err).median() < 1.5  # runs that differ by chance add to it
    parts[0]["temperature"] = 200
    with pytest.raises(DaskRDFError, match="different temperatures"):
        daskrdf.rdf(parts, pool=True, temperature=300)


@pytest.mark.parametrize("pool", [False, True])
def test_broken_runs_are_reported_and_lose_no_other(pool):
    good, positions = gas(8, 60), gas(30, 60).trajectory.get_array()
    positions[3, 0] = np.nan
    runs = {"lost": "nowhere.xtc", "good": good, "blown": universe(positions, 10)}
    with pytest.warns(DaskRDFWarning, match="is left out"):
        result = daskrdf.rdf(runs, pool=pool).compute()
    assert "no file nowhere.xtc" in result.error.values[0]
    assert result.error.values[1] == ""
    assert "frame 3 has NaN" in result.error.values[2]
    np.testing.assert_array_equal(
        result.g if pool else result.g.sel(run="good"), daskrdf.rdf(good).g
    )
    assert pool or result.g.sel(run=["lost", "blown"]).isnull().all()
