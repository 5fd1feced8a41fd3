"""Every method accepts an arbitrary exposure on the lattice."""

import numpy as np
import pytest

from daskrdf.estimators.methods import METHODS
from daskrdf.estimators.profile import Profile, Shares
from daskrdf.estimators.sample import FitOptions, Sample
from daskrdf.uncertainty.replicates import BlockedSample, fit_sample, replicate

EDGES = np.linspace(0, 10, 10_001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
X = np.linspace(2, 9.5, 60)


def truth(x):
    return 1 + 0.5 * np.cos(x)


def fitted(sample, method):
    blocked = BlockedSample.of(sample, np.ones(sample.exposure.size))
    fit = fit_sample(blocked, FitOptions(method, bins=np.linspace(0, 10, 101)))
    return replicate(blocked, fit, None).ensemble


@pytest.mark.parametrize("method", METHODS)
def test_a_ragged_profile_leaves_no_trace(method):
    cells = MIDDLES**2 * np.exp(-MIDDLES / 3) * (1 + 0.6 * (np.sin(23 * MIDDLES) > 0)) / 1000
    counts = np.random.default_rng(0).poisson(5e3 * cells * truth(MIDDLES), (16, cells.size))
    sample = Sample(EDGES, counts, np.full(16, 5e3), 2, profile=Profile(EDGES, cells))
    assert np.sqrt(np.mean((fitted(sample, method).curve(X) - truth(X)) ** 2)) < 0.02


def test_blocks_whose_profiles_differ_add_no_error():
    rng, places = np.random.default_rng(1), np.linspace(0, 10, 21)
    slopes = rng.uniform(0, 0.09, (16, 1))
    each = MIDDLES**2 * (1 - slopes * MIDDLES) / 1000
    profile, shares = Profile(EDGES, each.mean(axis=0)), Shares(places, 1 - slopes * places)
    errors = []
    for cells, own in ((each, shares), (each.mean(axis=0) + 0 * each, None)):
        counts = rng.poisson(300 * cells * truth(MIDDLES))
        ensemble = fitted(
            Sample(EDGES, counts, np.full(16, 300.0), 2, profile=profile, shares=own), "spline"
        )
        errors.append(ensemble.band(X, ensemble.at(X))[0].mean())
    assert errors[0] == pytest.approx(errors[1], rel=0.3)
