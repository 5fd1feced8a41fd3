"""Move counts to a shorter or coarser lattice whose edges are among those of the old one."""

import numpy as np

from ..pairs.lattice import Lattice
from ..pairs.teams import BINS, COARSE_BINS, TEAM_SLOTS, bounds, unpack


def rebin_cells(cells: np.ndarray, old: Lattice, new: Lattice) -> np.ndarray:
    if old == new:
        return cells
    step = _step(old, new)
    return cells[:, : new.size * step].reshape(-1, new.size, step).sum(axis=-1, dtype=np.int64)


def rebin_teams(
    tables: np.ndarray, cells: np.ndarray, old: Lattice, new: Lattice, seed: int
) -> np.ndarray:
    """Move the team tables of some pairs to a new lattice, given the pairs' old ``cells``.

    A table's bins divide the cut-off, and which team had which distance within an old bin is not
    known. They are dealt at random, as even shares would hide a frame's noise on the finest scale.
    """
    if old == new:
        return tables
    rebinned = np.zeros(tables.shape, np.int64)
    for table, pair_cells, out in zip(tables, cells, rebinned, strict=True):
        rng = np.random.default_rng(seed)
        below = np.append(0, np.cumsum(pair_cells, dtype=np.int64))
        for before, after, n in zip(unpack(table), unpack(out), (BINS, COARSE_BINS), strict=True):
            edges = (
                bounds(old.size)[:: BINS // n],
                bounds(new.size)[:: BINS // n] * _step(old, new),
            )
            after[:] = _deal(before, *edges, below, rng)
    return rebinned


def rebin_followed(
    tables: np.ndarray, cells: np.ndarray, old: Lattice, new: Lattice, seed: int
) -> np.ndarray:
    """Move the tables of the followed molecules to a new lattice, as `rebin_teams` does."""
    if old == new:
        return tables
    edges, rebinned = (bounds(old.size), bounds(new.size) * _step(old, new)), []
    for table, pair_cells in zip(tables, cells, strict=True):
        rng = np.random.default_rng(seed)
        below = np.append(0, np.cumsum(pair_cells, dtype=np.int64))
        rebinned.append(_deal(table.reshape(TEAM_SLOTS, BINS), *edges, below, rng).ravel())
    return np.array(rebinned)


def _step(old: Lattice, new: Lattice) -> int:
    return round(old.cells_per_length / new.cells_per_length)


def _deal(
    counts: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    below: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Deal counts at random from the bins between the ``old`` edges to those between the ``new``.

    The draws are binomial. Their chances follow ``below``, the cumulative count on the lattice.
    """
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
