"""The detection of equilibration, on series whose transient and noise are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from daskrdf.uncertainty.equilibration import Verdict, find_start
from daskrdf.uncertainty.forecast import forecast

T = np.arange(64)[:, None]


def noise(rng, correlation_time=0.0, columns=12):
    """Return stationary AR(1) columns with a variance of 1."""
    kept = np.exp(-1 / correlation_time) if correlation_time else 0.0
    start, steps = kept * rng.normal(size=(1, columns)), rng.normal(size=(T.size, columns))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], steps, axis=0, zi=start)[0]


def start_of(columns):
    return find_start([[columns]], len(columns))


@pytest.mark.parametrize("correlation_time", [0, 2, 10, 300])
def test_a_settled_run_is_kept(correlation_time):
    rng = np.random.default_rng(0)
    found = [start_of(noise(rng, correlation_time)) for _ in range(60)]
    assert np.mean([1 - one.start / T.size for one in found]) >= 0.92
    assert sum(one.verdict is Verdict.UNSETTLED for one in found) <= 1
    if correlation_time in (0, 300):
        expected = Verdict.TOO_SHORT if correlation_time else Verdict.SETTLED
        assert np.mean([one.verdict is expected for one in found]) > 0.95


@pytest.mark.parametrize("size", [1, 5, 1000])
@pytest.mark.parametrize("shape", [np.exp(-T / 3), np.maximum(1 - T / 16, 0), 1.0 * (T < 11)])
def test_the_mean_after_a_transient_is_within_its_error(shape, size):
    rng, deviations = np.random.default_rng(1), []
    for _ in range(80 if size == 1 else 10):  # only a weak one is ever missed
        columns = noise(rng) + size * shape * rng.normal(size=12)
        kept = columns[start_of(columns).start :]
        assert len(kept) >= 24
        deviations.append(kept.mean(axis=0) * np.sqrt(len(kept)))
    assert np.mean(np.abs(deviations) < 1.96) >= 0.9


def test_all_curves_get_the_latest_start():
    rng = np.random.default_rng(2)
    found = find_start(
        [[noise(rng)], [], [noise(rng) + 9 * (T < 10)], [noise(rng) + 9 * (T < 3)]], 64
    )
    assert 10 <= found.start <= 16
    assert (found.verdict, found.is_clear) == (Verdict.SETTLED, True)


@pytest.mark.parametrize("change", [T / 8, 20 * np.exp(-T / 40), 5.0 * (T > 52)])
def test_a_run_that_keeps_changing_has_not_settled(change):
    assert start_of(noise(np.random.default_rng(3)) + change).verdict is Verdict.UNSETTLED


@pytest.mark.parametrize("columns", [np.eye(5), np.ones((64, 3))])
def test_few_or_identical_blocks_tell_nothing(columns):
    assert start_of(columns)[:2] == (0, Verdict.TOO_SHORT)


def test_the_forecast_follows_a_power_law():
    lengths = np.array([800.0, 400, 200, 100])
    errors = 0.02 * (lengths / 800) ** -0.45
    assert forecast(lengths, errors, 0.02 * 5**-0.45).frames_needed == pytest.approx(3200, rel=0.1)
    assert forecast(lengths, errors, 0.03).frames_needed == 0
    assert forecast(lengths, np.full(4, 0.02), 0.01).has_stalled
    assert np.isnan(forecast(lengths, np.full(4, np.nan), 0.01).frames_needed)
