"""Compute the distances of uncorrelated particles in a slab, a droplet and a window.

docs/method/geometry.md has the formulas.
"""

from functools import cache, lru_cache

import numpy as np

from .exposure import INTERVALS, SURFACE

_DIRECTIONS = 4096  # directions over which a window's overlap with itself is averaged
_ROUNDING = 1e-9  # below this share of the largest interval, a value is rounding error


def in_slab(lags: np.ndarray, step: float, area: float, dimensions: int) -> np.ndarray:
    """Return a slab's distances by interval.

    ``lags`` has the numbers of pairs whose heights differ by 0, 1, … `INTERVALS` times ``step``.
    """
    return _from_lags(lags, dimensions) * (step ** (dimensions - 1) / area)


def in_droplet(lags: np.ndarray) -> np.ndarray:
    """Return a droplet's distances by interval.

    ``lags`` has Σ 1/ab over the pairs at radii with |a − b| = 0, 1, …, less that sum over the pairs
    with such a + b. Radii are measured in intervals.
    """
    return _cleared(_from_lags(lags, 3) / (4 * np.pi))


def in_window(box: np.ndarray, walls: np.ndarray, normal: int | None, r_max: float) -> np.ndarray:
    """Return a window's distances by interval, for one pair per unit volume.

    ``walls`` marks the box vectors along which it is not periodic.
    """
    return _in_window(box.tobytes(), tuple(walls.tolist()), normal, r_max)


def _from_lags(lags: np.ndarray, dimensions: int) -> np.ndarray:
    return np.einsum("pl,lk->pk", lags, _sections(dimensions))


def _cleared(distances: np.ndarray) -> np.ndarray:
    return distances * (distances > _ROUNDING * distances.max(axis=-1, keepdims=True))


@cache
def _sections(dimensions: int) -> np.ndarray:
    """Return the area of each shell's plane section, averaged over each lag, on (lag, interval)."""
    r = np.arange(INTERVALS + 1.0)
    heights = np.maximum(np.arange(INTERVALS + 2) - 0.5, 0)[:, None]
    z = np.minimum(heights, r)
    if dimensions == 3:
        below = np.pi * (r * r * z - z**3 / 3)
    else:
        below = z * np.sqrt(r * r - z * z) + r * r * np.arcsin(z / np.maximum(r, 1))
    return np.diff(np.diff(below, axis=0) / np.diff(heights, axis=0), axis=1)


@lru_cache(maxsize=8)  # most runs have one box
def _in_window(box: bytes, walls: tuple[bool, ...], normal: int | None, r_max: float) -> np.ndarray:
    """Average the box's overlap with its shifted self (its set covariance) over directions.

    Shifted by r along a direction, the box keeps Π (1 − r × rate) of itself until a factor is 0.
    """
    d, inverse = 3 - (normal is not None), np.linalg.inv(np.frombuffer(box).reshape(3, 3))
    rates = np.abs(np.einsum("nd,dk->kn", _directions(normal), inverse[:, list(walls)])) * r_max
    terms = np.zeros((4, _DIRECTIONS))  # that product's coefficients, by powers of r / r_max
    terms[0] = 1
    for rate in rates:
        terms[1:] -= rate * terms[:-1]
    powers, x = np.arange(d, d + 4)[:, None], np.linspace(0, 1, INTERVALS + 1)
    ends, terms = 1 / np.maximum(rates.max(axis=0), 1), terms / powers
    first = np.ceil(ends * INTERVALS).astype(int)  # the first edge that a direction does not pass

    def ended(values: np.ndarray) -> np.ndarray:
        return np.bincount(first, values, x.size).cumsum()

    going = np.array([term.sum() - ended(term) for term in terms])
    below = (going * x**powers).sum(axis=0) + ended((terms * ends**powers).sum(axis=0))
    return _cleared(np.diff(below) * (SURFACE[d] * r_max**d / _DIRECTIONS))


@cache
def _directions(normal: int | None) -> np.ndarray:
    """Return unit vectors that are spread evenly over half a sphere, or half a circle."""
    even = (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    if normal is not None:
        return np.insert(np.c_[np.cos(np.pi * even), np.sin(np.pi * even)], normal, 0, axis=1)
    turn, across = np.pi * (3 - 5**0.5) * np.arange(_DIRECTIONS), np.sqrt(1 - even**2)
    return np.c_[across * np.cos(turn), across * np.sin(turn), even]
