"""Cell lists: the atoms of one species, sorted in space.

The cell is cut into columns along its third vector and the columns into thin slices. Any stretch
of a column is then one contiguous run of atoms. Short runs form the clusters whose neighbours
the search gathers together.
"""

from typing import NamedTuple

import numpy as np

from .cell import Cell
from .jit import helper, kernel
from .simd import LANES

CLUSTER_SIZE = 24
_SLICES_PER_SIDE = 4


class Grid(NamedTuple):
    atoms: np.ndarray  # rows x, y, z (wrapped, in quanta) and mark, in the order of the slices
    shape: np.ndarray  # columns along the first two vectors, and slices along the third
    slice_start: np.ndarray
    cluster_start: np.ndarray


@kernel
def sort_atoms(
    positions: np.ndarray, atoms: np.ndarray, marks: np.ndarray, cell: Cell, r_max: float
) -> Grid:
    """Sort ``positions[atoms]``, which must be finite, and keep their ``marks`` beside them."""
    n = atoms.size
    shape = _choose_shape(n, cell.widths, r_max)
    wrapped, slices = _wrap(positions, atoms, cell, shape)

    # A counting sort. Each entry runs down from its slice's end and comes to rest at its start.
    slice_start = np.zeros(shape[0] * shape[1] * shape[2] + 1, np.int64)
    for i in range(n):
        slice_start[slices[i]] += 1
    for s in range(1, slice_start.size):
        slice_start[s] += slice_start[s - 1]

    rows = np.empty((4, n + LANES), np.int32)
    sorted_slices = np.empty(n, np.int64)
    for i in range(n):
        slice_start[slices[i]] -= 1
        place = slice_start[slices[i]]
        for d in range(3):
            rows[d, place] = wrapped[i, d]
        rows[3, place] = marks[i]
        sorted_slices[place] = slices[i]
    return Grid(rows, shape, slice_start, _clusters(sorted_slices, shape[2]))


@helper
def _choose_shape(n: int, widths: np.ndarray, r_max: float) -> np.ndarray:
    """Aim at cubic clusters, no wider than the cut-off, with slices in proportion to the atoms."""
    side = min((CLUSTER_SIZE * widths[0] * widths[1] * widths[2] / max(n, 1)) ** (1 / 3), r_max)
    shape = np.empty(3, np.int64)
    while True:
        for k in range(3):
            shape[k] = max(np.rint(widths[k] / side), 1.0)
        shape[2] *= _SLICES_PER_SIDE
        if float(shape[0]) * shape[1] * shape[2] <= 4 * n + 4096:
            return shape
        side *= 1.25


@helper
def _wrap(
    positions: np.ndarray, atoms: np.ndarray, cell: Cell, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    wrapped = np.empty((atoms.size, 3), np.int32)
    slices = np.empty(atoms.size, np.int64)
    vectors, reciprocal, scale = cell.vectors, cell.reciprocal, 1 / cell.quantum
    for i in range(atoms.size):
        x = np.float64(positions[atoms[i], 0])
        y = np.float64(positions[atoms[i], 1])
        z = np.float64(positions[atoms[i], 2])
        u, v, w = x, y, z
        index = 0
        for k in range(3):
            fraction = x * reciprocal[k, 0] + y * reciprocal[k, 1] + z * reciprocal[k, 2]
            image = np.floor(fraction)
            u -= image * vectors[k, 0]
            v -= image * vectors[k, 1]
            w -= image * vectors[k, 2]
            index = index * shape[k] + min(int((fraction - image) * shape[k]), shape[k] - 1)
        wrapped[i, 0] = np.rint(u * scale)
        wrapped[i, 1] = np.rint(v * scale)
        wrapped[i, 2] = np.rint(w * scale)
        slices[i] = index
    return wrapped, slices


@helper
def _clusters(slices: np.ndarray, per_column: int) -> np.ndarray:
    """Start a cluster when the last is full, has grown long or has reached its column's end."""
    start = np.empty(slices.size + 1, np.int64)
    n = 0
    beyond = -1
    for i in range(slices.size):
        if slices[i] >= beyond or i - start[n - 1] == CLUSTER_SIZE:
            start[n] = i
            n += 1
            column_end = (slices[i] // per_column + 1) * per_column
            beyond = min(slices[i] + 2 * _SLICES_PER_SIDE, column_end)
    start[n] = slices.size
    return start[: n + 1]
