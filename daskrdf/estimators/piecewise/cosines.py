"""Evaluate piecewise functions that are a parabola plus a cosine series on each piece."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...jit.compile import helper, kernel
from ...jit.lanes import WIDTH, lanes_at, lanes_of, put_lanes, where
from ..arrays import damaged_fit
from ..published.sine_kernel import sin_pi

POLYNOMIAL = 3  # the terms 1, u and u², which come before the modes
_LIMIT = 700.0  # the largest magnitude of ln f
_BATCH = 32  # sets of lanes that take each step in turn, so that none waits for its last


def terms_at(u: np.ndarray, n_terms: int, slope: bool = False) -> np.ndarray:
    """Return 1, u, u², cos πu, cos 2πu, … or their slopes, along a new last axis."""
    waves = np.pi * np.arange(1, n_terms - POLYNOMIAL + 1)
    u, ones = u[..., None], np.ones((*u.shape, 1))
    if slope:
        return np.concatenate([0 * ones, ones, 2 * u, -waves * np.sin(waves * u)], axis=-1)
    return np.concatenate([ones, u, u**2, np.cos(waves * u)], axis=-1)


@helper
def fill_terms(u: np.ndarray, rows: np.ndarray) -> None:
    """Put `terms_at` into the starts of the ``rows``, one for each term, within a kernel."""
    for i in range(0, u.size, WIDTH):
        at = lanes_at(u, i)
        put_lanes(rows[0], i, 1.0)
        put_lanes(rows[1], i, at)
        put_lanes(rows[2], i, at * at)
        first = sin_pi(0.5 - at)
        cosine, last = first, 1.0
        for a in range(POLYNOMIAL, len(rows)):
            put_lanes(rows[a], i, cosine)
            cosine, last = 2 * first * cosine - last, cosine


class Cosines(NamedTuple):
    """The coefficients of several such functions that share their pieces."""

    ends: np.ndarray  # (start or stop, piece)
    sizes: np.ndarray  # the number of terms on each piece
    table: np.ndarray  # (function, piece, term)

    @classmethod
    def of(cls, starts: np.ndarray, stops: np.ndarray, pieces: Sequence[np.ndarray]) -> "Cosines":
        """Build the table of one function, from its coefficients on each piece."""
        sizes = np.array([piece.size for piece in pieces])
        if not starts.size == stops.size == sizes.size or sizes.min() < POLYNOMIAL:
            raise damaged_fit()
        used = np.arange(sizes.max()) < sizes[:, None]
        table = np.zeros((1, *used.shape))
        table[0, used] = np.concatenate(pieces)
        return cls(np.array([starts, stops], float), sizes, table)

    def at(self, x: np.ndarray, first: float = -np.inf, is_log: bool = False) -> np.ndarray:
        """Evaluate each function, or its exponential, at its row of ``x`` or at the only row.

        The values are 0 outside the pieces and below ``first``.
        """
        return _clenshaw(*self, float(first), is_log, np.array(x, float, order="C"))


@kernel
def _clenshaw(
    ends: np.ndarray,
    sizes: np.ndarray,
    table: np.ndarray,
    first: float,
    is_log: bool,
    x: np.ndarray,
) -> np.ndarray:
    """Sum the series by Clenshaw's recurrence, for a batch of neighbouring points at a time."""
    values, work = np.zeros((len(table), x.shape[1])), lanes_of(np.empty((_BATCH, 4 * WIDTH)))
    for own in range(len(x)):
        points, start, p = x[own], 0, 0
        while start < points.size:
            while p and points[start] < ends[0, p]:
                p -= 1
            while p + 1 < sizes.size and points[start] >= ends[0, p + 1]:
                p += 1
            low, high = max(ends[0, p], first), ends[1, p]
            beyond, stop = ends[0, p + 1] if p + 1 < sizes.size else np.inf, start
            for at in points[start : start + _BATCH * WIDTH]:
                if not low <= at <= high or at >= beyond:
                    break
                stop += 1
            batch = work[: (stop - start + WIDTH - 1) // WIDTH]
            for i in range(len(batch)):
                u = (lanes_at(points, start + i * WIDTH) - ends[0, p]) * (1 / (high - ends[0, p]))
                batch[i, 0], batch[i, 1] = u, sin_pi(0.5 - u)
            for row in range(own, own + 1 if len(x) > 1 else len(table)):
                _sum_series(table[row, p, : sizes[p]], batch, is_log, values[row, start:stop])
            start = max(stop, start + 1)
    return values


@helper
def _sum_series(terms: np.ndarray, batch: np.ndarray, is_log: bool, values: np.ndarray) -> None:
    """Fill ``values``, given u and cos πu in the first two of four columns of the ``batch``."""
    for i in range(len(batch)):
        batch[i, 2] = batch[i, 3] = 0.0
    for j in range(terms.size - 1, POLYNOMIAL - 1, -1):
        for i in range(len(batch)):
            lanes = batch[i]
            lanes[2], lanes[3] = terms[j] - lanes[3] + 2 * lanes[1] * lanes[2], lanes[2]
    for i in range(len(batch)):
        u, series = batch[i, 0], batch[i, 1] * batch[i, 2] - batch[i, 3]
        value = terms[0] + u * (terms[1] + u * terms[2]) + series
        if is_log:
            value = math.exp(where(value > _LIMIT, _LIMIT, where(-value > _LIMIT, -_LIMIT, value)))
        put_lanes(values, i * WIDTH, value)
