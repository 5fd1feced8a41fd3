"""Add the frames of a run to the lattice.

The sums are floats. They are still the same on any scheduler, since the tasks and the order in
which they are merged follow from the frames alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...counts.blocks import Blocks
from ...particles.finders.finder import NeighbourFinder, PlacedBatch
from ...particles.selection.selector import Particles
from ...particles.topology.connectivity import Topology
from ...trajectories.frame import same_atoms
from ...trajectories.trajectory import Frames
from ...uncertainty.team_tables import ratio
from .centre import Centre, check_inside
from .coordinate import CELLS, CELLS_IN_BIN, Coordinate, Shape
from .kernel import add_layers, add_shells
from .roster import Atoms, Roster, by_kind, n_rows

OF_THE_FRAME = ("frames", "weight", "squared_weight", "exposure", "corner", "length")
OF_A_SPECIES = ("samples", "n_a", "molecules", "net", "square")


class Sums(NamedTuple):
    """The sums over the frames of one of the `Blocks.slots`."""

    cells: np.ndarray  # (species, cell, 2): the amounts, and their squares
    teams: np.ndarray  # (species, team, bin): the `TeamDeviations`
    of_frames: np.ndarray  # the totals `OF_THE_FRAME`
    of_species: np.ndarray  # the totals `OF_A_SPECIES`, on (total, species)


@dataclass(frozen=True, eq=False)
class Counter:
    """All that a task needs, besides its frames, to add them to the lattice."""

    finder: NeighbourFinder
    coordinate: Coordinate
    centre: Centre | None
    quantity: str
    atoms: Atoms  # those of the first frame
    roster: Roster  # that of the first frame

    def listed(self, frames: Frames, in_memory: Any) -> Iterator[tuple[PlacedBatch, Roster, Any]]:
        """Yield each batch with its roster and its centre, which change if its atoms do."""
        found, labels = self.finder.particles, self.finder.labels
        atoms, roster, centre = self.atoms, self.roster, self.centre
        for placed in self.finder.placed_batches(frames, in_memory):
            if placed.particles is not found:
                frame = placed.batch.first
                if labels is not None and not same_atoms(frame, labels, found.n_atoms):
                    topology = Topology.of_frame(frame, placed.geometry.for_selection(frame))
                    atoms = Atoms.of(topology, self.quantity, used_atoms(placed.particles))
                    labels = {name: values.copy() for name, values in frame.labels.items()}
                    centre = centre and centre.among(topology)
                found = placed.particles
                roster = roster_of(self.finder, found, atoms, self.quantity, centre)
            yield placed, roster, centre

    def zeros(self, placed: PlacedBatch, centre: Centre | None) -> np.ndarray:
        """Return the point from which each frame is measured."""
        zeros = placed.batch.origins
        if centre is not None:
            zeros = np.array([centre.find(one)[0] for one in placed.each()])
        if self.coordinate.shape is not Shape.LAYERS and not placed.geometry.fully_periodic:
            for one, zero in zip(placed.each(), zeros, strict=True):
                check_inside(one, zero, self.coordinate)
        return zeros

    def add(
        self,
        placed: PlacedBatch,
        part: slice,
        zeros: np.ndarray,
        roster: Roster,
        weights: np.ndarray,
        tables: tuple[np.ndarray, np.ndarray],
    ) -> np.ndarray:
        """Add some frames to the tables. Return rows of their exposure, box corner and length."""
        along, totals = self.coordinate, np.zeros((3, weights.size))
        boxes, zeros = (np.array(own[part], float, order="C") for own in (placed.space.box, zeros))
        frames = placed.positions[part], boxes, zeros
        particles = (roster.particles, roster.amounts), weights, tables
        if along.shape is not Shape.LAYERS:
            axis = along.axis if along.shape is Shape.CYLINDERS else -1
            add_shells(frames, (axis, along.span, placed.geometry.wraps), *particles, totals[0])
            return totals
        span, first = (along.span, CELLS / 2) if along.is_centred else (0.0, 0.0)
        lattice = along.axis, span, along.margin + first, along.is_periodic, along.rounding
        add_layers(frames, lattice, placed.batch.numbers[part].astype(int), *particles, totals)
        (lengths, corners, _), volumes = totals, placed.space.volume[part]
        return np.array([volumes / lengths if along.is_centred else volumes, corners, lengths])


def used_atoms(found: Particles) -> np.ndarray:
    """Return the atoms of all species, with those that their centres of mass stand for."""
    members = [np.frombuffer(b"".join(centres.members), np.int64) for centres in found.centres]
    every = np.unique(np.concatenate([*found.search.species.values(), *members]))
    return every[every < found.n_atoms]


def roster_of(
    finder: NeighbourFinder, found: Particles, atoms: Atoms, quantity: str, centre: Centre | None
) -> Roster:
    names = [name for name, _ in finder.pairs]
    left_out = None if centre is None else centre.lone_atom
    return Roster.of(found, names, atoms, quantity == "number", left_out)


def count_frames(
    counter: Counter, frames: Frames, in_memory: Any, blocks: Blocks
) -> dict[int, Sums]:
    """Return the sums of some consecutive frames, by their slots."""
    n, slots = len(counter.finder.pairs), np.append(blocks.slots(), -1)
    weights = np.ones(slots.size) if blocks.weights is None else blocks.weights / blocks.mean_weight
    sums: dict[int, Sums] = {}
    cells = np.zeros((n, counter.coordinate.n_cells, 2))
    teams = np.zeros((n_rows(n), cells.shape[1] // CELLS_IN_BIN))
    totals: list[np.ndarray] = []  # the weights, and what `Counter.add` returns
    rosters: dict[Roster, list[float]] = {}  # the frames and the weight that each has had
    first = 0
    for placed, roster, centre in counter.listed(frames, in_memory):
        zeros, size = counter.zeros(placed, centre), len(placed.batch)
        changes = np.flatnonzero(np.diff(slots[first : first + size])) + 1
        for a, b in pairwise([0, *changes.tolist(), size]):
            own, slot = weights[first + a : first + b], int(slots[first + a])
            added = counter.add(placed, np.s_[a:b], zeros, roster, own, (cells, teams))
            totals.append(np.vstack([own, added]))
            rosters.setdefault(roster, []).extend(own.tolist())
            if (
                slots[first + b] != slot or len(rosters) > 64
            ):  # a roster for each frame takes memory
                closed = {slot: _closed(cells.copy(), teams, np.hstack(totals), rosters)}
                sums, totals, rosters = merge([sums, closed]), [], {}
                cells[:], teams[:] = 0, 0
        first += size
    return sums


def _closed(
    cells: np.ndarray,
    teams: np.ndarray,
    totals: np.ndarray,
    rosters: dict[Roster, list[float]],
) -> Sums:
    """Sum the totals of some frames, and take from each team the share that its molecules have."""
    weights, *others = totals
    of_frames = [weights.size, weights.sum(), (weights**2).sum(), *(others * weights).sum(axis=1)]
    samples = sum(roster.sizes[0] * len(given) for roster, given in rosters.items())
    sizes = sum(roster.sizes * sum(given) for roster, given in rosters.items())
    members = by_kind(np.sum([r.members * sum(given) for r, given in rosters.items()], axis=0))
    shares, table = ratio(members, members.sum(axis=2, keepdims=True)), by_kind(teams)
    deviations = np.zeros((len(cells), *table.shape[2:]))
    for species, kind in zip(
        *np.nonzero(shares.any(axis=2) & (shares.max(axis=2) < 1)), strict=True
    ):
        own, share = table[species, kind], shares[species, kind]
        deviations[species] += (own - np.outer(share, own.sum(axis=0))) / np.sqrt(1 - share @ share)
    return Sums(cells, deviations, np.array(of_frames), np.vstack([samples, sizes]))


def merge(parts: Sequence[dict[int, Sums]]) -> dict[int, Sums]:
    merged: dict[int, Sums] = {}
    for part in parts:
        for slot, sums in part.items():
            merged[slot] = Sums(*map(np.add, merged[slot], sums)) if slot in merged else sums
    return merged
