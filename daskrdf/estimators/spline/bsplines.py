"""Evaluate clamped quartic B-splines."""

import numpy as np

from ...jit.compile import kernel, shared
from ...jit.lanes import WIDTH, lanes_at, lanes_of, where
from ...jit.loops import n_up_to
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
    first, values = _basis(np.ascontiguousarray(knots), np.array(x, float).ravel(), order)
    return first.reshape(x.shape), values.reshape(*x.shape, SPAN)


def spline_at(knots: np.ndarray, beta: np.ndarray, x: np.ndarray, order: int = 0) -> np.ndarray:
    """Evaluate the spline of each row of ``beta`` at its own row of ``x``, or at the only row."""
    values = np.full((len(beta), x.shape[1]), np.nan)
    fill_spline(values, knots, beta, x, order, (-np.inf, np.inf))
    return values


def fill_spline(
    values: np.ndarray,
    knots: np.ndarray,
    beta: np.ndarray,
    x: np.ndarray,
    order: int,
    limits: tuple[float, float],
) -> None:
    """Put `spline_at` into those of the ``values`` whose x is within the ``limits``."""
    if not beta.shape[1] - DEGREE + 1 == knots.size > 1:
        raise damaged_fit()
    knots, beta, x = (np.ascontiguousarray(array, float) for array in (knots, beta, x))
    _fill(values, knots, beta, x, order, float(limits[0]), float(limits[1]))


def coefficient_indices(n_intervals: int) -> np.ndarray:
    """Return the indices of the coefficients that act on each interval."""
    return np.arange(n_intervals)[:, None] + np.arange(SPAN)


@shared
def _de_boor(
    knots: np.ndarray, x: np.ndarray, order: int, first: np.ndarray, values: np.ndarray
) -> None:
    """Fill ``first`` and the B-splines' ``values`` on (`SPAN`, lane), for `WIDTH` points."""
    around, k, last = np.zeros((2 * DEGREE, WIDTH)), 0, knots.size - 1
    for i in range(x.size):
        if not knots[k] <= x[i] < knots[k + 1]:
            k = n_up_to(knots[1:last], x[i])
        first[i] = k
        for j in range(2 * DEGREE):
            around[j, i] = knots[min(max(k + j + 1 - DEGREE, 0), last)]
    ends, splines, at = lanes_of(around.ravel()), lanes_of(values.ravel()), lanes_at(x, 0)
    splines[0] = 1.0
    for degree in range(1, SPAN):
        carried, derives = 0.0, degree > DEGREE - order
        for a in range(degree):
            low, high = ends[DEGREE + a - degree], ends[DEGREE + a]
            share = splines[a] / (high - low)
            splines[a] = carried + share * where(derives, -degree, high - at)
            carried = share * where(derives, degree, at - low)
        splines[degree] = carried


@kernel
def _basis(knots: np.ndarray, x: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    first, values, found = (
        np.empty(x.size, np.intp),
        np.empty((x.size, SPAN)),
        np.empty((SPAN, WIDTH)),
    )
    for start in range(0, x.size, WIDTH):
        _de_boor(knots, x[start : start + WIDTH], order, first[start:], found)
        for i in range(min(x.size - start, WIDTH)):
            for a in range(SPAN):
                values[start + i, a] = found[a, i]
    return first, values


@kernel
def _fill(
    values: np.ndarray,
    knots: np.ndarray,
    beta: np.ndarray,
    x: np.ndarray,
    order: int,
    low: float,
    high: float,
) -> None:
    first, found = np.empty(WIDTH, np.intp), np.empty((SPAN, WIDTH))
    for start in range(0, x.shape[1], WIDTH):
        is_found = False
        for row in range(len(beta)):
            points, is_found = (
                x[min(row, len(x) - 1), start : start + WIDTH],
                is_found and len(x) == 1,
            )
            for i in range(points.size):
                if low <= points[i] <= high:
                    if not is_found:
                        _de_boor(knots, points, order, first, found)
                    value, is_found = 0.0, True
                    for a in range(SPAN):
                        value += found[a, i] * beta[row, np.uintp(first[i] + a)]
                    values[row, start + i] = value
