"""Teams: equal shares of a species' molecules, whose pairs are also counted separately.

A pair's *tag* is 16 × the team of its first particle + that of its second. Teams count from 1, and
0 stands for a particle that is in none. The second byte of a tag is like the first, but has 0 for a
particle that is not followed (see `followed`).
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

N_TEAMS = 14  # with 0 for none, that leaves the tag 255 for a value that was never written
TEAM_BITS = 4  # the bits of a tag that hold one team
TEAM_SLOTS = 1 << TEAM_BITS  # a table's rows for teams, with those for none and for the unused 15
BINS = 512  # team bins: the distance bins in which each team is counted
COARSE_BINS = 32  # the distance bins in which each pair of teams is counted
TABLE_SIZE = 2 * TEAM_SLOTS * BINS + TEAM_SLOTS**2 * COARSE_BINS
JOINT_SIZE = TEAM_SLOTS**2 * BINS
FOLLOWED_SIZE = TEAM_SLOTS * BINS
BYTE = 8  # bits
MARK_BITS = TEAM_BITS + 1  # the low bits of an atom's mark: its team, and whether it is followed
SIMILAR_RATIO = (
    1.5  # two species count as equally numerous if their molecules differ by a lesser factor
)
# The molecules followed in a team, per cube root of all molecules. Set by
# benchmarks/pair_cases.py, so that following adds at most about a tenth to a job's time.
_FOLLOWED_PER_ROOT = 0.4
_LEAST_FOLLOWED = 2  # the fewest molecules followed in a team
_SHIFT = 22  # a lattice cell times 2²² × BINS / cells fits 32 bits
BIN_SCALE = BINS << _SHIFT
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ / the golden ratio, as in Fibonacci hashing


class Teams(NamedTuple):
    """The teams of one species."""

    team: np.ndarray  # the team of each particle
    n_molecules: int  # the number of molecules that were dealt to the teams
    followed: Any = False  # True for each particle that is followed

    @classmethod
    def dealt(cls, names: np.ndarray) -> "Teams":
        """Assign teams to molecules that have these distinct numbers, and choose those to follow.

        The choice depends on the numbers alone, so it holds when frames are appended to a store.
        """
        team = deal(names)
        order, rank = np.argsort(_scrambled(names)), np.empty(team.size, np.intp)
        order = order[np.argsort(team[order].astype(np.uint8), kind="stable")]
        rank[order] = _ranks(team[order])
        return cls(team, names.size, rank < _followed_per_team(names.size))

    def tags(self, follows: bool) -> np.ndarray:
        """Return each particle's part of a tag, as the second particle of a pair.

        The second byte is set only if the pair ``follows`` this species.
        """
        return self.team | (self.team * (self.followed & follows)) << BYTE


class FollowedSide(NamedTuple):
    """The species of a pair whose molecules are followed. In a like pair, both sides are."""

    first: bool
    second: bool
    n_followed: int  # the number of molecules that are followed

    @classmethod
    def of(cls, names: tuple[str, ...], n_first: int, n_second: int) -> "FollowedSide":
        """Choose the species with fewer molecules, unless that is a single one.

        Between species of about equal numbers the names decide, so that A-B equals B-A.
        """
        few, many = sorted((n_first, n_second))
        if few * many < 2:
            return cls(False, False, 0)
        first = (
            names[0] <= names[1] if many < SIMILAR_RATIO * few else (n_first == few) == (few > 1)
        )
        n = int(n_first if first else n_second)
        return cls(
            first, not first or names[0] == names[1], min(n, N_TEAMS * _followed_per_team(n))
        )


class ByTeam(NamedTuple):
    """The tables and weights with which a frame's pairs are counted by teams.

    For a batch of frames, the weights have a first axis of frames.
    """

    tables: np.ndarray  # int64, (pair, TABLE_SIZE)
    weights: np.ndarray  # int64, for each pair; 0 leaves it out
    followed: np.ndarray = np.empty((0, 0), np.int64)  # (pair, FOLLOWED_SIZE), if any is followed
    followed_weights: np.ndarray = np.empty(0, np.int64)

    @staticmethod
    @lru_cache(maxsize=4)
    def none(*shape: int) -> "ByTeam":
        """Return empty tables with zero weights, so that nothing is counted by teams.

        ``shape`` is that of the weights.
        """
        return ByTeam(np.empty((shape[-1], 0), np.int64), np.zeros(shape, np.int64))

    def by_frame(self) -> "ByTeam":
        """Return the same, with weights that have an axis of frames."""
        if self.weights.ndim == self.followed_weights.ndim == 2:
            return self
        tables, weights, followed, followed_weights = self
        return ByTeam(tables, np.atleast_2d(weights), followed, np.atleast_2d(followed_weights))

    def of_frame(self, k: int) -> "ByTeam":
        """Return one frame's part of what `by_frame` gave."""
        followed = (self.followed, self.followed_weights[k]) if self.followed.size else ()
        return ByTeam(self.tables, self.weights[k], *followed)


def sizes(n_molecules: np.ndarray | int) -> np.ndarray:
    """Return the number of molecules in each team, along a new last axis."""
    return (np.asarray(n_molecules)[..., None] + np.arange(N_TEAMS)[::-1]) // N_TEAMS


def deal(names: np.ndarray) -> np.ndarray:
    """Return a team for each of some distinct integers, so that the teams have their `sizes`.

    Teams are chosen by a hash, since the order of a file follows the sublattices of a crystal. Each
    integer has a team that it joins if there is room, so most keep theirs while others come and go.
    """
    mixed = _scrambled(names)
    order = np.argsort(mixed)
    wanted = (mixed % np.uint64(N_TEAMS)).astype(np.uint8)  # bytes are sorted fastest
    order = order[np.argsort(wanted[order], kind="stable")]
    team, room = wanted[order].astype(np.intp), sizes(names.size)
    overflow = _ranks(team) >= room[team]
    team[overflow] = np.repeat(
        np.arange(N_TEAMS), room - np.bincount(team[~overflow], minlength=N_TEAMS)
    )
    dealt = np.empty(team.size, np.int32)
    dealt[order] = team + 1
    return dealt


def _ranks(teams: np.ndarray) -> np.ndarray:
    """Return each member's place in its team, given their teams in sorted order."""
    return np.arange(teams.size) - np.searchsorted(teams, np.arange(TEAM_SLOTS))[teams]


def _scrambled(names: np.ndarray) -> np.ndarray:
    """Return a multiplicative hash of each integer."""
    mixed = names.astype(np.uint64) + np.uint64(1)
    for _ in range(3):
        mixed = mixed * _MIX
        mixed ^= mixed >> np.uint64(31)
    return mixed


def _followed_per_team(n_molecules: int) -> int:
    """Return how many molecules of each team to follow.

    A larger system can afford more, though they are a smaller share of it.
    """
    return max(round(_FOLLOWED_PER_ROOT * n_molecules ** (1 / 3)), _LEAST_FOLLOWED)


@register_jitable
def bin_of(cells: Any, scale: Any) -> Any:
    """Return the team bin of each lattice cell. ``scale`` is `BIN_SCALE` // the number of cells."""
    return cells * scale >> _SHIFT


def bounds(n_cells: int) -> np.ndarray:
    """Return the indices of the lattice edges that bound the `BINS` of a table."""
    bins = bin_of(np.arange(n_cells), BIN_SCALE // n_cells)
    return np.searchsorted(bins, np.arange(BINS + 1))


def unpack(tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split flat tables into their two parts.

    Those are the counts by (…, side of the pair, team, bin) and by (…, team, team, coarse bin).
    """
    sides, both = tables[..., : 2 * TEAM_SLOTS * BINS], tables[..., 2 * TEAM_SLOTS * BINS :]
    lead = tables.shape[:-1]
    return sides.reshape(*lead, 2, TEAM_SLOTS, BINS), both.reshape(
        *lead, TEAM_SLOTS, TEAM_SLOTS, COARSE_BINS
    )


def joint_place(cells: Any, tags: Any, scale: Any) -> Any:
    """Return a pair's index in a joint table, which has a row of `BINS` for each tag."""
    return tags * BINS + bin_of(cells, scale)


def table_places(cells: Any, tags: Any, scale: Any) -> tuple[Any, Any, Any]:
    """Return the indices of the three table entries that count a pair. See `bin_of` for scale."""
    team_bin = bin_of(cells, scale)
    coarse = team_bin * COARSE_BINS >> BINS.bit_length() - 1
    return (
        (tags >> TEAM_BITS) * BINS + team_bin,
        ((tags & TEAM_SLOTS - 1) + TEAM_SLOTS) * BINS + team_bin,
        tags * COARSE_BINS + coarse + 2 * TEAM_SLOTS * BINS,
    )
