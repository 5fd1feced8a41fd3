"""What every estimator is given, and what it returns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np


@dataclass(frozen=True, eq=False)
class Sample:
    """Points counted on a fine lattice, in blocks.

    The density f to be estimated is such that a cell expects exposure × ∫ f(x) x^power dx counts.
    """

    edges: np.ndarray
    counts: np.ndarray  # (block, cell)
    exposure: np.ndarray  # (block,)
    power: int = 0  # of the Jacobian

    def take(self, keep: np.ndarray) -> "Sample":
        return replace(self, counts=self.counts[keep], exposure=self.exposure[keep])

    def measure(self, edges: np.ndarray) -> np.ndarray:
        """∫ x^power dx between neighbouring edges."""
        a, b = edges[:-1], edges[1:]
        terms = sum(a**k * b ** (self.power - k) for k in range(self.power + 1))
        return (b - a) * terms / (self.power + 1)

    def rebin(self, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The counts between ``edges``, and the counts that a density of 1 would give."""
        within = np.interp(edges, self.edges, np.append(0, np.cumsum(self.total)))
        return np.diff(within), self.exposure.sum() * self.measure(edges)

    @cached_property
    def total(self) -> np.ndarray:
        return self.counts.sum(axis=0)

    @cached_property
    def weight(self) -> np.ndarray:
        """What one count adds to ∫ f dx: the weight that removes the Jacobian."""
        return np.diff(self.edges) / (self.measure(self.edges) * self.exposure.sum())


class Curve(Protocol):
    """A fitted density."""

    def __call__(self, x: np.ndarray) -> np.ndarray: ...

    def diagnostics(self) -> dict[str, float]:
        """``n_pieces``, ``n_modes`` and ``q``."""


@dataclass(frozen=True, eq=False)
class FitOptions:
    method: str
    q_cut: float
    m_max: int
    x: np.ndarray  # where the result is wanted, which only a histogram needs to know
