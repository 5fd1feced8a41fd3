"""Sums, searches and updates of contiguous rows, for kernels to call in place of NumPy's."""

from typing import Any

import numpy as np

from .compile import shared
from .lanes import WIDTH, lane_sum, lanes_at, lanes_of


@shared
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return the sum of products. ``second`` may be the longer."""
    a, b, rest = lanes_of(first), lanes_of(second), first.size & -WIDTH
    even, odd = lanes_at(first, rest) * lanes_at(second[: first.size], rest), 0.0
    for i in range(len(a)):
        even, odd = odd, even + a[i] * b[i]
    return lane_sum(even + odd)


@shared
def total(values: np.ndarray) -> float:
    lanes, even, odd = lanes_of(values), lanes_at(values, values.size & -WIDTH), 0.0
    for i in range(len(lanes)):
        even, odd = odd, even + lanes[i]
    return lane_sum(even + odd)


@shared
def add(target: np.ndarray, values: np.ndarray, factor: float) -> None:
    """Add ``factor`` × ``values``, which may be of any type, to ``target``."""
    for i in range(target.size):
        target[i] += factor * values[i]


@shared
def assign(target: np.ndarray, values: np.ndarray, factor: float) -> None:
    """Set ``target`` to ``factor`` × ``values``, which may be of any type."""
    for i in range(target.size):
        target[i] = factor * values[i]


@shared
def n_up_to(ordered: np.ndarray, value: Any) -> int:
    """Return how many of the ``ordered`` are at most ``value``, as `numpy.searchsorted` can."""
    low, n = 0, ordered.size
    while n > 1:
        half = n >> 1
        low, n = low + half * (ordered[np.uintp(low + half - 1)] <= value), n - half
    return low + (n and ordered[np.uintp(low)] <= value)


@shared
def interpolated(x: float, places: np.ndarray, values: np.ndarray) -> float:
    """Return `numpy.interp` of one point."""
    i = n_up_to(places, x)
    if i == 0 or i == places.size:
        return values[max(i - 1, 0)]
    slope = (values[i] - values[i - 1]) / (places[i] - places[i - 1])
    return slope * (x - places[i - 1]) + values[i - 1]
