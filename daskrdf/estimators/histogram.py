"""A plain histogram, for comparison."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .sample import Fit, FitOptions, Sample


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: np.ndarray
    heights: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        bins = bin_of(self.edges, x)
        return np.where((x >= self.edges[0]) & (x <= self.edges[-1]), self.heights[bins], 0.0)

    def slope(self, x: np.ndarray) -> np.ndarray:
        """Of the line through the bins' centres."""
        centres = (self.edges[1:] + self.edges[:-1]) / 2
        if centres.size < 2:
            return np.zeros(x.shape)
        between = (centres[1:] + centres[:-1]) / 2
        return np.interp(x, between, np.diff(self.heights) / np.diff(centres))

    def pieces(self) -> list[tuple[float, float, int]]:
        return [(a, b, 0) for a, b in zip(self.edges[:-1], self.edges[1:], strict=True)]

    def joints(self) -> np.ndarray:
        return self.edges


def bin_of(edges: np.ndarray, x: np.ndarray) -> np.ndarray:
    """What lies outside goes to the nearest bin."""
    return np.clip(np.searchsorted(edges, x, side="right") - 1, 0, edges.size - 2)


def bins_around(x: np.ndarray, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
    """The edges of bins that are centred on ``x`` and meet halfway, kept within limits."""
    x = np.unique(x)
    if x.size == 1:
        return np.clip(x + (np.abs(x) or 1) * np.array([-0.005, 0.005]), low, high)
    padded = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
    return np.clip((padded[1:] + padded[:-1]) / 2, low, high)


def count(sample: Sample, edges: np.ndarray) -> Histogram:
    found, ideal = sample.rebin(edges)
    return Histogram(edges, np.divide(found, ideal, out=np.zeros_like(ideal), where=found > 0))


def fit(sample: Sample, options: FitOptions) -> Fit:
    assert options.bins is not None
    return Fit(count(sample, options.bins), np.nan, partial(count, edges=options.bins))
