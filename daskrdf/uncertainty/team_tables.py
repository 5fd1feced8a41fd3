"""Centre the counts by block and team: subtract what each team's share of molecules would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..pairs.teams import N_TEAMS, TEAM_SLOTS

_DEALT = np.s_[1 : N_TEAMS + 1]  # the teams proper, without team 0
_COUPLES = np.triu_indices(N_TEAMS, 1)  # a couple is two different teams
# The places of each couple in a flattened table, in both orders.
_PLACES = [(a + 1) * TEAM_SLOTS + b + 1 for a, b in (_COUPLES, _COUPLES[::-1])]


class TeamCounts(NamedTuple):
    """One block's pair counts by team, from those of its frames that were counted by teams."""

    sides: np.ndarray  # (species, team, bin); team 0 holds the particles of no team
    both: np.ndarray  # (team of A, team of B, coarse bin)
    roster: np.ndarray  # (species, team from 1): molecules, summed over the frames
    unit: float  # the integer weight of a frame of mean weight


class FollowedCounts(NamedTuple):
    """One block's counts of the followed molecules' distances, by team."""

    table: np.ndarray  # (team, bin); team 0 holds the particles of no team
    roster: np.ndarray  # (team from 1,): followed molecules, summed over the frames
    unit: float  # the integer weight of a frame of mean weight
    weight: float  # the total weight of the frames in which they were followed

    def deviations(self) -> np.ndarray:
        """Return the counts beyond each team's share, on (team, bin)."""
        counts = self.table[_DEALT] / self.unit
        return counts - np.outer(self.roster / self.roster.sum(), counts.sum(axis=0))


class Centred(NamedTuple):
    """Deviations by team.

    Summed over rows, their squares add up to ``norm`` × the total's variance.
    """

    values: np.ndarray  # (row, team or couple, bin)
    norm: float

    @property
    def whole(self) -> np.ndarray:
        """The sums over rows, scaled so that their squares add up to the variance itself."""
        return self.values.sum(axis=0) / np.sqrt(self.norm)


@dataclass(frozen=True, eq=False)
class TeamTables:
    """The `TeamCounts` of a run, stacked in rows.

    A row is the sum of neighbouring blocks whose teams have the same shares.
    """

    sides: np.ndarray  # (row, species, team, bin), without the particles of no team
    both: np.ndarray  # (row, team of A, team of B, coarse bin)
    shares: np.ndarray  # (row, species, team): each team's share of the molecules
    totals: np.ndarray  # (row, bin): the counts of all particles
    starts: np.ndarray  # the first block of each row
    n_blocks: np.ndarray  # the number of blocks in each row
    molecules: np.ndarray  # the number of each species' molecules, summed over the frames

    @classmethod
    def of(
        cls, blocks: Sequence[TeamCounts], shares: np.ndarray, group: np.ndarray
    ) -> "TeamTables":
        """Sum the blocks into rows, none of which spans more than one ``group``."""
        units = np.array([block.unit for block in blocks])
        alike = (group[1:] == group[:-1]) & (units[1:] == units[:-1])
        alike &= (shares[1:] == shares[:-1]).all(axis=(1, 2))
        starts = np.append(True, ~alike).nonzero()[0]
        sides, both = (np.empty((starts.size, *table.shape)) for table in blocks[0][:2])
        ends = list(pairwise([*starts.tolist(), len(blocks)]))
        for row, (start, stop) in enumerate(ends):
            sides[row], both[row] = blocks[start][:2]
            for block in blocks[start + 1 : stop]:
                sides[row] += block.sides
                both[row] += block.both
            if units[start] != 1:
                sides[row] /= units[start]
                both[row] /= units[start]
        molecules = np.einsum("bsk,b->s", [block.roster for block in blocks], 1 / units)
        return cls(
            sides[:, :, _DEALT],
            both,
            shares[starts],
            sides[:, 0].sum(axis=1),
            starts,
            np.diff(ends)[:, 0],
            molecules,
        )

    def rows(self, species: list[int]) -> Centred:
        """Centre the counts by the teams of one species, or of both with half a pair for each."""
        sides, shares = self.sides[:, species[0] : species[-1] + 1], self.shares[:, species]
        sums = sides.sum(axis=2)
        rows = np.einsum("bsk,bsi->bki", -shares, sums)
        for side in range(len(species)):
            rows += sides[:, side]
        rows /= len(species)
        kept = 1.0
        if len(species) == 2:
            kept = (1 + np.einsum("bkki->", self.both[:, _DEALT, _DEALT]) / (self.n_pairs or 1)) / 2
        seen = sums.sum() / len(species) / self.totals.sum()
        dealt = np.count_nonzero(shares.any(axis=(0, 1)))
        return Centred(
            rows[:, :dealt], (kept - (self._mean(shares).mean(axis=0) ** 2).sum()) * seen
        )

    def couples(self) -> Centred:
        """Centre the coarse counts of each couple of teams.

        They vary as independent pairs would.
        """
        counts, expected = by_couple(self.both, self.shares)
        sums = np.einsum("rci->ri", counts)
        whole = counts.sum(axis=0) - np.einsum("rc,ri->ci", expected, sums)
        evenness = 1 - (self._mean(expected) ** 2).sum()
        return Centred(whole[None], evenness * sums.sum() / (self.n_pairs or 1))

    @cached_property
    def n_pairs(self) -> float:
        """The number of pairs in which both particles belong to teams."""
        return float(self.both.sum(axis=0)[_DEALT, _DEALT].sum())

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average values by row over the blocks."""
        return np.einsum("r,r...->...", self.n_blocks / self.n_blocks.sum(), values)


def shares_of(blocks: Sequence[TeamCounts]) -> np.ndarray:
    """Return each team's share of the molecules, on (block, species, team)."""
    roster = np.array([block.roster for block in blocks])
    return roster / roster.sum(axis=2, keepdims=True)


def by_couple(both: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the binned counts and the expected share for each block and couple of teams."""
    (first, second), flat = _COUPLES, both.reshape(len(both), TEAM_SLOTS**2, -1)
    counts = np.add(*(flat.take(places, axis=1) for places in _PLACES), dtype=float)
    a, b = shares.swapaxes(0, 1)
    expected = a[:, first] * b[:, second] + a[:, second] * b[:, first]
    return counts, ratio(expected, expected.sum(axis=1, keepdims=True))


def without_teams(couples: np.ndarray) -> np.ndarray:
    """Remove each team's main effect from deviations on (couple, bin), leaving the interactions.

    They are scaled so that the variance of independent pairs stays as it was.
    """
    first, second = _COUPLES
    sums = np.zeros((N_TEAMS, couples.shape[1]))
    np.add.at(sums, first, couples)
    np.add.at(sums, second, couples)
    interactions = couples - (sums[first] + sums[second]) / (N_TEAMS - 2)
    return interactions * np.sqrt((first.size - 1) / (first.size - N_TEAMS))


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return a / b, and 0 where b is not positive."""
    return np.divide(a, b, out=np.zeros(np.shape(a)), where=b > 0)
