"""The geometry of a periodic cell. Box vectors are the rows of a 3 × 3 array."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import brief, lean

# Coordinates are fixed-point: whole multiples of a *quantum*, 2⁻²⁸ to 2⁻²⁷ of the cell's size. That
# is finer than the float32 they come from and leaves room for their differences in an int32. Those
# are then exact, so a distance does not depend on the order in which a search meets its atoms.
_BITS = 28


class Cell(NamedTuple):
    """A periodic cell, reduced to its shortest vectors and prepared for a search to ``r_max``."""

    vectors: np.ndarray
    reciprocal: np.ndarray  # position · reciprocal[k] is the fractional coordinate k
    widths: np.ndarray  # the distances between opposite faces
    integer_vectors: np.ndarray  # the vectors in quanta
    r_max: float
    volume: float
    shortest: float  # the distance from a point to its nearest image
    quantum: float  # the unit of the fixed-point coordinates, a power of two
    limit: float  # the least squared distance, in quanta, whose root is not below the cut-off
    # The box lengths in quanta, if it is rectangular and only minimum images are in reach; else 0.
    periods: tuple[int, int, int]


def compact_cell(vectors: np.ndarray, r_max: float) -> Cell:
    """Return the cell with the shortest vectors that has the same periodic images."""
    return _cell_of(np.asarray(vectors, np.float64).tobytes(), float(r_max))


def measure(vectors: np.ndarray) -> tuple[float, float]:
    """Return the volume and the smallest distance between opposite faces."""
    widths = np.empty(3)
    volume = _measure(np.array(vectors, np.float64, order="C"), np.empty((3, 3)), widths)
    return volume, min(widths.tolist())


@lru_cache(maxsize=8)  # most runs have one box
def _cell_of(data: bytes, r_max: float) -> Cell:
    vectors = np.frombuffer(data).reshape(3, 3).copy()
    reciprocal, widths, integer_vectors = np.empty((3, 3)), np.empty(3), np.empty((3, 3), np.int64)
    scalars = _prepare(vectors, reciprocal, widths, integer_vectors, r_max)
    return Cell(vectors, reciprocal, widths, integer_vectors, r_max, *scalars)


@brief
def _prepare(
    vectors: np.ndarray,
    reciprocal: np.ndarray,
    widths: np.ndarray,
    integer_vectors: np.ndarray,
    r_max: float,
) -> tuple[float, float, float, float, tuple[int, int, int]]:
    """Fill the arrays of a `Cell`, and return its fields from ``volume`` on."""
    _shorten(vectors)
    volume = _measure(vectors, reciprocal, widths)
    shortest, size = np.inf, r_max
    for k in range(3):
        length = math.sqrt(_dot(vectors[k], vectors[k]))
        shortest = length if length < shortest else shortest
        size = length if length > size else size
    quantum = math.ldexp(1.0, math.frexp(size)[1] - _BITS)

    cut = np.float32(np.float32(r_max) / quantum)
    limit: Any = np.float32(cut * cut * (1 - 1e-6))
    while np.sqrt(limit) < cut:
        limit = np.nextafter(limit, np.float32(np.inf))

    minimum_image = True
    for k in range(3):
        for d in range(3):
            integer_vectors[k, d] = np.rint(vectors[k, d] / quantum)
            minimum_image &= integer_vectors[k, d] > 0 if d == k else integer_vectors[k, d] == 0
        half_period = np.float32(
            (integer_vectors[k, k] + 1) >> 1
        )  # no other image is nearer than this
        minimum_image &= half_period * half_period >= limit
    periods = (
        integer_vectors[0, 0] * minimum_image,
        integer_vectors[1, 1] * minimum_image,
        integer_vectors[2, 2] * minimum_image,
    )
    return volume, shortest, quantum, limit, periods


@lean
def _shorten(vectors: np.ndarray) -> None:
    """Apply Minkowski reduction: subtract vectors from one another while any gets shorter."""
    changed = True
    while changed:
        changed = False
        for k in range(3):
            a, b, c = vectors[k], vectors[(k + 1) % 3], vectors[(k + 2) % 3]
            along_b = np.rint(_dot(a, b) / _dot(b, b))
            along_c = np.rint(_dot(a, c) / _dot(c, c))
            for m, n in (
                (along_b, 0.0),
                (0.0, along_c),
                (1.0, 1.0),
                (1.0, -1.0),
                (-1.0, 1.0),
                (-1.0, -1.0),
            ):
                x, y = a[0] - m * b[0] - n * c[0], a[1] - m * b[1] - n * c[1]
                z = a[2] - m * b[2] - n * c[2]
                if x * x + y * y + z * z < _dot(a, a) * (1 - 1e-4):
                    a[0], a[1], a[2] = x, y, z
                    changed = True


@brief
def _measure(vectors: np.ndarray, reciprocal: np.ndarray, widths: np.ndarray) -> float:
    """Fill the reciprocal vectors and the widths, and return the volume."""
    for k in range(3):
        b, c = vectors[(k + 1) % 3], vectors[(k + 2) % 3]
        for d in range(3):
            reciprocal[k, d] = b[(d + 1) % 3] * c[(d + 2) % 3] - b[(d + 2) % 3] * c[(d + 1) % 3]
    determinant = _dot(vectors[0], reciprocal[0])
    for k in range(3):
        for d in range(3):
            reciprocal[k, d] /= determinant
        widths[k] = 1 / math.sqrt(_dot(reciprocal[k], reciprocal[k]))
    return abs(determinant)


@lean
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
