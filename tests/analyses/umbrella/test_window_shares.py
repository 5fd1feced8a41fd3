"""The joint fit of umbrella windows skips what is negligible, and gives what the whole sums do."""

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from daskrdf.analyses.umbrella.joint_spline import Curvature
from daskrdf.analyses.umbrella.window_shares import WindowShares, overlaps
from daskrdf.estimators.dense import Factored


def harmonic(n_windows):
    x = np.arange(20 * n_windows + 7) / 20
    return x, -((x - np.arange(n_windows)[:, None]) ** 2) / 2


@pytest.mark.parametrize("slope", [0, 25, -300])
def test_shares_follow_a_steep_free_energy_far_from_their_bias(slope):
    x, log_exposure = harmonic(60)
    log_exposure[3], log_exposure[5, x > 5.2] = 0, -np.inf  # no bias, and a hard wall
    eta = slope * x + 30 * np.sin(3 * x)
    shares, log_z = WindowShares(log_exposure).at(eta)
    whole = softmax(log_exposure + eta, axis=1)
    np.testing.assert_allclose(shares.toarray(), whole, rtol=1e-12, atol=1e-18)
    np.testing.assert_allclose(log_z, logsumexp(log_exposure + eta, axis=1), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(
        overlaps(whole), np.minimum(whole[:, None], whole).sum(2), atol=1e-14
    )


def test_the_cells_that_are_visited_grow_in_proportion_to_the_windows():
    few, many = (WindowShares(own).at(0 * x)[0].nnz for x, own in map(harmonic, (40, 400)))
    assert many < 12 * few


@pytest.mark.parametrize("closed", [False, True])
def test_a_newton_step_needs_only_a_narrow_band(closed):
    rng, n = np.random.default_rng(0), 101
    links = (np.eye(n) - np.roll(np.eye(n), 1, axis=1))[: n if closed else -1]
    matrix = links.T @ (rng.uniform(1, 2, (len(links), 1)) * links)
    assert Factored(matrix + np.eye(n))._band.shape[1] == 2 + closed
    expected, slopes = rng.uniform(1, 2, n), rng.normal(size=(3, n))
    whole = np.linalg.solve(matrix + np.outer(expected, expected / expected.sum()), slopes.T).T
    curvature = Curvature(matrix, expected)
    np.testing.assert_allclose(curvature.solve(slopes), whole, atol=1e-8)
    np.testing.assert_allclose(curvature.solve(slopes[0]), whole[0], atol=1e-8)
