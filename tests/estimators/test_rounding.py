"""Rounded coordinates leave a comb on the counts, which is no feature of g."""

import numpy as np
import pytest
from oracles import cluster_process, gas, universe

import daskrdf
from daskrdf import DaskRDFWarning
from daskrdf.estimators.rounding import grid_step, rounding_step
from daskrdf.estimators.sample import Sample


def rounded(x, step):
    return np.round(x / step) * step if step else x


def dimers(step, n_frames=200, n=60, length=1.0, width=0.05):
    rng = np.random.default_rng(0)
    first, bonds = rng.uniform(0, 10, (n_frames, n, 1, 3)), rng.normal(size=(n_frames, n, 1, 3))
    bonds *= (
        rng.normal(length, width, (n_frames, n, 1, 1)) / np.linalg.norm(bonds, axis=3)[..., None]
    )
    x = np.concatenate([first, first + bonds], axis=2).reshape(n_frames, -1, 3)
    return universe(rounded(x, step), 10, "AB" * n, np.arange(2 * n) // 2)


@pytest.mark.parametrize("step", [0, 0.01, 0.03, 0.1])
def test_the_step_is_found_from_the_distances(step):
    vectors = rounded(np.random.default_rng(0).uniform(-3, 3, (4_000_000, 3)), step)
    edges = np.linspace(0, 3, 15_001)
    counts = np.histogram(np.linalg.norm(vectors, axis=1), edges)[0]
    assert rounding_step(Sample(edges, counts[None], np.ones(1), 2)) == pytest.approx(step, rel=0.3)


def test_a_crystal_along_the_axes_does_not_seem_coarser_than_it_is():
    sites = np.indices((5, 5, 5)).reshape(3, -1).T * 2.0
    x = sites + np.random.default_rng(0).normal(0, 0.05, (40, 125, 3))
    with pytest.warns(DaskRDFWarning, match="hardly exchanged"):
        exact, result = (
            daskrdf.rdf(universe(rounded(x, step), 10), r_max=3.2).compute() for step in (0, 0.01)
        )
    assert "rounded" not in result.warnings.item()
    np.testing.assert_allclose(result.g, exact.g, atol=0.02 * exact.peak_g.item())


def test_the_step_is_found_from_the_coordinates():
    x = np.random.default_rng(0).uniform(0, 10, (200, 3))
    assert grid_step(rounded(x, 0.1).astype("f4")) == pytest.approx(0.1, rel=1e-3)
    assert grid_step(x) == 0


def test_fine_rounding_leaves_the_force_as_it_is():
    u, g = cluster_process(300, 0)
    x, r = u.trajectory.get_array().astype(float), np.linspace(0.3, 4, 2000)
    result = daskrdf.rdf(universe(rounded(x, 0.01), 10)).compute()
    np.testing.assert_allclose(
        daskrdf.evaluate(result, r).force[0], np.gradient(np.log(g(r)), r), atol=0.25
    )
    assert result.n_pieces <= 6


@pytest.mark.parametrize("options", [{}, {"within": "residue"}])
def test_rounding_that_blurs_a_peak_is_named(options):
    options = options | {"pairs": ["A-B"], "r_max": 2.5}
    assert daskrdf.rdf(dimers(0.001), **options).compute().warnings == ""
    with pytest.warns(DaskRDFWarning, match="seem to be rounded to steps of about"):
        result = daskrdf.rdf(dimers(0.1, width=0.1), **options).compute()
    assert result.n_pieces < 12


def test_rounding_that_moves_neighbours_is_named():
    x = gas(4, 200).trajectory.get_array()
    daskrdf.neighbours(universe(rounded(x, 0.01), 10), pairs=["A-A"], r_max=2)
    with pytest.warns(DaskRDFWarning, match="rounded to steps of 5% of the cut-off"):
        daskrdf.neighbours(universe(rounded(x, 0.1), 10), pairs=["A-A"], r_max=2)
