"""Which pairs to look for, and the search for them in one frame."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from . import images, kernels
from .cell import compact_cell
from .grid import Grid
from .lattice import Lattice
from .members import Members
from .pulls import Forces, Pulling, sort_with_forces
from .tally import Tallies
from .teams import BITS, BYTE, MARK_BITS, PLACES, ByTeam, Teams, Witness

_SMALL = 100  # atoms
_BARRED_AT_ONCE = 2**19
_BARRED_KEPT = 2**22  # more are listed anew in each frame
_NO_SUMS, _NO_TALLIES = np.empty((1, 0), np.int64), np.empty((1, 0), np.uint16)
_COLLECT = (_NO_SUMS, 0.0, *ByTeam(_NO_SUMS, np.ones(1, np.int64)), _NO_TALLIES)
_NOTHING = np.empty((0, 0), np.int32)


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The pairs of a run.

    A pair of two species is every (i, j) with i in the first and j in the second; a species with
    itself has each {i, j} once. Atoms of one group form no pair, but their further periodic images
    do. Without exclusions each atom is its own group, which is what drops self pairs.
    """

    species: dict[str, np.ndarray]  # int64 indices of the atoms
    pairs: tuple[tuple[str, str], ...]
    groups: np.ndarray  # int32, from 0, for every atom
    r_max: float
    partners: csr_array | None = None  # symmetric: further groups that form no pairs
    teams: dict[str, Teams] = field(default_factory=dict)
    _kept: dict[int, list[tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)

    @cached_property
    def molecules(self) -> np.ndarray:
        """The molecules in the teams of the first and the second species, as (2, pair).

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
    def witnesses(self) -> list[Witness]:
        """The species whose molecules each pair follows."""
        return list(map(Witness.of, self.pairs, *self.molecules.tolist()))

    @cached_property
    def n_followed(self) -> np.ndarray:
        """The molecules that each pair follows."""
        return np.array([witness.n_followed for witness in self.witnesses])

    @cached_property
    def sizes(self) -> np.ndarray:
        """The atoms in the first and the second species, as (2, pair)."""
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
            barred = {name: own + self.partners @ own for name, own in members.items()}
        ordered = self.sizes.prod(axis=0) - [members[a] @ barred[b] for a, b in self.pairs]
        return ordered // [2 if a == b else 1 for a, b in self.pairs]

    @cached_property
    def members(self) -> Members:
        marks = {name: self.groups[atoms] << MARK_BITS for name, atoms in self.species.items()}
        for name, teams in self.teams.items():
            marks[name] |= teams.team | teams.followed * np.int32(PLACES)
        return Members.of(self.species, marks, self.pairs, self.witnesses)

    @cached_property
    def numbered(self) -> Members:
        return self.members.numbered()

    @cached_property
    def partner_lists(self) -> tuple[np.ndarray, np.ndarray]:
        if self.partners is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        return self.partners.indptr.astype(np.int64), self.partners.indices.astype(np.int64)

    @cached_property
    def rules(self) -> kernels.Rules:
        like = np.array([a == b for a, b in self.pairs])
        every = self.sizes[0] * (self.sizes[1] - like) // (1 + like)
        sides = np.array([first << BITS | second for first, second, _ in self.witnesses])
        bits = sides * (PLACES - 1) << BYTE
        return kernels.Rules(self.members.roles, self.eligible < every, bits, *self.partner_lists)

    @cached_property
    def shared(self) -> list[np.ndarray]:
        """For each pair, the particles that are in both its species."""
        both = ((self.species[a], self.species[b]) for a, b in self.pairs)
        return [a if a is b else np.intersect1d(a, b, assume_unique=True) for a, b in both]

    @cached_property
    def n_barred(self) -> np.ndarray:
        """The pairs of two particles that are not eligible."""
        ordered = self.sizes.prod(axis=0) - [own.size for own in self.shared]
        return ordered // [2 if a == b else 1 for a, b in self.pairs] - self.eligible

    def barred(self, pair: int) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """Those pairs, some at a time."""
        if self.n_barred.sum() > _BARRED_KEPT:
            return self._barred(pair)
        if pair not in self._kept:
            self._kept[pair] = list(self._barred(pair))
        return self._kept[pair]

    def barred_by_group(self, name: str) -> csr_array:
        """(group, particle of the species): whether they form no pair."""
        atoms = self.species[name]
        n = self.groups.max(initial=0) + 1 if self.partners is None else self.partners.shape[0]
        places = (self.groups[atoms], np.arange(atoms.size))
        members = csr_array((np.ones(atoms.size, bool), places), (n, atoms.size))
        if self.partners is None:
            return members
        return (eye_array(n, dtype=bool, format="csr") + self.partners) @ members

    def _barred(self, pair: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if not self.n_barred[pair]:
            return
        first, second = self.pairs[pair]
        a, b, members = self.species[first], self.species[second], self.barred_by_group(second)
        for some in np.array_split(a, 1 + self.n_barred[pair] // _BARRED_AT_ONCE):
            i, j = members[self.groups[some]].nonzero()
            wanted = some[i] < b[j] if first == second else some[i] != b[j]
            yield some[i[wanted]], b[j[wanted]]


class Neighbours:
    """One frame, sorted once for all its species pairs. Raises `WildAtomError`.

    ``shifts`` make the groups whole, and so say which image of a barred pair does not count: else
    it is the nearest, and where they are NaN it is every one. Counting also sums any ``forces``.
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
        self._cell = cell = compact_cell(vectors, search.r_max)
        if positions.dtype != np.float32 or not positions.flags.c_contiguous:
            with np.errstate(over="ignore"):  # an atom in no species may be anywhere
                positions = np.array(positions, np.float32, order="C")
        members = search.members if forces is None else search.numbered
        self._unsorted, starts = members.pick(positions, cell)
        self._grid = Grid.empty(starts, search.rules.roles, cell)
        self._pulling = None if forces is None else self._sort_with(forces)
        self._shifts = shifts
        self._has_images = shifts is not None or 2 * self._r_max > cell.shortest * (1 + 1e-6)
        self._positions = positions.copy() if self._has_images else _NOTHING

    def count(self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam | None = None) -> None:
        """Add this frame to int64 ``counts`` of shape (pair, lattice cell)."""
        self._count(lattice, counts, by_team or ByTeam.none(len(counts)), _NO_TALLIES)

    def tally(
        self, lattice: Lattice, tallies: Tallies, by_teams: np.ndarray, *followed: np.ndarray
    ) -> None:
        """A quicker `count` for frames of equal weight. ``followed`` is as in `ByTeam`."""
        counts, by_team, rows = tallies.open(by_teams, self._has_images)
        self._count(lattice, counts, ByTeam(*by_team[:2], *followed), rows)

    def _sort_with(self, forces: Forces) -> Pulling:
        picked, self._unsorted, members = self._unsorted, _NOTHING, self._search.members
        rows = sort_with_forces(picked, self._cell, self._grid, members[:2], *forces[:2])
        return Pulling(rows, *forces[2:])

    def _count(
        self, lattice: Lattice, counts: np.ndarray, by_team: ByTeam, tallies: np.ndarray
    ) -> None:
        self._run(
            _NOTHING, (counts, lattice.cells_per_length, *by_team, tallies), 0, 0, self._pulling
        )
        for pair in range(len(counts) * self._has_images):
            for found in self._images(pair):
                lattice.count_list(found, np.zeros(found.size, int), counts[pair], by_team, pair)

    def distances(self, pair: int, batch: int = 2**20) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the float32 distances of one pair and their tags, about ``batch`` at a time."""
        search, cell = self._search, self._cell
        home = search.rules.roles[pair, 0]
        low, stop = self._grid.starts[home : home + 2].tolist()
        expected = search.eligible[pair] * 4 / 3 * np.pi * cell.r_max**3 / cell.volume
        size = int(min(1.1 * expected, batch)) + 2 * kernels.TILE
        while low < stop:
            rows = np.empty((2, size), np.int32)
            n, high = self._run(rows, _COLLECT, pair, low, None)
            found = rows[0, :n].view(np.float32)
            np.sqrt(found, out=found)
            found *= np.float32(cell.quantum)
            if n:
                yield found, rows[1, :n]
            size = 2 * size if high == low else max(size, min(2 * size, batch))
            low = high
        for found in self._images(pair) if self._has_images else ():
            yield found, np.zeros(found.size, np.int32)

    def _images(self, pair: int) -> Iterator[np.ndarray]:
        """The distances that the kernel leaves out. They belong to no team."""
        search, (a, b) = self._search, self._search.pairs[pair]
        positions, n_shared = self._positions.astype(float), search.shared[pair].size
        if self._shifts is not None:
            positions += self._shifts
            n_shared = np.isfinite(positions[search.shared[pair], 0]).sum()
        if n_shared and (own := images.own_images(self._cell, self._r_max, a == b)).size:
            at_once = max(_BARRED_AT_ONCE // own.size, 1)
            for start in range(0, n_shared, at_once):
                yield np.tile(own, min(at_once, n_shared - start))
        for i, j in search.barred(pair):
            steps = positions[j] - positions[i]
            yield from images.further_images(
                steps, self._cell, self._r_max, self._shifts is not None
            )

    def _run(
        self, found: np.ndarray, targets: Any, pair: int, low: int, pulling: Pulling | None
    ) -> tuple[int, int]:
        picked, self._unsorted = self._unsorted, _NOTHING
        frame = (picked, self._grid, self._cell)
        return kernels.count_frame(*frame, self._search.rules, found, targets, pair, low, pulling)
