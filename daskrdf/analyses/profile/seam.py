"""Join a fit to itself across the periodic boundary, and to its mirror image."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...estimators.sample import Curve, Sample
from .coordinate import Shape
from .counts import ProfileCounts

_BLEND = 0.05  # the share of the box, on each side of the seam, in which its two fits are blended
_EMPTY_CORE = 4  # a core that would hold fewer independent points than this is empty by chance


@dataclass(frozen=True)
class Seam:
    """How the two ends of a periodic profile, or its mirrored halves, are blended."""

    low: float
    high: float
    is_periodic: bool
    is_mirrored: bool
    blend: float  # the reach of the blending to each side of the seam
    core: float = -np.inf  # the radius within which the profile is taken to be level

    @classmethod
    def of(cls, counts: ProfileCounts, core: float) -> "Seam":
        (low, high), along = counts.ends, counts.coordinate
        blend = max(min(_BLEND * (high - low), counts.lattice[-1] - high), 1e-9 * (high - low))
        return cls(low, high, along.is_periodic, along.is_mirrored, blend, core)

    def mean(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        """Return the profile at ``x``, from a ``function`` on the lattice."""
        sides = [x, self.low + self.high - x] if self.is_mirrored else [x]
        return np.mean([self._blended(function, side) for side in sides], axis=0)

    def _blended(self, function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
        if not self.is_periodic:
            return function(np.maximum(x, self.core))
        length = self.high - self.low
        past = (x - self.low + length / 2) % length - length / 2  # beyond the nearest seam
        share = np.clip(0.5 + past / (2 * self.blend), 0, 1)
        share = share**2 * (3 - 2 * share)
        return share * function(self.low + past) + (1 - share) * function(self.high + past)


def level_core(counts: ProfileCounts, sample: Sample, curve: Curve, noise: float) -> float:
    """Return the radius of the first particle, if the shells within it are empty only by chance."""
    if counts.coordinate.shape is Shape.LAYERS or counts.is_signed or not sample.filled.size:
        return -np.inf
    radius = sample.edges[sample.filled[:1] + 1]
    ideal = sample.rebin(np.append(0, radius))[1]
    return float(radius[0]) if curve(radius) * ideal < _EMPTY_CORE * noise else -np.inf


@dataclass(frozen=True, eq=False)
class Seamless:
    """A `Curve` that wraps another, and blends it as its `Seam` says."""

    curve: Curve
    seam: Seam

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.seam.mean(self.curve, x)

    @property
    def layout(self) -> object:
        return self.curve.layout

    def together(self, curves: Sequence["Seamless"]) -> Callable[[np.ndarray], np.ndarray]:
        inner = self.curve.together([joined.curve for joined in curves])
        return lambda x: self.seam.mean(inner, x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        step = 1e-5 * (self.seam.high - self.seam.low)
        return (self(x + step) - self(x - step)) / (2 * step)

    def pieces(self) -> list[tuple[float, float, int]]:
        return self.curve.pieces()

    def joints(self) -> np.ndarray:
        return self.curve.joints()
