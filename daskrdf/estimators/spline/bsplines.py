"""Evaluate clamped quartic B-splines."""

import numpy as np

from ...jit.compile import brief, kernel
from ..arrays import damaged_fit

DEGREE = 4
SPAN = DEGREE + 1  # the number of B-splines that are not zero on one interval


def clamped(knots: np.ndarray, n: int = DEGREE) -> np.ndarray:
    """Return the knots with each end repeated ``n`` more times."""
    return knots.take(np.arange(-n, knots.size + n), mode="clip")


def centres(knots: np.ndarray) -> np.ndarray:
    """Return the Greville abscissae, where the spline is close to each of its coefficients."""
    return np.convolve(clamped(knots, DEGREE - 1), np.full(DEGREE, 1 / DEGREE), "valid")


def basis_at(knots: np.ndarray, x: np.ndarray, order: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Return the first B-spline that is not zero at each of ``x``, and the `SPAN` from it on.

    The first is an index. The values of the B-splines, or their derivatives of this ``order``, lie
    along a new last axis.
    """
    first = knots[1:-1].searchsorted(x, "right")
    values = np.empty((first.size, SPAN))
    _de_boor(clamped(knots), np.array(x, float).ravel(), first.ravel(), order, values)
    return first, values.reshape(*x.shape, SPAN)


def spline_at(knots: np.ndarray, beta: np.ndarray, x: np.ndarray, order: int = 0) -> np.ndarray:
    """Evaluate the spline of each row of ``beta`` at its own row of ``x``, or at the only row."""
    if not beta.shape[1] - DEGREE + 1 == knots.size > 1:
        raise damaged_fit()
    total = np.empty((len(beta), x.shape[1]))
    _combine(*basis_at(knots, x, order), np.array(beta, float, order="C"), total)
    return total


def coefficient_indices(n_intervals: int) -> np.ndarray:
    """Return the indices of the coefficients that act on each interval."""
    return np.arange(n_intervals)[:, None] + np.arange(SPAN)


@kernel
def _de_boor(
    knots: np.ndarray, x: np.ndarray, first: np.ndarray, order: int, values: np.ndarray
) -> None:
    for i in range(x.size):
        values[i, 0] = 1.0
    for degree in range(1, SPAN):
        for i in range(x.size):
            carried = 0.0
            for a in range(degree):
                high = knots[first[i] + SPAN + a]
                low = knots[first[i] + SPAN + a - degree]
                share = values[i, a] / (high - low)
                if degree <= DEGREE - order:
                    values[i, a], carried = carried + share * (high - x[i]), share * (x[i] - low)
                else:
                    values[i, a], carried = carried - share * degree, share * degree
            values[i, degree] = carried


@brief
def _combine(first: np.ndarray, values: np.ndarray, beta: np.ndarray, total: np.ndarray) -> None:
    for row in range(len(beta)):
        x_row = row if len(first) > 1 else 0
        for i in range(first.shape[1]):
            value = 0.0
            for a in range(SPAN):
                value += values[x_row, i, a] * beta[row, np.uintp(first[x_row, i] + a)]
            total[row, i] = value
