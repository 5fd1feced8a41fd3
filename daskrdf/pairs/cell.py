"""The geometry of a periodic cell. Box vectors are the rows of a 3 × 3 array."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import brief, helper, lean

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


class Cells(NamedTuple):
    """The `Cell` of each frame of a batch."""

    vectors: np.ndarray
    reciprocal: np.ndarray
    widths: np.ndarray
    integer_vectors: np.ndarray
    r_max: float
    scalars: np.ndarray  # (frame, 4): the volume, the shortest vector, the quantum and the limit
    periods: np.ndarray

    def at(self, frame: int) -> Cell:
        arrays = (array[frame] for array in self[:4])
        numbers: Any = (*self.scalars[frame].tolist(), tuple(self.periods[frame].tolist()))
        return Cell._make((*arrays, self.r_max, *numbers))


def _cell_at(cells: Cells, frame: int) -> Cell:
    """Do what `Cells.at` does, in a kernel."""
    scalars, periods = cells.scalars, cells.periods
    return Cell(
        cells.vectors[frame],
        cells.reciprocal[frame],
        cells.widths[frame],
        cells.integer_vectors[frame],
        cells.r_max,
        scalars[frame, 0],
        scalars[frame, 1],
        scalars[frame, 2],
        scalars[frame, 3],
        (periods[frame, 0], periods[frame, 1], periods[frame, 2]),
    )


# Its views are counted as references only in the second form, which is for callers that are not
# `lean`.
cell_at, owned_cell_at = lean(_cell_at), helper(_cell_at)


def compact_cell(vectors: np.ndarray, r_max: float) -> Cell:
    """Return the cell with the shortest vectors that has the same periodic images."""
    return compact_cells(vectors, r_max).at(0)


def compact_cells(vectors: np.ndarray, r_max: float) -> Cells:
    """Return the `compact_cell` of each of a stack of boxes."""
    return _cells_of(np.asarray(vectors, np.float64).tobytes(), float(r_max))


def measure(vectors: np.ndarray) -> tuple[float, float]:
    """Return the volume and the smallest distance between opposite faces."""
    volumes, widths = measure_each(vectors[None])
    return volumes.item(), widths.item()


def measure_each(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `measure` of each of a stack of boxes."""
    sizes = np.empty((len(vectors), 4))
    _measure_each(np.array(vectors, np.float64, order="C"), np.empty((3, 3)), sizes)
    return sizes[:, 3], sizes[:, :3].min(axis=1)


@lru_cache(maxsize=8)  # most runs have one box
def _cells_of(data: bytes, r_max: float) -> Cells:
    vectors = np.frombuffer(data).reshape(-1, 3, 3).copy()
    n, shape = len(vectors), vectors.shape
    arrays = vectors, np.empty(shape), np.empty((n, 3)), np.empty(shape, np.int64)
    cells = Cells(*arrays, r_max, np.empty((n, 4)), np.empty((n, 3), np.int64))
    _prepare(*cells)
    return cells


@brief
def _prepare(
    all_vectors: np.ndarray,
    reciprocal: np.ndarray,
    widths: np.ndarray,
    integer_vectors: np.ndarray,
    r_max: float,
    scalars: np.ndarray,
    periods: np.ndarray,
) -> None:
    """Reduce the vectors of `Cells` in place, and fill its other arrays."""
    for f in range(len(all_vectors)):
        vectors = all_vectors[f]
        _shorten(vectors)
        volume = _measure(vectors, reciprocal[f], widths[f])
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
                integer_vectors[f, k, d] = np.rint(vectors[k, d] / quantum)
                entry = integer_vectors[f, k, d]
                minimum_image &= entry > 0 if d == k else entry == 0
            # No other image is nearer than half a period.
            half_period = np.float32((integer_vectors[f, k, k] + 1) >> 1)
            minimum_image &= half_period * half_period >= limit
        for k in range(3):
            periods[f, k] = integer_vectors[f, k, k] * minimum_image
        scalars[f, 0], scalars[f, 1] = volume, shortest
        scalars[f, 2], scalars[f, 3] = quantum, limit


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
def _measure_each(vectors: np.ndarray, reciprocal: np.ndarray, sizes: np.ndarray) -> None:
    """Fill each row of ``sizes`` with a box's three widths and its volume."""
    for f in range(len(vectors)):
        sizes[f, 3] = _measure(vectors[f], reciprocal, sizes[f])


@lean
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
