"""Handle peaks that are narrower than the output's grid, as the shells of a cold crystal are.

A fit resolves them, but its values at the grid's points hit or miss them by chance. There the
output gives each bin's mean instead, from the counts, so that it still integrates to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import binned, distinct
from .histogram import bin_of, heights
from .quadrature import nodes_of
from .sample import Curve, Sample

_FALL = 1.3  # the ratio of a peak to the points on both sides; a Gaussian with σ = 1.4 steps has it
_FOOT = 3  # the bins on each side that belong to such a peak
_LOST = 0.003  # the share of a peak's counts that the grid's points may miss
_UNFITTED = 100  # a bin with this many times its fitted counts holds a peak that the fit missed
_LEAST_POINTS = 8  # the fewest points of a grid; fewer are taken for places that the user picked


@dataclass(frozen=True, eq=False)
class Overlaid:
    """A `Curve` that is replaced by a histogram in some bins."""

    curve: Curve
    edges: np.ndarray
    heights: np.ndarray  # the histogram's heights, and NaN in the bins that keep the curve

    @classmethod
    def of(cls, curve: Curve, sample: Sample, edges: np.ndarray, bins: np.ndarray) -> "Overlaid":
        return cls(curve, edges, np.where(bins, heights(sample, edges), np.nan))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        height = self.heights[bin_of(self.edges, x)]
        return np.where(np.isnan(height), self.curve(x), height)

    @property
    def layout(self) -> object:
        return self

    def together(self, curves: Sequence[Curve]) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: np.broadcast_to(self(x), (len(curves), x.shape[1]))

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self.curve.slope(x)

    def pieces(self) -> list[tuple[float, float, int]]:
        return self.curve.pieces()

    def joints(self) -> np.ndarray:
        return self.curve.joints()


def narrow_bins(
    curve: Curve, sample: Sample, x: np.ndarray, edges: np.ndarray, step: float
) -> np.ndarray | None:
    """Mark the bins of the even grid ``x`` that hold a peak narrower than it and than ``step``.

    Return None if there are no such bins.
    """
    joints = distinct(edges, np.minimum(np.maximum(curve.joints(), edges[0]), edges[-1]))
    nodes, weights = (values.ravel() for values in nodes_of(joints))
    # The first node of each bin.
    firsts = nodes.size // (joints.size - 1) * joints.searchsorted(edges)
    values, (observed, ideal) = curve(nodes), sample.rebin(edges)
    fitted = binned(values * weights * sample.jacobian(nodes), firsts) * sample.exposure.sum()

    highest = np.maximum.reduceat(values, firsts[:-1])
    places = (values == highest.repeat(firsts[1:] - firsts[:-1])).nonzero()[0]
    top = nodes[places[places.searchsorted(firsts[1:]) - 1]]
    reach, (low, high) = min(step, x[1] - x[0]), sample.edges[[0, -1]]
    beside = curve(np.array([np.maximum(top - reach, low), np.minimum(top + reach, high)]))
    beside[1] *= (top + reach <= high) | (beside[0] > 0)  # a shell may lie at the cut-off
    peaks = (highest > _FALL * np.maximum(np.maximum(*beside), 1)) & (observed > 0)
    noise = max(float(sample.noise.ratio.max()), 1)
    unfitted = (observed > 2.5 * noise) & (observed > np.maximum(_UNFITTED * fitted, _FALL * ideal))
    if not (peaks | unfitted).any():
        return None

    narrow, lost = np.zeros(x.size, bool), curve(x) * ideal - fitted
    for bins in _true_ranges(np.convolve(peaks | unfitted, np.ones(2 * _FOOT + 1), "same") > 0):
        missed = abs(lost[bins].sum()) > _LOST * observed[bins].sum()
        narrow[bins] = (
            missed or unfitted[bins].any() or not (observed[bins][0] or observed[bins][-1])
        )
    if observed[narrow].sum() > observed.sum() / 2 and np.count_nonzero(observed > 0) < x.size / 2:
        return np.ones(x.size, bool)  # a crystal, whose weak shells the fit may have smoothed away
    if not narrow.any():
        return None
    # Between narrow peaks a single series rings, where nothing was counted.
    for bins in _true_ranges(narrow | (observed == 0)):
        narrow[bins] = narrow[bins].any()
    return narrow


def _true_ranges(chosen: np.ndarray) -> list[slice]:
    """Return a slice for each unbroken sequence of True values."""
    padded = np.concatenate([[False], chosen, [False]])
    return [slice(*ends) for ends in (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)]


def is_grid(x: np.ndarray) -> bool:
    """Return whether ``x`` is an evenly spaced, increasing grid of enough points."""
    steps = x[1:] - x[:-1]
    return bool(x.size >= _LEAST_POINTS and steps.min() > 0 and np.ptp(steps) <= 0.01 * steps[0])
