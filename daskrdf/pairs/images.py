"""The periodic images of pairs that the pair kernel skips.

An atom is no neighbour of itself, but its images are, as they would be in a larger cell. So too for
an excluded pair: only one of its images is excluded. This matters only beyond half the box.
"""

from collections.abc import Iterator

import numpy as np

from .cell import Cell

_AT_ONCE = 2**19  # images in one batch, which bounds the memory
# In a reduced cell, these 27 translations are enough to find the minimum image.
_NEIGHBOURS = np.array(list(np.ndindex(3, 3, 3))) - 1


def further_images(
    deltas: np.ndarray, cell: Cell, r_max: float, whole: bool
) -> Iterator[np.ndarray]:
    """Yield the lengths below ``r_max`` of all images of each displacement but one.

    That one is the displacement itself if molecules are ``whole``, and else its minimum image.
    """
    if not whole:
        deltas = _wrapped(deltas, cell)
    lengths = np.sqrt((deltas**2).sum(axis=1))
    deltas = deltas[lengths > cell.shortest - r_max]
    if not deltas.size:
        return
    shifts = lattice_vectors(cell, r_max + np.nanmax(lengths))
    size = max(_AT_ONCE // len(shifts), 1)
    for start in range(0, len(deltas), size):
        distances = np.sqrt(((deltas[start : start + size, None] + shifts) ** 2).sum(axis=2))
        distances[np.arange(len(distances)), 0 if whole else distances.argmin(axis=1)] = np.inf
        yield _below(distances, r_max)


def shortest(deltas: np.ndarray, cell: Cell) -> np.ndarray:
    """Return the minimum image of each displacement, in a cell of any shape."""
    deltas = _wrapped(deltas, cell)
    squares = np.einsum("id,id->i", deltas, deltas)
    products = cell.vectors @ cell.vectors.T
    if (long := np.flatnonzero(squares > (cell.shortest / 2) ** 2)).size and np.triu(
        products, 1
    ).any():
        shifts = _NEIGHBOURS @ cell.vectors
        gains = 2 * np.einsum("id,kd->ik", deltas[long], shifts) + (shifts**2).sum(axis=1)
        deltas[long] += shifts[gains.argmin(axis=1)]
    return deltas


def own_images(cell: Cell, r_max: float, halved: bool) -> np.ndarray:
    """Return the distances below ``r_max`` from a point to its own periodic images.

    If ``halved``, two opposite images count once.
    """
    if r_max <= cell.shortest:
        return np.empty(0, np.float32)
    lengths = np.sort(np.sqrt((lattice_vectors(cell, r_max)[1:] ** 2).sum(axis=1)))
    return _below(lengths[:: 1 + halved], r_max)


def _wrapped(deltas: np.ndarray, cell: Cell) -> np.ndarray:
    """Subtract the nearest whole number of each box vector from the displacements."""
    return deltas - np.rint(deltas @ cell.reciprocal.T) @ cell.vectors


def _below(lengths: np.ndarray, r_max: float) -> np.ndarray:
    lengths = lengths.astype(np.float32)
    return lengths[lengths < np.float32(r_max)]


def lattice_vectors(cell: Cell, reach: float) -> np.ndarray:
    """Return the periodic translations no longer than ``reach``, the zero vector first."""
    ranges = [np.roll(np.arange(-n, n + 1), -n) for n in (reach / cell.widths).astype(int)]
    shifts = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, 3) @ cell.vectors
    return shifts[(shifts**2).sum(axis=1) <= (reach * (1 + 1e-6)) ** 2]
