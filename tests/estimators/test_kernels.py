"""Test the compiled and batched steps of the fits against NumPy's and SciPy's plain forms."""

from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, null_space
from scipy.ndimage import uniform_filter1d

import daskrdf
from daskrdf import DaskRDFError
from daskrdf.estimators.arrays import interpolate, median, running_mean, running_sum, summed_rows
from daskrdf.estimators.methods import METHODS, from_text, to_text
from daskrdf.estimators.piecewise.cosines import terms_at
from daskrdf.estimators.piecewise.joined import Joined
from daskrdf.estimators.piecewise.regression import Regression
from daskrdf.estimators.published.goodness import chance_in_kernel, chance_of_largest
from daskrdf.estimators.published.splitting import Distribution
from daskrdf.estimators.quadrature import nodes_of
from daskrdf.estimators.sample import FitOptions, Sample
from daskrdf.estimators.spline.bsplines import (
    DEGREE,
    basis_at,
    clamped,
    coefficient_indices,
    spline_at,
)
from daskrdf.estimators.spline.pspline import Design, roughness_of
from daskrdf.estimators.stacks import stacks
from daskrdf.jit.compile import kernel

EDGES = np.linspace(0, 5, 2001)
seeds = pytest.mark.parametrize("seed", range(4))


def liquid(n, seed, n_blocks=6):
    r, shells = EDGES[1:], np.diff(EDGES**3) / 3
    g = np.exp(2 * np.exp(-r) * np.cos(7 * (r - 1.1)) - np.maximum(r, 0.5) ** -12)
    exposure = np.full(n_blocks, n / n_blocks / shells.sum())
    return Sample(
        EDGES, np.random.default_rng(seed).poisson(exposure[:, None] * shells * g), exposure, 2
    )


@pytest.mark.parametrize("n", [0, 3, 60, 1e5])
def test_rows_sum_as_dense_counts_do(n):
    sample, rng = liquid(n, 0), np.random.default_rng(1)
    running = np.pad(sample.counts.cumsum(axis=1), ((0, 0), (1, 0)))
    bounds = np.sort(rng.integers(0, EDGES.size, 300))
    np.testing.assert_array_equal(sample.blocks.binned(bounds), np.diff(running[:, bounds]))
    x = np.append(rng.uniform(-1, 6, 200), EDGES[sample.filled[:50]])
    expected = [np.interp(x, EDGES, row) for row in running]
    np.testing.assert_allclose(sample.blocks.within(x), expected, atol=1e-8)


@seeds
def test_the_compiled_series_is_the_plain_one(seed):
    rng = np.random.default_rng(seed)
    edges, mass = np.cumsum(rng.uniform(0.1, 1, 901)), rng.poisson(2, 900) + 0.01
    data = Distribution(edges, mass, mass, "fourier")
    for size, n_modes in [(1, 5), (2, 14), (64, 14), (65, 0), (129, 7), (700, 40)]:
        span = (start := int(rng.integers(200)), start + size)
        modes, residuals = zip(*islice(data.expand(span), n_modes + 1), strict=True)
        expected = modes[1:], np.abs(residuals).max(axis=1), residuals[-1]
        for found, plain in zip(data.expansion(span, n_modes), expected, strict=True):
            np.testing.assert_allclose(found, plain, atol=1e-12)


@seeds
def test_splines_are_scipys(seed):
    rng = np.random.default_rng(seed)
    knots = np.cumsum(rng.uniform(0.1, 1, 2 + 5 * seed))
    beta, x = rng.normal(size=(3, knots.size + 3)), rng.uniform(knots[0], knots[-1], (3, 50))
    x[:, :2] = knots[[0, -1]]
    for order in range(DEGREE + 1):
        expected = [
            BSpline(clamped(knots), b, DEGREE)(own, order) for b, own in zip(beta, x, strict=True)
        ]
        np.testing.assert_allclose(spline_at(knots, beta, x, order), expected, atol=1e-8)


@seeds
def test_the_spline_is_at_its_maximum_and_has_the_freedom_of_the_dense_inverse(seed):
    rng, knots = np.random.default_rng(seed), np.linspace(1, 4, 25)
    nodes, weights = nodes_of(knots)
    design = Design(weights, basis_at(knots, nodes)[1], roughness_of(knots, wall=bool(seed % 2)))
    counts = rng.poisson(1e4 * weights * np.exp(np.sin(5 * nodes)))
    (observed,) = design.collect(counts[None] * 1.0)
    beta, penalty, freedom = design.adapt(observed, 1e4, np.zeros(28), 10 * design.slackest)

    basis = BSpline.design_matrix(nodes.ravel(), clamped(knots), DEGREE).toarray()
    bends = np.zeros((24, 28))
    np.put_along_axis(bends, coefficient_indices(24), design.roughness, axis=1)
    expected, stiffness = 1e4 * weights.ravel() * np.exp(basis @ beta), bends.T * penalty @ bends
    slope = basis.T @ (counts.ravel() - expected) - stiffness @ beta
    inverse = np.linalg.inv(basis.T * expected @ basis + stiffness)
    assert slope @ inverse @ slope < 1e-8
    np.testing.assert_allclose(freedom, 1 - penalty * np.diag(bends @ inverse @ bends.T), atol=1e-3)


@seeds
def test_the_regression_is_at_its_maximum_among_tied_pieces(seed):
    rng, n_terms = np.random.default_rng(seed), np.array([4, 6, 3])
    used = np.arange(6) < n_terms[:, None]
    basis, measure = rng.normal(0, 0.3, (3, 40, 6)), rng.uniform(1, 2, (3, 40))
    precision, ties = rng.uniform(0, 3, (3, 6)), rng.normal(size=(3, 4, 6))
    ties[0, :2] = ties[-1, 2:] = 0
    exposure = np.array([1.0, 30])
    found = rng.poisson(exposure[:, None, None] * measure) * 1.0
    model = Regression(basis, measure, n_terms, precision, ties)
    betas, means = model.maximise(rng.normal(size=(3, 6)) * used, found, exposure)

    gaps = np.zeros((8, 18))
    for p in range(3):
        gaps[2 * p : 2 * p + 4, 6 * p : 6 * p + 6] = ties[p]
    gaps, design = gaps[:, used.ravel()], block_diag(*basis)[:, used.ravel()]
    for beta, mean, counts, scale in zip(betas, means, found, exposure, strict=True):
        np.testing.assert_allclose(
            mean.ravel(), scale * measure.ravel() * np.exp(design @ beta[used])
        )
        slope = design.T @ (counts - mean).ravel() - (precision * beta)[used]
        assert np.abs(gaps @ beta[used]).max() < 1e-9
        assert np.abs(slope @ null_space(gaps)).max() < 0.01


@seeds
def test_joined_pieces_are_their_terms(seed):
    rng = np.random.default_rng(seed)
    starts, stops = np.array([0.0, 1, 2.5]), np.array([1.0, 2, 3])
    own = tuple(rng.normal(size=n) for n in rng.integers(3, 30, 3))
    x = np.append(
        np.sort(rng.uniform(-1, 4, 2000)), rng.permutation([*starts, *stops, 0.2, np.nan])
    )
    expected = np.zeros(x.size)
    for start, stop, terms in zip(starts, stops, own, strict=True):
        inside = (x >= max(start, 0.2)) & (x <= stop)
        expected[inside] = np.exp(
            terms_at((x[inside] - start) / (stop - start), terms.size) @ terms
        )
    np.testing.assert_allclose(Joined(starts, stops, own, 0.2)(x), expected, rtol=1e-11)


@pytest.mark.parametrize("n", [200, 1e5])
@pytest.mark.parametrize("method", ["piecewise", "spline", "histogram", "berg-harris"])
def test_a_replicate_does_not_depend_on_those_beside_it(method, n):
    sample, x = liquid(n, 0), np.random.default_rng(0).uniform(0, 5.1, (6, 300))
    fit = METHODS[method].fit(sample, FitOptions(bins=EDGES[::20]))
    together = stacks(fit.refit(sample.blocks))
    assert len(together) == (6 if method == "berg-harris" else 1)
    ends = pairwise(np.cumsum([0] + [len(stack.curves) for stack in together]))
    values = np.concatenate(
        [stack.at(x[a:b]) for stack, (a, b) in zip(together, ends, strict=True)]
    )
    for k in range(6):
        (alone,) = from_text(to_text(fit.refit(sample.blocks.take(np.array([k])))))
        np.testing.assert_allclose(values[k], alone(x[k]), rtol=1e-7)


@pytest.mark.parametrize("method", ["piecewise", "spline"])
def test_a_damaged_fit_is_refused(method):
    curve = METHODS[method].fit(liquid(1e4, 0), FitOptions()).curve
    damaged = replace(curve, coefficients=tuple(own[:2] for own in curve.coefficients))
    with pytest.raises(DaskRDFError, match="do not match"):
        damaged(EDGES)


@pytest.mark.parametrize("n", [1, 2, 3, 8, 101, 5000])
def test_the_array_operations_are_numpys(n):
    rng = np.random.default_rng(n)
    for values in (rng.normal(size=n), rng.poisson(0.7, n) * 1.0, np.arange(n) * 1.0, np.ones(n)):
        assert median(values) == np.median(values)
        np.testing.assert_allclose(running_sum(values)[1:], values.cumsum(), atol=1e-11)
        width = min(n - 1, 20) | 1
        plain = uniform_filter1d(values, width, mode="reflect")
        np.testing.assert_allclose(running_mean(values, width), plain, atol=1e-8)
        places = np.cumsum(rng.exponential(size=n) ** 3)
        x = np.append(rng.uniform(-1, places[-1] + 1, 50), [*places[:3], np.inf])
        np.testing.assert_allclose(interpolate(x, places, values), np.interp(x, places, values))
    table, bounds = rng.integers(0, 255, (7, 3, n), np.uint8), np.array([0, 1, 5, 7])
    expected = np.add.reduceat(table, bounds[:-1], dtype=float)
    np.testing.assert_array_equal(summed_rows(table, bounds), expected)


@kernel
def compiled_chance(deviation, n):
    return chance_in_kernel(deviation, n)


def test_the_compiled_kolmogorov_test_is_scipys():
    deviations = np.append(0, np.geomspace(1e-4, 1, 300))
    found = [compiled_chance(deviation, 100.0) for deviation in deviations]
    np.testing.assert_allclose(found, chance_of_largest(deviations, 100.0), rtol=1e-12)


def test_the_default_fit_converges_for_the_bonds_of_a_glass():
    glass = Path(__file__).parents[2] / "examples" / "silica" / "glass.lammpstrj"
    with pytest.warns(daskrdf.DaskRDFWarning, match="hardly exchanged"):
        result = daskrdf.rdf(glass, pairs=["Si-O"]).compute()
    assert isinstance(from_text(result["fit"].item()), Joined)


def test_text_keeps_every_number_also_if_it_is_not_finite():
    numbers = np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-300, 300, 3)
    for values in (numbers[::2], np.append(numbers, [np.nan, np.inf])):
        back = from_text(to_text({"weights": values, "finer": None}))
        np.testing.assert_array_equal(back["weights"], values)
        assert back["finer"] is None


def test_negative_sums_are_kept_as_a_charge_profile_needs():
    counts = np.zeros((2, EDGES.size - 1))
    counts[0, 5], counts[1, 900] = -1.0, -2.0
    sample = Sample(EDGES, counts, np.ones(2))
    assert sample.rebin(EDGES[[0, 100, -1]])[0].tolist() == [-1, -2]
    assert sample.blocks.binned(np.array([0, 100, 2000])).tolist() == [[-1, 0], [0, -2]]
