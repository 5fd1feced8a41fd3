"""Test the errors under weights, pooling, rare visits and short series."""

import numpy as np
import pytest
from oracles import gas, universe
from scipy.signal import lfilter

import daskrdf
from daskrdf import DaskRDFWarning, Source

quiet = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def pair_at(distances, rng):
    directions = rng.normal(size=(distances.size, 3))
    directions *= (distances / np.linalg.norm(directions, axis=1))[:, None]
    return Source(np.stack([0 * directions, directions], axis=1) + 10, box=20)


@pytest.mark.parametrize("height", [10, 30])
def test_weights_keep_a_high_barrier(height):
    """The distance was sampled evenly, so the weights alone make the barrier."""
    rng = np.random.default_rng(0)
    r = rng.uniform(2, 6, 6000)
    weights = r**2 * np.exp(-height * np.exp(-((r - 4) ** 2) / 0.5))
    result = daskrdf.rdf(pair_at(r, rng), weights=weights, r_max=6, r=[2.3, 4, 5.7]).isel(pair=0)
    assert float(result.pmf[1] - result.pmf[0]) == pytest.approx(height, abs=0.5)
    assert result.pmf_err[1] < 0.3


def test_weights_that_leave_few_frames_are_named():
    weights = np.exp(-np.arange(64.0) / 2)
    with pytest.warns(DaskRDFWarning, match="worth about 4.1 equal ones"):
        result = daskrdf.rdf(gas(64), weights=weights).compute()
    assert result.n_effective <= 4.1


@quiet
def test_pooled_runs_that_differ_have_the_error_of_their_mean():
    """Each run keeps its own share of close pairs, which no scatter within a run shows."""
    rng, shares, runs = np.random.default_rng(0), [0.2, 0.5, 0.8], {}
    for share in shares:
        runs[share] = pair_at(np.where(rng.random(640) < share, 2, 4) + rng.random(640), rng)
    result = daskrdf.rdf(runs, pool=True, r_max=6, r=[3.5]).compute()
    assert result.coordination_err.item() == pytest.approx(
        np.std(shares, ddof=1) / 3**0.5, rel=0.15
    )
    assert "rest on only 3 runs" in result.warnings.item()


@pytest.mark.parametrize(("visits", "named"), [(4, True), (200, False)])
def test_a_peak_of_few_visits_is_named(visits, named):
    rng, n_frames = np.random.default_rng(0), 2000
    x, dwell = rng.uniform(0, 30, (n_frames, 41, 3)), 200 // visits
    x[:, 0] = 15
    for start in rng.choice(n_frames // dwell, visits, replace=False) * dwell:
        bonds = rng.normal(size=(dwell, 3))
        bonds *= (rng.normal(1, 0.1, dwell) / np.linalg.norm(bonds, axis=1))[:, None]
        x[start : start + dwell, rng.integers(1, 41)] = 15 + bonds
    with pytest.warns(DaskRDFWarning) if named else np.errstate():
        result = daskrdf.rdf(universe(x, 30, "A" + "B" * 40), pairs=["A-B"], r_max=4).compute()
    assert ("rests on a few visits" in result.warnings.item()) == named


@quiet
@pytest.mark.parametrize(("correlation_times", "low", "high"), [(5, 0.7, 1), (300, 0, 0.1)])
def test_a_series_of_few_correlation_times_is_named(correlation_times, low, high):
    kept, rng = np.exp(-correlation_times / 10_000), np.random.default_rng(0)
    series = lfilter([1], [1, -kept], rng.normal(size=(20, 30_000)))[:, 20_000:]
    said = [daskrdf.density(own, method="spline").compute().warnings.item() for own in series]
    assert low <= np.mean([text != "" for text in said]) <= high
