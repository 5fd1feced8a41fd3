"""A fit that fails gives way to one that works, and says so."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import WATER_SPECIES, cluster_process

import daskrdf
from daskrdf import DaskRDFWarning
from daskrdf.estimators.methods import METHODS


def spoil(monkeypatch, name, shift):
    """Make a method give the spline's curve, with its logarithm shifted."""
    spline = METHODS["spline"].fit

    def fit(sample, options):
        good = spline(sample, options)
        coefficients = tuple(own + shift for own in good.curve.coefficients)
        return replace(good, curve=replace(good.curve, coefficients=coefficients))

    monkeypatch.setitem(METHODS, name, METHODS[name]._replace(fit=fit))


@pytest.mark.parametrize(
    ("shift", "words"), [(np.nan, "did not converge"), (1.0, "contradicted its counts near")]
)
@pytest.mark.parametrize("stand_in", ["spline", "histogram"])
def test_a_failed_fit_is_replaced(monkeypatch, shift, words, stand_in):
    u, _ = cluster_process(8, 0)
    expected = daskrdf.rdf(u, method=stand_in).compute()
    for name in ["piecewise"] + ["spline"] * (stand_in == "histogram"):
        spoil(monkeypatch, name, shift)
    with pytest.warns(DaskRDFWarning, match=f"piecewise fit of A-A {words}.*method='{stand_in}'"):
        result = daskrdf.rdf(u).compute()
    np.testing.assert_allclose(result.g, expected.g)
    np.testing.assert_allclose(daskrdf.evaluate(result, result.r).g_err, expected.g_err)


@pytest.mark.parametrize("n_frames", [5, 12, 20, 31])
def test_a_rigid_bond_beside_the_core_is_fitted(water, n_frames):
    with pytest.warns(DaskRDFWarning, match="has a spike"):
        result = daskrdf.rdf(water, species=WATER_SPECIES, frames=slice(n_frames)).compute()
    assert np.isfinite(result.g_err).all()
    beyond = result.sel(pair="O-H", r=slice(1.5, None))
    assert abs((beyond.g - beyond.histogram).mean()) < 0.005
