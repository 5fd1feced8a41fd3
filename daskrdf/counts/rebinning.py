"""Counts on one lattice, to a shorter or a coarser one whose edges are among its own."""

import numpy as np

from ..pairs.lattice import Lattice
from ..pairs.teams import BINS, COARSE_BINS, PLACES, bounds, unpack


def rebin_cells(cells: np.ndarray, old: Lattice, new: Lattice) -> np.ndarray:
    if old == new:
        return cells
    step = _step(old, new)
    return cells[:, : new.size * step].reshape(-1, new.size, step).sum(axis=-1, dtype=np.int64)


def rebin_teams(
    tables: np.ndarray, cells: np.ndarray, old: Lattice, new: Lattice, seed: int
) -> np.ndarray:
    """The tables of some pairs, whose bins divide the cut-off, given the pairs' old ``cells``.

    Which team had which distance within an old bin is not known. They are dealt at random, since
    even shares would hide the noise of a single frame on the finest scale.
    """
    if old == new:
        return tables
    found = np.zeros(tables.shape, np.int64)
    for table, own, out in zip(tables, cells, found, strict=True):
        rng, below = np.random.default_rng(seed), np.append(0, np.cumsum(own, dtype=np.int64))
        for before, after, n in zip(unpack(table), unpack(out), (BINS, COARSE_BINS), strict=True):
            edges = (
                bounds(old.size)[:: BINS // n],
                bounds(new.size)[:: BINS // n] * _step(old, new),
            )
            after[:] = _deal(before, *edges, below, rng)
    return found


def rebin_followed(
    tables: np.ndarray, cells: np.ndarray, old: Lattice, new: Lattice, seed: int
) -> np.ndarray:
    """Move the tables of the followed molecules to a new lattice, as `rebin_teams` does."""
    if old == new:
        return tables
    edges, found = (bounds(old.size), bounds(new.size) * _step(old, new)), []
    for table, own in zip(tables, cells, strict=True):
        rng, below = np.random.default_rng(seed), np.append(0, np.cumsum(own, dtype=np.int64))
        found.append(_deal(table.reshape(PLACES, BINS), *edges, below, rng).ravel())
    return np.array(found)


def _step(old: Lattice, new: Lattice) -> int:
    return round(old.cells_per_length / new.cells_per_length)


def _deal(
    counts: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    below: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """From bins between the ``old`` edges to the ``new``; ``below`` is the running count."""
    edges = np.union1d(old[old < new[-1]], new)
    owner = np.searchsorted(old, edges[:-1], "right") - 1
    rank = np.arange(owner.size) - np.searchsorted(owner, owner)
    chance = np.diff(below[edges]) / np.maximum(below[old[owner + 1]] - below[edges[:-1]], 1)
    left, parts = counts.astype(np.int64), np.zeros((*counts.shape[:-1], owner.size), np.int64)
    for turn in range(rank.max() + 1):
        now = rank == turn
        parts[..., now] = rng.binomial(left[..., owner[now]], chance[now])
        left[..., owner[now]] -= parts[..., now]
    return np.add.reduceat(parts, np.searchsorted(edges, new[:-1]), axis=-1)
