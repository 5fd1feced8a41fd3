"""Hold rows of counts on one lattice, without the cells that are empty in all of them.

The blocks of a sample are such rows, and so are its replicates. What is computed from them costs
in proportion to the cells that are kept, and is computed for all rows at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..jit.compile import kernel
from .arrays import distinct
from .profile import Profile, measure


@dataclass(frozen=True, eq=False)
class CountRows:
    """Several rows of counts, such as blocks or replicates. The fields mirror those of `Sample`."""

    edges: np.ndarray
    cells: np.ndarray  # the indices of the cells that are kept, in order
    counts: np.ndarray  # (row, kept cell)
    exposure: np.ndarray  # (row,)
    power: int
    squares: np.ndarray | None = None
    profile: Profile | None = None
    slopes: np.ndarray | None = None  # (row, place): each row's `Slopes.values`; NaN if unknown

    def __len__(self) -> int:
        return len(self.counts)

    def take(self, rows: np.ndarray | slice) -> "CountRows":
        squares = None if self.squares is None else self.squares[rows]
        slopes = None if self.slopes is None else self.slopes[rows]
        counts, exposure = self.counts[rows], self.exposure[rows]
        return replace(self, counts=counts, exposure=exposure, squares=squares, slopes=slopes)

    def binned(self, bounds: np.ndarray) -> np.ndarray:
        """Sum the counts between the lattice edges ``bounds``, which are sorted and may repeat."""
        return self._sums(self.cells.searchsorted(bounds))

    def within(self, x: np.ndarray) -> np.ndarray:
        """Return the counts below each of ``x``, on (row, point)."""
        if not self.cells.size:
            return np.zeros((len(self), x.size))
        # The last kept cell that starts at or below each point, and how much of it lies below.
        kept = self.cells.searchsorted(self.edges.searchsorted(x, "right")) - 1
        kept = np.maximum(kept, 0)
        low, high = self.edges[self.cells[kept]], self.edges[self.cells[kept] + 1]
        part = np.minimum(np.maximum((x - low) / (high - low), 0), 1)
        stops, within = distinct(kept), self.counts.take(kept, axis=1)
        within *= part
        before = self._sums(np.append(0, stops)).cumsum(axis=1)
        within += before.take(stops.searchsorted(kept), axis=1)
        return within

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the counts between ``edges``, and the counts that a density of 1 would give."""
        within = self.within(edges)
        return within[:, 1:] - within[:, :-1], self.ideal(edges)

    def ideal(self, edges: np.ndarray) -> np.ndarray:
        return self.exposure[:, None] * measure(edges, self.power, self.profile)

    def _sums(self, at: np.ndarray) -> np.ndarray:
        """Sum each row between the positions ``at`` among the kept cells."""
        sums = np.empty((len(self.counts), at.size - 1))
        _add_up(self.counts, at, sums)
        return sums


@kernel
def _add_up(counts: np.ndarray, at: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums`` four rows at a time, so that no addition waits for the one before."""
    last = len(counts) - 1
    for a in range(0, last + 1, 4):
        b = a + (a < last)
        c = b + (b < last)
        d = c + (c < last)
        for i in range(at.size - 1):
            s = t = u = v = 0.0
            for j in range(np.uintp(at[i]), np.uintp(at[i + 1])):
                s, t, u, v = s + counts[a, j], t + counts[b, j], u + counts[c, j], v + counts[d, j]
            sums[a, i], sums[b, i], sums[c, i], sums[d, i] = s, t, u, v
