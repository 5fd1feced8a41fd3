"""What every estimator is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The variance of the counts over that of independent points, by scale."""

    cells: np.ndarray  # the scale, as a number of lattice cells; increasing
    ratio: np.ndarray

    def at(self, cells: np.ndarray | float) -> np.ndarray:
        return np.exp(np.interp(np.log(cells), np.log(self.cells), np.log(self.ratio)))


INDEPENDENT = Dispersion(np.ones(1), np.ones(1))


def binned(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Sums along the last axis, between the lattice edges ``bounds``."""
    return np.add.reduceat(values[..., : bounds[-1]], bounds[:-1], axis=-1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Points counted on a fine lattice, in blocks.

    The density f to be estimated is such that a cell expects exposure × ∫ f(x) x^power dx counts.
    """

    edges: np.ndarray
    counts: np.ndarray  # (block, cell); Σw for weighted points
    exposure: np.ndarray  # (block,)
    power: int = 0  # of the Jacobian
    squares: np.ndarray | None = None  # Σw², for weighted points
    n_points: int | None = None  # of weighted points
    noise: Dispersion = INDEPENDENT  # which decides how far a fit smooths

    def take(self, keep: np.ndarray) -> "Sample":
        """The kept blocks as one."""
        where = keep[:, None]
        counts = self.counts.sum(axis=0, where=where, keepdims=True)
        squares = None if self.squares is None else self.squares.sum(0, where=where, keepdims=True)
        exposure = self.exposure[keep].sum(keepdims=True)
        return replace(self, counts=counts, exposure=exposure, squares=squares)

    def scaled(self, factor: np.ndarray) -> "Sample":
        """All blocks as one, with the counts of each cell multiplied."""
        squares = None if self.squares is None else (self.variance * factor)[None]
        exposure = self.exposure.sum(keepdims=True)
        return replace(self, counts=(self.total * factor)[None], exposure=exposure, squares=squares)

    def measure(self, edges: np.ndarray) -> np.ndarray:
        """∫ x^power dx between neighbouring edges."""
        a, b = edges[:-1], edges[1:]
        terms = sum(a**k * b ** (self.power - k) for k in range(self.power + 1))
        return (b - a) * terms / (self.power + 1)

    def within(self, x: np.ndarray) -> np.ndarray:
        """The counts below ``x``."""
        return np.interp(x, self.edges, np.append(0, np.cumsum(self.total)))

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts between ``edges``, and the counts that a density of 1 would give."""
        return np.diff(self.within(edges), axis=0), self.exposure.sum() * self.measure(edges)

    @property
    def occupied(self) -> tuple[int, int]:
        """The lattice edges before the first point and after the last."""
        cells = np.flatnonzero(self.total)
        return int(cells[0]), int(cells[-1]) + 1

    @cached_property
    def total(self) -> np.ndarray:
        return self.counts.sum(axis=0)

    @cached_property
    def variance(self) -> np.ndarray:
        """The variance that `total` would have if the points were independent."""
        return self.total if self.squares is None else self.squares.sum(axis=0)

    @cached_property
    def points(self) -> np.ndarray:
        """The number of points of equal weight that each cell is worth."""
        return self.total**2 / np.where(self.variance > 0, self.variance, 1)

    @cached_property
    def weight(self) -> np.ndarray:
        """What one count adds to ∫ f dx: the weight that removes the Jacobian."""
        return np.diff(self.edges) / (self.measure(self.edges) * self.exposure.sum())


class Curve(Protocol):
    """A fitted density as an analytic function."""

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def slope(self, x: np.ndarray) -> np.ndarray: ...

    def pieces(self) -> list[tuple[float, float, int]]:
        """Where each piece starts and ends, and its number of modes."""

    def joints(self) -> np.ndarray:
        """Points between which a low-order quadrature integrates the curve."""


@dataclass(frozen=True, eq=False)
class Fit:
    curve: Curve
    q: float  # the probability of the textbook test
    refit: Callable[[Sample], Curve]  # for a jackknife replicate
    finer: Callable[[Sample], Curve] | None = None  # a fit that smooths less, to reveal the bias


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
