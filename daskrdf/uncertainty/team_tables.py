"""Centre the counts by block and team: subtract what each team's share of molecules would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimators.arrays import summed_rows
from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lane_sum, lanes_at, lanes_of
from ..pairs.teams import N_TEAMS

_COUPLES = np.triu_indices(N_TEAMS, 1)  # a couple is two different teams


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


@dataclass(frozen=True, eq=False)
class Centred:
    """Deviations by team.

    Summed over rows, their squares add up to ``norm`` × the total's variance.
    """

    values: np.ndarray  # (row, team or couple, bin)
    norm: float

    @cached_property
    def whole(self) -> np.ndarray:
        """The sums over rows, scaled so that their squares add up to the variance itself."""
        return summed_rows(self.values, np.array([0, len(self.values)]))[0] / np.sqrt(self.norm)


@dataclass(frozen=True, eq=False)
class TeamTables:
    """The `TeamCounts` of a run, stacked in rows.

    A row is the sum of neighbouring blocks whose teams have the same shares.
    """

    sides: np.ndarray  # (row, species, team, bin)
    both: np.ndarray  # (block, team of A, team of B, coarse bin), still as they were counted
    units: np.ndarray  # the `TeamCounts.unit` of each row
    shares: np.ndarray  # (row, species, team): each team's share of the molecules
    totals: np.ndarray  # (row, bin): the counts of all particles
    bounds: np.ndarray  # the first block of each row, and the number of blocks
    molecules: np.ndarray  # the number of each species' molecules, summed over the frames

    @classmethod
    def of(
        cls, blocks: Sequence[TeamCounts], shares: np.ndarray, group: np.ndarray
    ) -> "TeamTables":
        """Sum the blocks into rows, none of which spans more than one ``group``."""
        units = np.array([block.unit for block in blocks])
        bounds = alike_blocks(group, units, shares)
        sides = sums_of([block.sides for block in blocks], bounds, units)
        both = np.array([block.both for block in blocks])
        molecules = np.einsum("bsk,b->s", [block.roster for block in blocks], 1 / units)
        starts, totals = bounds[:-1], sides[:, 0].sum(axis=1)
        return cls(sides, both, units[starts], shares[starts], totals, bounds, molecules)

    @property
    def starts(self) -> np.ndarray:
        return self.bounds[:-1]

    def rows(self, species: list[int]) -> Centred:
        """Centre the counts by the teams of one species, or of both with half a pair for each."""
        shares = self.shares[:, species]
        dealt = int(np.count_nonzero(shares.any(axis=(0, 1))))
        rows, in_teams = centred(self.sides, self.shares, species[0], species[-1] + 1, dealt)
        kept = 1.0
        if len(species) == 2:
            _, between, within = self._couples
            kept = (1 + within / (between + within or 1)) / 2
        seen = in_teams / self.totals.sum()
        return Centred(rows, (kept - (self._mean(shares).mean(axis=0) ** 2).sum()) * seen)

    def couples(self) -> Centred:
        """Centre the coarse counts of each couple of teams.

        They vary as independent pairs would.
        """
        deviations, between, within = self._couples
        evenness = 1 - (self._mean(self._expected) ** 2).sum()
        return Centred(deviations, evenness * between / (between + within or 1))

    @cached_property
    def _expected(self) -> np.ndarray:
        return couple_shares(self.shares)

    @cached_property
    def _couples(self) -> tuple[np.ndarray, float, float]:
        """The deviations of the couples, and the pairs between and within the teams."""
        return centred_couples(self.both, self.bounds, self._expected, self.units)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average values by row over the blocks."""
        return np.einsum("r,r...->...", (self.bounds[1:] - self.starts) / self.bounds[-1], values)


def alike_blocks(group: np.ndarray, units: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the bounds of the runs of blocks that agree in all of these."""
    differs = (group[1:] != group[:-1]) | (units[1:] != units[:-1])
    differs |= (shares[1:] != shares[:-1]).any(axis=(1, 2))
    return np.concatenate([[True], differs, [True]]).nonzero()[0]


def sums_of(tables: Sequence[np.ndarray], bounds: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Sum the blocks' tables between the `alike_blocks`, in frames of mean weight."""
    sums = summed_rows(np.array(tables), bounds)
    if (units != 1).any():
        sums.T[...] /= units[bounds[:-1]]
    return sums


@kernel
def centred(
    sides: np.ndarray, shares: np.ndarray, first: int, last: int, n_teams: int
) -> tuple[np.ndarray, float]:
    """Return the counts beyond each team's share on (row, team, bin), and all counts in teams.

    Both are means over the species from ``first`` to before ``last``.
    """
    rows, in_teams = np.empty((len(sides), n_teams, sides.shape[3])), 0.0
    counts, excess, part = lanes_of(sides), lanes_of(rows), 1 / (last - first)
    for row in range(len(sides)):
        for side in range(first, last):
            for i in range(counts.shape[3]):
                whole = 0.0
                for team in range(N_TEAMS):
                    whole += counts[row, side, 1 + team, i]
                in_teams += whole
                for team in range(n_teams):
                    own = (counts[row, side, 1 + team, i] - shares[row, side, team] * whole) * part
                    excess[row, team, i] = excess[row, team, i] + own if side > first else own
    return rows, lane_sum(in_teams) * part


@kernel
def centred_couples(
    both: np.ndarray, bounds: np.ndarray, expected: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, float, float]:
    """Return the counts beyond each couple's ``expected`` share, on (row, couple, coarse bin).

    A row sums the blocks between two ``bounds``, over its ``units``. Also return the number of
    pairs between different teams, and that within teams.
    """
    rows = np.empty((bounds.size - 1, expected.shape[1], both.shape[3]))
    excess, between, within = lanes_of(rows), 0.0, 0.0
    for row in range(len(rows)):
        blocks = both[bounds[row] : bounds[row + 1]]
        for i in range(excess.shape[2]):
            whole, couple = 0.0, 0
            for a in range(1, N_TEAMS + 1):
                for b in range(a, N_TEAMS + 1):
                    n = 0.0
                    for block in blocks:
                        n += lanes_at(block[a, b], i * WIDTH) + lanes_at(block[b, a], i * WIDTH)
                    if a == b:
                        within += n / (2 * units[row])
                    else:
                        excess[row, couple, i], whole, couple = n, whole + n, couple + 1
            for couple in range(excess.shape[1]):
                beyond = excess[row, couple, i] - expected[row, couple] * whole
                excess[row, couple, i] = beyond * (1 / units[row])
            between += whole / units[row]
    return rows, lane_sum(between), lane_sum(within)


def shares_of(blocks: Sequence[TeamCounts]) -> np.ndarray:
    """Return each team's share of the molecules, on (block, species, team)."""
    roster = np.array([block.roster for block in blocks])
    return roster / roster.sum(axis=2, keepdims=True)


def couple_shares(shares: np.ndarray) -> np.ndarray:
    """Return each couple's expected share of the pairs between teams, on (block, couple)."""
    a, b = (shares.take(teams, axis=2) for teams in _COUPLES)
    expected = a[:, 0] * b[:, 1] + b[:, 0] * a[:, 1]
    return ratio(expected, expected.sum(axis=1, keepdims=True))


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
