"""Evaluate piecewise functions that are a parabola plus a cosine series on each piece."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...jit.compile import kernel
from ..arrays import damaged_fit
from ..published.sine_kernel import sin_pi

POLYNOMIAL = 3  # the terms 1, u and u², which come before the modes
_BATCH = 256  # points that are evaluated at once, so that they stay in the fastest cache
_U, _COSINE, _ONE, _TWO = range(0, 4 * _BATCH, _BATCH)  # offsets of the scratch memory's rows


def terms_at(u: np.ndarray, n_terms: int, slope: bool = False) -> np.ndarray:
    """Return 1, u, u², cos πu, cos 2πu, … or their slopes, along a new last axis."""
    waves = np.pi * np.arange(1, n_terms - POLYNOMIAL + 1)
    u, ones = u[..., None], np.ones((*u.shape, 1))
    if slope:
        return np.concatenate([0 * ones, ones, 2 * u, -waves * np.sin(waves * u)], axis=-1)
    return np.concatenate([ones, u, u**2, np.cos(waves * u)], axis=-1)


class Cosines(NamedTuple):
    """The coefficients of several such functions that share their pieces."""

    ends: np.ndarray  # (start or stop, piece)
    sizes: np.ndarray  # the number of terms on each piece
    table: np.ndarray  # (function, piece, term)

    @classmethod
    def of(
        cls, starts: np.ndarray, stops: np.ndarray, rows: Sequence[Sequence[np.ndarray]]
    ) -> "Cosines":
        """Build the table from ``rows``, each of which has one function's coefficients by piece."""
        sizes = np.array([piece.size for piece in rows[0]])
        if not starts.size == stops.size == sizes.size or sizes.min() < POLYNOMIAL:
            raise damaged_fit()
        used = np.arange(sizes.max()) < sizes[:, None]
        table = np.zeros((len(rows), *used.shape))
        table[:, used] = np.concatenate([piece for row in rows for piece in row]).reshape(
            len(rows), -1
        )
        return cls(np.array([starts, stops], float), sizes, table)

    def at(self, x: np.ndarray, first: float = -np.inf, limit: float = np.inf) -> np.ndarray:
        """Evaluate each function at its row of ``x``, or at the only row, within ± ``limit``.

        The values are −∞ outside the pieces and below ``first``.
        """
        x, values = np.array(x, float, order="C"), np.empty((len(self.table), x.shape[1]))
        _clenshaw(*self, float(first), float(limit), x, values, np.empty(4 * _BATCH))
        return values


@kernel
def _clenshaw(
    ends: np.ndarray,
    sizes: np.ndarray,
    table: np.ndarray,
    first: float,
    limit: float,
    x: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
) -> None:
    """Sum the series by Clenshaw's recurrence, for a batch of neighbouring points at a time."""
    p, n = 0, values.shape[1]
    for row in range(len(table)):
        points, out, start = x[row if len(x) > 1 else 0], values[row], 0
        while start < n:
            at = points[start]
            while p and at < ends[0, p]:
                p -= 1
            while p + 1 < sizes.size and at >= ends[0, p + 1]:
                p += 1
            origin, high = ends[0, p], ends[1, p]
            low = first if first > origin else origin
            beyond = ends[0, p + 1] if p + 1 < sizes.size else np.inf
            size = 0
            while size < _BATCH and start + size < n:
                at = points[np.uintp(start + size)]
                if not low <= at <= high or at >= beyond:
                    break
                work[_U + size] = at
                size += 1
            if not size:
                out[np.uintp(start)] = -np.inf
                start += 1
                continue
            terms, scale = table[row, p], 1 / (high - origin)
            for i in range(size):
                work[_U + i] = u = (work[_U + i] - origin) * scale
                work[_COSINE + i], work[_ONE + i], work[_TWO + i] = sin_pi(0.5 - u), 0.0, 0.0
            for j in range(sizes[p] - 1, POLYNOMIAL - 1, -1):
                coefficient = terms[j]
                for i in range(size):
                    previous = work[_ONE + i]
                    work[_ONE + i] = coefficient - work[_TWO + i] + 2 * work[_COSINE + i] * previous
                    work[_TWO + i] = previous
            a, b, c = terms[0], terms[1], terms[2]
            for i in range(size):
                u = work[_U + i]
                value = a + u * (b + u * c) + (work[_COSINE + i] * work[_ONE + i] - work[_TWO + i])
                out[np.uintp(start + i)] = (
                    limit if value > limit else -limit if value < -limit else value
                )
            start += size
