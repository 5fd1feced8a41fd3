"""The first coordination shell, and spikes from rigid bonds.

Whether a peak is real is decided on the counts, so that every method finds the same shell. Its
position and height are then read from the fitted curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..estimators.sample import Curve, Sample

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

    def locate(self, g: Curve) -> dict[str, float]:
        found = {}
        for name, bracket, sign in (("peak", self.peak, 1), ("minimum", self.minimum, -1)):
            found[f"{name}_r"] = found[f"{name}_g"] = np.nan
            if bracket is not None:
                joints = g.joints()  # a spike can hide between even points
                middles = (joints[1:] + joints[:-1]) / 2
                for _ in range(3):
                    inside = middles[(middles > bracket[0]) & (middles < bracket[1])]
                    r = np.union1d(np.linspace(*bracket, 201), inside)
                    values = g(r)
                    best = np.flatnonzero(sign * values == (sign * values).max())
                    at = best[best.size // 2]  # the middle of an empty gap
                    bracket = r[max(at - 1, 0)], r[min(at + 1, r.size - 1)]
                found[f"{name}_r"], found[f"{name}_g"] = r[at], values[at]
        return found


def first_shell(sample: Sample) -> Shell:
    """Walk outwards to the first fall, and then the first rise, that noise cannot explain."""
    r, counts, ideal = _log_bins(sample)
    r, counts, ideal = r[1:], counts[1:], ideal[1:]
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


def find_spike(sample: Sample, per_particle: float) -> float | None:
    """The first distance with far more pairs within ±0.75 % than on either side.

    ``per_particle`` is the share of the sample that makes one neighbour. The sharp shells of a
    crystal have more neighbours than an atom has bonds.
    """
    r, counts, _ = _log_bins(sample)
    window = np.append(counts[0], np.convolve(counts[1:], np.ones(3), "same"))
    padded = np.concatenate([np.full(7, window[2]), window[1:], np.full(6, window[-2])])
    flanks = np.maximum(padded[:-12], padded[12:])
    flanks[0] = counts[r < 2 * r[1]][1:].sum()  # the bin from 0, against one as wide
    spikes = np.flatnonzero(window > 8 * (flanks + 3 * np.sqrt(flanks) + 2))
    if not spikes.size or counts[: spikes[0] + 8].sum() > 4.5 * per_particle * counts.sum():
        return None
    near = slice(max(spikes[0] - 1, 0), spikes[0] + 5)
    return float(np.average(r[near], weights=counts[near]))


def _log_bins(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, independent counts and an ideal gas's, in bins of equal ratio after one from 0."""
    edges = np.append(0, sample.edges[-1] * np.exp(np.arange(-1060, 1) * _STEP))
    counts, ideal = np.array(sample.rebin(edges)) / max(
        float(sample.noise.at(sample.total.size / 100)), 1
    )
    return np.sqrt(edges[1:] * edges[:-1]), counts, ideal
