"""Test the paper's estimator and its variants against fits on sorted points and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from MDAnalysis.lib.distances import self_distance_array
from oracles import sorted_fit
from scipy import stats

import daskrdf
from daskrdf import DaskRDFWarning
from daskrdf.estimators.methods import METHODS
from daskrdf.estimators.published.bases import BASES
from daskrdf.estimators.published.goodness import kolmogorov_smirnov, kuiper
from daskrdf.estimators.published.splitting import Distribution, build, split
from daskrdf.estimators.sample import FitOptions, Sample
from daskrdf.pairs.lattice import Lattice

R = np.linspace(2.5, 11.9, 400)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def oxygen_distances(water, frames):
    found = (
        self_distance_array(ts.positions[::3], ts.dimensions) for ts in water.trajectory[frames]
    )
    return [distances[distances < 12] for distances in found]


def on_lattice(distances, refine=1):
    edges = Lattice(12, 1000 * refine).edges
    counts = np.array([np.histogram(d, edges)[0] for d in distances], float)
    return Sample(edges, counts, np.full(4, 4 * np.pi * 512 * 511 / 2 / 24.8**3), power=2)


def test_the_lattice_is_a_resolution_and_not_a_bin_size(water):
    """The limits are in units of each method's g_err. A close decision may fall either way."""
    from_sorted, from_finer = [], []
    for first in range(0, 128, 16):
        frames = slice(first, first + 16, 4)
        options = {"species": {"O": "name OW"}, "r_max": 12, "frames": frames, "r": R}
        result = daskrdf.rdf(water, **options).compute()
        error = rms(daskrdf.rdf(water, method="van-zon-schofield", **options).g_err.values)
        distances = oxygen_distances(water, frames)
        points, sample = np.concatenate(distances), on_lattice(distances)
        exact = (
            sorted_fit(points, points**-2.0, 12)(R) * (points**-2.0).sum() / sample.exposure.sum()
        )
        data = Distribution.of(sample, "fourier")
        layout = split(data, (sample.occupied[0], 12_000), FitOptions())
        from_sorted.append(rms(build(data, layout, patch=True)[0](R) - exact) / error)
        finer = METHODS["piecewise"].fit(on_lattice(distances, 8), FitOptions()).curve(R)
        from_finer.append(rms(finer - result.g.values[0]) / rms(result.g_err.values))
    assert max(np.median(from_sorted), np.median(from_finer)) < 0.15
    assert max(from_sorted + from_finer) < 1.5


def test_fourier_coefficients_are_means_of_cosines():
    points = np.random.default_rng(0).beta(2, 5, 5000)
    u = np.linspace(0, 1, 20_001)
    terms = BASES["fourier"].terms(u, np.searchsorted(np.sort(points), u) / points.size)
    for j, (d, _) in zip(range(1, 15), terms, strict=False):
        assert d == pytest.approx(2 / (j * np.pi) * np.cos(j * np.pi * points).mean(), abs=2e-6)


def test_a_polynomial_is_exact_in_the_chebyshev_basis():
    u, basis = np.linspace(0, 1, 5001), BASES["chebyshev"]
    modes = np.array([d for (d, _), _ in zip(basis.terms(u, u**4), range(3), strict=False)])
    np.testing.assert_allclose(basis.density(modes, u, False), 4 * u**3, atol=1e-5)
    np.testing.assert_allclose(basis.density(modes, u, True), 12 * u**2, atol=1e-4)


def test_q_is_the_tail_of_the_exact_distribution():
    for d in (0.02, 0.04, 0.06):
        assert kolmogorov_smirnov(np.array([d]), 500) == pytest.approx(
            stats.kstwo.sf(d, 500), abs=0.012
        )
    # Stephens's 10 % and 1 % points of Kuiper's statistic.
    for point, chance in ((1.620, 0.1), (2.001, 0.01)):
        assert kuiper(np.array([point, 0]) / 1e4, 1e8) == pytest.approx(chance, rel=0.02)


def step(rng, n=50_000):
    return np.where(rng.random(n) < 0.5, rng.uniform(0, 0.5, n), rng.uniform(0.5, 1.5, n))


PAPER = {
    "step": (step, (0, 1.5), lambda x: np.where(x < 0.5, 1, 0.5), 0.012),
    "cauchy": (lambda rng: rng.standard_cauchy(50_000), (-10, 10), stats.cauchy.pdf, 0.045),
    "passage": (
        lambda rng: 40.5 / rng.normal(size=100_000) ** 2,
        (0.5, 300),
        stats.levy(scale=40.5).pdf,
        0.03,
    ),
}


@pytest.mark.parametrize("method", ["van-zon-schofield", "piecewise"])
@pytest.mark.parametrize("case", PAPER)
def test_the_papers_three_densities(case, method):
    draw, ends, exact, limit = PAPER[case]
    x = np.linspace(*ends, 3000)
    samples = np.array([draw(np.random.default_rng(seed)) for seed in range(5)])
    pdf = daskrdf.density(samples, x=x, method=method).pdf.values
    assert np.median(np.trapezoid(abs(pdf - exact(x)), x)) < limit
    assert pdf.min() >= 0


def test_the_step_is_two_flat_pieces_and_patches_join_them():
    values, x = step(np.random.default_rng(1)), np.linspace(0.4, 0.6, 20_001)
    bare, patched = (
        daskrdf.density(values, x=x, method="van-zon-schofield", patch=p) for p in (False, True)
    )
    table = daskrdf.pieces(bare)
    assert table.n_modes.tolist() == [0, 0]
    assert table.stop[0] == pytest.approx(0.5, abs=0.002)
    assert abs(np.diff(bare.pdf)).max() > 0.45
    assert abs(np.diff(patched.pdf)).max() < 0.01


@pytest.mark.parametrize("options", [{}, {"test": "kuiper"}, {"basis": "chebyshev"}])
def test_a_single_series_takes_as_many_modes_as_it_needs(options):
    x = np.linspace(0.01, 1.49, 500)
    result = daskrdf.density(
        step(np.random.default_rng(0), 10**6), x=x, method="berg-harris", **options
    ).compute()
    assert (result.n_pieces, result.n_modes > 14, result.q > 0.6) == (1, True, True)
    assert np.trapezoid(abs(result.pdf - np.where(x < 0.5, 1, 0.5)), x) < 0.02


def test_a_single_series_that_cannot_converge_says_so():
    result = daskrdf.density(PAPER["passage"][0](np.random.default_rng(0)), method="berg-harris")
    with pytest.warns(DaskRDFWarning, match="did not reach"):
        assert result.q.compute() < 0.6


def test_resampling_is_seeded_and_rescues_the_first_peak(water):
    def peak(**options):
        options = {"species": {"O": "name OW"}, "frames": slice(0, 16, 4)} | options
        return float(daskrdf.rdf(water, **options).g.sel(r=2.76)[0])

    assert peak(method="berg-harris") < 2.3 < peak(method="berg-harris", resample=True)
    first, again, other = (peak(method="van-zon-schofield", seed=seed) for seed in (1, 1, 2))
    assert first == again != other
    assert 2.6 < first < 3.4


def test_q_cut_and_m_max_are_heeded(water):
    def table(**options):
        return daskrdf.pieces(
            daskrdf.rdf(water, species={"O": "name OW"}, frames=slice(16), **options)[["fit", "q"]]
        )

    usual, short = table(), table(m_max=3)
    assert usual.n_modes.max() > 3 >= short.n_modes.max()
    assert len(short) > len(usual)
    assert usual.q[0] > 0.6 > table(q_cut=1e-300).q[0]


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32), method=st.sampled_from(["piecewise", "spline", "van-zon-schofield"])
)
def test_splitting_ends_on_ties_and_keeps_the_mass(seed, method):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.choice([0, 0.01, 5]), (4, 10_000)).astype(float)
    counts[:, rng.integers(0, 10_000, 5)] += rng.integers(1, 10**9, (4, 5))
    edges = np.linspace(0, 1, 10_001)
    curve = METHODS[method].fit(Sample(edges, counts, counts.sum(axis=1)), FitOptions()).curve
    f = curve((np.arange(80_000) + 0.5) / 80_000)
    assert f.min() >= 0
    assert f.mean() == pytest.approx(1, abs=0.05)
