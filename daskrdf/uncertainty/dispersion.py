"""How noisy the counts really are, measured from the scatter between blocks.

Pair distances are not independent points. Within a dense liquid they vary less than those would,
and between frames that are close in time they vary more. Both depend on the scale: broad features
of g(r) are the most suppressed, and the slowest to decorrelate.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..estimators.sample import INDEPENDENT, Dispersion, Sample, binned
from .correlation import correlation
from .teams import Disagreement

_LADDER = (768, 384, 192, 96, 48, 24, 12, 6)  # bins across the sampled range
_PRIOR_WEIGHT = 10  # degrees of freedom given to the belief that points are independent
_LEAST_RATIO = 0.2
_GROUPS = 4  # of blocks, beyond which teams tell what lasts
ROUGH = 1.6  # a total that is rougher than this times independent points holds repeated ones
_ORDER = 7  # of the divided differences that take the signal out of a cumulative count


def dispersion(sample: Sample, teams: Disagreement | None = None) -> Dispersion:
    if not sample.total.any():
        return INDEPENDENT
    start, stop = sample.occupied
    cells, prior, n = (stop - start) / np.array(_LADDER), repeats(sample), len(sample.counts)
    slow = witnessed = by_team = np.zeros(cells.size)
    if teams is not None:
        group = np.arange(n) * _GROUPS // n
        slow, witnessed = teams.dispersion(group, 1.0, cells)
        by_team = teams.dispersion(group, 0.0, cells)[0] * (1 - teams.trust(0))
    ratios: list[float] = []
    for i, n_bins in enumerate(_LADDER):
        in_time, freedom = scatter(sample, n_bins)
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


def scatter(sample: Sample, n_bins: int) -> tuple[float, float]:
    """The variance ratio of differences between neighbouring bins, and its degrees of freedom."""
    contrasts = np.diff(deviations(sample, n_bins), axis=1) / np.sqrt(2)
    if len(contrasts) < 2 or not contrasts.size:
        return 1.0, 0.0
    found = correlation(contrasts)
    return found.long_run, contrasts.shape[1] * (len(contrasts) - 1) / found.inefficiency


def deviations(sample: Sample, n_bins: int) -> np.ndarray:
    """Each block's excess counts in bins, scaled to a variance of 1 for independent points.

    Bins and blocks that are (nearly) empty are left out.
    """
    bounds = _bounds(sample, n_bins)
    counts, total, variance = (
        binned(values, bounds) for values in (sample.counts, sample.total, sample.variance)
    )
    used = total**2 > 8 * variance
    share = spread = sample.exposure / sample.exposure.sum()
    if sample.squares is not None and share.max() < 1:  # a block's noise follows its Σw², not Σw
        own = sample.squares.sum(axis=1) / sample.variance.sum()
        spread = (own * (1 - 2 * share) + share**2) / (1 - share)
    seen = spread > 0
    excess = (counts - share[:, None] * total)[seen][:, used]
    return excess / np.sqrt(spread[seen, None] * variance[used])


def variance_of_parts(sample: Sample, parts: Sample, n_bins: int) -> float:
    """The variance ratio that the sample's total would have if it were one of ``parts``, scaled."""
    bounds, seen = _bounds(sample, n_bins), parts.exposure > 0
    total, variance = binned(sample.total, bounds), binned(sample.variance, bounds)
    used = total**2 > 8 * variance
    scaled = binned(parts.counts[seen], bounds) * sample.exposure.sum() / parts.exposure[seen, None]
    return float(((scaled - total)[:, used] ** 2 / variance[used]).mean()) if seen.any() else np.nan


def repeats(sample: Sample) -> float:
    """How often each point is repeated, judged by the roughness of the total on fine scales.

    Scatter between blocks cannot show this: identical blocks have none. Sharp features look rough
    too, but not on every scale, so the lesser estimate is taken.
    """
    rough = min(fine_roughness(sample))
    return rough if rough > ROUGH else 1.0


def fine_roughness(sample: Sample) -> list[float]:
    return [_roughness(sample, n_bins, 1.0, least=100) for n_bins in (400, 1600)]


def _bounds(sample: Sample, n_bins: int) -> np.ndarray:
    return np.unique(np.linspace(*sample.occupied, n_bins + 1).astype(int))


def _roughness(sample: Sample, n_bins: int, unknown: float, least: int = 5) -> float:
    """The variance ratio that the total's high differences suggest. Signal can only raise it."""
    bounds = _bounds(sample, n_bins)
    if bounds.size < _ORDER + least:
        return unknown
    x = sliding_window_view(sample.edges[bounds], _ORDER + 1)
    x = (x - x[:, :1]) / (x[:, -1:] - x[:, :1])
    gaps = x[:, :, None] - x[:, None, :] + np.eye(_ORDER + 1)
    stencil = np.cumsum(1 / gaps.prod(axis=2), axis=1)[:, :-1]
    total, variance = (
        sliding_window_view(binned(values, bounds), _ORDER)
        for values in (sample.total, sample.variance)
    )
    expected = (stencil**2 * variance).sum(axis=1)
    used = (variance > 0).sum(axis=1) > _ORDER // 2
    if used.sum() < least:
        return unknown
    squares = (stencil * total).sum(axis=1)[used] ** 2 / expected[used]
    return float(np.median(squares)) / 0.455  # the median of a squared normal deviate
