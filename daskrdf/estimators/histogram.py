"""A plain histogram, for comparison."""

from dataclasses import dataclass

import numpy as np

from .sample import FitOptions, Sample


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: np.ndarray
    heights: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        bins = np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, self.heights.size - 1)
        return np.where((x >= self.edges[0]) & (x <= self.edges[-1]), self.heights[bins], 0.0)

    def diagnostics(self) -> dict[str, float]:
        return {"n_pieces": self.heights.size, "n_modes": 0, "q": np.nan}


def fit(sample: Sample, options: FitOptions) -> Histogram:
    """Bins are centred on the points at which the result is wanted, and meet halfway between."""
    x = np.unique(options.x)
    padded = np.concatenate([[2 * x[0] - x[1]], x, [2 * x[-1] - x[-2]]])
    edges = np.clip((padded[1:] + padded[:-1]) / 2, sample.edges[0], sample.edges[-1])
    counts, ideal = sample.rebin(edges)
    return Histogram(edges, np.divide(counts, ideal, out=np.zeros_like(ideal), where=counts > 0))
