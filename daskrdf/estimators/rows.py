"""Hold rows of counts on one lattice, without the cells that are empty in all of them.

The blocks of a sample are such rows, and so are its replicates. What is computed from them costs
in proportion to the cells that are kept, and is computed for all rows at once.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..jit.compile import helper, kernel
from ..jit.loops import accumulate, n_up_to, sum_of
from .profile import Profile, measure


@dataclass(frozen=True, eq=False)
class CountRows:
    """Several rows of counts, such as blocks or replicates. The fields mirror those of `Sample`."""

    edges: np.ndarray
    cells: np.ndarray  # the indices of the cells that are kept, in order
    counts: np.ndarray  # (row, kept cell), of any real type
    exposure: np.ndarray  # (row,)
    power: int
    squares: np.ndarray | None = None
    profile: Profile | None = None
    slopes: np.ndarray | None = None  # (row, place): each row's `Slopes.values`; NaN if unknown

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper edge of each kept cell."""
        if self.cells.size and self.cells[-1] - self.cells[0] < self.cells.size:
            edges = np.ascontiguousarray(self.edges[self.cells[0] : self.cells[-1] + 2])
            return edges[:-1], edges[1:]
        return self.edges.take(self.cells), self.edges[1:].take(self.cells)

    def take(self, rows: np.ndarray | slice) -> "CountRows":
        squares = None if self.squares is None else self.squares[rows]
        slopes = None if self.slopes is None else self.slopes[rows]
        counts, exposure = self.counts[rows], self.exposure[rows]
        return replace(self, counts=counts, exposure=exposure, squares=squares, slopes=slopes)

    def binned(self, bounds: np.ndarray) -> np.ndarray:
        """Sum the counts between the lattice edges ``bounds``, which are sorted and may repeat."""
        return _binned(np.ascontiguousarray(self.counts), self.cells, bounds)

    def within(self, x: np.ndarray) -> np.ndarray:
        """Return the counts below each of ``x``, on (row, point)."""
        if not self.cells.size:
            return np.zeros((len(self), x.size))
        return _within(np.ascontiguousarray(self.counts, float), *self.ends, np.array(x, float))

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the counts between ``edges``, and the counts that a density of 1 would give."""
        within = self.within(edges)
        return within[:, 1:] - within[:, :-1], self.ideal(edges)

    def ideal(self, edges: np.ndarray) -> np.ndarray:
        return self.exposure[:, None] * measure(edges, self.power, self.profile)


@kernel
def _binned(counts: np.ndarray, cells: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    sums, at = np.empty((len(counts), bounds.size - 1)), np.empty(bounds.size, np.intp)
    for i in range(bounds.size):
        at[i] = n_kept_below(cells, bounds[i])
    for row in range(len(counts)):
        for i in range(bounds.size - 1):
            sums[row, i] = sum_of(counts[row, at[i] : at[i + 1]])
    return sums


@helper
def n_kept_below(cells: np.ndarray, edge: int) -> int:
    """Return how many of the kept ``cells`` lie below a lattice edge."""
    if cells.size and cells[-1] - cells[0] < cells.size:  # none is left out
        return min(max(edge - cells[0], 0), cells.size)
    return n_up_to(cells, edge - 1)


@kernel
def _within(counts: np.ndarray, low: np.ndarray, high: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Use the last kept cell that starts at or below each point, and the part of it below."""
    kept, within = np.empty(x.size, np.uintp), np.empty((len(counts), x.size))
    part, before = np.empty(x.size), np.empty(low.size + 1)
    for i in range(x.size):
        kept[i] = cell = max(n_up_to(low, x[i]) - 1, 0)
        part[i] = min(max((x[i] - low[cell]) / (high[cell] - low[cell]), 0), 1)
    for row in range(len(counts)):
        accumulate(counts[row], before)
        for i in range(x.size):
            within[row, i] = before[kept[i]] + part[i] * counts[row, kept[i]]
    return within
