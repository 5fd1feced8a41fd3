"""These helpers of kernels expand an empirical distribution in a sine series.

Each loop takes two sets of lanes at once, since a step of the sines' recurrence must wait for the
step before.
"""

import math
from typing import Any

import numpy as np

from ...jit.compile import helper, kernel, shared
from ...jit.lanes import WIDTH, lane_max, lane_sum, lanes_at, lanes_of, put_lanes, where
from ...jit.loops import accumulate

# Taylor's series of sin πt / t in t², which is exact to rounding for |t| ≤ ½.
_TAYLOR = np.array(
    [(-1) ** k * np.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
)
_ONES = np.ones(WIDTH)


@helper
def sin_pi(t: Any) -> Any:
    """Return sin πt for |t| ≤ ½. Unlike the library's sine, this one takes lanes."""
    total = _TAYLOR[-1] * (t * t) + _TAYLOR[-2]
    for k in range(_TAYLOR.size - 3, -1, -1):
        total = total * (t * t) + _TAYLOR[k]
    return total * t


@kernel
def expansion(
    edges: np.ndarray, mass: np.ndarray, n_modes: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the modes, the largest deviation after 0, 1, … of them, and the last residual."""
    below, modes, largest = np.empty(edges.size), np.empty(n_modes), np.empty(n_modes + 1)
    waves, residual = waves_for(edges.size), np.empty(edges.size)
    accumulate(mass, below)
    find_modes(edges, kinks_of(edges, mass), below[-1], modes, waves)
    find_residual(edges, below, modes, waves, largest, residual)
    return modes, largest, residual


@helper
def waves_for(n_edges: int) -> np.ndarray:
    """Return memory for sin πu and 2 cos πu at each inner edge."""
    return np.empty((n_edges // WIDTH + 2, 2 * WIDTH))


@shared
def kinks_of(edges: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Return the fall of the density at each inner edge."""
    kinks = np.empty(mass.size - 1)
    for i in range(0, kinks.size, WIDTH):
        left, x, right = lanes_at(edges, i), lanes_at(edges, i + 1), lanes_at(edges, i + 2)
        put_lanes(kinks, i, lanes_at(mass, i) / (x - left) - lanes_at(mass, i + 1) / (right - x))
    return kinks


@helper
def _begin(edges: np.ndarray, i: int, wave: np.ndarray) -> None:
    """Fill the ``wave`` of the inner edges from ``i`` + 1 on. Beyond them, the sine is 0."""
    u = (lanes_at(edges, i + 1) - edges[0]) * (1 / (edges[-1] - edges[0]))
    t = 0.5 - where(lanes_at(_ONES[: max(edges.size - 2 - i, 0)], 0), u, 0)
    wave[0], wave[1] = sin_pi(0.5 - abs(t)), 2 * sin_pi(t)


@shared
def find_modes(
    edges: np.ndarray, kinks: np.ndarray, mass: float, modes: np.ndarray, waves: np.ndarray
) -> None:
    """Fill ``modes`` with the d_j of `Fourier.terms`, and the ``waves`` for `find_residual`."""
    sums, wave = lanes_of(np.zeros(modes.size * WIDTH)), lanes_of(waves)
    n_lanes = (kinks.size + 2 * WIDTH - 1) // (2 * WIDTH) * 2
    for i in range(n_lanes):
        _begin(edges, i * WIDTH, wave[i])
    for i in range(0, n_lanes, 2):
        a, b = lanes_at(kinks, i * WIDTH), lanes_at(kinks, (i + 1) * WIDTH)
        # The kinks times sin jπu follow the recurrence of the sines.
        a, b, factor_a, factor_b = a * wave[i, 0], b * wave[i + 1, 0], wave[i, 1], wave[i + 1, 1]
        last_a = last_b = 0.0
        for j in range(modes.size):
            sums[j] += a + b
            a, last_a, b, last_b = factor_a * a - last_a, a, factor_b * b - last_b, b
    for j in range(modes.size):
        modes[j] = 2 / ((j + 1) * np.pi) ** 2 * lane_sum(sums[j]) * (edges[-1] - edges[0]) / mass


@helper
def _excess(edges: np.ndarray, below: np.ndarray, i: int) -> Any:
    """Return the distribution less u at the inner edges from ``i`` + 1 on, and 0 beyond them."""
    u = (lanes_at(edges, i + 1) - edges[0]) * (1 / (edges[-1] - edges[0]))
    inner = lanes_at(_ONES[: max(edges.size - 2 - i, 0)], 0)
    return where(inner, lanes_at(below, i + 1) * (1 / below[-1]) - u, 0)


@helper
def _larger(a: Any, b: Any) -> Any:
    return where(a > b, a, b)


@shared
def find_residual(
    edges: np.ndarray,
    below: np.ndarray,
    modes: np.ndarray,
    waves: np.ndarray,
    largest: np.ndarray,
    residual: np.ndarray,
) -> None:
    """Subtract the modes in turn, with the ``waves`` that `find_modes` has left."""
    most, wave = lanes_of(np.zeros(largest.size * WIDTH)), lanes_of(waves)
    for i in range(0, (edges.size + WIDTH - 3) // WIDTH, 2):
        left_a, left_b = _excess(edges, below, i * WIDTH), _excess(edges, below, (i + 1) * WIDTH)
        a, b, factor_a, factor_b = wave[i, 0], wave[i + 1, 0], wave[i, 1], wave[i + 1, 1]
        most[0], last_a, last_b = _larger(_larger(abs(left_a), abs(left_b)), most[0]), 0.0, 0.0
        for j in range(modes.size):
            left_a, left_b = left_a - modes[j] * a, left_b - modes[j] * b
            most[j + 1] = _larger(_larger(abs(left_a), abs(left_b)), most[j + 1])
            a, last_a, b, last_b = factor_a * a - last_a, a, factor_b * b - last_b, b
        put_lanes(residual, i * WIDTH + 1, left_a)
        put_lanes(residual, (i + 1) * WIDTH + 1, left_b)
    residual[0] = residual[-1] = 0.0
    for j in range(largest.size):
        largest[j] = lane_max(most[j])
