"""Solve small positive definite systems, with no threaded routine."""

import numpy as np

from ..jit.compile import kernel
from .banded import factor, solve

# Shares of the diagonal that are added in turn, until the matrix is positive despite rounding. The
# first must be 0: a stiff penalty makes the diagonal so large that even 1e-14 of it rivals the
# curvature of the smoothest modes, and halves their variance at 1,000 umbrella windows.
_RIDGES = np.append(0, 10.0 ** np.arange(-14, 1, 2))


class Factored:
    """The Cholesky factor of a matrix, stored as the band that holds its nonzero entries."""

    def __init__(self, matrix: np.ndarray) -> None:
        n = len(matrix)
        self._order, width = _narrowest(matrix)
        row, offset = np.ogrid[:n, :width]
        for ridge in _RIDGES:
            self._band = matrix[self._order[row], self._order[np.minimum(row + offset, n - 1)]]
            self._band[:, 0] += ridge * (self._band[:, 0] + 1)
            if _factor(self._band):
                break

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Return the solution for one right-hand side, or for each row of them."""
        rows = np.array(values, float, ndmin=2).take(self._order, axis=1)
        _solve(self._band, rows)
        return rows.take(self._order.argsort(), axis=1).reshape(values.shape)


def _narrowest(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """Return an order of the unknowns, and the width of the matrix's band in that order.

    Unknowns that lie on a circle have a narrow band when they are taken from both ends in turn.
    """
    plain, (rows, columns) = np.arange(len(matrix)), (matrix != 0).nonzero()
    folded = np.minimum(2 * plain, 2 * plain[::-1] + 1)
    widths = [np.abs(place[rows] - place[columns]).max(initial=0) for place in (plain, folded)]
    return (folded.argsort() if widths[1] < widths[0] else plain), int(min(widths)) + 1


@kernel
def _factor(band: np.ndarray) -> bool:
    return factor(band, len(band))


@kernel
def _solve(band: np.ndarray, rows: np.ndarray) -> None:
    for i in range(len(rows)):
        solve(band, len(band), rows[i])
