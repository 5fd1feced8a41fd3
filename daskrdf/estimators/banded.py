"""Cholesky's method for the kernels of the fits. ``band[j, d]`` is the matrix at (j + d, j).

No library routine is used, so none is threaded and every worker gets the same fit.
"""

import math

import numpy as np

from ..jit.compile import helper


@helper
def factor(band: np.ndarray, n: int) -> bool:
    """In place, of the first ``n`` rows, with 1 / the diagonal. False if it is not positive."""
    for j in range(n):
        if not band[j, 0] > 0:
            return False
        band[j, 0] = inverse = 1 / math.sqrt(band[j, 0])
        width = band.shape[1] if band.shape[1] < n - j else n - j
        for d in range(1, width):
            band[j, d] = own = band[j, d] * inverse
            for e in range(1, d + 1):
                band[j + e, d - e] -= own * band[j, e]
    return True


@helper
def solve(band: np.ndarray, n: int, values: np.ndarray) -> None:
    """In place, given the `factor`."""
    for j in range(n):
        values[j] = own = values[j] * band[j, 0]
        for d in range(1, band.shape[1] if band.shape[1] < n - j else n - j):
            values[j + d] -= band[j, d] * own
    for j in range(n - 1, -1, -1):
        own = values[j]
        for d in range(1, band.shape[1] if band.shape[1] < n - j else n - j):
            own -= band[j, d] * values[j + d]
        values[j] = own * band[j, 0]
