"""Find the first coordination shell, and spikes from rigid bonds.

Whether a peak is real is decided on the counts, so that every method finds the same shell. Its
position and height are then read from the fitted curve.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...estimators.arrays import distinct, running_sum
from ...estimators.sample import Sample
from ...estimators.stacks import Stack
from ...jit.compile import brief, helper
from ...jit.lanes import WIDTH, lanes_at, put_lanes, where
from ...jit.loops import n_up_to
from .isolated_shell import IsolatedShell

_LOG_STEP = 0.005  # the width of a bin in ln r
_EDGES = np.exp(np.arange(-1060, 1) * _LOG_STEP)  # the bins' edges, as shares of the cut-off
# A span is a run of bins over which g is averaged. Spans are in the order of their ends.
_SPAN_BINS = (12, 24, 48, 96)
_STOP = np.arange(1, _EDGES.size).repeat(len(_SPAN_BINS))
_START = np.maximum(_STOP - np.tile(_SPAN_BINS, _EDGES.size - 1), 0)
_N_BEFORE = _STOP.searchsorted(_START, "right")  # the spans that end before each starts
_SPAN_WIDTHS = _EDGES[_STOP] - _EDGES[_START]
# Standard errors on each side. They allow for the hundred or so spans that are tried.
# benchmarks/accuracy/peaks.py checks how often a gas gets a peak, and a weak peak is found.
_PEAK_SIGMAS = 3.5
_MINIMUM_SIGMAS = 3.1
_LASTING = 0.7  # the share of its counts that a pair which stays may put into one span
_FIRST_POINTS, _FURTHER_POINTS = 201, 61  # these find an extreme to 6 × 10⁻⁶ of its range
_LEAST_FALL = 0.1  # the least fall of g after a peak
_LEAST_RISE = 0.02  # the least rise of g after a minimum
_SHELL_REACH = 120  # bins: a first minimum lies within 1.8 times the distance of its peak
_LOW, _LOW_SIGMAS = 0.95, 2.5  # a low that is not deep lies below this g, by so many errors
_COMB_REACH = 20  # steps of rounded coordinates, within which their comb has spikes of its own
_DEEP = 0.25  # a gap below this share of a peak's height parts the peak from what follows
# A spike has at least 8 times the counts of its flanks, and at most the 4 neighbours of bonds.
_SPIKE_RATIO, _MOST_BONDS = 8, 4.5
_NEAR = 1.02  # the ratio by which a fitted peak may lie beside its pairs, as in a histogram's bin


@dataclass(frozen=True)
class Shell:
    """The ranges of r that hold the first peak and the first minimum, where there are any."""

    peak: tuple[float, float] | None = None
    minimum: tuple[float, float] | None = None
    rises: bool = True  # g clearly rises again behind the minimum
    note: str = ""  # why there is no minimum
    isolated: IsolatedShell | None = None  # what the counts say, for a fit that misses the shell

    def locate(self, stack: Stack) -> np.ndarray:
        """Return a row for each curve: r and g at the peak, and r and g at the minimum."""
        extremes = np.full((len(stack.curves), 4), np.nan)
        if brackets := [bracket for bracket in (self.peak, self.minimum) if bracket is not None]:
            extremes[:, : 2 * len(brackets)] = _extremes(stack, np.array(brackets, float))
        if self.isolated is not None:
            _mend_unresolved(extremes, self.isolated)
        return extremes


def _mend_unresolved(extremes: np.ndarray, shell: IsolatedShell) -> None:
    """Put in the values of the counts where a fit to a few pairs has smoothed the shell away."""
    peak_r, peak_g, minimum_r, minimum_g = extremes.T
    has_gap = minimum_g < _DEEP * peak_g
    has_peak = has_gap & (shell.start / _NEAR < peak_r) & (peak_r < shell.stop * _NEAR)
    has_gap &= (shell.stop <= minimum_r) & (minimum_r <= shell.gap_stop)
    extremes[~has_peak, :2] = shell.mean_r, shell.mean_g
    extremes[~has_gap, 2:] = (shell.stop + shell.gap_stop) / 2, 0


def _extremes(stack: Stack, brackets: np.ndarray) -> np.ndarray:
    """Return r and g at each curve's maximum in the first bracket, and its minimum in any second.

    The search takes the best of even points, and zooms in twice between that point's neighbours.
    """
    joints, n = stack.curves[0].joints(), len(stack.curves)
    middles = (joints[1:] + joints[:-1]) / 2  # a spike can hide between even points
    first = [
        distinct(
            np.arange(_FIRST_POINTS - 1) * ((high - low) / (_FIRST_POINTS - 1)) + low,
            np.array([high]),
            middles[(middles > low) & (middles < high)],
        )
        for low, high in brackets.tolist()
    ]
    r, best = np.concatenate(first)[None], np.empty((n, 2 * len(first)))
    sizes = np.array([[points.size for points in first]]).repeat(n, axis=0)
    starts = np.array([0, first[0].size])
    for _ in range(3):
        finer = np.empty((n, len(first), _FURTHER_POINTS + 1))
        _zoom(r, np.array(stack.at(r), order="C"), starts, sizes, brackets, middles, best, finer)
        r, starts[1] = finer.reshape(n, -1), _FURTHER_POINTS + 1
    return best


@brief
def _zoom(
    r: np.ndarray,
    values: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    brackets: np.ndarray,
    middles: np.ndarray,
    best: np.ndarray,
    finer: np.ndarray,
) -> None:
    """Find the ``best`` r and value of each row and bracket, and lay ``finer`` points around it.

    A bracket has ``sizes`` columns from its start on. The finer points are even between the best
    one's neighbours, with the best r among them if that is one of the middles.
    """
    for row in range(len(values)):
        for k in range(len(brackets)):
            points = r[min(row, len(r) - 1), starts[k] : starts[k] + sizes[row, k]]
            at = _best(values[row, starts[k] : starts[k] + points.size], 1 - 2 * k)
            best[row, 2 * k], best[row, 2 * k + 1] = points[at], values[row, starts[k] + at]
            low, high = points[max(at - 1, 0)], points[min(at + 1, points.size - 1)]
            waiting, n, laid = False, 0, finer[row, k]
            if brackets[k, 0] < points[at] < brackets[k, 1]:
                waiting = middles[max(n_up_to(middles, points[at]) - 1, 0)] == points[at]
            for i in range(_FURTHER_POINTS):
                even = i * ((high - low) / (_FURTHER_POINTS - 1)) + low
                even = even if i + 1 < _FURTHER_POINTS else high
                if waiting and even >= points[at]:
                    laid[n], waiting = points[at], False
                    n += even > points[at]
                laid[n] = even
                n += 1
            laid[-1], sizes[row, k] = high, n


@helper
def _best(values: np.ndarray, sign: int) -> int:
    """Return the place of the largest of sign × ``values``, or the middle one of several."""
    top, n_best, at = -np.inf, 0, 0
    for i in range(values.size):
        if sign * values[i] > top:
            top, n_best, at = sign * values[i], 0, i
        n_best += sign * values[i] == top
    for _ in range(n_best // 2):  # on to the middle of an empty gap
        at += 1
        while sign * values[at] != top:
            at += 1
    return at


class _Spans(NamedTuple):
    """The effectively independent counts in each span, from bin `_START` to bin `_STOP`."""

    observed: np.ndarray
    ideal: np.ndarray  # the counts that g = 1 would give

    @classmethod
    def of(cls, sample: Sample, edges: np.ndarray, lasting: float) -> "_Spans":
        observed, ideal = sample.within(edges), running_sum(sample.measure(edges))
        noise = max(_LASTING * lasting, 1)
        if sample.noise.ratio.max() > noise:
            noise = np.maximum(sample.noise.at(_SPAN_WIDTHS * sample.total.size), noise)
        noise = noise * sample.typical_weight(edges[_START], edges[_STOP])
        observed, ideal = (sums.take(_STOP) - sums.take(_START) for sums in (observed, ideal))
        return cls(np.maximum(observed, 0) / noise, sample.exposure.sum() * ideal / noise)

    def bound(self, sigmas: float) -> np.ndarray:
        """Return a confidence limit on each span's mean g: upper if ``sigmas`` > 0, else lower.

        It is the Wilson–Hilferty approximation to the limits of a Poisson count.
        """
        return _bounds(self.observed, self.ideal, float(sigmas))

    def turn(self, first: int, sign: int, sigmas: float, least: float) -> tuple[int, int] | None:
        """Return the most extreme span from bin ``first`` on, and the next to clearly differ.

        ``sign`` is 1 for a peak and −1 for a minimum.
        """
        sure, possible = self.bound(-sign * sigmas), self.bound(sign * sigmas)
        best, after = _turn(*self, sure, possible, _START, _N_BEFORE, int(first), sign, least)
        return (best, after) if after >= 0 else None

    def first_peak(self) -> tuple[int, int, int] | None:
        """Return the bin where the search began, the peak's span, and the next clearly lower span.

        A bump below g = 1 is a shoulder of the first peak above 1, unless a deep gap parts the two
        and they are about as high.
        """
        g, first = self.observed / self.ideal, 0
        if (bump := self.turn(0, 1, _PEAK_SIGMAS, _LEAST_FALL)) is None:
            return None
        peak: tuple[int, int] | None = bump
        gap = np.inf
        while peak is not None and g[peak[0]] < 1:
            if (dip := self.turn(_STOP[peak[0]], -1, _MINIMUM_SIGMAS, _LEAST_RISE)) is None:
                return 0, *bump
            first, gap = int(_START[dip[0]]), min(gap, g[dip[0]])
            peak = self.turn(first, 1, _PEAK_SIGMAS, _LEAST_FALL)
        if peak is None or (gap < _DEEP * g[bump[0]] and g[peak[0]] < 2 * g[bump[0]]):
            return 0, *bump
        return first, *peak

    def clear_low(self, top: int) -> int | None:
        """Return the lowest span near the peak ``top``, if it is surely below 1, or is a deep gap.

        A deep gap must be surely below the peak. The span must end before the cut-off, with no
        lower g there.
        """
        g, upper = self.observed / self.ideal, self.bound(_LOW_SIGMAS)
        last = min(_STOP[top] + _SHELL_REACH, _STOP[-1] - _SPAN_BINS[0] // 2)
        clear = (upper < _LOW) | (
            (upper < 2 * _DEEP * g[top]) & (g < min(_DEEP * g[top], 2 * _DEEP))
        )
        clear &= (_STOP[top] <= _START) & (last >= _STOP)
        if last < _STOP[top] + _SHELL_REACH:
            clear &= g <= g[-len(_SPAN_BINS)]
        return int(np.where(clear, upper, np.inf).argmin()) if clear.any() else None


@brief
def _bounds(observed: np.ndarray, ideal: np.ndarray, sigmas: float) -> np.ndarray:
    limits = np.empty(observed.size)
    for i in range(0, limits.size, WIDTH):
        n = lanes_at(observed, i) + (sigmas > 0)
        n = where(n > 1e-9, n, 1e-9)
        inverse = 1 / 3 / math.sqrt(n)
        root = 1 + inverse * (sigmas - inverse)
        put_lanes(limits, i, where(root > 0, n * root * root * root, 0) / lanes_at(ideal, i))
    return limits


@brief
def _turn(
    observed: np.ndarray,
    ideal: np.ndarray,
    sure: np.ndarray,
    possible: np.ndarray,
    starts: np.ndarray,
    n_before: np.ndarray,
    first: int,
    sign: int,
    least: float,
) -> tuple[int, int]:
    """Do `_Spans.turn`, given the bounds on both sides of each span. Return −1 for no span."""
    records, bests = np.empty(observed.size + 1), np.empty(observed.size + 1, np.intp)
    records[0], bests[0] = -np.inf, 0  # entry i is about the spans before span i
    for after in range(observed.size):
        is_record = starts[after] >= first and sign * sure[after] > records[after]
        records[after + 1] = sign * sure[after] if is_record else records[after]
        bests[after + 1], best = after if is_record else bests[after], bests[n_before[after]]
        if (
            records[n_before[after]] > sign * possible[after]
            and sign * (observed[best] / ideal[best] - observed[after] / ideal[after]) > least
        ):
            return best, after
    return -1, -1


def first_shell(
    sample: Sample, lasting: float, n_frames: float, isolated: IsolatedShell | None = None
) -> Shell:
    """Return the shell that stands out from the noise, or the ``isolated`` one if that differs."""
    shell = _significant_shell(sample, lasting, n_frames)
    if isolated is None:
        return shell
    if shell.peak and shell.minimum and max(shell.peak[1], shell.minimum[0]) < isolated.gap_stop:
        return replace(shell, isolated=isolated)
    around_peak = isolated.start * np.exp(-_LOG_STEP), isolated.stop * np.exp(_LOG_STEP)
    return Shell(around_peak, (isolated.stop, isolated.gap_stop), isolated=isolated)


def _significant_shell(sample: Sample, lasting: float, n_frames: float) -> Shell:
    """Walk outwards to the first fall, and then the first rise, that noise cannot explain.

    With no such rise, a clear low behind the peak ends the shell. ``lasting`` is what one pair of
    molecules adds to the counts: a bump that it can make by itself is noise. Behind a sure peak,
    only a bump that one pair of atoms can make is.
    """
    r = _log_edges(sample)[1:]
    spans = _Spans.of(sample, r, lasting)
    start, stop = _START, _STOP
    if (peak := spans.first_peak()) is None:
        return Shell(note="no peak stands out from the noise")
    first, top, fall = peak
    around_peak = r[max(start[top] - _SPAN_BINS[0], first)], r[(start[fall] + stop[fall]) // 2]
    if lasting > n_frames:
        spans = _Spans.of(sample, r, n_frames)
    minimum = spans.turn(stop[top], -1, _MINIMUM_SIGMAS, _LEAST_RISE)
    if minimum is None:
        if (lowest := spans.clear_low(top)) is not None:
            return Shell(around_peak, (r[stop[top]], r[stop[lowest]]), rises=False)
        if stop[top] + _SHELL_REACH > stop[-1]:
            return Shell(around_peak, note="no minimum before r_max; raise r_max")
        return Shell(around_peak, note="g levels off behind its peak, with no clear minimum")
    a, b = start[minimum[1]], stop[minimum[1]]
    low, high = r[stop[top]], r[min(max((a + b) // 2, a + _SPAN_BINS[0]), b)]
    if not spans.observed[minimum[0]]:  # a sharp second shell must not let the gap beyond it in
        counts = sample.running
        middle = sample.within(np.array([r[stop[minimum[0]]], high])).mean()
        high = min(
            high, sample.edges[min(np.searchsorted(counts, middle, "right"), counts.size - 1)]
        )
    return Shell(around_peak, (low, high))


def find_spike(sample: Sample, per_particle: float) -> float | None:
    """Return the first distance with far more pairs within ±0.75 % than on either side.

    ``per_particle`` is the share of the sample that makes one neighbour. The sharp shells of a
    crystal have more neighbours than an atom has bonds.
    """
    edges = _log_edges(sample)
    r = np.sqrt(edges[1:] * edges[:-1])
    counts = sample.rebin(edges)[0] / max(float(sample.noise.at(sample.total.size / 100)), 1)
    triples = np.append(counts[0], np.convolve(counts[1:], np.ones(3), "same"))
    padded = np.concatenate([np.full(7, triples[2]), triples[1:], np.full(6, triples[-2])])
    flanks = np.maximum(padded[:-12], padded[12:])
    flanks[0] = counts[r < 2 * r[1]][1:].sum()  # the bin from 0, against one as wide
    spikes = np.flatnonzero(triples > _SPIKE_RATIO * (flanks + 3 * np.sqrt(flanks) + 2))
    spikes = spikes[edges[spikes + 1] > _COMB_REACH * sample.rounding]
    if not spikes.size or counts[: spikes[0] + 8].sum() > _MOST_BONDS * per_particle * counts.sum():
        return None
    near = slice(max(spikes[0] - 1, 0), spikes[0] + 5)
    return float(np.average(r[near], weights=counts[near]))


def _log_edges(sample: Sample) -> np.ndarray:
    """Return the edges of one bin from 0, and then of bins that are even in ln r."""
    return np.append(0, sample.edges[-1] * _EDGES)
