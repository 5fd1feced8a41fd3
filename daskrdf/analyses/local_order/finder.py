"""Find the angles at each centre of a frame, or the number of its neighbours."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...counts.exposure import FrameSizes
from ...errors import DaskRDFError
from ...pairs.cell import Cells, compact_cell, compact_cells
from ...pairs.lattice import Lattice
from ...pairs.search import PairSearch
from ...pairs.teams import BINS, ByTeam, bounds
from ...particles.finders.finder import DerivedFinder, PlacedBatch
from ...particles.finders.scan import one_by_one
from ...trajectories.trajectory import Frames
from .around import MOST_NEIGHBOURS, Arms, Particles, allocate_scratch, count_around

ANGLES = Lattice.up_to(180)
NUMBERS = Lattice(MOST_NEIGHBOURS + 1, 1)  # n is in the cell from n to n + 1
Group = tuple[str, ...]  # the species of a pair A-B or of a triple A-B-C


def arms_of(group: Group) -> list[tuple[str, str]]:
    """Return the (centre, neighbour) of each arm. A pair's centre is its A, a triple's its B."""
    return [(group[0], group[1])] if len(group) == 2 else [(group[1], end) for end in group[::2]]


@dataclass(frozen=True, eq=False)
class ShellFinder(DerivedFinder):
    """A finder of angles or neighbour counts. The pairs of its base finder are the arms."""

    groups: tuple[Group, ...]  # all pairs, or all triples
    cut_offs: Mapping[tuple[str, str], float]  # the cut-off of each arm

    @property
    def pairs(self) -> tuple[Any, ...]:
        return self.groups

    @property
    def is_batched(self) -> bool:
        return self.base.is_batched

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Any, FrameSizes]]:
        return one_by_one(self.batches(frames, in_memory, checksums))

    def batches(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Any, FrameSizes]]:
        """Yield each batch as `ShellFrames`, with its sizes.

        It has no distances to store. Both species of the sizes are the centres.
        """
        search = None
        for placed in self.base.placed_batches(frames, in_memory, checksums):
            if placed.particles.search is not search:
                particles = self._particles(search := placed.particles.search)
                room = allocate_scratch(particles, self._arms)
                centres = [arms_of(group)[0][0] for group in self.pairs]
                n = np.array([search.species[name].size for name in centres])
                dealt = np.array([search.teams[name].n_molecules for name in centres])
            sizes = placed.sizes._replace(
                eligible=n, n_a=n, n_b=n, molecules_a=dealt, molecules_b=dealt, followed=0
            )
            yield ShellFrames.of(placed, particles, self._arms, self.r_max, room), sizes

    @cached_property
    def _names(self) -> list[str]:
        return list(dict.fromkeys(name for group in self.pairs for name in group))

    @cached_property
    def _arms(self) -> Arms:
        number = {name: i for i, name in enumerate(self._names)}
        arms = sorted(self.cut_offs, key=lambda arm: number[arm[0]])
        places = {arm: i for i, arm in enumerate(arms)}
        arms_by_group = [arms_of(group) for group in self.pairs]
        rows = sorted(
            (number[group_arms[0][0]], i, *[*(places[arm] for arm in group_arms), -1][:2])
            for i, group_arms in enumerate(arms_by_group)
        )
        widths = {arm[1]: r for arm, r in sorted(self.cut_offs.items(), key=lambda item: item[1])}
        species_bounds = np.arange(len(number) + 1)
        return Arms(
            np.searchsorted([number[centre] for centre, _ in arms], species_bounds),
            np.array([number[other] for _, other in arms]),
            np.array([self.cut_offs[arm] for arm in arms], float),
            np.array([widths.get(name, self.r_max) for name in number], float),
            np.searchsorted([row[0] for row in rows], species_bounds),
            np.array([row[1:] for row in rows]),
        )

    def _particles(self, search: PairSearch) -> Particles:
        atoms = [search.species[name] for name in self._names]
        all_atoms = np.concatenate(atoms, dtype=np.int64)
        return Particles(
            all_atoms,
            np.array([search.groups[all_atoms], all_atoms], np.int32),
            np.concatenate([search.teams[name].team for name in self._names], dtype=np.int32),
            np.cumsum([0, *(members.size for members in atoms)]),
            search.groups,
            *search.partner_lists,
        )


@dataclass(frozen=True, eq=False)
class ShellFrames:
    """Some frames of a batch whose particles are placed, ready to be counted."""

    numbers: np.ndarray  # those of all frames of the batch
    frames: np.ndarray  # the places in the batch of those to count
    # The arguments of `count_around` before and after ``frames``, up to its tallies.
    before: tuple[np.ndarray, np.ndarray, Cells]
    after: tuple[Particles, Arms, np.ndarray]
    room: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(
        cls, placed: PlacedBatch, particles: Particles, arms: Arms, r_max: float, room: Any
    ) -> "ShellFrames":
        positions, n = placed.positions, len(placed.batch)
        whole = np.empty((n, 0, 3)) if placed.shifts is None else positions + placed.shifts
        cells = compact_cells(placed.vectors, r_max)
        # Quanta are powers of two, so the limits scale exactly.
        limits = _limits(arms.cut_offs.tobytes()) / cells.scalars[:, 2:3] ** 2
        after = particles, arms, limits.astype(np.float32)
        return cls(placed.batch.numbers, np.arange(n), (positions, whole, cells), after, room)

    def part(self, frames: np.ndarray) -> "ShellFrames":
        return replace(self, frames=frames)

    def count(self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam | None = None) -> None:
        """Add the frames' angles or neighbour counts to ``counts``, and to the teams' tables."""
        by_team = (by_team or ByTeam.none(self.frames.size, len(counts))).by_frame()
        tallies = (counts, *by_team[:2], _bins(lattice.size))
        crowded = count_around(*self.before, self.frames, *self.after, tallies, self.room)
        if crowded >= 0:
            raise DaskRDFError(
                f"a particle of frame {self.numbers[crowded]} has more than {MOST_NEIGHBOURS - 1} "
                "neighbours, too many for a first shell; lower r_max, and mind its unit"
            )


@lru_cache(maxsize=8)
def _limits(cut_offs: bytes) -> np.ndarray:
    """Return `Cell.limit` for each cut-off, for a quantum of 1."""
    cells = (compact_cell(np.eye(3) * r, r) for r in np.frombuffer(cut_offs))
    return np.array([cell.limit * cell.quantum**2 for cell in cells])


@lru_cache(maxsize=2)
def _bins(n_cells: int) -> np.ndarray:
    """Return the bin of the teams' tables that each lattice cell falls into."""
    return np.arange(BINS, dtype=np.int16).repeat(np.diff(bounds(n_cells)))
