"""Factor and solve banded systems by Cholesky's method, within the kernels of the fits.

``band[j, d]`` is the matrix at (j + d, j). No library routine is used, so none is threaded and
every worker gets the same fit.
"""

import math

import numpy as np

from ..jit.compile import shared


@shared
def factor(band: np.ndarray, n: int) -> bool:
    """Factor the first ``n`` rows in place. Return False if they are not positive definite.

    The diagonal of the factor is stored as its reciprocal.
    """
    for j in range(n):
        if not band[j, 0] > 0:
            return False
        band[j, 0] = inverse = 1 / math.sqrt(band[j, 0])
        width = band.shape[1] if band.shape[1] < n - j else n - j
        for d in range(1, width):
            band[j, d] = entry = band[j, d] * inverse
            for e in range(1, d + 1):
                band[j + e, d - e] -= entry * band[j, e]
    return True


@shared
def solve(band: np.ndarray, n: int, values: np.ndarray) -> None:
    """Overwrite ``values`` with the solution, given the band that `factor` left."""
    for j in range(n):
        values[j] = unknown = values[j] * band[j, 0]
        for d in range(1, band.shape[1] if band.shape[1] < n - j else n - j):
            values[j + d] -= band[j, d] * unknown
    for j in range(n - 1, -1, -1):
        unknown = values[j]
        for d in range(1, band.shape[1] if band.shape[1] < n - j else n - j):
            unknown -= band[j, d] * values[j + d]
        values[j] = unknown * band[j, 0]
