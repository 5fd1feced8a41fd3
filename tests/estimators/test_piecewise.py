"""The default fit is smooth across its cuts, and jumps only where the data do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daskrdf
from daskrdf.estimators.methods import METHODS, from_text, to_text
from daskrdf.estimators.sample import FitOptions, Sample

EDGES = np.linspace(0, 5, 10_001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def fitted(g, n, seed, **options):
    """Fit about n independent distances."""
    shells = np.diff(EDGES**3) / 3
    exposure = np.array([n / shells.sum()])
    counts = np.random.default_rng(seed).poisson(exposure * shells * g(MIDDLES))
    sample = Sample(EDGES, counts[None] * 1.0, exposure, 2)
    return METHODS["piecewise"].fit(sample, FitOptions(**options)).curve


def across_cuts(curve):
    """Return the places of the cuts, and the change of ln g and of its slope at each."""
    cuts = np.array([start for start, _, _ in curve.pieces()[1:]])
    sides = cuts + np.array([[-1e-10], [1e-10]])
    g = curve(sides)
    return cuts, np.diff(np.log(g), axis=0)[0], np.diff(curve.slope(sides) / g, axis=0)[0]


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**32),
    n=st.sampled_from([1e4, 1e5, 1e6, 1e8]),
    power=st.integers(8, 40),
    height=st.floats(0, 4),
)
def test_g_and_the_force_are_continuous(seed, n, power, height):
    def g(r):
        wall = (1 / np.maximum(r, 0.5)) ** power
        return np.exp(height * np.exp(-r) * np.cos(7 * (r - 1.1)) - wall)

    _, steps, corners = across_cuts(fitted(g, n, seed, m_max=6))
    assert abs(steps).max(initial=0) < 1e-5
    assert abs(corners).max(initial=0) < 1e-3


def square_well(r):
    return np.select([r < 1, r < 1.5], [0, 2.5 - r / 2], 0.8)


@pytest.mark.parametrize("n", [1e6, 1e8])
def test_hard_contact_and_the_edge_of_a_well_stay_jumps(n):
    for seed in range(4):
        curve = fitted(square_well, n, seed)
        cuts, steps, _ = across_cuts(curve)
        assert cuts[abs(steps) > 1e-5] == pytest.approx([1.5], abs=0.003)
        r = np.array([0.999, 1.002, 1.495, 1.505])
        np.testing.assert_allclose(curve(r), square_well(r), rtol=0.08)


def test_without_patches_the_pieces_are_not_joined(water):
    options = {"species": {"O": "name OW"}, "frames": slice(0, 64, 4)}
    for patch in (True, False):
        curve = from_text(daskrdf.rdf(water, patch=patch, **options).fit.values[0])
        assert (abs(across_cuts(curve)[2]).max() < 1e-4) == patch


def test_the_slope_is_that_of_the_curve_and_survives_as_text():
    curve = fitted(lambda r: np.exp(np.sin(5 * r) / (1 + r) - np.maximum(r, 0.5) ** -12), 1e6, 0)
    r, again = np.linspace(1, 4.99, 300), from_text(to_text(curve))
    np.testing.assert_allclose(
        curve.slope(r), (curve(r + 1e-6) - curve(r - 1e-6)) / 2e-6, atol=1e-4
    )
    np.testing.assert_array_equal(again(r), curve(r))
