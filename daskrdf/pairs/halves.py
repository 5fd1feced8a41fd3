"""A k-d tree that halves the periodic cell at each level, and random probes in its leaves.

Coordinates are measured from the centre of the cell, where float32 is finest.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from .cell import Cell

PROBES = 8  # random points in a leaf, one in each octant
INDEX_MASK = 2**32 - 1  # masks a point's index in its key; the higher bits hold its leaf
_MOST_DEPTH = 30  # so that a leaf's number fits a key
_CORNERS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]]) / 2


class KdTree(NamedTuple):
    """The geometry of the tree. Its nodes, the *halves*, have one shape at each depth."""

    vectors: np.ndarray
    reciprocal: np.ndarray
    axes: np.ndarray  # the vector that is halved at each depth
    extents: np.ndarray  # (depth, vector): a half's size in fractions of the cell; 0 across a plane
    sides: np.ndarray  # (depth, vector, xyz): a half's edge vectors, in float32
    reach: np.ndarray  # (depth,): the cut-off plus the radius of a half's bounding sphere
    r_max: float

    @classmethod
    def of(cls, cell: Cell, normal: int | None, n_leaves: float) -> "KdTree":
        """Build a tree with at least ``n_leaves`` leaves. ``normal`` is the axis across a plane."""
        lengths = np.sqrt((cell.vectors**2).sum(axis=1))
        axes: list[int] = []
        extents = [np.ones(3) if normal is None else 1.0 * (cell.vectors[:, normal] == 0)]
        while 2 ** len(axes) < n_leaves and len(axes) < _MOST_DEPTH:
            axes.append(int((extents[-1] * lengths).argmax()))
            extents.append(extents[-1] / (1 + (np.arange(3) == axes[-1])))
        sides = np.array(extents)[:, :, None] * cell.vectors
        radii = np.sqrt(((_CORNERS @ sides) ** 2).sum(axis=2).max(axis=1))
        reach = (cell.r_max + radii) * (1 + 1e-5) + 1e-6 * lengths.sum()  # margins for float32
        shape = (np.array(axes, int), np.array(extents), sides.astype(np.float32), reach)
        return cls(cell.vectors, cell.reciprocal, *shape, cell.r_max)

    def sort(self, positions: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the atoms' keys, sorted by leaf, and their wrapped coordinates, unsorted."""
        keys, wrapped = np.empty(atoms.size, np.int64), np.empty((atoms.size, 3), np.float32)
        _fill_keys(self, positions, atoms, keys, wrapped)
        keys.sort()
        return keys, wrapped


@kernel
def _fill_keys(
    halves: KdTree, positions: np.ndarray, atoms: np.ndarray, keys: np.ndarray, wrapped: np.ndarray
) -> None:
    """Fill each atom's wrapped coordinates and its key, which is leaf × 2³² + index."""
    at = np.empty(3)
    for i in range(atoms.size):
        wrap(halves, positions, atoms[i], at)
        for d in range(3):
            wrapped[i, d] = cartesian(halves, at, d)
        leaf: Any = 0
        for k in halves.axes:
            upper = at[k] >= 0.5
            leaf, at[k] = 2 * leaf + upper, 2 * at[k] - upper
        keys[i] = leaf << 32 | i


@lean
def wrap(halves: KdTree, positions: np.ndarray, atom: int, at: np.ndarray) -> None:
    """Fill ``at`` with an atom's fractional coordinates, wrapped to between 0 and 1."""
    for k in range(3):
        fraction = 0.0
        for d in range(3):
            fraction += positions[atom, d] * halves.reciprocal[k, d]
        at[k] = (fraction - np.floor(fraction)) * halves.extents[0, k]


@lean
def cartesian(halves: KdTree, at: np.ndarray, d: int) -> float:
    """Return the Cartesian coordinate ``d`` of the fractional coordinates ``at``."""
    total = 0.0
    for k in range(3):
        total += (at[k] - halves.extents[0, k] / 2) * halves.vectors[k, d]
    return total


@lean
def first_in_leaf(keys: np.ndarray, low: int, high: int, leaf: int) -> int:
    """Return the first index in [low, high) whose key is in this leaf or a later one."""
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < leaf << 32:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def probe(halves: KdTree, corner: np.ndarray, seed: int, number: int, at: np.ndarray) -> None:
    """Fill ``at`` with a random point in one octant of a leaf. SplitMix64 hashes its number."""
    bits = (np.uint64(seed) << np.uint64(34)) + np.uint64(number + 1)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    for k in range(3):
        within = (np.int64(bits >> np.uint64(21 * k) & np.uint64(2**21 - 1)) + 0.5) / 2**21
        at[k] = corner[k] + ((number >> k & 1) + within) / 2 * halves.extents[-1, k]
