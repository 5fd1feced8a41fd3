"""Lanes and the loops made of them are compared with NumPy, and with plain numba to the bit."""

import math

import numpy as np
import pytest

from daskrdf.jit import fallback
from daskrdf.jit.compile import kernel
from daskrdf.jit.lanes import lane_max, lanes_at, lanes_of, where
from daskrdf.jit.loops import dot, interpolated, n_up_to, total

RNG = np.random.default_rng(0)


@kernel
def elementwise(x, out):
    values, rows = lanes_of(x), lanes_of(out)
    for i in range(len(values)):
        value = values[i]
        rows[0, i], rows[1, i], rows[2, i] = math.exp(value), math.sqrt(abs(value)), 2
        rows[2, i] -= where(value > 0.5, 1 / value, -value * 3) + 1


@kernel
def reduced(a, b, small, x):
    largest = lane_max(lanes_at(small, 2))
    return dot(a, b), total(a), largest, n_up_to(a, x), interpolated(x, b, b)


def test_each_lane_has_the_value_of_numpy():
    x = np.append(
        RNG.uniform(-708, 708, 1000), [0, 1e-300, -1e-9, 1, -709, -1e300, -np.inf, np.nan]
    )
    found, plain = np.empty((2, 3, x.size))
    elementwise(x, found)
    elementwise.plain.dispatcher()(x, plain)
    np.testing.assert_array_equal(found, plain)
    with np.errstate(divide="ignore"):
        expected = np.exp(x), np.sqrt(abs(x)), 2 - (np.where(x > 0.5, 1 / x, -x * 3) + 1)
    np.testing.assert_allclose(found, expected, rtol=4e-16, atol=1e-307)
    assert not fallback.is_active()


@pytest.mark.parametrize("n", [0, 1, 7, 8, 9, 16, 100])
def test_sums_and_searches_stop_at_the_end_of_a_row(n):
    a, b = np.sort(RNG.normal(size=n + 9)), np.sort(RNG.normal(size=n + 1))
    small = np.array([255, 255, 7, 200, 255], np.uint8)[:4]
    for x in (-9.0, a[n // 2], b[n // 2], 0.1, 9.0):
        expected = (
            a[:n] @ b[:n],
            a[:n].sum(),
            200,
            a[:n].searchsorted(x, "right"),
            np.interp(x, b, b),
        )
        assert reduced(a[:n], b, small, x) == pytest.approx(expected, abs=1e-13)
