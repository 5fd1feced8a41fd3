"""The first coordination shell, and spikes from rigid bonds.

Whether a peak is real is decided on the counts, so that every method finds the same shell. Its
position and height are then read from the fitted curve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..estimators.sample import Sample

_STEP = 0.005  # of the bins in ln r
_BLUR = 0.025  # of the Gaussian in ln r that smooths the counts
_SIGMAS = 3.0
_LEAST_FALL = 0.1  # in g, after a peak
_LEAST_RISE = 0.02  # in g, after a minimum


@dataclass(frozen=True)
class Shell:
    """The ranges of r that hold the first peak and the first minimum, where there are any."""

    peak: tuple[float, float] | None = None
    minimum: tuple[float, float] | None = None

    def locate(self, g: Callable[[np.ndarray], np.ndarray]) -> dict[str, float]:
        found = {}
        for name, bracket, sign in (("peak", self.peak, 1), ("minimum", self.minimum, -1)):
            found[f"{name}_r"] = found[f"{name}_g"] = np.nan
            if bracket is not None:
                r = np.linspace(*bracket, 2001)
                values = g(r)
                best = np.flatnonzero(sign * values == (sign * values).max())
                at = best[best.size // 2]  # the middle of an empty gap
                found[f"{name}_r"], found[f"{name}_g"] = r[at], values[at]
        return found


def first_shell(sample: Sample) -> Shell:
    """Walk outwards to the first fall, and then the first rise, that noise cannot explain."""
    r, counts, ideal = _log_bins(sample)
    if not counts.any():
        return Shell()
    counts, ideal = (gaussian_filter1d(a, _BLUR / _STEP, mode="constant") for a in (counts, ideal))
    g = counts / ideal
    ideal = ideal * 2 * np.sqrt(np.pi) * _BLUR / _STEP  # in the Gaussian's effective window
    variance = (g + 1 / ideal) / ideal
    counted = g * ideal >= _SIGMAS**2

    def turn(start: int, sign: int, least: float) -> tuple[int, int] | None:
        """The extreme from ``start`` on, and where g has clearly turned back from it."""
        best = None
        for i in range(start, g.size):
            if best is None or sign * g[i] >= sign * g[best]:
                best = i if sign < 0 or counted[i] else best
            elif sign * (g[best] - g[i]) > max(least, _SIGMAS * np.sqrt(variance[[best, i]].sum())):
                return best, i
        return None

    peak = turn(0, 1, _LEAST_FALL)
    if peak is None:
        return Shell()
    minimum = turn(peak[1], -1, _LEAST_RISE)
    around_peak = (r[peak[0]] * np.exp(-4 * _BLUR), max(r[peak[1]], r[peak[0]] * np.exp(_BLUR)))
    around_peak = (around_peak[0], min(around_peak[1], r[-1]))
    return Shell(around_peak, None if minimum is None else (r[peak[1]], r[minimum[1]]))


def find_spike(sample: Sample) -> float | None:
    """The first distance with far more pairs within ±0.75 % than on either side."""
    r, counts, _ = _log_bins(sample)
    window = np.convolve(counts, np.ones(3), "same")
    padded = np.pad(window, 6, mode="edge")
    flanks = np.maximum(padded[:-12], padded[12:])
    spikes = np.flatnonzero(window > 8 * (flanks + 3 * np.sqrt(flanks) + 2))
    if not spikes.size:
        return None
    near = slice(max(spikes[0] - 1, 0), spikes[0] + 5)
    return float(np.average(r[near], weights=counts[near]))


def _log_bins(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, counts and an ideal gas's counts in bins of equal ratio, down to r_max / 200."""
    edges = sample.edges[-1] * np.exp(np.arange(-1060, 1) * _STEP)
    return np.sqrt(edges[1:] * edges[:-1]), *sample.rebin(edges)
