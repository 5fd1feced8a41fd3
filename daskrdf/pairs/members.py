"""The atoms of all species in one list, from which each frame's search copies those it needs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..jit.vectors import LANES
from .cell import Cells
from .grid import WILD, pick
from .sieve import Crowd, sift
from .teams import TEAM_BITS, TEAM_SLOTS, FollowedSide


class BadCoordinateError(ValueError):
    """An atom of a species has a coordinate that is NaN or too large."""


class Members(NamedTuple):
    """The atoms of each species, then their followed atoms as further species, then the crowds.

    ``roles`` has a row for each pair: its home species, its other species, and the bit of a tag at
    which the home atom's team goes. As many rows follow in which the home is the pair's followed
    atoms.
    """

    atoms: np.ndarray
    marks: np.ndarray  # each atom's group and team; see `kernels`
    starts: np.ndarray  # where each species starts in `atoms`
    crowds: list[Crowd]  # the last species, which go through the sieve
    roles: np.ndarray

    @classmethod
    def of(
        cls,
        species: dict[Any, np.ndarray],
        marks: dict[Any, np.ndarray],
        pairs: tuple[tuple[str, str], ...],
        witnesses: Sequence[FollowedSide],
    ) -> "Members":
        """Build the list. The smaller species of a pair becomes its home."""
        sides: list[tuple[Any, str, int]] = [
            (a, b, TEAM_BITS) if species[a].size <= species[b].size else (b, a, 0) for a, b in pairs
        ]
        homes: dict[str, list[np.ndarray]] = {}
        for home, other, _ in sides:
            homes.setdefault(other, []).append(species[home])
        for home, _, _ in sides:
            homes.pop(home, None)
        candidates = {
            n: Crowd.of(species[n], marks[n], np.concatenate(few)) for n, few in homes.items()
        }
        crowds = {name: crowd for name, crowd in candidates.items() if crowd is not None}
        species, marks = dict(species), dict(marks)
        for pair, witness in zip(pairs, witnesses, strict=True):
            name, other = pair if witness.first else pair[::-1]
            if (key := (name, "followed")) not in species:
                chosen = marks[name] & TEAM_SLOTS > 0
                species[key], marks[key] = species[name][chosen], marks[name][chosen]
            sides.append((key, other, 0))
        names = [*(name for name in species if name not in crowds), *crowds]
        number = {name: i for i, name in enumerate(names)}
        return cls(
            np.concatenate([species[name] for name in names]),
            np.concatenate([marks[name] for name in names], dtype=np.int32),
            np.cumsum([0, *(species[name].size for name in names)]),
            list(crowds.values()),
            np.array([(number[home], number[other], shift) for home, other, shift in sides]),
        )

    def numbered(self) -> "Members":
        """Return a copy whose marks are indices in the list, to identify atoms after sorting."""
        numbers, n = np.arange(self.atoms.size, dtype=np.int32), len(self.crowds)
        spans = [np.s_[a:b] for a, b in pairwise(self.starts[-1 - n :])]
        crowds = [
            c.marked(self.atoms[s], numbers[s]) for c, s in zip(self.crowds, spans, strict=True)
        ]
        return self._replace(marks=numbers, crowds=crowds)

    def pick(self, positions: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Copy out each frame's atoms that can be in a pair.

        Return them, and where each species starts in each frame. ``positions`` are C-contiguous
        float32.
        """
        n, n_unsieved = len(positions), self.starts.size - 1 - len(self.crowds)
        picked = np.empty((n, 4, self.atoms.size + LANES), np.int32)
        starts, ends = self.starts[None].repeat(n, axis=0), np.zeros(n, np.int64)
        positions = positions.view()
        positions.flags.writeable = False  # as the user's may be; both would be compiled for
        bits, end = positions.view(np.int32), self.starts[n_unsieved]
        pick(bits, self.atoms[:end], self.marks[:end], picked, ends)
        _check(ends)
        for s, crowd in enumerate(self.crowds, n_unsieved):
            if crowd.is_mostly_far(cells):
                sift(positions, crowd, cells, picked, ends)
            else:
                span = slice(self.starts[s], self.starts[s + 1])
                pick(bits, self.atoms[span], self.marks[span], picked, ends)
            _check(ends)
            starts[:, s + 1] = ends
        return picked, starts


def _check(ends: np.ndarray) -> None:
    if WILD in ends.tolist():
        raise BadCoordinateError
