"""These are small, seeded versions of benchmarks/accuracy, on curves that are known exactly."""

import warnings

import numpy as np
import pytest
from oracles import cluster_process, gas, moving_gas, universe
from scipy.interpolate import CubicSpline

import daskrdf
from daskrdf import DaskRDFWarning
from daskrdf.estimators.methods import METHODS
from daskrdf.estimators.sample import FitOptions, Sample

EDGES = np.linspace(0, 10, 10_001)
R = np.linspace(2, 9.99, 400)
METHOD = pytest.mark.parametrize("method", ["piecewise", "spline"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def liquid(r):
    wall = np.exp(-((2.55 / np.maximum(r, 1)) ** 14))
    return wall * np.exp(5 * np.exp(-r / 2) * np.cos(2.4 * (r - 2.6)))


def poisson_liquid(n, seed, n_blocks=16):
    """Draw n independent distances from `liquid`."""
    shells = np.diff(EDGES**3) / 3
    exposure = np.full(n_blocks, n / shells.sum() / n_blocks)
    means = exposure[:, None] * shells * liquid((EDGES[1:] + EDGES[:-1]) / 2)
    return Sample(EDGES, np.random.default_rng(seed).poisson(means).astype(float), exposure, 2)


def fit_error(sample, method):
    return rms(METHODS[method].fit(sample, FitOptions()).curve(R) - liquid(R))


def tuned_histogram_error(sample):
    errors = []
    for width in (20, 25, 40, 50, 80, 100, 125, 200, 250):
        edges = EDGES[::width]
        g = sample.total.reshape(-1, width).sum(axis=1) / (
            sample.exposure.sum() * np.diff(edges**3) / 3
        )
        errors.append(rms(CubicSpline((edges[1:] + edges[:-1]) / 2, g)(R) - liquid(R)))
    return min(errors)


@pytest.mark.parametrize(("method", "limit"), [("piecewise", 0.85), ("spline", 0.75)])
def test_errors_beside_a_tuned_histogram(method, limit):
    samples = [poisson_liquid(n, seed) for n in (2e5, 2e6, 2e7) for seed in range(4)]
    ratios = [fit_error(sample, method) / tuned_histogram_error(sample) for sample in samples]
    assert np.exp(np.mean(np.log(ratios))) < limit


@METHOD
def test_the_fit_keeps_converging(method):
    errors = [fit_error(poisson_liquid(n, 0), method) for n in (1e4, 1e6, 1e8, 1e10)]
    assert (np.array(errors[1:]) < np.array(errors[:-1]) / 4).all()


def test_the_closest_pairs_of_a_gas_do_not_disturb_the_rest():
    shells, worst = np.diff(EDGES**3) / 3, []
    exposure = np.full(8, 3e5 / shells.sum() / 8)
    for seed in range(60):
        counts = np.random.default_rng(seed).poisson(exposure[:, None] * shells).astype(float)
        curve = METHODS["piecewise"].fit(Sample(EDGES, counts, exposure, 2), FitOptions()).curve
        worst.append(abs(curve(R) - 1).max())
    assert max(worst) < 0.05
    assert np.median(worst) < 0.01


@METHOD
@pytest.mark.parametrize("system", ["clusters", "slow gas"])
def test_the_band_holds_the_truth(method, system):
    r, held, stated, true = np.linspace(0.5, 4.9, 100), [], [], []
    for seed in range(20):
        u, g = (
            cluster_process(32, seed)
            if system == "clusters"
            else (moving_gas(128, 0.05, seed), np.ones_like)
        )
        with warnings.catch_warnings(action="ignore"):
            one = daskrdf.rdf(u, r=r, method=method).isel(pair=0).compute()
        held.append((one.g_lower <= g(r)) & (g(r) <= one.g_upper))
        stated.append(one.g_err)
        true.append(one.g - g(r))
    assert np.mean(held) >= 0.9
    if system == "clusters":  # the gas moves too little for its errors to be sharp, and says so
        assert np.mean(held) <= 0.99
        assert rms(stated) < 1.5 * rms(true)
    else:
        assert "too short" in one.warnings.item()


@METHOD
@pytest.mark.parametrize(
    "repeat", [lambda x: np.repeat(x, 16, axis=0), lambda x: np.tile(x, (16, 1, 1))]
)
def test_repeated_frames_add_nothing(water, method, repeat):
    frames = np.array([ts.positions[::3].copy() for ts in water.trajectory[:16:4]])
    once = daskrdf.rdf(universe(frames, 24.8), method=method).compute()
    with pytest.warns(DaskRDFWarning) as caught:
        again = daskrdf.rdf(universe(repeat(frames), 24.8), method=method).compute()
    assert any("too short" in str(warning.message) for warning in caught)
    truth = daskrdf.rdf(water, species={"O": "name OW"}, method="spline").g.values
    assert rms(again.g.values - truth) < 1.3 * rms(once.g.values - truth)
    assert again.n_modes < 1.3 * once.n_modes
    assert again.n_effective < 8


def test_the_inefficiency_of_frames_that_last_a_known_time():
    for lasting, n in ((1, 64), (3, 64), (5, 1280)):
        frames = np.repeat(
            gas(n // lasting + 1, 120, seed=lasting).trajectory.get_array(), lasting, axis=0
        )
        result = daskrdf.rdf(universe(frames[:n], 10), method="histogram", dr=0.5).compute()
        assert float(result.inefficiency[0]) == pytest.approx(lasting, rel=0.3)
        assert float(result.n_effective[0] * result.inefficiency[0]) == pytest.approx(n)


def test_a_drift_is_reported():
    frames = [cluster_process(1, i, sigma=0.3 + i / 160)[0].atoms.positions for i in range(48)]
    with pytest.warns(DaskRDFWarning) as caught:
        result = daskrdf.rdf(universe(np.array(frames), 10)).compute()
    assert any("drifts" in str(warning.message) for warning in caught)
    assert "drifts" in result.warnings.values[0]


@METHOD
def test_errors_of_the_shell_match_the_scatter_between_runs(water, method):
    names = ["peak_r", "peak_g", "minimum_r", "minimum_g", "shell_coordination"]
    options = {"pairs": ["O-H"], "exclude": "molecule", "r_max": 6, "r": [3.0]}
    runs = daskrdf.rdf(water, windows=16, method=method, **options).compute()
    for name in [*names, "coordination"]:
        assert 0.6 < rms(runs[f"{name}_err"]) / runs[name].std(ddof=1) < 2.5, name


def test_the_spline_is_positive_with_a_continuous_force(water):
    result = daskrdf.rdf(water, species={"O": "name OW"}, frames=slice(8), method="spline")
    fine = daskrdf.evaluate(result, np.arange(2.5, 12, 0.0005)).isel(pair=0)
    assert fine.g.min() > 0
    assert abs(np.diff(fine.force, 2)).max() < 0.005
