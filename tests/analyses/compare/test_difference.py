"""The test of a difference, against Welch, simulated noise and systems with a known answer."""

import numpy as np
import pytest
from oracles import DATA
from scipy import stats

import daskrdf
from daskrdf.analyses.compare.curve import NoisyCurve
from daskrdf.analyses.compare.difference import difference_of
from daskrdf.analyses.compare.verdict import holm

pytestmark = pytest.mark.filterwarnings("ignore::daskrdf.DaskRDFWarning")


def mean_of(samples):
    """Return the mean of independent curves, with the textbook standard error."""
    n, size = samples.shape
    rows, zeros = (samples - samples.mean(axis=0)) / np.sqrt(n * (n - 1)), np.zeros(size)
    error, freedom = stats.sem(samples), zeros + 1 / (n - 1)
    x = np.arange(size, dtype=float)
    return NoisyCurve(x, samples.mean(axis=0), error, freedom, rows, zeros, zeros > 0)


def test_one_point_is_welchs_test():
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 1, (7, 1)), rng.normal(0, 3, (12, 1))
    found, welch = (
        difference_of(mean_of(a), mean_of(b), 0.05, False),
        stats.ttest_ind(a[:, 0], b[:, 0], equal_var=False),
    )
    assert found["p_value"] == pytest.approx(welch.pvalue, rel=1e-6)
    ends = [found[f"difference_{end}"][0] for end in ("lower", "upper")]
    assert ends == pytest.approx(list(welch.confidence_interval()), rel=1e-5)


@pytest.mark.parametrize("width", [0.2, 8])
def test_smooth_and_rough_noise_keep_the_level(width):
    rng, x, alarms = np.random.default_rng(1), np.arange(80), []
    kernel = np.exp(-(((x - np.arange(-20, 100)[:, None]) / width) ** 2))
    for _ in range(300):
        a, b = (
            mean_of(20 * np.tanh(x / 9 - 2) + rng.normal(size=(12, 120)) @ kernel) for _ in "ab"
        )
        found = difference_of(a, b, 0.1, False)
        assert found["differs_at"].any() == (found["p_value"] < 0.1)
        alarms.append(found["p_value"] < 0.1)
    assert 0.05 < np.mean(alarms) < 0.135


def test_holm_by_hand():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03]))
    np.testing.assert_allclose(adjusted, [0.06, np.nan, 0.03, 0.06])


def test_slow_ions_raise_few_alarms():
    species = {"Na": "name NA", "Cl": "name CL", "O": "name OW"}
    files, pairs = [DATA / "brine.gro", DATA / "brine.xtc"], ["Na-O", "Na-Cl"]
    runs = daskrdf.rdf(files, species=species, pairs=pairs, r_max=9.5, windows=12).compute()
    results = [daskrdf.compare(runs, runs=(i, (i + k) % 12)) for i in range(12) for k in (1, 2)]
    assert np.mean([result.p_value < 0.05 for result in results]) <= 0.08
    ratio = np.mean([result.distance / result.distance_floor for result in results])
    assert 0.7 < ratio < 1.3
    assert not any("share frames" in result.warnings.item() for result in results)


def test_a_strain_in_water_is_found_at_the_wall(water):
    oxygens, side = water.select_atoms("name OW"), water.dimensions[0]
    x = np.array([oxygens.positions for _ in water.trajectory])
    plain, same, strained = (
        daskrdf.rdf(daskrdf.Source(x[i : i + 40] * scale, box=side * scale)).compute()
        for i, scale in ((0, 1), (80, 1), (80, 1.004))
    )
    assert not daskrdf.compare(plain, same).differs.any()
    result = daskrdf.compare(plain, strained).isel(pair=0)
    assert result.differs
    assert 2.45 < result.clearest_at < 2.7
    assert result.difference.sel(r=result.clearest_at) > 0
    a, b = plain.g.values[0], strained.g.values[0, : plain.r.size]
    assert float(result.distance) == pytest.approx(np.abs(a - b).sum() / (a + b).sum())
    swapped = daskrdf.compare(strained, plain).isel(pair=0)
    assert float(swapped.p_value) == pytest.approx(float(result.p_value), rel=0.05)
    assert daskrdf.compare(plain, strained).isel(pair=0).identical(result)


def test_single_frames_of_a_gas_whose_closest_pairs_differ():
    """A fit is 0 below its closest pair, where the other fit and the truth are 1."""
    rng = np.random.default_rng(2)
    frames = daskrdf.rdf(daskrdf.Source(rng.uniform(0, 10, (16, 300, 3)), box=10), windows=16)
    frames, r = frames.compute(), np.linspace(0.01, 4.9, 200)
    assert (
        sum(daskrdf.compare(frames, runs=(i, i + 1)).p_value.item() < 0.05 for i in range(15)) < 3
    )
    assert (daskrdf.compare(frames, (r, np.ones(200))).p_value < 0.05).sum() < 3


def crystal(seed, stretch=1.0, shake=0.002, n_frames=8, **options):
    sites = np.indices((5, 5, 5)).reshape(3, -1).T * 2.013
    x = sites + np.random.default_rng(seed).normal(0, shake, (n_frames, 125, 3))
    return daskrdf.rdf(daskrdf.Source(x * stretch, box=10.065 * stretch), r_max=4.8, **options)


@pytest.mark.parametrize("dr", [0.02, 0.01, 0.033])
def test_the_spikes_of_a_crystal_on_any_grid(dr):
    one = crystal(0, dr=0.02).compute()
    assert daskrdf.compare(one, crystal(1, dr=dr)).p_value > 0.05
    assert daskrdf.compare(one, crystal(1, 1.05, dr=dr)).p_value < 0.001


def test_curves_without_errors_are_not_tested():
    result = daskrdf.compare(*(crystal(0, stretch, 0, 1) for stretch in (1, 1.05)))
    assert result.p_value.isnull().all()
    assert result.distance > 0.9
    assert "cannot be tested" in result.verdict.item()


def profile(seed, tilt=0.0, **options):
    centres, rng = np.linspace(2, 4, 6), np.random.default_rng(seed)
    points = rng.normal(centres[:, None] - tilt / 40, np.sqrt(2.494 / 40), (6, 2000))
    options = {"centres": centres, "springs": 40, "temperature": 300} | options
    return daskrdf.umbrella(list(points), **options).compute()


def test_a_free_energy_has_no_zero():
    flat = profile(0)
    plain, moved = (daskrdf.compare(flat, profile(1, **own)) for own in ({}, {"zero": (3.8, 4)}))
    assert plain.p_value > 0.05
    assert float(moved.p_value) == pytest.approx(float(plain.p_value), rel=1e-4)
    tilted = daskrdf.compare(profile(1, tilt=2), flat)
    assert tilted.p_value < 0.001
    ends = tilted.difference.sel(x=[2, 4], method="nearest").values
    assert ends[1] - ends[0] == pytest.approx(4, abs=1)
    x = np.linspace(2, 4, 30)
    table = {"x": x, "F (kcal/mol)": (2 * x + 70) / 4.184}
    assert daskrdf.compare(profile(1, tilt=2), table).p_value > 0.05
    in_kcal = profile(1, energy_unit="kcal/mol", springs=40 / 4.184)
    assert float(daskrdf.compare(flat, in_kcal).p_value) == pytest.approx(
        float(plain.p_value), rel=0.01
    )
