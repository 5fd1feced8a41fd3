"""The lattice: the fine histogram bins, called cells, in which distances are counted."""

import math
from dataclasses import dataclass

import numpy as np

from .followed import follow_rows
from .tally import tally_rows
from .teams import BYTE, ByTeam

_LEAST_CELLS = 10_000


@dataclass(frozen=True)
class Lattice:
    """A lattice of equal cells from 0 to ``r_max``. The last cell takes up the remainder."""

    r_max: float
    cells_per_length: float

    @classmethod
    def up_to(cls, r_max: float) -> "Lattice":
        """Return 10,000 to 25,000 cells of a round width, so that round distances are edges."""
        decade = 10.0 ** math.floor(math.log10(_LEAST_CELLS / r_max))
        choices = (factor * decade for factor in (1, 2, 4, 10, 20))
        return cls(r_max, next(c for c in choices if c * r_max >= _LEAST_CELLS))

    def whole_cells(self, r_max: float) -> "Lattice":
        """Return the lattice of the cells that lie wholly within ``r_max``, up to rounding."""
        size = math.floor(r_max * self.cells_per_length * (1 + 1e-9))
        return Lattice(size / self.cells_per_length, self.cells_per_length)

    @property
    def size(self) -> int:
        return round(self.r_max * self.cells_per_length)

    @property
    def edges(self) -> np.ndarray:
        return np.append(np.arange(self.size) / self.cells_per_length, self.r_max)

    def count_list(
        self,
        distances: np.ndarray,
        tags: np.ndarray,
        counts: np.ndarray,
        by_team: ByTeam | None,
        pair: int,
    ) -> None:
        """Count one pair's distances, with their tags. ``by_team`` has a row for every pair."""
        if distances.size:
            teams = by_team and ByTeam(*(part[pair : pair + 1] for part in by_team))
            row, size = np.zeros(1, np.int64), np.array([distances.size])
            self.count(distances[None], row, size, counts, tags.astype(np.uint8)[None], teams)
            if teams and teams.followed_weights.any():
                self.follow(
                    distances[None], row, size, (tags >> BYTE).astype(np.uint8)[None], teams
                )

    def count(
        self,
        distances: np.ndarray,
        rows: np.ndarray,
        sizes: np.ndarray,
        counts: np.ndarray,
        tags: np.ndarray | None = None,
        by_team: ByTeam | None = None,
    ) -> bool:
        """Count the first ``sizes`` distances in the given ``rows``, all of one pair.

        ``by_team`` has that pair's table, and a weight for each of the rows. Return False if a
        distance or a tag is not valid.
        """
        tags = np.empty((0, 0), np.uint8) if tags is None else tags
        tables, weights, _, _ = by_team or ByTeam.none(rows.size)
        target = (counts, self.cells_per_length, tables[0], weights)
        return tally_rows(distances, tags, rows, sizes, self.r_max, *target)

    def follow(
        self,
        distances: np.ndarray,
        rows: np.ndarray,
        sizes: np.ndarray,
        tags: np.ndarray,
        by_team: ByTeam,
    ) -> bool:
        """Add rows that `count` has accepted to the followed table, by their tags' second byte."""
        rule = (float(self.r_max), float(self.cells_per_length), self.size)
        target = (by_team.followed[0], by_team.followed_weights)
        return follow_rows(distances, tags, rows, sizes, rule, *target)
