"""A PMF that a simulation can use: finite everywhere, and repulsive in the unsampled core."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...errors import DaskRDFError
from ...estimators.sample import Curve

_EDGE = 0.05  # below this g, the wall is too thinly sampled to follow
_GAP = 1e-4  # where g is smaller, the PMF is interpolated from either side
# The wall pushes with at least this many kT over its width, and its parabola adds this many times
# as much again at r = 0. Together they keep simulated particles out of the core.
_LEAST_PUSH, _STIFFENING = 20, 7


def continued_pmf(curve: Curve, r: np.ndarray, r_max: float, kt: float) -> np.ndarray:
    """Return −kT ln g, bridged over gaps and continued inwards from where g reaches 0.05.

    The continuation is a parabola with the PMF's value and slope, or a steeper slope if that one is
    not clearly repulsive, as at a hard contact.
    """
    fine = np.linspace(0, r_max, 20_001)
    g = curve(fine)
    if np.count_nonzero(g > _EDGE) < 3:
        raise DaskRDFError("g was not sampled, so it has no potential; analyse more frames")
    start = int(np.argmax(g > _EDGE))
    known = (np.arange(fine.size) >= start) & (g > _GAP)
    edge = fine[start]
    bridged = PchipInterpolator(fine[known], -kt * np.log(g[known]))
    potential = bridged(np.clip(r, edge, fine[known][-1]))
    values = curve(r)
    exact = (r >= edge) & (values > _GAP)
    potential[exact] = -kt * np.log(values[exact])
    force = float(kt * curve.slope(fine[start : start + 1])[0] / g[start])
    return potential + wall(r, edge, r_max, force, kt)


def wall(r: np.ndarray, edge: float, r_max: float, force: float, kt: float) -> np.ndarray:
    """Return the repulsive parabola that is added inside the ``edge``, given the force there."""
    size = max(edge, r_max / 100)
    push, depth = max(force, _LEAST_PUSH * kt / size), np.maximum(edge - r, 0)
    return push * depth * (1 + _STIFFENING * depth / size)
