"""Every estimator is given a `Sample` and `FitOptions`, and returns a `Fit` with a `Curve`."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .arrays import interpolate, running_sum, summed_rows
from .profile import Profile, Shares, measure
from .rows import CountRows
from .spline.slopes import Slopes

# If a smaller share of the cells is filled, copying those is quicker than a pass over all.
_SPARSE = 0.1
_TYPICAL = 60  # filled cells that are averaged, so that a rare heavy point is among them
_ROUNDING_MARGIN = 1.3  # `rounding_step` can be this much too low


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The overdispersion by scale: the variance of the counts over that of independent points."""

    cells: np.ndarray  # the scale, as a number of lattice cells; increasing
    ratio: np.ndarray

    def at(self, cells: np.ndarray | float) -> np.ndarray:
        return np.exp(interpolate(np.log(cells), *self.logs))

    @cached_property
    def logs(self) -> tuple[np.ndarray, np.ndarray]:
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
    power: int = 0  # the power of x in the Jacobian
    squares: np.ndarray | None = None  # Σw², for weighted points
    n_points: int | None = None  # the number of points, if they are weighted
    noise: Dispersion = INDEPENDENT  # the overdispersion, which decides how far a fit smooths
    profile: Profile | None = None
    shares: Shares | None = None  # each block's exposure by place, if their profiles differ
    slopes: Slopes | None = None  # measured slopes of ln f, for the methods that can use them
    rounding: float = 0.0  # the step of the coordinates, where the counts show one

    def with_measured(self, **measured: Any) -> "Sample":
        """Return a copy with a new ``noise`` or ``rounding``, which keeps the cached properties."""
        sample = copy(self)
        sample.__dict__.update(measured)
        return sample

    @property
    def grain(self) -> float:
        """The upper limit of the ``rounding``, in lattice cells.

        Nothing finer is a real feature.
        """
        return _ROUNDING_MARGIN * self.rounding / float(self.edges[1] - self.edges[0])

    def of_rows(self, rows: CountRows) -> Iterator["Sample"]:
        """Yield a sample of one block for each of the ``rows``, which are on this lattice."""

        def spread(values: np.ndarray) -> np.ndarray:
            return np.bincount(rows.cells, values, self.total.size)[None]

        for k, counts in enumerate(rows.counts):
            squares = None if rows.squares is None else spread(rows.squares[k])
            block, exposure = spread(counts), rows.exposure[[k]]
            yield replace(self, counts=block, exposure=exposure, squares=squares, shares=None)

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
        """Return the counts below each of ``x``."""
        return interpolate(x, self.edges, self.running)

    def cells_holding(self, start: int, n_points: float) -> int:
        """Return how many cells from ``start`` on hold fewer effective points than this."""
        if self.squares is None:
            return int(self.running[start + 1 :].searchsorted(self.running[start] + n_points))
        return int(running_sum(self.points[start:])[1:].searchsorted(n_points))

    def typical_weight(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Return the typical weight of a point, Σw²/Σw, in each range from ``low`` to ``high``.

        A range with few points is widened to take in those around it.
        """
        if self.squares is None or not self.filled.size:
            return np.ones(low.size)
        first, last = (self.filled.searchsorted(self.edges.searchsorted(x)) for x in (low, high))
        more = np.maximum(_TYPICAL - (last - first), 0) // 2
        starts = self.filled.take(first - more, mode="clip")
        stops = self.filled.take(last + more - 1, mode="clip") + 1
        bounds = np.stack([starts, stops], axis=1).ravel()
        total, squares = (  # summed afresh, since one range may be 10²⁰ times lighter than the next
            np.add.reduceat(np.append(values, 0), bounds)[::2]
            for values in (self.total, self.variance)
        )
        if not (has_points := (squares > 0) & (total > 0)).any():
            return np.ones(low.size)
        places = np.arange(low.size)
        return np.exp(
            np.interp(places, places[has_points], np.log(squares[has_points] / total[has_points]))
        )

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the counts between ``edges``, and the counts that a density of 1 would give."""
        within = self.within(edges)
        return within[1:] - within[:-1], self.exposure.sum() * self.measure(edges)

    def in_cells(self, curve: "Curve") -> np.ndarray:
        """Evaluate a curve in the middle of each cell, from the first that has a point.

        The last curve's values are kept, since both a fit and the check of it need them.
        """
        last, values = vars(self).get("_in_cells", (None, None))
        if last is not curve:
            edges = self.edges[self.occupied[0] :]
            _, values = vars(self)["_in_cells"] = curve, curve((edges[1:] + edges[:-1]) / 2)
        return values

    @cached_property
    def sizes(self) -> np.ndarray:
        """The `measure` of each cell."""
        return self.measure(self.edges)

    @cached_property
    def widths(self) -> np.ndarray:
        return self.edges[1:] - self.edges[:-1]

    @cached_property
    def grading(self) -> float:
        """The width of the widest cell over that of the narrowest."""
        return float(self.widths.max() / self.widths.min())

    @cached_property
    def filled(self) -> np.ndarray:
        """The indices of the cells that have points."""
        if self.counts.dtype.kind == "u":
            return (self.total > 0).nonzero()[0]
        return (self.counts.max(axis=0) > 0).nonzero()[0]

    @property
    def occupied(self) -> tuple[int, int]:
        """The lattice edges before the first point and after the last."""
        return int(self.filled[0]), int(self.filled[-1]) + 1

    @cached_property
    def blocks(self) -> CountRows:
        """The blocks as rows, in the counts' type. Empty cells are dropped if most are empty."""
        sparse = self.filled.size < _SPARSE * self.counts.shape[1]
        if sparse and self.counts.dtype.kind != "u":  # sums of charges can be negative
            sparse = not self.counts.min(initial=0) < 0
        cells = self.filled if sparse else np.arange(self.counts.shape[1])

        def kept(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values.take(cells, axis=1) if sparse else values)

        squares = None if self.squares is None else kept(self.squares)
        return self.rows(cells, kept(self.counts), self.exposure, squares)

    @cached_property
    def whole(self) -> CountRows:
        """The sum of all blocks, as one row."""
        cells, exposure = self.filled, self.exposure.sum(keepdims=True)
        return self.rows(cells, self.total[cells][None], exposure)

    @cached_property
    def running(self) -> np.ndarray:
        """The counts below each lattice edge."""
        return running_sum(self.total)

    @cached_property
    def total(self) -> np.ndarray:
        return summed_rows(self.counts, np.array([0, len(self.counts)]))[0]

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance that `total` would have if the points were independent."""
        return self.total if self.squares is None else self.squares.sum(axis=0)

    @cached_property
    def points(self) -> np.ndarray:
        """The effective sample size of each cell, (Σw)²/Σw²."""
        if self.squares is None:
            return self.total
        return self.total**2 / np.where(self.variance > 0, self.variance, 1)

    @cached_property
    def weight(self) -> np.ndarray:
        """The weight that removes the Jacobian: what one count in each cell adds to ∫ f dx."""
        return self.widths / (self.sizes * self.exposure.sum())


class Curve(Protocol):
    """A fitted density as an analytic function."""

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def slope(self, x: np.ndarray) -> np.ndarray: ...

    def pieces(self) -> list[tuple[float, float, int]]:
        """Return the start, the end and the number of modes of each piece."""

    def joints(self) -> np.ndarray:
        """Return points between which a low-order quadrature integrates the curve well."""

    @property
    def layout(self) -> object:
        """An object that is shared by curves that differ only in their coefficients."""

    def together(self, curves: Sequence[Any]) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that evaluates several curves of this `layout` at once.

        It takes a row of points for each curve, or one row for all.
        """


@dataclass(frozen=True, eq=False)
class Fit:
    curve: Curve
    q: float  # the p-value of the textbook goodness-of-fit test
    refit: Callable[[CountRows], Sequence[Curve]]  # fits replicates, none of which is empty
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
    bins: np.ndarray | None = None  # the bin edges, for the histogram method
