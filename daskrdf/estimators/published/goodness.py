"""These goodness-of-fit tests use the finite-sample forms of Stephens (1970).

Each takes the empirical minus the fitted distribution and the number of points, and returns Q:
the chance that independent points deviate this much from their own distribution.
"""

import math

import numpy as np
from scipy.special import kolmogorov

from ...jit.compile import helper


def kolmogorov_smirnov(residual: np.ndarray, n: float) -> float:
    return float(chance_of_largest(np.abs(residual).max(), n))


def chance_of_largest(deviation: np.ndarray, n: np.ndarray | float) -> np.ndarray:
    """Return the Kolmogorov–Smirnov Q for each of the largest deviations of several residuals."""
    root = np.sqrt(n)
    return kolmogorov((root + 0.12 + 0.11 / root) * deviation)


@helper
def chance_in_kernel(deviation: float, n: float) -> float:
    """Return `chance_of_largest`, by whichever of two series ends within four terms."""
    x = (math.sqrt(n) + 0.12 + 0.11 / math.sqrt(n)) * deviation
    if x < 1:
        u = math.exp(-((math.pi / x) ** 2) / 8)
        v = ((u * u) ** 2) ** 2
        return 1 - math.sqrt(2 * math.pi) / x * u * (1 + v * (1 + v * v)) if u else 1.0
    u = math.exp(-2 * x * x)
    v = u * u * u
    return 2 * u * (1 - v * (1 - v * u * u * (1 - v * v * u)))


def kuiper(residual: np.ndarray, n: float) -> float:
    scaled = (np.sqrt(n) + 0.155 + 0.24 / np.sqrt(n)) * (residual.max() - residual.min())
    if scaled < 0.4:  # the series converges slowly here, to 1 within 10⁻¹¹
        return 1.0
    terms = 2 * (np.arange(1, 21) * scaled) ** 2
    return float(2 * ((2 * terms - 1) * np.exp(-terms)).sum())


TESTS = {"ks": kolmogorov_smirnov, "kuiper": kuiper}
