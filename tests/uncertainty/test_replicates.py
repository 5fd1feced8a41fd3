"""Test the batched steps of the errors against their definitions."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import stdtrit

from daskrdf.estimators.histogram import Histogram
from daskrdf.estimators.sample import Sample
from daskrdf.pairs.teams import BINS, N_TEAMS, TABLE_SIZE, bounds, unpack
from daskrdf.uncertainty.correlation import correlation
from daskrdf.uncertainty.ensemble import Ensemble
from daskrdf.uncertainty.jackknife import Jackknife
from daskrdf.uncertainty.team_tables import TeamCounts, TeamTables, shares_of
from daskrdf.uncertainty.time_correlation import TimeCorrelation


@pytest.mark.parametrize("n", [2, 3, 5, 20, 64])
@pytest.mark.parametrize("memory", [0, 0.6, 0.95, 1])
def test_the_correlation_is_that_of_the_whole_variogram(n, memory):
    series = lfilter([1], [1, -memory], np.random.default_rng(n).normal(size=(n, 12)), axis=0)
    variogram = np.array([((series[k:] - series[: n - k]) ** 2).mean() / 2 for k in range(n)])
    pairs = n - np.arange(n)
    plateau = np.array([np.average(variogram[k:], weights=pairs[k:]) for k in range(n)])
    reached = variogram >= plateau * (1 - 1 / np.sqrt(12 * pairs))
    window = min(2 * np.argmax(reached[1:]) + 1, max(2 * n // 3, 1))
    np.testing.assert_allclose(correlation(series).covariance, plateau[window] - variogram[:window])


def test_rounding_is_no_correlation():
    assert correlation(1e-14 * np.arange(20.0)[:, None] * np.ones(5)).inefficiency == 1


@pytest.mark.parametrize("mean", [0.002, 5])
def test_replicates_leave_out_their_groups_however_heavy(mean):
    rng, group = np.random.default_rng(0), np.arange(10) * 4 // 10
    weights = np.exp(30 * rng.normal(size=10))
    counts = rng.poisson(mean, (10, 2000)) * weights[:, None]
    sample = Sample(np.arange(2001.0), counts, weights, 0, counts * weights[:, None])
    factors = rng.uniform(0, 2, (N_TEAMS, BINS))
    found = sample.of_rows(
        Jackknife(group, np.ones(4), TimeCorrelation(), factors).replicates(sample)
    )
    expected = [(group != k, 1) for k in range(4)]
    expected += [(group >= 0, own.repeat(np.diff(bounds(2000)))) for own in factors]
    for one, (kept, factor) in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.total, counts[kept].sum(axis=0) * factor)
        np.testing.assert_allclose(one.variance, sample.squares[kept].sum(axis=0) * factor)
        np.testing.assert_allclose(one.exposure, weights[kept].sum())


def test_blocks_summed_in_rows_deviate_as_they_do_apart():
    rng = np.random.default_rng(0)
    rosters = rng.integers(1, 9, (2, 2, N_TEAMS))[[0, 0, 0, 1, 1, 0, 0, 0]]
    tables = rng.integers(0, 255, (8, TABLE_SIZE), np.uint8)
    units = [1.0] * 7 + [3.0]
    blocks = [TeamCounts(*unpack(t), *own) for t, *own in zip(tables, rosters, units, strict=True)]
    summed, apart = (TeamTables.of(blocks, shares_of(blocks), np.arange(8) // n) for n in (4, 1))
    assert summed.starts.tolist() == [0, 3, 4, 5, 7]
    for deviations in (lambda t: t.rows([0]), lambda t: t.rows([0, 1]), TeamTables.couples):
        np.testing.assert_allclose(deviations(summed).whole, deviations(apart).whole, atol=1e-8)


@pytest.mark.parametrize("n_groups", [2, 4, 16])
def test_the_band_has_students_quantile(n_groups):
    rng, edges = np.random.default_rng(0), np.arange(201.0)
    scales = [np.geomspace(1e-3, 1e3, 200)] * n_groups + [1] * N_TEAMS
    curves = [Histogram(edges, 1e6 + scale * rng.normal(size=200)) for scale in scales]
    ensemble = Ensemble(curves[0], None, curves[:n_groups], np.ones(n_groups), curves[n_groups:])
    x = edges[1:] - 0.5
    time, team = ((part**2).sum(axis=0) for part in ensemble.deviations(ensemble.at(x)))
    freedom = (time + team) ** 2 / (time**2 / (n_groups - 1) + team**2 / (N_TEAMS - 1))
    error, _, upper = ensemble.band(x, ensemble.at(x))
    np.testing.assert_allclose((upper - curves[0](x)) / error, stdtrit(freedom, 0.975), rtol=1e-9)
