"""Which pairs to look for, and the search for them in one frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from . import kernels
from .cell import compact_cell
from .grid import Grid, sort_atoms
from .lattice import Lattice

_COLLECT = np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The pairs of a run.

    A pair of two species is every (i, j) with i in the first and j in the second; a species with
    itself has each {i, j} once. Atoms of one group form no pair in any periodic image. Without
    exclusions each atom is its own group, which is what drops self pairs.
    """

    species: dict[str, np.ndarray]  # int64 indices of the atoms
    pairs: tuple[tuple[str, str], ...]
    groups: np.ndarray  # int32, from 0, for every atom
    r_max: float
    partners: csr_array | None = None  # symmetric: further groups that form no pairs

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
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """The atoms of one species after another, and where each species starts."""
        lists = list(self.species.values())
        return np.concatenate(lists), np.cumsum([0, *map(len, lists)])

    @cached_property
    def roles(self) -> np.ndarray:
        """For each pair, the numbers of its species. The smaller comes first, as the home."""
        names = list(self.species)
        ordered = (sorted(pair, key=lambda name: self.species[name].size) for pair in self.pairs)
        return np.array([[names.index(name) for name in pair] for pair in ordered])

    @cached_property
    def partner_lists(self) -> tuple[np.ndarray, np.ndarray]:
        if self.partners is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        return self.partners.indptr.astype(np.int64), self.partners.indices.astype(np.int64)


class Neighbours:
    """One frame, sorted once for all its species pairs. Positions must be finite."""

    def __init__(self, search: PairSearch, positions: np.ndarray, vectors: np.ndarray) -> None:
        self._search, self._r_max = search, float(search.r_max)
        self._cell = compact_cell(vectors, search.r_max)
        self._positions = np.array(positions, np.float32, order="C")

    def count(self, lattice: Lattice, counts: np.ndarray) -> None:
        """Add this frame to int64 ``counts`` of shape (pair, lattice cell)."""
        search = self._search
        atoms = (self._positions, *search.members, search.groups)
        pairs = (search.roles, *search.partner_lists)
        kernels.count_frame(
            *atoms, *pairs, self._cell, self._r_max, counts, lattice.cells_per_length
        )

    def distances(self, pair: int, batch: int = 2**20) -> Iterator[np.ndarray]:
        """Yield the float32 distances of one pair, about ``batch`` at a time."""
        a, b = self._search.roles[pair].tolist()
        operands = (self._grids[a], self._grids[b], a == b, *self._search.partner_lists, self._cell)
        cluster = 0
        while cluster < self._grids[a].cluster_start.size - 1:
            found, cluster = kernels.search(*operands, self._r_max, cluster, batch, _COLLECT, 0.0)
            yield found

    @cached_property
    def _grids(self) -> list[Grid]:
        return [
            sort_atoms(self._positions, atoms, self._search.groups, self._cell, self._r_max)
            for atoms in self._search.species.values()
        ]
