"""Centre the counts by block and team: subtract what each team's share of molecules would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..estimators.arrays import summed_rows
from ..jit.compile import brief, kernel
from ..jit.lanes import WIDTH, lane_sum, lanes_at, lanes_of
from ..jit.loops import total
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
    totals: Any = None  # (row, bin): the counts of all particles; None for couples

    @cached_property
    def whole(self) -> np.ndarray:
        """The sums over rows, scaled so that their squares add up to the variance itself."""
        return summed_rows(self.values, np.array([0, len(self.values)]))[0] / np.sqrt(self.norm)


@dataclass(frozen=True, eq=False)
class TeamTables:
    """The `TeamCounts` of a run, stacked in rows.

    A row is the sum of neighbouring blocks whose teams have the same shares.
    """

    blocks: Sequence[TeamCounts]
    units: np.ndarray  # the `TeamCounts.unit` of each row
    shares: np.ndarray  # (row, species, team): each team's share of the molecules
    bounds: np.ndarray  # the first block of each row, and the number of blocks
    molecules: np.ndarray  # the number of each species' molecules, summed over the frames

    @classmethod
    def of(
        cls, blocks: Sequence[TeamCounts], shares: np.ndarray, group: np.ndarray
    ) -> "TeamTables":
        """Sum the blocks into rows, none of which spans more than one ``group``."""
        units = np.array([block.unit for block in blocks])
        bounds = alike_blocks(group, units, shares)
        molecules = np.einsum("bsk,b->s", [block.roster for block in blocks], 1 / units)
        return cls(blocks, units[bounds[:-1]], shares[bounds[:-1]], bounds, molecules)

    @property
    def starts(self) -> np.ndarray:
        return self.bounds[:-1]

    def rows(self, species: list[int]) -> Centred:
        """Centre the counts by the teams of one species, or of both with half a pair for each."""
        own = slice(species[0], species[-1] + 1)
        shares, sides = self.shares[:, own], [block.sides[own] for block in self.blocks]
        dealt = int(np.count_nonzero(shares.any(axis=(0, 1))))
        rows, totals, in_teams = centred(sides, self.bounds, shares, self.units, dealt)
        kept = 1.0
        if len(species) == 2:
            _, between, within = self._couples
            kept = (1 + within / (between + within or 1)) / 2
        unshared = kept - (self._mean(shares).mean(axis=0) ** 2).sum()
        return Centred(rows, unshared * in_teams / totals.sum(), totals)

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
        both = np.array([block.both for block in self.blocks])
        return centred_couples(both, self.bounds, self._expected, self.units, both.shape[-1])

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Average values by row over the blocks."""
        return np.einsum("r,r...->...", (self.bounds[1:] - self.starts) / self.bounds[-1], values)


def alike_blocks(group: np.ndarray, units: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the bounds of the runs of blocks that agree in all of these."""
    differs = (group[1:] != group[:-1]) | (units[1:] != units[:-1])
    differs |= (shares[1:] != shares[:-1]).any(axis=(1, 2))
    return np.concatenate([[True], differs, [True]]).nonzero()[0]


def centred(
    sides: Sequence[np.ndarray],
    bounds: np.ndarray,
    shares: np.ndarray,
    units: np.ndarray,
    n_teams: int,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Sum the blocks' tables on (species, team, bin) into rows, and centre them.

    Return the counts beyond each team's share on (row, team, bin), the counts of all particles on
    (row, bin), and the number of those in teams. All are means over the species, and in ``units``.
    """
    n_rows, n_bins = bounds.size - 1, sides[0].shape[-1]
    rows, totals, in_teams = np.empty((n_rows, n_teams, n_bins)), np.empty((n_rows, n_bins)), 0.0
    ends, shares = pairwise(bounds.tolist()), np.ascontiguousarray(shares)
    for row, ((start, stop), unit) in enumerate(zip(ends, units.tolist(), strict=True)):
        in_teams += _centre(np.array(sides[start:stop]), shares[row], unit, rows[row], totals[row])
    return rows, totals, in_teams


@brief
def _centre(
    blocks: np.ndarray, shares: np.ndarray, unit: float, excess: np.ndarray, totals: np.ndarray
) -> float:
    n_sides, part = len(shares), 1 / (unit * len(shares))
    in_teams, rows = np.zeros((n_sides, totals.size)), lanes_of(excess)
    sums, all_pairs = lanes_of(in_teams), lanes_of(totals)
    for i in range(len(all_pairs)):
        all_pairs[i] = 0.0
    for side in range(n_sides):
        for team in range(N_TEAMS + 1):
            for i in range(len(all_pairs)):
                n = 0.0
                for block in range(len(blocks)):
                    n += lanes_at(blocks[block, side, team], i * WIDTH)
                all_pairs[i] += n * part
                if team:
                    sums[side, i] += n
                if 0 < team <= len(rows):
                    rows[team - 1, i] = rows[team - 1, i] + n if side else n
    for team in range(len(rows)):
        for i in range(len(all_pairs)):
            due = shares[0, team] * sums[0, i] + (
                shares[1, team] * sums[1, i] if n_sides > 1 else 0
            )
            rows[team, i] = (rows[team, i] - due) * part
    return total(in_teams.ravel()) * part


@kernel
def centred_couples(
    both: np.ndarray, bounds: np.ndarray, expected: np.ndarray, units: np.ndarray, n_bins: int
) -> tuple[np.ndarray, float, float]:
    """Return the counts beyond each couple's ``expected`` share, on (row, couple, coarse bin).

    A row sums the blocks between two ``bounds``, over its ``units``. Also return the number of
    pairs between different teams, and that within teams. Bins beyond ``n_bins`` may be left out.
    """
    rows = np.empty((bounds.size - 1, expected.shape[1], (n_bins + WIDTH - 1) & -WIDTH))
    excess, between, within = lanes_of(rows), 0.0, 0.0
    for row in range(len(rows)):
        for i in range(excess.shape[2]):
            whole, couple = 0.0, 0
            for a in range(1, N_TEAMS + 1):
                for b in range(a, N_TEAMS + 1):
                    n = 0.0
                    for block in range(bounds[row], bounds[row + 1]):
                        n += lanes_at(both[block, a, b], i * WIDTH)
                        n += lanes_at(both[block, b, a], i * WIDTH)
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
