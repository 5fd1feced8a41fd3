import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

X = np.linspace(-4, 4, 401)
METHOD = pytest.mark.parametrize("method", ["piecewise", "spline"])


def normal(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def l1(result, exact):
    return float(np.trapezoid(abs(result.pdf - exact), result.x))


@pytest.mark.parametrize(
    "method", ["piecewise", "spline", "van-zon-schofield", "berg-harris", "histogram"]
)
def test_weights_turn_one_normal_into_another(method):
    values = 2 * normal(200_000)
    weights = 1e200 * stats.norm.pdf(values) / stats.norm.pdf(values, scale=2)
    x = X[::10]
    result = daskrdf.density(values, weights=weights, x=x, method=method, temperature=300).compute()
    assert l1(result, stats.norm.pdf(x)) < 0.03
    np.testing.assert_allclose(result.cdf, stats.norm.cdf(x), atol=0.006)
    inner = result.sel(x=slice(-1.5, 1.5))
    np.testing.assert_allclose(inner.free_energy, -2.49434 * stats.norm.logpdf(inner.x), atol=0.15)
    assert result.n_effective < 0.7 * result.n_samples


def test_any_chunks_give_the_same_result_and_each_label_its_own():
    values = normal((2, 30_000, 3)) + np.arange(3)
    labelled = xr.DataArray(
        values, {"T": [1, 2], "site": list("abc")}, ("T", "step", "site"), attrs={"units": "nm"}
    )
    result = daskrdf.density(labelled, dim="step", x=X).compute()
    assert (result.pdf.dims, result.pdf.units, result.x.units) == (("T", "site", "x"), "1/nm", "nm")
    xr.testing.assert_identical(
        daskrdf.density(labelled.chunk(step=7001, site=2), dim="step", x=X).compute(), result
    )
    alone = daskrdf.density(da.from_array(values[1, :, 2], 999), x=X)
    np.testing.assert_array_equal(result.pdf_err.sel(T=2, site="c"), alone.pdf_err)


@METHOD
def test_fourteen_decades(method):
    values, x = (
        -(10 ** np.random.default_rng(0).uniform(-7, 7, 200_000)),
        -np.geomspace(2e-7, 5e6, 300),
    )
    relative = daskrdf.density(values, x=x, method=method).pdf.values * -x * np.log(1e14)
    assert abs(relative - 1).mean() < 0.05


@METHOD
@pytest.mark.parametrize(
    "change", [np.sort, lambda v: v.round(1), lambda v: v.astype("f2"), lambda v: v]
)
def test_sorted_rounded_and_far_off_values(method, change):
    result = daskrdf.density(change(normal(50_000)).astype(float) - 1e9, x=X - 1e9, method=method)
    assert l1(result, stats.norm.pdf(X)) < 0.025


@METHOD
def test_a_tie_is_a_step_in_the_cdf(method):
    values = np.where(np.random.default_rng(1).random(50_000) < 0.2, 0.3141, normal(50_000))
    result = daskrdf.density(values, x=X, method=method).compute()
    assert l1(result, 0.8 * stats.norm.pdf(X)) < 0.03
    np.testing.assert_allclose(result.cdf, 0.8 * stats.norm.cdf(X) + 0.2 * (X > 0.3141), atol=0.008)


def test_correlated_points_get_wider_errors():
    series = signal.lfilter([np.sqrt(1 - 0.99**2)], [1, -0.99], normal((12, 100_000)))
    result = daskrdf.density(series, x=X[100:301]).compute()
    exact = stats.norm.pdf(result.x)
    assert ((result.pdf_lower <= exact) & (exact <= result.pdf_upper)).mean() > 0.9
    assert result.inefficiency.min() > 4
    assert daskrdf.density(series[0], independent=True).inefficiency < 1.5


def test_groups_put_one_after_the_other_are_not_taken_for_noise():
    values, x = np.append(normal(20_000), normal(20_000, 1) + 4), np.linspace(-4, 8, 400)
    with pytest.warns(DaskRDFWarning, match="independent=True|too short"):
        result = daskrdf.density(values, x=x).compute()
    assert l1(result, (stats.norm.pdf(x) + stats.norm.pdf(x, 4)) / 2) < 0.03


def test_bounds_keep_the_normalisation_of_the_whole():
    result = daskrdf.density(normal(100_000), bounds=(0, 1), x=[-0.5, 0.5, 2]).compute()
    np.testing.assert_allclose(result.pdf, [0, stats.norm.pdf(0.5), 0], atol=0.01)


@settings(max_examples=30)
@given(
    seed=st.integers(0, 2**32),
    n=st.integers(100, 5000),
    method=st.sampled_from(["piecewise", "spline"]),
)
@pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")
def test_any_mixture_has_a_finite_density_that_follows_its_quantiles(seed, n, method):
    rng = np.random.default_rng(seed)
    kinds = [
        rng.standard_cauchy(n),
        rng.normal(size=n) ** -2,
        np.exp(rng.normal(0, 5, n)),
        rng.random(n),
        rng.normal(size=n),
    ]
    values = rng.permutation(
        np.concatenate(
            [kinds[i] * 10 ** rng.uniform(-1, 1) for i in rng.choice(5, 2, replace=False)]
        )
    )
    shares = np.linspace(0.05, 0.95, 19)
    result = daskrdf.density(values, x=np.quantile(values, shares), method=method).compute()
    assert np.isfinite(result.pdf_err).all()
    np.testing.assert_allclose(result.cdf, shares, atol=0.02 + 2 / np.sqrt(n))


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([], {}, "array of points"),
        ([2.0] * 50, {}, "two different values"),
        ([1, 2, np.nan], {}, "index 2.*skipna"),
        ([1, np.inf, 3], {}, "point 1 has the value inf"),
        (["a", "b"], {}, "real numbers"),
        ([1, 2, 3], {"weights": [1, -1, 1]}, "weight -1"),
        ([1, 2, 3], {"weights": [1, 1]}, "do not match"),
        ([1, 2, 3], {"dim": "time"}, "no dimension"),
        ([1, 2, 3], {"bounds": (5, 6)}, "within the bounds"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(DaskRDFError, match=message):
        daskrdf.density(values, **options)


def test_stored_distances_are_a_sample_too(water_store):
    distances = daskrdf.open_samples(water_store).distance.isel(frame=0)
    result = daskrdf.density(distances, skipna=True, independent=True, x=[8.0]).compute()
    np.testing.assert_array_equal(result.n_samples, distances.count("sample"))
    np.testing.assert_allclose(result.cdf, 1, atol=0.002)
