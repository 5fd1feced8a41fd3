"""These small versions of benchmarks/accuracy/error_bars.py test that errors hold the truth."""

import MDAnalysis as mda
import numpy as np
import pytest
import xarray as xr
from oracles import DATA, cluster_process

import daskrdf

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
METHOD = pytest.mark.parametrize("method", ["piecewise", "spline"])


def held(runs, g):
    return float(((runs.g_lower <= g) & (g <= runs.g_upper)).mean())


def stated_over_true(runs, g):
    return float(np.sqrt((runs.g_err**2).sum() / ((runs.g - g) ** 2).sum()))


@METHOD
def test_slow_ions(method):
    """Compare twelve runs of 64 ps with 7.2 ns. So few runs leave a few percent to chance."""
    u, truth = mda.Universe(DATA / "brine.gro", DATA / "brine.xtc"), np.load(DATA / "brine.npz")
    species = {"Na": "name NA", "Cl": "name CL", "O": "name OW"}
    pairs, r = ["Na-O", "Cl-O", "Na-Cl", "Na-Na", "Cl-Cl"], truth["r"]
    options = {"species": species, "pairs": pairs, "r_max": 9.5, "r": r, "method": method}
    result, bands, numbers = daskrdf.rdf(u, windows=12, **options).compute(), [], []
    for pair in pairs:
        inside = truth[f"{pair}/g"] > 0.2
        runs = result.sel(pair=pair, r=r[inside])
        g, n = truth[f"{pair}/g"][inside], truth[f"{pair}/n"][inside]
        bands.append(held(runs, g))
        numbers.append(float((abs(runs.coordination - n) <= 2.2 * runs.coordination_err).mean()))
        assert 0.8 < stated_over_true(runs, g) < 1.5, pair
    assert np.mean(bands) >= 0.92
    assert min(bands) >= 0.88
    assert np.mean(numbers) >= 0.85
    assert min(numbers) >= 0.78


@METHOD
def test_single_frames_of_a_dense_mixture(method):
    """Compare each frame with all twenty, whose own error is a quarter as large."""
    source, r = DATA / "mixture.lammpstrj", np.linspace(0.7, 3.4, 200)
    options = {"r_max": 3.5, "r": r, "method": method}
    whole = daskrdf.rdf(source, **options).g.compute()
    frames = daskrdf.rdf(source, windows=20, **options).compute()
    assert (frames.error_kind == "particles").all()
    for pair in whole.pair.values:
        g = whole.sel(pair=pair)
        g = g[g > 0.2]
        runs = frames.sel(pair=pair, r=g.r)
        assert held(runs, g) >= 0.88, pair
        assert 0.75 < stated_over_true(runs, g) < 1.6, pair


def test_single_frames_of_clusters_that_no_topology_names():
    """The atoms of a cluster vary together, yet land in different teams: the hardest case."""
    r, results = np.linspace(0.3, 4.9, 100), []
    for seed in range(24):
        u, g = cluster_process(1, seed, parents=150, children=3)
        results.append(daskrdf.rdf(u, r=r)[["g", "g_err", "g_lower", "g_upper"]].compute())
    runs = xr.concat(results, "run")
    assert held(runs, g(r)) >= 0.85
    assert 0.75 < stated_over_true(runs, g(r)) < 1.6
