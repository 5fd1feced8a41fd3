"""The geometry of a periodic cell. Box vectors are the rows of a 3 × 3 array."""

import math
from typing import NamedTuple

import numpy as np

from .jit import brief, helper

# Coordinates are whole multiples of a quantum, 2⁻²⁸ of the cell's size or less. That is finer
# than the float32 they come from and leaves room for their differences in an int32. Differences
# are then exact, so a distance does not depend on the order in which a search meets its atoms.
_BITS = 28


class Cell(NamedTuple):
    """The most compact cell of a lattice, prepared for the search."""

    vectors: np.ndarray
    reciprocal: np.ndarray  # position · reciprocal[k] is the fractional coordinate k
    widths: np.ndarray
    quantum: float
    steps: np.ndarray  # the vectors in quanta


def compact_cell(vectors: np.ndarray, r_max: float) -> Cell:
    """Return the cell with the shortest vectors that has the same periodic images."""
    return Cell(*_compact_cell(np.array(vectors, np.float64, order="C"), float(r_max)))


@brief
def measure(vectors: np.ndarray) -> tuple[float, float]:
    """Return the volume and the smallest distance between opposite faces."""
    reciprocal, volume = _reciprocal(vectors)
    widths = _widths(reciprocal)
    return volume, min(widths[0], widths[1], widths[2])


@brief
def _compact_cell(
    vectors: np.ndarray, r_max: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, np.ndarray]:
    _shorten(vectors)
    reciprocal, _ = _reciprocal(vectors)
    size = r_max
    for k in range(3):
        size = max(size, math.sqrt(_dot(vectors[k], vectors[k])))
    quantum = math.ldexp(1.0, math.frexp(size)[1] - _BITS)
    steps = np.empty((3, 3), np.int64)
    for k in range(3):
        for d in range(3):
            steps[k, d] = np.rint(vectors[k, d] / quantum)
    return vectors, reciprocal, _widths(reciprocal), quantum, steps


@helper
def _shorten(vectors: np.ndarray) -> None:
    """Minkowski reduction: subtract vectors from one another while any gets shorter."""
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


@helper
def _reciprocal(vectors: np.ndarray) -> tuple[np.ndarray, float]:
    faces = np.empty((3, 3))
    for k in range(3):
        b, c = vectors[(k + 1) % 3], vectors[(k + 2) % 3]
        for d in range(3):
            faces[k, d] = b[(d + 1) % 3] * c[(d + 2) % 3] - b[(d + 2) % 3] * c[(d + 1) % 3]
    determinant = _dot(vectors[0], faces[0])
    for k in range(3):
        for d in range(3):
            faces[k, d] /= determinant
    return faces, abs(determinant)


@helper
def _widths(reciprocal: np.ndarray) -> np.ndarray:
    widths = np.empty(3)
    for k in range(3):
        widths[k] = 1 / math.sqrt(_dot(reciprocal[k], reciprocal[k]))
    return widths


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
