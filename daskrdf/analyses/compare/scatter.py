"""Estimate the noise of a measured curve that states no errors, such as a plain histogram."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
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
    steps = [
        np.diff(values[known], _ORDER) / np.sqrt(comb(2 * _ORDER, _ORDER))
        for values in (table.values, table.values - other.values)
    ]
    medians = np.minimum(*(median_filter(np.abs(own), _POINTS, mode="mirror") for own in steps))
    # Noise changes along a curve, and a median lags behind that.
    typical = np.pad(maximum_filter1d(medians, _POINTS), _ORDER // 2, "edge") / ndtri(0.75)
    if np.median(typical / other.error[known]) < _NOTABLE:
        return None
    # A median also misses the lone counts among empty bins, which a mean square sees.
    squares = np.minimum(*(uniform_filter1d(own**2, _POINTS, mode="mirror") for own in steps))
    scatter = np.maximum(typical, np.pad(np.sqrt(squares.clip(0)), _ORDER // 2, "edge"))
    error = np.hypot(table.error, np.interp(table.x, table.x[known], scatter))
    return replace(table, error=error, inverse_freedom=np.full(error.size, 1 / _FREEDOM))
