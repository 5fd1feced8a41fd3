"""What every estimator is given, and what it returns."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .arrays import running_sum
from .profile import Profile, Shares, measure
from .rows import CountRows
from .spline.slopes import Slopes

_SPARSE = 0.1  # of the cells; with fewer filled, it is quicker to copy those than to pass over all
_TYPICAL = 60  # cells with points, for a rare heavy one to be among them
_ROUNDING_MARGIN = 1.3  # `rounding_step` can be this much too low


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The variance of the counts over that of independent points, by scale."""

    cells: np.ndarray  # the scale, as a number of lattice cells; increasing
    ratio: np.ndarray

    def at(self, cells: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(np.log(cells), *self._logs))

    @cached_property
    def _logs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.log(self.cells), np.log(self.ratio)


INDEPENDENT = Dispersion(np.ones(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class Sample:
    """Points counted on a fine lattice, in blocks.

    The density f to be estimated is such that a cell expects exposure × ∫ f(x) x^power dx counts.
    A ``profile`` takes the place of x^power, and the power then only tells distances from values.
    """

    edges: np.ndarray
    counts: np.ndarray  # (block, cell), of any real type; Σw for weighted points
    exposure: np.ndarray  # (block,)
    power: int = 0  # of the Jacobian
    squares: np.ndarray | None = None  # Σw², for weighted points
    n_points: int | None = None  # of weighted points
    noise: Dispersion = INDEPENDENT  # which decides how far a fit smooths
    profile: Profile | None = None
    shares: Shares | None = None
    slopes: Slopes | None = None  # of ln f, for the methods that can follow them
    rounding: float = 0.0  # the step of the coordinates, where the counts show one

    def knowing(self, **measured: Any) -> "Sample":
        """A copy with its ``noise`` or its ``rounding``, which keeps what was computed so far."""
        sample = copy(self)
        sample.__dict__.update(measured)
        return sample

    @property
    def grain(self) -> float:
        """The most that the ``rounding`` may be, in lattice cells. Nothing finer is a feature."""
        return _ROUNDING_MARGIN * self.rounding / float(self.edges[1] - self.edges[0])

    def of_rows(self, rows: CountRows) -> Iterator["Sample"]:
        """A sample of one block for each of some rows on this lattice."""

        def spread(values: np.ndarray) -> np.ndarray:
            return np.bincount(rows.cells, values, self.total.size)[None]

        for k, counts in enumerate(rows.counts):
            squares = None if rows.squares is None else spread(rows.squares[k])
            own, exposure = spread(counts), rows.exposure[[k]]
            yield replace(self, counts=own, exposure=exposure, squares=squares, shares=None)

    def measure(self, edges: np.ndarray) -> np.ndarray:
        return measure(edges, self.power, self.profile)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return x**self.power if self.profile is None else self.profile.at(x)

    def rows(
        self,
        cells: np.ndarray,
        counts: np.ndarray,
        exposure: np.ndarray,
        squares: np.ndarray | None = None,
    ) -> CountRows:
        return CountRows(self.edges, cells, counts, exposure, self.power, squares, self.profile)

    def within(self, x: np.ndarray) -> np.ndarray:
        """The counts below ``x``."""
        return np.interp(x, self.edges, self.running)

    def heaviness(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What a typical point counts in each range, or around it if it has few points."""
        if self.squares is None or not self.filled.size:
            return np.ones(low.size)
        first, last = (self.filled.searchsorted(self.edges.searchsorted(x)) for x in (low, high))
        more = np.maximum(_TYPICAL - (last - first), 0) // 2
        starts = self.filled.take(first - more, mode="clip")
        stops = self.filled.take(last + more - 1, mode="clip") + 1
        bounds = np.stack([starts, stops], axis=1).ravel()
        total, squares = (  # summed afresh, since one range may be 10²⁰ times lighter than the next
            np.add.reduceat(np.append(own, 0), bounds)[::2] for own in (self.total, self.variance)
        )
        if not (some := (squares > 0) & (total > 0)).any():
            return np.ones(low.size)
        places = np.arange(low.size)
        return np.exp(np.interp(places, places[some], np.log(squares[some] / total[some])))

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts between ``edges``, and the counts that a density of 1 would give."""
        within = self.within(edges)
        return within[1:] - within[:-1], self.exposure.sum() * self.measure(edges)

    @cached_property
    def widths(self) -> np.ndarray:
        """Of the cells."""
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def grading(self) -> float:
        """The widest cell over the narrowest."""
        return float(self.widths.max() / self.widths.min())

    @cached_property
    def filled(self) -> np.ndarray:
        """The cells that have points."""
        return (self.counts.max(axis=0) > 0).nonzero()[0]

    @property
    def occupied(self) -> tuple[int, int]:
        """The lattice edges before the first point and after the last."""
        return int(self.filled[0]), int(self.filled[-1]) + 1

    @cached_property
    def blocks(self) -> CountRows:
        sparse = self.filled.size < _SPARSE * self.counts.shape[1]
        cells = self.filled if sparse else np.arange(self.counts.shape[1])

        def kept(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values.take(cells, axis=1) if sparse else values, float)

        squares = None if self.squares is None else kept(self.squares)
        return self.rows(cells, kept(self.counts), self.exposure, squares)

    @cached_property
    def whole(self) -> CountRows:
        """All blocks as one row."""
        cells, exposure = self.filled, self.exposure.sum(keepdims=True)
        return self.rows(cells, self.total[cells][None], exposure)

    @cached_property
    def running(self) -> np.ndarray:
        """The counts below each lattice edge."""
        return running_sum(self.total)

    @cached_property
    def total(self) -> np.ndarray:
        total = np.zeros(self.counts.shape[1])
        total[self.blocks.cells] = self.blocks.counts.sum(axis=0)
        return total

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance that `total` would have if the points were independent."""
        return self.total if self.squares is None else self.squares.sum(axis=0)

    @cached_property
    def points(self) -> np.ndarray:
        """The number of points of equal weight that each cell is worth."""
        if self.squares is None:
            return self.total
        return self.total**2 / np.where(self.variance > 0, self.variance, 1)

    @cached_property
    def weight(self) -> np.ndarray:
        """What one count adds to ∫ f dx: the weight that removes the Jacobian."""
        return self.widths / (self.measure(self.edges) * self.exposure.sum())


class Curve(Protocol):
    """A fitted density as an analytic function."""

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def slope(self, x: np.ndarray) -> np.ndarray: ...

    def pieces(self) -> list[tuple[float, float, int]]:
        """Where each piece starts and ends, and its number of modes."""

    def joints(self) -> np.ndarray:
        """Points between which a low-order quadrature integrates the curve."""

    @property
    def layout(self) -> object:
        """One object for curves that differ in their coefficients alone."""

    def together(self, curves: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
        """For curves of this `layout`: from a row of points for each, or one for all, to values."""


@dataclass(frozen=True, eq=False)
class Fit:
    curve: Curve
    q: float  # the probability of the textbook test
    refit: Callable[[CountRows], Sequence[Curve]]  # for the replicates, none of which is empty
    finer: Callable[[], Curve] | None = None  # a fit that smooths less, to reveal the bias
    failure: str = ""  # how the chosen method failed, if this fit is by another


@dataclass(frozen=True, eq=False)
class FitOptions:
    method: str = "piecewise"
    q_cut: float = 0.6
    m_max: int = 14
    basis: str = "fourier"
    patch: bool = True
    resample: bool = False
    test: str = "ks"
    seed: int = 0
    bins: np.ndarray | None = None  # the edges of a histogram's
