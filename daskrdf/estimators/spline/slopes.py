"""Measurements of the slope of ln f, for a fit to follow beside the counts."""

from dataclasses import dataclass

import numpy as np

from .bsplines import DEGREE, SPAN, basis_at


@dataclass(frozen=True, eq=False)
class Slopes:
    """At some places, each with a Gaussian error."""

    x: np.ndarray
    values: np.ndarray
    precision: np.ndarray  # 1 / the variance, for each unit of the sample's exposure
    residuals: np.ndarray  # (block, place): what each block adds to the values, beyond its share
    scale: float = 1.0  # of the values, that the counts would prefer if they clearly prefer one

    def without(self, left_out: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The values of replicates that leave out some blocks, and keep a share of the exposure."""
        lost = np.einsum("rb,bi->ri", left_out, self.residuals)
        return self.values - lost / np.where(kept > 0, kept, np.inf)[:, None]

    def on(self, knots: np.ndarray) -> "SplineSlopes":
        inside = np.flatnonzero((self.x > knots[0]) & (self.x < knots[-1]))
        first, basis = basis_at(knots, self.x[inside], 1)
        places, size = first[:, None] + np.arange(SPAN), knots.size - 1 + DEGREE
        pulls, band = np.zeros((self.x.size, size)), np.zeros((size, SPAN))
        pulls[inside[:, None], places] = weighted = self.precision[inside, None] * basis
        for d in range(SPAN):
            products = weighted[:, : SPAN - d] * basis[:, d:]
            band[:, d] = np.bincount(places[:, : SPAN - d].ravel(), products.ravel(), size)
        return SplineSlopes(pulls, band)


@dataclass(frozen=True, eq=False)
class SplineSlopes:
    """What they add to a spline's likelihood for each unit of exposure: observed·β − β·band·β/2."""

    pulls: np.ndarray  # (place, coefficient)
    band: np.ndarray

    def observed(self, values: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """For each row of ``values``."""
        return exposure[:, None] * np.einsum("ri,ic->rc", values, self.pulls)
