"""Normalise by the distances of uncorrelated particles, where those follow no power of r.

Each frame gives them in `INTERVALS` equal intervals up to the cut-off. Here their sums become the
exposure of a `Sample`, whatever shape or surface they come from.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..estimators.arrays import running_sum
from ..estimators.histogram import Histogram
from ..estimators.profile import Profile, Shares, measure
from ..estimators.sample import Sample
from ..estimators.spline.fit import smooth
from .exposure import INTERVALS, LEAST_PROBES, SURFACE

# benchmarks/accuracy/references.py checks the results that these values give.
_FINER = 32  # parts of an interval, in each of which the reference's density is constant
_PLACES = 16  # the number of places at which blocks may differ in their exposure
_STEADYING = 2.0  # pseudo-counts at each place, shared in proportion to the blocks' exposures
_SPILL = 1e-3  # the share of an interval that its neighbours get at least, as binning may move some
_NEAR = 1 / 8  # pairs within this share of the cut-off hardly feel an edge
_FLOOR = 1e-9  # the share of the mean exposure that the cells get which no pair can reach


@dataclass(frozen=True, eq=False)
class Ideal:
    """The distances that one pair's particles would have if they were uncorrelated, by block."""

    distances: np.ndarray  # (block, interval)
    r_max: float
    power: int
    probed: bool  # whether they were counted on random points, and so have noise
    shape: str = ""  # the reference, if it is a slab, a droplet or a window

    def up_to(self, r_max: float) -> "Ideal":
        """Return the distances rebinned into the intervals of a shorter cut-off."""
        if r_max == self.r_max:
            return self
        ends = np.linspace(0, r_max, INTERVALS + 1)
        rows = [self._spread(row, ends) for row in self.distances]
        return replace(self, distances=np.array(rows), r_max=r_max)

    @property
    def exposure(self) -> np.ndarray:
        return self.distances.sum(axis=1)

    def pair_density(self, n_frames: float) -> float:
        """Return a frame's pairs per unit volume around a particle, at short distances."""
        sphere = SURFACE[self.power + 1] * measure(np.array([0, self.r_max * _NEAR]), self.power)
        return self.distances[:, : int(INTERVALS * _NEAR)].sum() / (n_frames * sphere[0])

    def shares(self) -> Shares:
        coarse = self.distances.reshape(-1, _PLACES, INTERVALS // _PLACES).sum(axis=2)
        steady = _STEADYING * (self.exposure + 1e-300) / (self.exposure.sum() or 1)
        return Shares((np.arange(_PLACES) + 0.5) * self.r_max / _PLACES, coarse + steady[:, None])

    def profile(self, edges: np.ndarray, n_frames: float) -> Profile:
        """Return the exposure on the lattice ``edges``, normalised to a sum of 1."""
        total = self.distances.sum(axis=0)
        cells = self._spread(self._reachable(total), edges)
        if self.probed and total.any():
            probes = cells * max(LEAST_PROBES * n_frames / total.sum(), 1)
            stretch = (0, int(cells.nonzero()[0][-1]) + 1)
            smoothed = smooth(Sample(edges, probes[None], np.ones(1), self.power), [stretch]).curve
            cells = smoothed((edges[1:] + edges[:-1]) / 2) * measure(edges, self.power)
        cells = np.maximum(cells, _FLOOR * (cells.mean() or 1))
        return Profile(edges, cells / cells.sum())

    def curve(self, profile: Profile, centres: float) -> Histogram:
        """Return the distances per unit of r around one of the ``centres``; 0 where none can be."""
        ends, total = np.linspace(0, self.r_max, INTERVALS + 1), self.distances.sum(axis=0)
        heights = profile.measure(ends) / np.diff(ends) * total.sum() / (centres or 1)
        return Histogram(ends, heights * (self._reachable(total) > 0))

    def _reachable(self, total: np.ndarray) -> np.ndarray:
        """Give a little exposure to empty intervals that a pair might still reach."""
        padded = np.pad(total, 1)
        least = np.maximum(padded[2:], padded[:-2])
        if self.probed:  # a probe has passed every distance below its own
            least = np.maximum.accumulate(least[::-1])[::-1] * _FLOOR
        return np.maximum(total, _SPILL * least)

    def _spread(self, distances: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Rebin onto ``edges``. Each interval keeps its total, with a slope from its neighbours."""
        ends = np.linspace(0, self.r_max, INTERVALS * _FINER + 1)
        volume = measure(ends, self.power).reshape(INTERVALS, _FINER)
        r, whole = (ends[1:] + ends[:-1]).reshape(volume.shape) / 2, volume.sum(axis=1)
        parts = volume * np.interp(r, (volume * r).sum(axis=1) / whole, distances / whole)
        parts *= (distances / np.maximum(parts.sum(axis=1), 1e-300))[:, None]
        d = self.power + 1
        return np.diff(np.interp(edges**d, ends**d, running_sum(parts.ravel())))
