"""Counts by block and team, less what each team's share of the molecules would have given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..pairs.teams import N_TEAMS

_DEALT = np.s_[1 : N_TEAMS + 1]


class TeamCounts(NamedTuple):
    """One block's pairs by teams, from those of its frames that were so counted."""

    sides: np.ndarray  # (species, team, bin); team 0 is none
    both: np.ndarray  # (team of A, team of B, coarse bin)
    roster: np.ndarray  # (species, team from 1): molecules, summed over the frames
    unit: float  # what a frame of mean weight counts as


class Centred(NamedTuple):
    """Deviations. Summed over blocks, their squares add up to ``norm`` × the total's variance."""

    values: np.ndarray  # (block, team or two teams, bin)
    norm: float

    @property
    def whole(self) -> np.ndarray:
        """Over all blocks, with squares that add up to the variance itself."""
        return self.values.sum(axis=0) / np.sqrt(self.norm)


@dataclass(frozen=True, eq=False)
class Tables:
    """`TeamCounts` with the block as a first axis, and without the particles of no team."""

    sides: np.ndarray
    both: np.ndarray
    roster: np.ndarray
    totals: np.ndarray  # (block, bin), of all particles

    @classmethod
    def of(cls, blocks: Sequence[TeamCounts]) -> "Tables":
        sides = np.array([own.sides / own.unit for own in blocks])
        return cls(
            sides[:, :, _DEALT],
            np.array([own.both[_DEALT, _DEALT] / own.unit for own in blocks]),
            np.array([own.roster / own.unit for own in blocks]),
            sides[:, 0].sum(axis=1),
        )

    @property
    def shares(self) -> np.ndarray:
        return self.roster / self.roster.sum(axis=2, keepdims=True)

    def rows(self, species: list[int]) -> Centred:
        """By the teams of one species of the pair, or of both. A pair then gives each team half."""
        own, shares = self.sides[:, species[0] : species[-1] + 1], self.shares[:, species]
        sums = own.sum(axis=2)
        rows = (own.sum(axis=1) - np.einsum("bsk,bsi->bki", shares, sums)) / len(species)
        kept = 1.0
        if len(species) == 2:
            kept = (1 + np.einsum("bkki->", self.both) / (self.both.sum() or 1)) / 2
        seen = sums.sum() / len(species) / self.totals.sum()
        dealt = np.count_nonzero(self.roster[:, species].any(axis=(0, 1)))
        return Centred(rows[:, :dealt], (kept - (shares.mean(axis=(0, 1)) ** 2).sum()) * seen)

    def couples(self) -> Centred:
        """By each two different teams, in coarse bins. They vary as if pairs were independent."""
        first, second = np.triu_indices(N_TEAMS, 1)
        found = self.both[:, first, second] + self.both[:, second, first]
        a, b = self.shares.swapaxes(0, 1)
        expected = a[:, first] * b[:, second] + a[:, second] * b[:, first]
        expected = ratio(expected, expected.sum(axis=1, keepdims=True))
        norm = (1 - (expected.mean(axis=0) ** 2).sum()) * found.sum() / (self.both.sum() or 1)
        return Centred(found - expected[:, :, None] * found.sum(axis=1, keepdims=True), norm)


def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a / b, and 0 where b is not positive."""
    return np.divide(a, b, out=np.zeros(np.shape(a)), where=b > 0)
