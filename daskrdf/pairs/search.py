"""The pairs that a run looks for, and the neighbour search for them in a batch of frames."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from . import images, kernels
from .cell import compact_cells
from .grid import Grid
from .lattice import Lattice
from .members import Members
from .pulls import Forces, Pulling, sort_with_forces
from .tally import Tallies
from .teams import BYTE, MARK_BITS, TEAM_BITS, TEAM_SLOTS, ByTeam, FollowedSide, Teams

_SMALL = 100  # atoms; from this size on, one partner fewer changes a count by 1% at most
_BARRED_AT_ONCE = 2**19  # excluded pairs in one batch, which bounds the memory
_BARRED_KEPT = 2**22  # the most excluded pairs that are cached; more are listed in each frame
_NO_SUMS, _NO_TALLIES = np.empty((1, 0), np.int64), np.empty((1, 0), np.uint16)
# These targets have no counts, which makes the kernel collect distances instead.
_COLLECT = (_NO_SUMS, 0.0, *ByTeam(_NO_SUMS, np.ones(1, np.int64)).by_frame(), _NO_TALLIES)
_NOTHING, _SORTED = np.empty((0, 0), np.int32), np.empty((0, 0, 0), np.int32)


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The species pairs of a run, with their cut-off, exclusions and teams.

    A pair of two species is every (i, j) with i in the first and j in the second; a species with
    itself has each {i, j} once. Atoms of one group form no pair, but their further periodic images
    do. Without exclusions each atom is its own group, which is what drops self pairs.
    """

    species: dict[str, np.ndarray]  # int64 indices of the atoms
    pairs: tuple[tuple[str, str], ...]
    groups: np.ndarray  # int32: the exclusion group of every atom, numbered from 0
    r_max: float
    partners: csr_array | None = None  # a symmetric matrix of further groups that form no pairs
    teams: dict[str, Teams] = field(default_factory=dict)
    _barred_cache: dict[int, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)

    @cached_property
    def molecules(self) -> np.ndarray:
        """The number of molecules in the teams of the first and the second species, as (2, pair).

        Where two small species partly overlap, an atom of both has one partner fewer than the rest.
        Their teams would differ however long the run, so the pair gets none.
        """
        dealt = {name: teams.n_molecules for name, teams in self.teams.items()}
        molecules = np.array([[dealt.get(name, 0) for name in pair] for pair in self.pairs]).T
        for i in np.flatnonzero(self.sizes.max(axis=0) < _SMALL):
            a, b = (set(self.species[name].tolist()) for name in self.pairs[i])
            molecules[:, i] *= a == b or a.isdisjoint(b)
        return molecules

    @cached_property
    def witnesses(self) -> list[FollowedSide]:
        """The species whose molecules each pair follows."""
        return list(map(FollowedSide.of, self.pairs, *self.molecules.tolist()))

    @cached_property
    def n_followed(self) -> np.ndarray:
        """The number of molecules that each pair follows."""
        return np.array([witness.n_followed for witness in self.witnesses])

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of atoms in the first and the second species, as (2, pair)."""
        return np.array([[self.species[name].size for name in pair] for pair in self.pairs]).T

    @cached_property
    def eligible(self) -> np.ndarray:
        """The number of pairs that would count if there were no cut-off."""
        n_groups = (
            self.groups.max(initial=0) + 1 if self.partners is None else self.partners.shape[0]
        )
        members = {
            name: np.bincount(self.groups[atoms], minlength=n_groups)
            for name, atoms in self.species.items()
        }
        barred = members
        if self.partners is not None:
            barred = {
                name: per_group + self.partners @ per_group for name, per_group in members.items()
            }
        ordered = self.sizes.prod(axis=0) - [members[a] @ barred[b] for a, b in self.pairs]
        return ordered // [2 if a == b else 1 for a, b in self.pairs]

    @cached_property
    def members(self) -> Members:
        marks = {name: self.groups[atoms] << MARK_BITS for name, atoms in self.species.items()}
        for name, teams in self.teams.items():
            marks[name] |= teams.team | teams.followed * np.int32(TEAM_SLOTS)
        return Members.of(self.species, marks, self.pairs, self.witnesses)

    @cached_property
    def numbered(self) -> Members:
        """The members with indices for marks, as a search with forces needs them."""
        return self.members.numbered()

    @cached_property
    def partner_lists(self) -> tuple[np.ndarray, np.ndarray]:
        """The row starts and the column indices of ``partners``, which are empty without it."""
        if self.partners is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        return self.partners.indptr.astype(np.int64), self.partners.indices.astype(np.int64)

    @cached_property
    def rules(self) -> kernels.Rules:
        """The pairs and exclusions, in the form that the kernel takes."""
        like = np.array([a == b for a, b in self.pairs])
        n_all = self.sizes[0] * (self.sizes[1] - like) // (1 + like)
        sides = np.array([first << TEAM_BITS | second for first, second, _ in self.witnesses])
        bits = sides * (TEAM_SLOTS - 1) << BYTE
        return kernels.Rules(self.members.roles, self.eligible < n_all, bits, *self.partner_lists)

    @cached_property
    def shared(self) -> list[np.ndarray]:
        """The particles that are in both species, for each pair."""
        both = ((self.species[a], self.species[b]) for a, b in self.pairs)
        return [a if a is b else np.intersect1d(a, b, assume_unique=True) for a, b in both]

    @cached_property
    def n_excluded(self) -> np.ndarray:
        """The number of excluded pairs of two distinct particles, for each species pair."""
        ordered = self.sizes.prod(axis=0) - [atoms.size for atoms in self.shared]
        return ordered // [2 if a == b else 1 for a, b in self.pairs] - self.eligible

    def barred(self, pair: int) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """Return one species pair's excluded pairs, as batches of two arrays of indices."""
        if self.n_excluded.sum() > _BARRED_KEPT:
            return self._barred(pair)
        if pair not in self._barred_cache:
            self._barred_cache[pair] = list(self._barred(pair))
        return self._barred_cache[pair]

    def excluded_by_group(self, name: str) -> csr_array:
        """Return a sparse (group, particle of the species) matrix, True where they form no pair."""
        atoms = self.species[name]
        n = self.groups.max(initial=0) + 1 if self.partners is None else self.partners.shape[0]
        places = (self.groups[atoms], np.arange(atoms.size))
        members = csr_array((np.ones(atoms.size, bool), places), (n, atoms.size))
        if self.partners is None:
            return members
        return (eye_array(n, dtype=bool, format="csr") + self.partners) @ members

    def _barred(self, pair: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if not self.n_excluded[pair]:
            return
        first, second = self.pairs[pair]
        a, b, members = self.species[first], self.species[second], self.excluded_by_group(second)
        for batch in np.array_split(a, 1 + self.n_excluded[pair] // _BARRED_AT_ONCE):
            i, j = members[self.groups[batch]].nonzero()
            wanted = batch[i] < b[j] if first == second else batch[i] != b[j]
            yield batch[i[wanted]], b[j[wanted]]


class Neighbours:
    """The neighbour search in one frame, or in a batch of frames along a first axis of each array.

    Each frame is sorted once for all its species pairs. Forces and `distances` need a single frame.

    ``shifts`` make the groups whole, and so say which image of an excluded pair does not count.
    Without them it is the minimum image, and where they are NaN no image counts. Counting also sums
    any ``forces``. A coordinate that is NaN or too large raises `BadCoordinateError`.
    """

    def __init__(
        self,
        search: PairSearch,
        positions: np.ndarray,
        vectors: np.ndarray,
        shifts: np.ndarray | None = None,
        forces: Forces | None = None,
    ) -> None:
        self._search, self._r_max = search, float(search.r_max)
        self._cells = cells = compact_cells(vectors, search.r_max)
        self._frames = np.arange(len(cells.vectors))  # those of the batch that this object covers
        if positions.dtype != np.float32 or not positions.flags.c_contiguous:
            with np.errstate(over="ignore"):  # an atom in no species may be anywhere
                positions = np.array(positions, np.float32, order="C")
        positions = positions[None] if positions.ndim == 2 else positions
        members = search.members if forces is None else search.numbered
        picked, starts = members.pick(positions, cells)
        self._unsorted = [picked]  # emptied by the first search, in this object or in a `part`
        self._grid = Grid.empty(starts, search.rules.roles, cells)
        self._pulling = None if forces is None else self._sort_with(forces)
        self._shifts = None if shifts is None else shifts.reshape(positions.shape)
        # Further images begin at half the box for excluded pairs, and at all of it for an atom.
        shortest = cells.scalars[:, 1]
        self._has_images = (2 * self._r_max > shortest * (1 + 1e-6)) | (shifts is not None)
        if shifts is None and self._has_images.any() and not search.n_excluded.any():
            self._has_images = self._r_max > shortest
        self._positions = positions.copy() if self._has_images.any() else _NOTHING

    def part(self, frames: np.ndarray) -> "Neighbours":
        """Return the search in some frames, which are given by their places in the batch."""
        part = copy(self)
        part._frames = frames
        return part

    def count(self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam | None = None) -> None:
        """Add the frames to int64 ``counts`` of shape (pair, lattice cell)."""
        by_team = by_team or ByTeam.none(self._frames.size, len(counts))
        self._count(lattice, counts, by_team, _NO_TALLIES)

    def tally(
        self, lattice: Lattice, tallies: Tallies, by_teams: np.ndarray, *followed: np.ndarray
    ) -> None:
        """Count faster than `count`, for frames of equal weight. See `ByTeam` for ``followed``."""
        counts, by_team, rows = tallies.open(by_teams, self._positions is not _NOTHING)
        self._count(lattice, counts, ByTeam(*by_team[:2], *followed), rows)

    def _sort_with(self, forces: Forces) -> Pulling:
        """Sort the atoms now, and put their forces in the same order."""
        picked, members = self._unsorted.pop(), self._search.members
        rows = sort_with_forces(picked, self._cells, self._grid, members[:2], *forces[:2])
        return Pulling(rows, *forces[2:])

    def _count(
        self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam, tallies: np.ndarray
    ) -> None:
        by_team = by_team.by_frame()
        self._run(
            _NOTHING, (counts, lattice.cells_per_length, *by_team, tallies), 0, 0, self._pulling
        )
        if self._positions is _NOTHING:
            return
        for k in np.flatnonzero(self._has_images[self._frames]).tolist():
            for pair in range(len(counts)):
                for lengths in self._images(self._frames[k], pair):
                    tags = np.zeros(lengths.size, int)
                    lattice.count_list(lengths, tags, counts[pair], by_team.of_frame(k), pair)

    def distances(self, pair: int, batch: int = 2**20) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the float32 distances of one pair and their tags, about ``batch`` at a time."""
        search, frame = self._search, self._frames.item()
        volume, _, quantum, _ = self._cells.scalars[frame].tolist()
        home = search.rules.roles[pair, 0]
        low, stop = self._grid.starts[frame, home : home + 2].tolist()
        expected = search.eligible[pair] * 4 / 3 * np.pi * self._r_max**3 / volume
        size = int(min(1.1 * expected, batch)) + 2 * kernels.TILE
        while low < stop:
            rows = np.empty((2, size), np.int32)
            n, high = self._run(rows, _COLLECT, pair, low, None)
            lengths = rows[0, :n].view(np.float32)
            np.sqrt(lengths, out=lengths)
            lengths *= np.float32(quantum)
            if n:
                yield lengths, rows[1, :n]
            size = 2 * size if high == low else max(size, min(2 * size, batch))
            low = high
        for lengths in self._images(frame, pair) if self._has_images[frame] else ():
            yield lengths, np.zeros(lengths.size, np.int32)

    def _images(self, frame: int, pair: int) -> Iterator[np.ndarray]:
        """Yield the distances to images of self and excluded pairs. They belong to no team."""
        search, (a, b) = self._search, self._search.pairs[pair]
        positions, n_shared = self._positions[frame].astype(float), search.shared[pair].size
        cell = self._cells.at(frame)
        if self._shifts is not None:
            positions += self._shifts[frame]
            n_shared = np.isfinite(positions[search.shared[pair], 0]).sum()
        if n_shared and (lengths := images.own_images(cell, self._r_max, a == b)).size:
            at_once = max(_BARRED_AT_ONCE // lengths.size, 1)
            for start in range(0, n_shared, at_once):
                yield np.tile(lengths, min(at_once, n_shared - start))
        for i, j in search.barred(pair):
            deltas = positions[j] - positions[i]
            yield from images.further_images(deltas, cell, self._r_max, self._shifts is not None)

    def _run(
        self, buffer: np.ndarray, targets: Any, pair: int, low: int, pulling: Pulling | None
    ) -> tuple[int, int]:
        """Call the kernel, which sorts the atoms on the first call only."""
        picked = self._unsorted.pop() if self._unsorted else _SORTED
        batch = (picked, self._grid, self._cells, self._frames)
        return kernels.count_frame(*batch, self._search.rules, buffer, targets, pair, low, pulling)
