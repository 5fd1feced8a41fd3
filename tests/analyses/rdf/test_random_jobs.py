"""Over random jobs, every result is finite and the methods agree within their errors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BRINE, WATER_FILES, WATER_SPECIES, cluster_process, moving_gas, universe

import daskrdf

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
METHODS = ["piecewise", "spline", "van-zon-schofield", "berg-harris"]


def real(files, species, n_stored):
    def job(rng, n_frames):
        n_frames = min(n_frames, n_stored)
        start = rng.integers(n_stored - n_frames + 1)
        options = {"frames": slice(start, start + n_frames), "species": species}
        options["exclude"] = [None, "molecule"][rng.integers(2)]
        return files, options, n_frames, 8.0

    return job


def made(make):
    def job(rng, n_frames):
        x = make(rng, n_frames).trajectory.get_array().astype(float)
        if step := rng.choice([0, 0, 0.01, 0.1]):
            x = np.round(x / step) * step
        types = np.where(rng.random(x.shape[1]) < rng.uniform(0.1, 0.5), "A", "B")
        return universe(x, 10, types), {}, n_frames, 5.0

    return job


def crystal(rng, n_frames):
    sites = np.indices((5, 5, 5)).reshape(3, -1).T * 2.0
    return universe(sites + rng.normal(0, rng.uniform(0.03, 0.3), (n_frames, 125, 3)), 10)


SYSTEMS = {
    "water": real(WATER_FILES, WATER_SPECIES, 50),
    "brine": real([BRINE / "nacl.tpr", BRINE / "nacl.xtc"], {"Na": "name NA", "O": "name OW"}, 40),
    "gas": made(lambda rng, n: moving_gas(n, 10 ** rng.uniform(-2, 1), rng)),
    "clusters": made(lambda rng, n: cluster_process(n, rng, sigma=rng.uniform(0.1, 0.6))[0]),
    "crystal": made(crystal),
}


@settings(max_examples=30)
@given(system=st.sampled_from([*SYSTEMS]), seed=st.integers(0, 2**32))
def test_results_are_finite_and_methods_agree(system, seed):
    check_job(system, seed)


def check_job(system, seed):
    rng = np.random.default_rng(seed)
    source, options, n_frames, reach = SYSTEMS[system](rng, int(50 ** rng.random()))
    options["r_max"] = round(reach * rng.uniform(0.45, 1), 1)
    if rng.random() < 0.25:
        options["weights"] = rng.lognormal(0, 1, n_frames)
    if rng.random() < 0.25:
        options["normalisation"] = "n2"
    results = {
        method: daskrdf.rdf(source, method=method, **options).compute()
        for method in {"piecewise", "spline", str(rng.choice(METHODS))}
    }
    for result in results.values():
        assert np.isfinite(result[["g", "coordination", "histogram"]].to_dataarray()).all()
        known = result.sel(pair=result.error_kind != "none")
        errors = known[["g_err", "g_lower", "g_upper", "coordination_err"]]
        assert np.isfinite(errors.to_dataarray()).all()
        assert ((known.g_lower <= known.g) & (known.g <= known.g_upper)).all()
        np.testing.assert_array_equal(result.coordination, results["spline"].coordination)

    # The published methods smooth more than their errors show, so they need only be finite.
    one, other = results["piecewise"], results["spline"]
    apart = abs(one.g - other.g) > 3 * np.hypot(one.g_err, other.g_err) + 1e-3
    assert (apart.mean("r") < 0.02).all()
