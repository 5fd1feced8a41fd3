"""Detect equilibration: find the block from which a run has settled.

The start is cut only if it differs significantly from the rest. The cut is then the one with the
least marginal standard error (Clark, Cole and Michel, JCTC 2024, doi:10.1021/acs.jctc.4c01359),
along the direction in which the start differs, plus a margin for the tail that noise hides.
"""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ..estimators.sample import Sample
from .correlation import correlation
from .dispersion import BlockBins
from .start_test import Evidence, evidence_of, varying

# A curve along a run: groups of columns on (block, column), such as its bins on one scale.
# The last group starts with its broadest feature.
Series = Sequence[np.ndarray]

LEAST_BLOCKS = 8  # with fewer blocks, nothing can be told
# benchmarks/calibration/settling.py set the following values.
_CUT_LEVEL = 0.2  # the nominal chance that a settled run loses its start; a cut costs little
_CLEAR_LEVEL = 1e-4  # the nominal chance that a settled run is said to drift
_FURTHER = 2.5  # the further evidence that a second cut needs, or the cut of a slow run
_MIRROR = 0.9  # the evidence at the start must be this share of that at the end, or more
_OVER_JUMPS = 2  # in a slow run this many times that, or that of any curve which changes late
_MARGIN = 0.5  # the share by which the cut is lengthened
_MOST_CUT = 0.75  # the largest share of a run that is ever cut
_MOST_WITH_MARGIN = 0.6  # the margin does not take the cut beyond this share
_STRETCHES = 12  # with fewer independent stretches, a run is too short to tell
_CLEARLY_SLOW = 3  # an inefficiency, in blocks, that chance hardly gives
_BINS = (96, 24)  # the scales on which a curve is watched
_LEAST_COUNTS = 6  # the independent points that a bin needs in a mean block
_N_MODES = 3  # the broad modes of a curve that are watched beside its bins


class Verdict(StrEnum):
    """What can be said of the part of a run that is kept, from the best to the worst."""

    SETTLED = "settled"
    UNCHECKED = "not checked"
    TOO_SHORT = "too short to tell"
    UNSETTLED = "not settled"


class Settling(NamedTuple):
    """Where a run has settled."""

    start: int  # the first block to keep
    verdict: Verdict
    is_clear: bool = False  # the start differs beyond any doubt, and not just enough to be cut
    of_each: tuple[Verdict, ...] = ()  # the verdict on each curve


def find_start(curves: Sequence[Series], n_blocks: int) -> Settling:
    """Return one start for all the curves of a run: the latest that any of them needs."""
    watched = {i: series for i, series in enumerate(curves) if len(series)}
    if n_blocks < LEAST_BLOCKS or not watched:
        return Settling(0, Verdict.TOO_SHORT, False, (Verdict.TOO_SHORT,) * len(curves))
    first = {i: evidence_of(series) for i, series in watched.items()}
    # Curves that jump now and then, as at a site that is seldom visited, do so late in a run too.
    jumps = max((one.end for one in first.values() if one.start < _MIRROR * one.end), default=0)
    enough, clear = np.log(len(watched) / np.array([_CUT_LEVEL, _CLEAR_LEVEL]))
    enough = max(enough, _OVER_JUMPS * jumps)
    found = {i: _start_of(series, first[i], enough, clear) for i, series in watched.items()}
    start = max(settling.start for settling in found.values())
    verdicts = {
        i: Verdict.TOO_SHORT
        if settling.verdict is Verdict.SETTLED and _is_slow([g[start:] for g in watched[i]])
        else settling.verdict
        for i, settling in found.items()
    }
    of_each = tuple(verdicts.get(i, Verdict.SETTLED) for i in range(len(curves)))
    return Settling(start, worst(of_each), any(one.is_clear for one in found.values()), of_each)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=list(Verdict).index)


def series_of(sample: Sample) -> Series:
    """Return a sample's curve in each block: in bins on two scales, and as its broadest modes.

    It is empty if the sample has too few points to show any change.
    """
    if not sample.filled.size or not sample.exposure.any():
        return []
    bins, groups = BlockBins.of(sample, _BINS[0]), list[np.ndarray]()
    # A block without weight shows nothing, so it stands at the mean.
    means = np.tile(bins.whole[0], (bins.seen.size, 1))
    means[bins.seen] = bins.counts / bins.share[:, None]
    total, variance = bins.whole
    least = _LEAST_COUNTS * len(means) * variance.sum() / total.sum()
    for n_bins in _BINS:
        starts = _merged(means, _BINS[0] // n_bins, least)
        if not groups or starts.size < groups[-1].shape[1]:
            # The root makes the noise of counts more nearly normal.
            groups.append(np.sqrt(np.add.reduceat(means, starts, axis=1).clip(0)))
    return [*groups, broad_modes(means, _N_MODES)]


def broad_modes(counts: np.ndarray, n_modes: int) -> np.ndarray:
    """Return the first cosine modes of (block, bin) counts over the ranks of their points.

    The first is much like the mean rank, which is the slowest feature of a series of values.
    """
    total = counts.sum(axis=0)
    ranks = (total.cumsum() - total / 2) / total.sum()
    return np.einsum("bi,im->bm", counts, np.cos(np.pi * np.outer(ranks, range(1, n_modes + 1))))


def _merged(means: np.ndarray, width: int, least: float) -> np.ndarray:
    """Return the starts of bins of this ``width``, joined until each is steadily filled.

    A bin needs the ``least`` mean in the run's second half, and little scatter there. One that is
    visited only now and then would seem to have a transient whenever a visit comes early.
    """
    late = means[len(means) // 2 :].reshape(-1, means.shape[1] // width, width).sum(axis=2)
    below = np.concatenate([np.zeros((len(late), 1)), late.cumsum(axis=1)], axis=1)
    below -= (level := below.mean(axis=0))
    products = np.einsum("bi,bj->ij", below, below) / len(late)
    starts, levels, squares = [0], level.tolist(), products.diagonal().tolist()
    for stop in range(1, level.size):
        start = starts[-1]
        mean = levels[stop] - levels[start]
        variance = squares[stop] + squares[start] - 2 * products.item(start, stop)
        if mean >= least and mean**2 >= _LEAST_COUNTS * variance:
            starts.append(stop)
    return width * np.array(starts[:-1] or [0])


def _start_of(series: Series, evidence: Evidence, enough: float, clear: float) -> Settling:
    """Cut one curve's start, again and again, until the rest shows no transient.

    ``enough`` is the evidence that a cut needs, and ``clear`` that which leaves no doubt.
    """
    n = len(series[0])
    last, cut = min(int(_MOST_CUT * n), n - LEAST_BLOCKS // 2), 0
    is_clear = evidence.start > clear
    needed = enough
    if enough < evidence.start <= clear and _is_slow([group[n // 4 :] for group in series]):
        needed = max(enough + _FURTHER, _OVER_JUMPS * evidence.end)
    # A settled run looks the same backwards, so its end shows what chance can do to its start.
    while evidence.start > max(needed, _MIRROR * evidence.end) and cut <= n // 2:
        most = last if evidence.start > clear else n // 2
        if not (more := _least_marginal_error(evidence.trace, most - cut)):
            break
        cut, needed = cut + more, enough + _FURTHER
        if n - cut < LEAST_BLOCKS:
            break
        evidence = evidence_of([group[cut:] for group in series])
    start = max(min(int(np.ceil(cut * (1 + _MARGIN))), int(_MOST_WITH_MARGIN * n)), cut)
    if n - cut < LEAST_BLOCKS and cut <= n // 2:
        return Settling(start, Verdict.TOO_SHORT, is_clear)
    if cut > n // 2:
        late = evidence_of([group[min(n // 2, n - LEAST_BLOCKS) :] for group in series])
        if late.start > enough:
            return Settling(start, Verdict.UNSETTLED, True)
        return Settling(min(start, int(_MOST_WITH_MARGIN * n)), Verdict.TOO_SHORT, True)
    drifts = max(evidence.start, evidence.end) > clear
    return Settling(start, Verdict.UNSETTLED if drifts else Verdict.SETTLED, is_clear)


def _least_marginal_error(trace: np.ndarray, last: int) -> int:
    """Return the earliest cut, up to ``last``, whose marginal error is within noise of the least.

    The squared marginal error is the variance of what is kept, over its length.
    """
    backwards, kept = trace[::-1] - trace[-1], np.arange(1, trace.size + 1)
    variances = (backwards**2).cumsum() / kept - (backwards.cumsum() / kept) ** 2
    errors = np.maximum(variances / kept, 0)[::-1][: last + 1]
    rest = varying(trace[errors.argmin() :, None])
    noise = correlation(rest).inefficiency / len(rest) if rest.size else 0.0
    return int(np.argmax(errors <= errors.min() * (1 + noise)))


def _is_slow(series: Series) -> bool:
    """Return whether a curve holds too few independent stretches to show that it has settled."""
    limit = max(len(series[0]) / _STRETCHES, _CLEARLY_SLOW)
    groups = [group for group in map(varying, series) if group.size]
    if not groups or any(correlation(group).inefficiency > limit for group in groups):
        return True
    # The broadest feature is the slowest. It is judged by itself only where that is not too noisy.
    return correlation(groups[-1][:, :1]).inefficiency > max(limit, 2 * _CLEARLY_SLOW)
