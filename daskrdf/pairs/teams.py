"""Teams: the particles of a species in a few equal groups, whose pairs are also counted apart.

A pair's *tag* is 16 × the team of its first particle + that of its second. Teams count from 1, and
0 stands for a particle that is in none.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

N_TEAMS = 14  # with 0 for none, that leaves the tag 255 for a value that was never written
BITS = 4
PLACES = 1 << BITS
BINS = 512
COARSE_BINS = 32
TABLE_SIZE = 2 * PLACES * BINS + PLACES**2 * COARSE_BINS
_SHIFT = 22  # a lattice cell times 2²² × BINS / cells fits 32 bits
BIN_SCALE = BINS << _SHIFT
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Teams(NamedTuple):
    """Of one species."""

    team: np.ndarray  # of each particle
    n_molecules: int  # that were dealt to the teams


class ByTeam(NamedTuple):
    """Where a frame's pairs are counted by teams."""

    tables: np.ndarray  # int64, (pair, TABLE_SIZE)
    weights: np.ndarray  # int64, for each pair; 0 leaves it out

    @staticmethod
    @lru_cache(maxsize=4)
    def none(n_pairs: int) -> "ByTeam":
        return ByTeam(np.empty((n_pairs, 0), np.int64), np.zeros(n_pairs, np.int64))


def sizes(n_molecules: np.ndarray | int) -> np.ndarray:
    """The molecules in each team, along a new last axis."""
    return (np.asarray(n_molecules)[..., None] + np.arange(N_TEAMS)[::-1]) // N_TEAMS


def deal(names: np.ndarray) -> np.ndarray:
    """A team for each of some distinct integers, so that the teams have their `sizes`.

    Teams are scrambled, since the order of a file follows the sublattices of a crystal. Each name
    has a team that it joins if there is room, so most keep theirs while others come and go.
    """
    mixed = names.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed = mixed * _MIX
        mixed ^= mixed >> np.uint64(31)
    order = np.argsort(mixed)
    order = order[np.argsort(mixed[order] % np.uint64(N_TEAMS), kind="stable")]
    team, room = (mixed[order] % np.uint64(N_TEAMS)).astype(np.intp), sizes(names.size)
    late = np.arange(team.size) - np.searchsorted(team, team) >= room[team]
    team[late] = np.repeat(np.arange(N_TEAMS), room - np.bincount(team[~late], minlength=N_TEAMS))
    dealt = np.empty(team.size, np.int32)
    dealt[order] = team + 1
    return dealt


def bounds(n_cells: int) -> np.ndarray:
    """The lattice edges between the `BINS` of a table."""
    bins = np.arange(n_cells) * (BIN_SCALE // n_cells) >> _SHIFT
    return np.searchsorted(bins, np.arange(BINS + 1))


def unpack(tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Counts by (…, species of the pair, team, bin), and by (…, team, team, coarse bin)."""
    sides, both = tables[..., : 2 * PLACES * BINS], tables[..., 2 * PLACES * BINS :]
    lead = tables.shape[:-1]
    return sides.reshape(*lead, 2, PLACES, BINS), both.reshape(*lead, PLACES, PLACES, COARSE_BINS)


def table_places(cells: Any, tags: Any, scale: Any) -> tuple[Any, Any, Any]:
    """The three entries of a table that count a pair. ``scale`` is `BIN_SCALE` // the cells."""
    at = cells * scale >> _SHIFT
    coarse = at * COARSE_BINS >> BINS.bit_length() - 1
    return (
        (tags >> BITS) * BINS + at,
        ((tags & PLACES - 1) + PLACES) * BINS + at,
        tags * COARSE_BINS + coarse + 2 * PLACES * BINS,
    )
