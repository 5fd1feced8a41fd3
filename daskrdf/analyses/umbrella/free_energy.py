"""Derive the density, free energy and force, and their errors, from a spline of ln f.

The errors are symmetric in ln f.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ...estimators.arrays import distinct, running_sum
from ...estimators.quadrature import nodes_of
from ...estimators.spline.bsplines import spline_at
from ...estimators.spline.fit import Spline
from ...uncertainty.ensemble import Ensemble, student_t

JACOBIANS = {"none": (1.0, 0), "planar": (2 * np.pi, 1), "radial": (4 * np.pi, 2)}  # factor, power
_ZERO_POINTS = 64  # points over which the free energy is averaged in the range ``zero``


@dataclass(frozen=True)
class Coordinate:
    """The reaction coordinate. Its density is f × its Jacobian, and the free energy −kT ln f."""

    period: float | None = None
    shape: str = "none"  # a key of `JACOBIANS`
    zero: tuple[float, float] | None = None  # the free energy averages to 0 between these

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        factor, power = JACOBIANS[self.shape]
        return factor * np.abs(x) ** power

    def within(self, x: np.ndarray, knots: np.ndarray) -> np.ndarray:
        """Return x moved by whole periods into the range of the knots, or NaN if outside it."""
        if self.period is not None:
            inside = (x >= knots[0]) & (x <= knots[-1])
            x = np.where(inside, x, knots[0] + (x - knots[0]) % self.period)
        slack = 1e-12 * (knots[-1] - knots[0])
        return np.where((x >= knots[0] - slack) & (x <= knots[-1] + slack), x, np.nan)

    def log(self, curve: Any, x: np.ndarray, order: int = 0) -> np.ndarray:
        """Return ln f, or its derivative of that ``order``."""
        at = self.within(x, curve.knots[0]).reshape(1, -1)
        values = spline_at(curve.knots[0], curve.coefficients[0][None], at, order)
        return np.where(np.isnan(at), np.nan, values).reshape(x.shape)

    def energy(self, curve: Any, x: np.ndarray) -> np.ndarray:
        """Return the free energy in kT."""
        if self.zero is None:
            return -self.log(curve, x)
        return self.log(curve, self.zero_points()).mean() - self.log(curve, x)

    def zero_points(self) -> np.ndarray:
        assert self.zero is not None
        low, high = self.zero
        return low + (high - low) * (np.arange(_ZERO_POINTS) + 0.5) / _ZERO_POINTS

    def density(self, curve: Any, x: np.ndarray) -> np.ndarray:
        """Return the unbiased density, which is 0 where no window has been."""
        return np.nan_to_num(np.exp(self.log(curve, x)) * self.jacobian(x))

    def normalised(self, curve: Spline) -> Spline:
        """Return the spline shifted so that the density integrates to 1."""
        nodes, weights = nodes_of(curve.knots[0])
        total = logsumexp(self.log(curve, nodes), b=weights * self.jacobian(nodes))
        return replace(curve, coefficients=(curve.coefficients[0] - total,))

    def cumulative(self, curve: Any, x: np.ndarray) -> np.ndarray:
        """Return the density's integral from the first knot, which on a circle is the seam."""
        knots = curve.knots[0]
        at = self.within(x, knots)
        at = np.where(np.isnan(at), x.clip(knots[0], knots[-1]), at)
        nodes, weights = nodes_of(joints := distinct(knots, at))
        total = running_sum(np.einsum("in,in->i", self.density(curve, nodes), weights))
        return np.minimum(total[joints.searchsorted(at)], 1)


def curves(curve: Any, coordinate: Coordinate, x: np.ndarray, kt: float) -> dict[str, np.ndarray]:
    return {
        "pdf": coordinate.density(curve, x),
        "cdf": coordinate.cumulative(curve, x),
        "free_energy": kt * coordinate.energy(curve, x),
        "force": kt * coordinate.log(curve, x, 1),
    }


def curve_errors(
    ensemble: Ensemble, coordinate: Coordinate, x: np.ndarray, kt: float
) -> dict[str, np.ndarray]:
    """Return the errors of the `curves`, and the 95 % bands of the density and free energy."""
    x = coordinate.within(x, ensemble.curve.joints())
    pdf, energy = coordinate.density(ensemble.curve, x), coordinate.energy(ensemble.curve, x)
    relative = np.nan_to_num(ensemble.error_at(x, coordinate.log))
    error, t_factor = (
        ensemble.error_at(x, coordinate.energy),
        student_t(1 / (ensemble.weights.size - 1)),
    )
    spread = np.exp(np.minimum(t_factor * relative, 300))
    return {
        "pdf_err": pdf * relative,
        "pdf_lower": pdf / spread,
        "pdf_upper": pdf * spread,
        "free_energy_err": kt * error,
        "free_energy_lower": kt * (energy - t_factor * error),
        "free_energy_upper": kt * (energy + t_factor * error),
        "force_err": kt * ensemble.error_at(x, lambda curve, at: coordinate.log(curve, at, 1)),
    }
