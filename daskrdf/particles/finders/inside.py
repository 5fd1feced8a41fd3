"""Find the intramolecular pairs, which are those that an exclusion drops."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...counts.exposure import FrameSizes
from ...pairs.cell import compact_cell
from ...pairs.images import shortest
from ...pairs.teams import TEAM_BITS
from ...trajectories.trajectory import Frames
from .finder import DerivedFinder, Placed
from .scan import ListedPairs


@dataclass(frozen=True, eq=False)
class InsideFinder(DerivedFinder):
    """A finder of the excluded pairs.

    It makes molecules whole if it can, or uses minimum images.
    """

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[ListedPairs, FrameSizes]]:
        for placed in self.base.placed(frames, in_memory, checksums):
            lists = partial(_distances, placed._replace(positions=placed.positions.astype(float)))
            yield (
                ListedPairs(lists),
                placed.sizes._replace(eligible=placed.particles.search.n_excluded),
            )


def _distances(placed: Placed, pair: int, batch: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    search, positions, shifts = placed.particles.search, placed.positions, placed.shifts
    cell, teams = compact_cell(placed.vectors, search.r_max), np.zeros((2, len(positions)), "i4")
    for tags, name, follows in zip(teams, search.pairs[pair], search.witnesses[pair], strict=False):
        tags[search.species[name]] = search.teams[name].tags(bool(follows))
    for i, j in search.barred(pair):
        raw = positions[j] - positions[i]
        steps = np.full(raw.shape, np.nan) if shifts is None else raw + shifts[j] - shifts[i]
        endless = np.isnan(steps[:, 0])
        steps[endless] = shortest(raw[endless], cell)
        distances = np.sqrt(np.einsum("id,id->i", steps, steps)).astype(np.float32)
        near = distances < np.float32(search.r_max)
        yield distances[near], (teams[0, i] << TEAM_BITS | teams[1, j])[near]
