"""The histogram method estimates the density in plain bins, for comparison with the others."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from .rows import CountRows
from .sample import Fit, FitOptions, Sample


@dataclass(frozen=True, eq=False)
class Histogram:
    """A `Curve` that is constant in each bin, and 0 outside the bins."""

    edges: np.ndarray
    heights: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.together([self])(x.reshape(1, -1)).reshape(x.shape)

    @property
    def layout(self) -> object:
        return self.edges

    def together(self, curves: Sequence["Histogram"]) -> Callable[[np.ndarray], np.ndarray]:
        heights = np.array([curve.heights for curve in curves])
        rows = np.arange(len(curves))[:, None]

        def at(x: np.ndarray) -> np.ndarray:
            inside = (x >= self.edges[0]) & (x <= self.edges[-1])
            return np.where(inside, heights[rows, bin_of(self.edges, x)], 0.0)

        return at

    def slope(self, x: np.ndarray) -> np.ndarray:
        """Return the slope of the line through the bins' centres."""
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        if centres.size < 2:
            return np.zeros(x.shape)
        between = (centres[1:] + centres[:-1]) / 2
        return np.interp(x, between, np.diff(self.heights) / np.diff(centres))

    def pieces(self) -> list[tuple[float, float, int]]:
        return [(a, b, 0) for a, b in pairwise(self.edges.tolist())]

    def joints(self) -> np.ndarray:
        return self.edges


def bin_of(edges: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the bin of each point. A point outside the edges gets the nearest bin."""
    return edges[1:-1].searchsorted(x, "right")


def bins_around(x: np.ndarray, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
    """Return the edges of bins that are centred on ``x`` and meet halfway, within the limits."""
    x = np.unique(x)
    if x.size == 1:
        return np.clip(x + (np.abs(x) or 1) * np.array([-0.005, 0.005]), low, high)
    padded = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
    return np.clip((padded[1:] + padded[:-1]) / 2, low, high)


def heights(counts: Sample | CountRows, edges: np.ndarray) -> np.ndarray:
    """Return the density in each bin: its counts over those that a density of 1 would give."""
    observed, ideal = counts.rebin(edges)
    return np.divide(observed, ideal, out=np.zeros(ideal.shape), where=observed > 0)


def count(sample: Sample, edges: np.ndarray) -> Histogram:
    return Histogram(edges, heights(sample, edges))


def fit(sample: Sample, options: FitOptions) -> Fit:
    assert options.bins is not None
    return Fit(count(sample, options.bins), np.nan, partial(_refit, edges=options.bins))


def _refit(rows: CountRows, edges: np.ndarray) -> list[Histogram]:
    return [Histogram(edges, row) for row in heights(rows, edges)]
