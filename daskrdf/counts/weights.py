"""Frame weights are rounded to integers, so that weighted counts are exact in any order of sums.

One integer cannot hold both the weights in a well and those on a high barrier. So a weight is a
*mantissa* of 16 to 31 bits in one of a few *magnitudes*, and each magnitude is summed apart.
"""

import math

import numpy as np

from ..jit.compile import kernel

HEAVIEST = 2**30  # the mantissa of the largest weight
_STEP = 15  # bits from one magnitude to the next
_MAGNITUDES = 5
LIGHTEST = 2.0 ** (-_STEP * _MAGNITUDES)  # the least weight over the largest; about exp(−52)
_SQUARE_UNIT = 2**24  # a squared mantissa keeps 7 bits or more, and 2²⁷ of them fit an int64


def rounded_weights(weights: np.ndarray) -> np.ndarray:
    """Scale the largest to `HEAVIEST`, and round each to its mantissa. The lightest become 0."""
    relative = weights / (weights.max() or 1)
    magnitudes = np.floor(-np.log2(np.maximum(relative, LIGHTEST)) / _STEP)
    units = np.exp2(-_STEP * magnitudes)
    return np.rint(relative * HEAVIEST / units) * units * (relative > LIGHTEST)


def split(weight: float) -> tuple[int, int]:
    """Return the magnitude and the mantissa of one of the `rounded_weights`."""
    magnitude = 0
    while 0 < weight < HEAVIEST >> _STEP:
        magnitude, weight = magnitude + 1, math.ldexp(weight, _STEP)
    return magnitude, int(weight)


def add_weighted(sums: np.ndarray, counts: np.ndarray, mantissa: int) -> None:
    """Add the ``counts`` of one weight to Σw and Σw², which are the first axis of ``sums``."""
    square = (mantissa**2 + _SQUARE_UNIT // 2) // _SQUARE_UNIT
    _add(sums.reshape(2, -1), counts.ravel(), mantissa, square)


def as_moments(sums: np.ndarray, magnitude: int, unit: float) -> np.ndarray:
    """Return Σw and Σw² of one magnitude as floats, for weights in this ``unit``."""
    size = math.ldexp(1, -_STEP * magnitude) / unit
    return np.array([sums[0] * size, sums[1] * (_SQUARE_UNIT * size * size)])


@kernel
def _add(sums: np.ndarray, counts: np.ndarray, mantissa: int, square: int) -> None:
    for i in range(counts.size):
        if counts[i]:
            sums[0, i] += mantissa * counts[i]
            sums[1, i] += square * counts[i]
