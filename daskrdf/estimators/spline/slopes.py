"""Measured slopes of ln f, such as mean forces give, can be fitted together with the counts."""

from dataclasses import dataclass

import numpy as np

from .bsplines import DEGREE, SPAN, basis_at


@dataclass(frozen=True, eq=False)
class Slopes:
    """The slopes of ln f at some places, each with a Gaussian error."""

    x: np.ndarray
    values: np.ndarray
    precision: np.ndarray  # 1 / the variance, for each unit of the sample's exposure
    residuals: np.ndarray  # (block, place): what each block adds to the values, beyond its share
    # The factor on the values that the counts prefer, if they clearly prefer one.
    scale: float = 1.0

    def without(self, left_out: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """Return the values of replicates that leave out blocks and keep a share of exposure."""
        lost = np.einsum("rb,bi->ri", left_out, self.residuals)
        return self.values - lost / np.where(kept > 0, kept, np.inf)[:, None]

    def on(self, knots: np.ndarray) -> "SplineSlopes":
        """Return the terms that these slopes add to the likelihood of a spline on ``knots``."""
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
    """The slopes' part of a spline's log likelihood: observed·β − β·band·β/2 per unit exposure."""

    pulls: np.ndarray  # (place, coefficient)
    band: np.ndarray

    def observed(self, values: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return the linear term, on (row, coefficient), for each row of slope ``values``."""
        return exposure[:, None] * np.einsum("ri,ic->rc", values, self.pulls)
