"""Counts by block and team, less what each team's share of the molecules would have given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..pairs.teams import N_TEAMS, PLACES

_DEALT = np.s_[1 : N_TEAMS + 1]
_COUPLES = np.triu_indices(N_TEAMS, 1)
_PLACES = [(a + 1) * PLACES + b + 1 for a, b in (_COUPLES, _COUPLES[::-1])]  # in a table, both ways


class TeamCounts(NamedTuple):
    """One block's pairs by teams, from those of its frames that were so counted."""

    sides: np.ndarray  # (species, team, bin); team 0 is none
    both: np.ndarray  # (team of A, team of B, coarse bin)
    roster: np.ndarray  # (species, team from 1): molecules, summed over the frames
    unit: float  # what a frame of mean weight counts as


class FollowedCounts(NamedTuple):
    """One block's distances of the followed molecules."""

    table: np.ndarray  # (team, bin); team 0 is none
    roster: np.ndarray  # (team from 1,): followed molecules, summed over the frames
    unit: float  # what a frame of mean weight counts as
    weight: float  # of the frames in which they were followed

    def deviations(self) -> np.ndarray:
        """The counts beyond each team's share, on (team, bin)."""
        counts = self.table[_DEALT] / self.unit
        return counts - np.outer(self.roster / self.roster.sum(), counts.sum(axis=0))


class Centred(NamedTuple):
    """Deviations. Summed over rows, their squares add up to ``norm`` × the total's variance."""

    values: np.ndarray  # (row, team or two teams, bin)
    norm: float

    @property
    def whole(self) -> np.ndarray:
        """Over all rows, with squares that add up to the variance itself."""
        return self.values.sum(axis=0) / np.sqrt(self.norm)


@dataclass(frozen=True, eq=False)
class Tables:
    """`TeamCounts` in rows along a first axis.

    A row is the sum of neighbouring blocks whose teams have the same shares.
    """

    sides: np.ndarray  # without the particles of no team
    both: np.ndarray
    shares: np.ndarray
    totals: np.ndarray  # (row, bin), of all particles
    starts: np.ndarray  # the first block of each row
    n_blocks: np.ndarray
    molecules: np.ndarray  # of each species, summed over the frames

    @classmethod
    def of(cls, blocks: Sequence[TeamCounts], shares: np.ndarray, group: np.ndarray) -> "Tables":
        """No row holds blocks of more than one ``group``."""
        units = np.array([own.unit for own in blocks])
        alike = (group[1:] == group[:-1]) & (units[1:] == units[:-1])
        alike &= (shares[1:] == shares[:-1]).all(axis=(1, 2))
        starts = np.append(True, ~alike).nonzero()[0]
        sides, both = (np.empty((starts.size, *own.shape)) for own in blocks[0][:2])
        ends = list(pairwise([*starts.tolist(), len(blocks)]))
        for row, (start, stop) in enumerate(ends):
            sides[row], both[row] = blocks[start][:2]
            for own in blocks[start + 1 : stop]:
                sides[row] += own.sides
                both[row] += own.both
            if units[start] != 1:
                sides[row] /= units[start]
                both[row] /= units[start]
        molecules = np.einsum("bsk,b->s", [own.roster for own in blocks], 1 / units)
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
        """By the teams of one species of the pair, or of both. A pair then gives each team half."""
        own, shares = self.sides[:, species[0] : species[-1] + 1], self.shares[:, species]
        sums = own.sum(axis=2)
        rows = np.einsum("bsk,bsi->bki", -shares, sums)
        for one in range(len(species)):
            rows += own[:, one]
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
        """By each two different teams, in coarse bins. They vary as if pairs were independent."""
        found, expected = by_couple(self.both, self.shares)
        sums = np.einsum("rci->ri", found)
        whole = found.sum(axis=0) - np.einsum("rc,ri->ci", expected, sums)
        evenness = 1 - (self._mean(expected) ** 2).sum()
        return Centred(whole[None], evenness * sums.sum() / (self.n_pairs or 1))

    @cached_property
    def n_pairs(self) -> float:
        """Those of which both particles are in teams."""
        return float(self.both.sum(axis=0)[_DEALT, _DEALT].sum())

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Over the blocks."""
        return np.einsum("r,r...->...", self.n_blocks / self.n_blocks.sum(), values)


def shares_of(blocks: Sequence[TeamCounts]) -> np.ndarray:
    """(block, species, team): of the molecules."""
    roster = np.array([own.roster for own in blocks])
    return roster / roster.sum(axis=2, keepdims=True)


def by_couple(both: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each block and two different teams: the counts in each bin, and their due share."""
    (first, second), flat = _COUPLES, both.reshape(len(both), PLACES**2, -1)
    found = np.add(*(flat.take(places, axis=1) for places in _PLACES), dtype=float)
    a, b = shares.swapaxes(0, 1)
    expected = a[:, first] * b[:, second] + a[:, second] * b[:, first]
    return found, ratio(expected, expected.sum(axis=1, keepdims=True))


def without_teams(couples: np.ndarray) -> np.ndarray:
    """Deviations on (two teams, bin), less the part that is a sum of one term for each team.

    They are scaled so that the variance of independent pairs stays as it was.
    """
    first, second = _COUPLES
    sums = np.zeros((N_TEAMS, couples.shape[1]))
    np.add.at(sums, first, couples)
    np.add.at(sums, second, couples)
    rest = couples - (sums[first] + sums[second]) / (N_TEAMS - 2)
    return rest * np.sqrt((first.size - 1) / (first.size - N_TEAMS))


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a / b, and 0 where b is not positive."""
    return np.divide(a, b, out=np.zeros(np.shape(a)), where=b > 0)
