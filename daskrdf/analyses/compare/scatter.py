"""Estimate the noise of a measured curve that states no errors, such as a plain histogram."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.special import comb, ndtri

from .curve import NoisyCurve

# The scatter is read from differences of this order, over so many points. Their median has about
# so many degrees of freedom. The case "histogram" of benchmarks/calibration/comparisons.py checks
# the false alarms that these values give.
_ORDER, _POINTS, _FREEDOM = 4, 31, 7
_NOTABLE = 0.2  # a scatter below this share of the other curve's error is ignored


def with_scatter(table: NoisyCurve, other: NoisyCurve) -> NoisyCurve | None:
    """Give a curve its scatter from point to point as its error. Return None if it is smooth.

    Both are on the same points. Sharp features that the ``other`` curve has too are no noise.
    """
    known = np.isfinite(table.values + other.values) & (other.error > 0)
    if known.sum() < _POINTS // 2 + _ORDER:
        return None
    unit = ndtri(0.75) * np.sqrt(comb(2 * _ORDER, _ORDER))  # the median for a noise of 1
    local = [
        median_filter(np.abs(np.diff(values[known], _ORDER)), _POINTS, mode="mirror")
        for values in (table.values, table.values - other.values)
    ]
    # Noise changes along a curve, and a median lags behind that.
    greatest = maximum_filter1d(np.minimum(*local), _POINTS)
    scatter = np.pad(greatest, _ORDER // 2, "edge") / unit
    if np.median(scatter / other.error[known]) < _NOTABLE:
        return None
    error = np.hypot(table.error, np.interp(table.x, table.x[known], scatter))
    return replace(table, error=error, inverse_freedom=np.full(error.size, 1 / _FREEDOM))
