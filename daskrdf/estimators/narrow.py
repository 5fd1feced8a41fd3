"""Peaks that are narrower than the output's grid, as the shells of a cold crystal are.

A fit resolves them, but its values at the grid's points hit or miss them by chance. There the
output gives each bin's mean instead, from the counts, so that it still integrates to them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation, label

from .histogram import bin_of, count
from .quadrature import nodes_of
from .sample import Curve, Sample

_FALL = 1.3  # from a peak to the points on both sides; a Gaussian with σ = 1.4 steps falls so far
_FOOT = 3  # bins on each side of such a peak
_LOST = 0.003  # the share of its counts that the points may miss
_UNFITTED = 100  # times the counts that the fit gives a bin
_LEAST_POINTS = 8  # of a grid; fewer are places that were picked


@dataclass(frozen=True, eq=False)
class Overlaid:
    """A curve, with a histogram in its place in some bins."""

    curve: Curve
    edges: np.ndarray
    heights: np.ndarray  # NaN where the curve holds

    @classmethod
    def of(cls, curve: Curve, sample: Sample, edges: np.ndarray, bins: np.ndarray) -> "Overlaid":
        return cls(curve, edges, np.where(bins, count(sample, edges).heights, np.nan))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        own = self.heights[bin_of(self.edges, x)]
        return np.where(np.isnan(own), self.curve(x), own)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self.curve.slope(x)

    def pieces(self) -> list[tuple[float, float, int]]:
        return self.curve.pieces()

    def joints(self) -> np.ndarray:
        return self.curve.joints()


def narrow_bins(
    curve: Curve, sample: Sample, x: np.ndarray, edges: np.ndarray, step: float
) -> np.ndarray | None:
    """The bins of an even grid that belong to a peak narrower than it and than ``step``, if any."""
    joints = np.union1d(edges, np.clip(curve.joints(), edges[0], edges[-1]))
    nodes, weights = (values.ravel() for values in nodes_of(joints))
    values, at, owner = curve(nodes), curve(x), bin_of(edges, nodes)
    found, ideal = sample.rebin(edges)
    fitted = (
        np.bincount(owner, values * weights * nodes**sample.power, x.size) * sample.exposure.sum()
    )

    top = nodes[np.lexsort((values, owner))[np.cumsum(np.bincount(owner, minlength=x.size)) - 1]]
    reach = min(step, x[1] - x[0])
    beside = [curve(np.clip(top + side * reach, *sample.edges[[0, -1]])) for side in (-1, 1)]
    beside[1] *= (top + reach <= sample.edges[-1]) | (beside[0] > 0)  # a shell at the cut-off
    peaks = (curve(top) > _FALL * np.maximum(np.maximum(*beside), 1)) & (found > 0)
    noise = max(float(sample.noise.ratio.max()), 1)
    unfitted = (found > 2.5 * noise) & (found > np.maximum(_UNFITTED * fitted, _FALL * ideal))

    narrow = np.zeros(x.size, bool)
    regions, n_regions = label(binary_dilation(peaks | unfitted, iterations=_FOOT))
    for own in (np.flatnonzero(regions == k) for k in range(1, n_regions + 1)):
        missed = abs((at * ideal - fitted)[own].sum()) > _LOST * found[own].sum()
        narrow[own] = missed or unfitted[own].any() or not found[own[[0, -1]]].any()
    if found[narrow].sum() > found.sum() / 2 and np.mean(found > 0) < 0.5:
        return np.ones(x.size, bool)  # a crystal, whose weak shells the fit may have smoothed away
    # Between narrow peaks a single series rings, where nothing was counted.
    return (
        binary_dilation(narrow, iterations=0, mask=narrow | (found == 0)) if narrow.any() else None
    )


def is_grid(x: np.ndarray) -> bool:
    steps = np.diff(x)
    return bool(x.size >= _LEAST_POINTS and steps.min() > 0 and np.ptp(steps) <= 0.01 * steps[0])
