"""A periodic cell that is halved again and again, and random probes in its last halves, the leaves.

Coordinates count from the middle of the cell, where float32 is finest.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from .cell import Cell

PROBES = 8  # in a leaf
PLACE = 2**32 - 1  # the part of a point's key that is its place; the rest is its leaf
_MOST_DEPTH = 30
_CORNERS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]]) / 2


class Halves(NamedTuple):
    vectors: np.ndarray
    reciprocal: np.ndarray
    axes: np.ndarray  # the vector that is halved at each depth
    extents: np.ndarray  # (depth, vector): of a half, in fractions; 0 across a plane
    sides: np.ndarray  # (depth, vector, xyz): of a half, in float32
    reach: np.ndarray  # (depth,): from the middle of a half, to what is in reach of any of it
    r_max: float

    @classmethod
    def of(cls, cell: Cell, normal: int | None, n_leaves: float) -> "Halves":
        """With at least so many leaves."""
        lengths = np.sqrt((cell.vectors**2).sum(axis=1))
        axes: list[int] = []
        extents = [np.ones(3) if normal is None else 1.0 * (cell.vectors[:, normal] == 0)]
        while 2 ** len(axes) < n_leaves and len(axes) < _MOST_DEPTH:
            axes.append(int((extents[-1] * lengths).argmax()))
            extents.append(extents[-1] / (1 + (np.arange(3) == axes[-1])))
        sides = np.array(extents)[:, :, None] * cell.vectors
        radii = np.sqrt(((_CORNERS @ sides) ** 2).sum(axis=2).max(axis=1))
        reach = (cell.r_max + radii) * (1 + 1e-5) + 1e-6 * lengths.sum()  # for float32
        shape = (np.array(axes, int), np.array(extents), sides.astype(np.float32), reach)
        return cls(cell.vectors, cell.reciprocal, *shape, cell.r_max)

    def sort(self, positions: np.ndarray, atoms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The keys of some atoms, in order; and their coordinates, by their places."""
        keys, wrapped = np.empty(atoms.size, np.int64), np.empty((atoms.size, 3), np.float32)
        _place(self, positions, atoms, keys, wrapped)
        keys.sort()
        return keys, wrapped


@kernel
def _place(
    halves: Halves, positions: np.ndarray, atoms: np.ndarray, keys: np.ndarray, wrapped: np.ndarray
) -> None:
    at = np.empty(3)
    for i in range(atoms.size):
        wrap(halves, positions, atoms[i], at)
        for d in range(3):
            wrapped[i, d] = along(halves, at, d)
        leaf: Any = 0
        for k in halves.axes:
            upper = at[k] >= 0.5
            leaf, at[k] = 2 * leaf + upper, 2 * at[k] - upper
        keys[i] = leaf << 32 | i


@lean
def wrap(halves: Halves, positions: np.ndarray, atom: int, at: np.ndarray) -> None:
    """An atom's fractional coordinates, from 0 to 1."""
    for k in range(3):
        own = 0.0
        for d in range(3):
            own += positions[atom, d] * halves.reciprocal[k, d]
        at[k] = (own - np.floor(own)) * halves.extents[0, k]


@lean
def along(halves: Halves, at: np.ndarray, d: int) -> float:
    """A coordinate, from the fractional ones."""
    total = 0.0
    for k in range(3):
        total += (at[k] - halves.extents[0, k] / 2) * halves.vectors[k, d]
    return total


@lean
def first_of(keys: np.ndarray, low: int, high: int, leaf: int) -> int:
    """The first key between two places that is in this leaf or a later one."""
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < leaf << 32:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def probe(halves: Halves, corner: np.ndarray, seed: int, number: int, at: np.ndarray) -> None:
    """A random point in one of the eight octants of a leaf, by the mixing of SplitMix64."""
    bits = (np.uint64(seed) << np.uint64(34)) + np.uint64(number + 1)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    for k in range(3):
        within = (np.int64(bits >> np.uint64(21 * k) & np.uint64(2**21 - 1)) + 0.5) / 2**21
        at[k] = corner[k] + ((number >> k & 1) + within) / 2 * halves.extents[-1, k]
