"""The first coordination shell, and spikes from rigid bonds.

Whether a peak is real is decided on the counts, so that every method finds the same shell. Its
position and height are then read from the fitted curve.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimators.sample import Curve, Sample

_STEP = 0.005  # of the bins in ln r
_WINDOWS = (12, 24, 48, 96)  # bins over which g is averaged
# Standard errors on each side. They allow for the hundred or so windows that are tried.
_PEAK_SIGMAS = 3.5
_MINIMUM_SIGMAS = 3.1
_LASTING = 0.7  # the share of its counts that a pair which stays may put into one window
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
                for n_points in (201, 61, 61):
                    inside = middles[(middles > bracket[0]) & (middles < bracket[1])]
                    r = np.union1d(np.linspace(*bracket, n_points), inside)
                    values = g(r)
                    best = np.flatnonzero(sign * values == (sign * values).max())
                    at = best[best.size // 2]  # the middle of an empty gap
                    bracket = r[max(at - 1, 0)], r[min(at + 1, r.size - 1)]
                found[f"{name}_r"], found[f"{name}_g"] = r[at], values[at]
        return found


class _Windows(NamedTuple):
    """Ranges of bins, in the order of their ends, with the independent counts in each."""

    start: np.ndarray
    stop: np.ndarray
    found: np.ndarray
    ideal: np.ndarray

    @classmethod
    def of(cls, sample: Sample, edges: np.ndarray, lasting: float) -> "_Windows":
        stop = np.repeat(np.arange(1, edges.size), len(_WINDOWS))
        start = np.maximum(stop - np.tile(_WINDOWS, edges.size - 1), 0)
        sums = np.pad(np.cumsum(sample.rebin(edges), axis=1), ((0, 0), (1, 0)))
        cells = (edges[stop] - edges[start]) / edges[-1] * sample.total.size
        noise = np.maximum(sample.noise.at(cells), max(_LASTING * lasting, 1))
        return cls(start, stop, *np.maximum(sums[:, stop] - sums[:, start], 0) / noise)

    def bound(self, sigmas: float) -> np.ndarray:
        """On the mean of g: Wilson and Hilferty's form of Poisson's limits."""
        n = np.maximum(self.found + (sigmas > 0), 1e-9)
        return n * np.maximum(1 - 1 / (9 * n) + sigmas / (3 * np.sqrt(n)), 0) ** 3 / self.ideal

    def turn(self, first: int, sign: int, sigmas: float, least: float) -> tuple[int, int] | None:
        """The most extreme window from bin ``first`` on, and the first after it to clearly differ.

        ``sign`` is 1 for a peak and −1 for a minimum.
        """
        surely = np.where(self.start >= first, sign * self.bound(-sign * sigmas), -np.inf)
        n_before = np.searchsorted(self.stop, self.start, side="right")
        record = np.append(-np.inf, np.maximum.accumulate(surely))[n_before]
        turned = np.flatnonzero(record - sign * self.bound(sign * sigmas) > 0)
        g = self.found / self.ideal
        for after in turned.tolist():
            best = int(surely[: n_before[after]].argmax())
            if sign * (g[best] - g[after]) > least:
                return best, after
        return None


def first_shell(sample: Sample, lasting: float) -> Shell:
    """Walk outwards to the first fall, and then the first rise, that noise cannot explain.

    ``lasting`` is what one pair adds to the counts: a bump that it can make by itself is noise.
    """
    r = _log_edges(sample)[1:]
    windows = _Windows.of(sample, r, lasting)
    start, stop = windows.start, windows.stop
    inside = np.minimum(np.maximum((start + stop) // 2, start + _WINDOWS[0]), stop)
    if (peak := windows.turn(0, 1, _PEAK_SIGMAS, _LEAST_FALL)) is None:
        return Shell()
    top, fall = peak
    around_peak = r[max(start[top] - _WINDOWS[0], 0)], r[(start[fall] + stop[fall]) // 2]
    minimum = windows.turn(stop[top], -1, _MINIMUM_SIGMAS, _LEAST_RISE)
    if minimum is None:
        return Shell(around_peak)
    low, high = r[stop[top]], r[inside[minimum[1]]]
    if not windows.found[minimum[0]]:  # a sharp second shell must not let the gap beyond it in
        counts = np.append(0, np.cumsum(sample.total))
        middle = sample.within(np.array([r[stop[minimum[0]]], high])).mean()
        high = min(
            high, sample.edges[min(np.searchsorted(counts, middle, "right"), counts.size - 1)]
        )
    return Shell(around_peak, (low, high))


def find_spike(sample: Sample, per_particle: float) -> float | None:
    """The first distance with far more pairs within ±0.75 % than on either side.

    ``per_particle`` is the share of the sample that makes one neighbour. The sharp shells of a
    crystal have more neighbours than an atom has bonds.
    """
    edges = _log_edges(sample)
    r = np.sqrt(edges[1:] * edges[:-1])
    counts = sample.rebin(edges)[0] / max(float(sample.noise.at(sample.total.size / 100)), 1)
    window = np.append(counts[0], np.convolve(counts[1:], np.ones(3), "same"))
    padded = np.concatenate([np.full(7, window[2]), window[1:], np.full(6, window[-2])])
    flanks = np.maximum(padded[:-12], padded[12:])
    flanks[0] = counts[r < 2 * r[1]][1:].sum()  # the bin from 0, against one as wide
    spikes = np.flatnonzero(window > 8 * (flanks + 3 * np.sqrt(flanks) + 2))
    if not spikes.size or counts[: spikes[0] + 8].sum() > 4.5 * per_particle * counts.sum():
        return None
    near = slice(max(spikes[0] - 1, 0), spikes[0] + 5)
    return float(np.average(r[near], weights=counts[near]))


def _log_edges(sample: Sample) -> np.ndarray:
    """Of bins of equal ratio, after one from 0."""
    return np.append(0, sample.edges[-1] * np.exp(np.arange(-1060, 1) * _STEP))
