"""A fitted curve with all that its errors come from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..estimators.sample import Curve


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Squared error = Σ weight × (replicate − their mean)² + (curve − rival)²."""

    curve: Curve
    rival: Curve | None
    replicates: list[Curve]
    weights: np.ndarray

    @property
    def band_factor(self) -> float:
        """Standard errors in half a 95 % band: Student's t."""
        return float(stdtrit(self.weights.size - 1, 0.975))

    def variance(self, values: Any) -> np.ndarray:
        """The statistical variance of a quantity, from its value in each replicate."""
        values = np.asarray(values, float)
        return np.einsum("k,k...->...", self.weights, (values - values.mean(axis=0)) ** 2)

    def error_of(self, quantity: Callable[[Curve], Any]) -> np.ndarray:
        bias = 0 if self.rival is None else quantity(self.curve) - quantity(self.rival)
        return np.sqrt(self.variance([quantity(c) for c in self.replicates]) + bias**2)

    def error_at(
        self, x: np.ndarray, local: Callable[[Curve, np.ndarray], np.ndarray] = lambda c, x: c(x)
    ) -> np.ndarray:
        """The error of the curve, or of another local quantity.

        The squared difference from the rival is averaged over its neighbouring knots, since the
        two cross often.
        """
        squares = self.variance([local(curve, x) for curve in self.replicates])
        if self.rival is None:
            return np.sqrt(squares)
        joints = self.rival.joints()
        spacing = np.diff(joints)
        reach = np.interp(x, joints[:-1] + spacing / 2, spacing)
        around = x + np.arange(-2, 3)[:, None] * reach * 0.75
        gaps = np.nan_to_num(local(self.curve, around) - local(self.rival, around))
        bias = np.einsum("k,k...->...", np.array([1, 4, 6, 4, 1]) / 16, gaps**2)
        return np.sqrt(squares + np.where((self.curve(x) > 0) | (self.rival(x) > 0), bias, 0))
