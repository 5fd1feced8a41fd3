"""Sums, searches and updates of contiguous rows, for kernels to call in place of NumPy's."""

from typing import Any

import numpy as np

from .compile import helper, shared
from .lanes import WIDTH, lane_max, lane_sum, lanes_at, lanes_of, put_lanes, where


@shared
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return the sum of products. ``second`` may be the longer."""
    a, b, rest = lanes_of(first), lanes_of(second), first.size & -WIDTH
    even, odd = lanes_at(first, rest) * lanes_at(second[: first.size], rest), 0.0
    for i in range(len(a)):
        even, odd = odd, even + a[i] * b[i]  # two sums, so that no addition waits for the last
    return lane_sum(even + odd)


@shared
def total(values: np.ndarray) -> float:
    return sum_of(values)


@helper
def sum_of(values: np.ndarray) -> float:
    """Return the `total` without a call, for many short rows."""
    even = odd = lanes_at(values, values.size)
    for i in range(0, values.size, WIDTH):
        even, odd = odd, even + lanes_at(values, i)
    return lane_sum(even + odd)


@shared
def accumulate(values: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums`` with 0 and then the cumulative sum. Only every fourth addition waits."""
    sums[0] = below = 0.0
    whole = values.size & -4
    for i in range(0, whole, 4):
        two = values[i] + values[i + 1]
        three = two + values[i + 2]
        sums[i + 1], sums[i + 2], sums[i + 3] = below + values[i], below + two, below + three
        sums[i + 4] = below = below + (three + values[i + 3])
    for i in range(whole, values.size):
        sums[i + 1] = below = below + values[i]


@shared
def middle(values: np.ndarray) -> float:
    """Return the median by Hoare's selection, which reorders the values."""
    low, high, wanted = 0, values.size, values.size // 2
    while high - low > 1:
        part = values[low:high]
        a, b, c = part[part.size // 8], part[part.size // 2], part[part.size * 7 // 8]
        pivot = max(min(a, b), min(max(a, b), c))
        n_below = _move_forward(part, pivot, False)
        n = n_below if n_below else _move_forward(part, pivot, True)
        if wanted >= low + n:
            low += n
        elif n_below:
            high = low + n
        else:
            break
    if values.size & 1:
        return values[wanted]
    below = values[0]
    for i in range(wanted):
        below = max(below, values[i])
    return (values[wanted] + below) / 2


@helper
def _move_forward(values: np.ndarray, pivot: float, with_ties: bool) -> int:
    """Move the values below the pivot to the front, without a branch, and return their number."""
    n = 0
    for i in range(values.size):
        value = values[i]
        values[i], values[np.uintp(n)] = values[np.uintp(n)], value
        n += not value > pivot if with_ties else value < pivot
    return n


@shared
def place_of_largest(values: np.ndarray) -> int:
    """Return the index of the first value of the largest magnitude."""
    largest, place = 0.0, 0
    for start in range(0, values.size, 8 * WIDTH):
        most = 0.0
        for i in range(start, start + 8 * WIDTH, WIDTH):
            most = where(abs(lanes_at(values, i)) > most, abs(lanes_at(values, i)), most)
        if lane_max(most) > largest:
            largest, place = lane_max(most), start
    while abs(values[place]) < largest:
        place += 1
    return place


@shared
def add(target: np.ndarray, values: np.ndarray, factor: float) -> None:
    """Add ``factor`` × ``values``, which may be of any type, to ``target``."""
    lanes, rest = lanes_of(target), target.size & -WIDTH
    for i in range(len(lanes)):
        lanes[i] += factor * lanes_at(values, i * WIDTH)
    put_lanes(target, rest, lanes_at(target, rest) + factor * lanes_at(values, rest))


@shared
def assign(target: np.ndarray, values: np.ndarray, factor: float) -> None:
    """Set ``target`` to ``factor`` × ``values``, which may be of any type."""
    lanes, rest = lanes_of(target), target.size & -WIDTH
    for i in range(len(lanes)):
        lanes[i] = factor * lanes_at(values, i * WIDTH)
    put_lanes(target, rest, factor * lanes_at(values, rest))


@shared
def multiply(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Put the products into the start of ``target``. ``second`` may be the longer."""
    for i in range(0, first.size, WIDTH):
        put_lanes(target[: first.size], i, lanes_at(first, i) * lanes_at(second, i))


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
    """Return `numpy.interp` of one point. It is quickest if the places are evenly spaced."""
    last = places.size - 1
    if not places[0] < x < places[last]:
        return values[0] if x <= places[0] else values[last] if x >= places[last] else x
    i = min(int((x - places[0]) / (places[last] - places[0]) * last), last - 1)
    if not places[i] <= x < places[i + 1]:
        i = n_up_to(places, x) - 1
    return (values[i + 1] - values[i]) / (places[i + 1] - places[i]) * (x - places[i]) + values[i]
