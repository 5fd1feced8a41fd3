"""Measure the overdispersion of the counts, from the scatter between blocks.

Pair distances are not independent points. Within a dense liquid they vary less than those would,
and between frames that are close in time they vary more. Both depend on the scale: broad features
of g(r) are the most suppressed, and the slowest to decorrelate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimators.arrays import median
from ..estimators.rounding import comb_roughness
from ..estimators.sample import INDEPENDENT, Dispersion, Sample
from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lanes_at, lanes_of, put_lanes, unzipped, where
from .correlation import correlation
from .groups import groups_of
from .team_variance import TeamVariance

# benchmarks/accuracy/run.py checks the fits and the error bars that these values give.
_LADDER = (768, 384, 192, 96, 48, 24, 12, 6)  # bins across the sampled range, halved each time
_PRIOR_WEIGHT = 10  # degrees of freedom given to the belief that points are independent
_LEAST_RATIO = 0.2  # the floor of the estimated dispersion
_GROUPS = 4  # groups of blocks; the teams show the variance that outlasts one group
ROUGH = 1.6  # a total that is this many times rougher than independent points holds repeats
_COMB_MARGIN = 3  # a factor on the comb's expected roughness, which is known only roughly
_ORDER = 7  # the order of the divided differences that remove the signal from a cumulative count
_LEAST_POINTS = 8  # a bin is used if it is worth more independent points than this
_MEDIAN_SQUARE = 0.455  # the median of a squared normal deviate


def dispersion(
    sample: Sample, roughness: list[float], teams: TeamVariance | None, runs: np.ndarray
) -> Dispersion:
    """Estimate the overdispersion on each scale, from the scatter in time and between teams.

    ``roughness`` is the sample's `fine_roughness`, and ``runs`` has the run of each block.
    """
    if not sample.filled.size:
        return INDEPENDENT
    start, stop = sample.occupied
    cells, prior = (stop - start) / np.array(_LADDER), _repeats(roughness)
    slow = witnessed = by_team = np.zeros(cells.size)
    if teams is not None:
        excess = teams.excess(groups_of(runs, _GROUPS))
        slow, witnessed = excess.dispersion(1.0, cells)
        by_team = excess.dispersion(0.0, cells)[0] * (1 - teams.trust(0))
    bins = BlockBins.of(sample, _LADDER[0])
    ratios: list[float] = []
    for i, n_bins in enumerate(_LADDER):
        bins = bins.halved() if i else bins
        in_time, freedom = bins.scatter()
        trust = 1.0 if teams is None else teams.trust(freedom / (n_bins - 1))
        measured = trust * (in_time + slow[i]) + (1 - trust) * by_team[i]
        freedom = max(freedom, witnessed[i]) if freedom or not trust else 0.0
        ratio = (freedom * measured + _PRIOR_WEIGHT * prior) / (freedom + _PRIOR_WEIGHT)
        shown = max(by_team[i], prior)
        if ratio > 10 * shown and ratio > 10 * (rough := _roughness(sample, n_bins, np.inf)):
            # The total is far smoother than such noise would leave it, and the teams more alike.
            # The blocks differ for another reason: a drift, or groups of values put in a row.
            ratios += [max(rough, shown)] * (len(_LADDER) - len(ratios))
            break
        ratios.append(max(ratio, prior if prior > 1 else _LEAST_RATIO))
    return Dispersion(cells, np.array(ratios))


@dataclass(frozen=True, eq=False)
class BlockBins:
    """A sample's blocks, in even bins across its range. A bin may be narrower than a cell."""

    counts: np.ndarray  # (block, bin), without the empty blocks
    whole: np.ndarray  # the total and its variance for independent points, on (2, bin)
    share: np.ndarray  # each block's share of the exposure
    spread: np.ndarray  # each block's share of that variance
    seen: np.ndarray  # a mask of the sample's blocks that are kept here

    @classmethod
    def of(cls, sample: Sample, n_bins: int) -> "BlockBins":
        bounds, blocks = _bounds(sample, n_bins), sample.blocks
        share = spread = sample.exposure / sample.exposure.sum()
        if blocks.squares is not None and share.max() < 1:
            # A block's noise follows its Σw², not its Σw.
            square_share = blocks.squares.sum(axis=1) / sample.variance.sum()
            spread = (square_share * (1 - 2 * share) + share**2) / (1 - share)
        seen = spread > 0
        counts, whole = _evened(sample, sample, bounds)[seen], _whole(sample, bounds)
        return cls(counts, whole, share[seen], spread[seen], seen)

    def halved(self) -> "BlockBins":
        return BlockBins(
            _halved(self.counts), _halved(self.whole), self.share, self.spread, self.seen
        )

    def deviations(self) -> np.ndarray:
        """Return each block's excess counts, scaled to a variance of 1 for independent points.

        Bins that are (nearly) empty are left out.
        """
        return _deviations(self.counts, self.whole, self.share, self.spread, False)

    def scatter(self) -> tuple[float, float]:
        """Return the dispersion of neighbouring bins' differences, and its degrees of freedom."""
        differences = _deviations(self.counts, self.whole, self.share, self.spread, True)
        n, n_differences = differences.shape
        if n < 2 or not n_differences:
            return 1.0, 0.0
        measured = correlation(differences)
        return measured.long_run / 2, n_differences * (n - 1) / measured.inefficiency


@kernel
def _halved(rows: np.ndarray) -> np.ndarray:
    sums = np.empty((len(rows), rows.shape[1] // 2))
    for row in range(len(rows)):
        for i in range(0, sums.shape[1], WIDTH):
            even, odd = unzipped(lanes_at(rows[row], 2 * i), lanes_at(rows[row], 2 * i + WIDTH))
            put_lanes(sums[row], i, even + odd)
    return sums


@kernel
def _deviations(
    counts: np.ndarray, whole: np.ndarray, share: np.ndarray, spread: np.ndarray, differences: bool
) -> np.ndarray:
    """Return `BlockBins.deviations`, or the ``differences`` between neighbouring ones."""
    used, scale, n = np.empty(counts.shape[1], np.uintp), np.empty(counts.shape[1]), 0
    for i in range(counts.shape[1]):
        if whole[0, i] * whole[0, i] > _LEAST_POINTS * whole[1, i]:
            used[n], scale[n], n = i, 1 / math.sqrt(whole[1, i]), n + 1
    series, excess = np.empty((len(counts), max(n - differences, 0))), np.empty(n)
    for block in range(len(counts)):
        for i in range(n):
            excess[i] = (counts[block, used[i]] - share[block] * whole[0, used[i]]) * scale[i]
        factor = 1 / math.sqrt(spread[block])
        for i in range(0, series.shape[1], WIDTH):
            own = lanes_at(excess, i)
            put_lanes(
                series[block], i, factor * (lanes_at(excess, i + 1) - own if differences else own)
            )
    return series


def variance_of_parts(sample: Sample, parts: Sample, n_bins: int) -> float:
    """Return the dispersion of ``parts`` around the sample's total, each scaled to its exposure."""
    bounds, seen = _bounds(sample, n_bins), parts.exposure > 0
    total, variance = _whole(sample, bounds)
    used = _enough(total, variance)
    scaled = (
        _evened(sample, parts, bounds)[seen] * sample.exposure.sum() / parts.exposure[seen, None]
    )
    return float(((scaled - total)[:, used] ** 2 / variance[used]).mean()) if seen.any() else np.nan


def _evened(sample: Sample, parts: Sample, bounds: np.ndarray) -> np.ndarray:
    """Bin the counts of ``parts``, corrected for how their profiles differ from the sample's."""
    counts = parts.blocks.binned(bounds)
    if sample.shares is None or parts.shares is None:
        return counts
    local_share = sample.shares.at(
        sample.edges[(bounds[1:] + bounds[:-1]) // 2], parts.shares.exposure
    )
    due = parts.exposure[:, None] / sample.exposure.sum()
    return counts - (local_share - due) * sample.whole.binned(bounds)


def _repeats(roughness: list[float]) -> float:
    """Estimate how often each point is repeated, from the roughness of the total on fine scales.

    Scatter between blocks cannot show this: identical blocks have none. Sharp features look rough
    too, but not on every scale, so the lesser estimate is taken.
    """
    rough = min(roughness)
    return rough if rough > ROUGH else 1.0


def fine_roughness(sample: Sample) -> list[float]:
    """Return the roughness of the total on two fine scales, less what rounding may have caused."""
    by_scale = []
    for n_bins in (400, 1600):
        rough = _roughness(sample, n_bins, 1.0, least=100)
        comb = _COMB_MARGIN * comb_roughness(sample, n_bins, sample.rounding)
        by_scale.append(max(rough - comb, min(rough, 1)))
    return by_scale


def _bounds(sample: Sample, n_bins: int) -> np.ndarray:
    """Return the lattice edges of even bins. Those for half as many bins are among them."""
    start, stop = sample.occupied
    bounds = (np.arange(n_bins + 1) * ((stop - start) / n_bins) + start).astype(int)
    bounds[-1] = stop
    return bounds


def _whole(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Return the binned total and its variance for independent points, on (2, bin)."""
    whole = sample.whole
    if sample.squares is None:
        return whole.binned(bounds).repeat(2, axis=0)
    variance = replace(whole, counts=sample.variance[whole.cells][None])
    return np.concatenate([whole.binned(bounds), variance.binned(bounds)])


def _enough(total: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the indices of the bins that hold enough points to be used."""
    return (total * total > _LEAST_POINTS * variance).nonzero()[0]


def _roughness(sample: Sample, n_bins: int, unknown: float, least: int = 5) -> float:
    """Estimate the dispersion from high-order differences of the total. Signal can only raise it.

    Return ``unknown`` if fewer than ``least`` differences can be taken.
    """
    if (
        sample.filled.size < least / 2
    ):  # each cell is in _ORDER differences, and each needs four cells
        return unknown
    bounds = _bounds(sample, n_bins)
    bounds = bounds[np.append(True, bounds[1:] > bounds[:-1])]
    squares = _differences(sample.edges.take(bounds), *_whole(sample, bounds))
    return median(squares) / _MEDIAN_SQUARE if squares.size >= least else unknown


@kernel
def _differences(edges: np.ndarray, total: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the squared divided differences of the cumulative count, each over its variance.

    Those are left out in which most of the bins are empty.
    """
    n_places = max(total.size + 1 - _ORDER, 0)
    squares, x = np.empty(n_places), lanes_of(np.empty((_ORDER + 1) * WIDTH))
    for first in range(0, n_places, WIDTH):
        origin = lanes_at(edges, first)
        width = lanes_at(edges, first + _ORDER) - origin
        for i in range(_ORDER + 1):
            x[i] = (lanes_at(edges, first + i) - origin) / width
        stencil = difference = expected = filled = 0.0
        for i in range(_ORDER):
            product = 1.0
            for j in range(_ORDER + 1):
                product *= x[i] - x[j] if j != i else 1.0
            stencil += 1 / product
            difference += stencil * lanes_at(total, first + i)
            expected += stencil * stencil * lanes_at(variance, first + i)
            filled += lanes_at(variance, first + i) > 0
        put_lanes(
            squares, first, where(filled > _ORDER // 2, difference * difference / expected, -1)
        )
    n = 0
    for square in squares:
        squares[n], n = square, n + (square != -1)
    return squares[:n]
