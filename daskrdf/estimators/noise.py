"""How noisy the counts really are, measured from the scatter between blocks.

Pair distances are not independent points. Within a dense liquid they vary less than those would,
and between frames that are close in time they vary more. Both depend on the scale: broad features
of g(r) are the most suppressed, and the slowest to decorrelate.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .sample import INDEPENDENT, Dispersion, Sample, binned

_LADDER = (768, 384, 192, 96, 48, 24, 12, 6)  # bins across the sampled range
_PRIOR_WEIGHT = 10  # degrees of freedom given to the belief that points are independent
_LEAST_RATIO = 0.2
_ORDER = 7  # of the divided differences that take the signal out of a cumulative count


@dataclass(frozen=True, eq=False)
class Correlation:
    """Of a stationary series of ``n`` blocks."""

    covariance: np.ndarray  # at lags 0, 1, …; none beyond
    n: int
    evidence: float  # in standard errors, that neighbouring blocks are alike

    def variance_of_mean(self, length: float) -> float:
        lags = np.arange(self.covariance.size)
        weights = np.where(lags, 2, 1) * np.maximum(1 - lags / length, 0)
        return float((weights * self.covariance).sum() / length)

    @property
    def long_run(self) -> float:
        """The variance that independent blocks would need, to give as uncertain a mean."""
        return max(self.n * self.variance_of_mean(self.n), float(self.covariance[0]))

    @property
    def inefficiency(self) -> float:
        """How many blocks are worth one independent block."""
        return self.long_run / self.covariance[0] if self.covariance[0] > 0 else 1.0


def correlation(series: np.ndarray) -> Correlation:
    """The autocovariance of (block, column) values, pooled over the columns.

    It comes from mean squared differences, which are free of the bias that subtracting the mean
    gives a short run. Lags count up to twice the one where the differences reach their plateau.
    """
    n, columns = series.shape
    gram = np.einsum("ai,bi->ab", series, series) / columns
    halves = (np.diag(gram)[:, None] + np.diag(gram)) / 2 - gram
    variogram = np.array([np.diagonal(halves, lag).mean() for lag in range(n)])
    pairs = n - np.arange(n)
    plateau = np.cumsum((variogram * pairs)[::-1])[::-1] / np.cumsum(pairs[::-1])[::-1]
    reached = variogram >= plateau * (1 - 1 / np.sqrt(columns * pairs))
    window = min(2 * int(np.argmax(reached[1:])) + 1, max(2 * n // 3, 1))
    centred = gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean()
    products = centred[np.triu_indices(n, 1)]
    evidence = (np.diagonal(centred, 1).mean() - products.mean()) * np.sqrt(n - 1)
    return Correlation(plateau[window] - variogram[:window], n, evidence / (products.std() or 1))


def dispersion(sample: Sample) -> Dispersion:
    if not sample.total.any():
        return INDEPENDENT
    prior = repeats(sample)
    ratios: list[float] = []
    for n_bins in _LADDER:
        measured, freedom = scatter(sample, n_bins)
        ratio = (freedom * measured + _PRIOR_WEIGHT * prior) / (freedom + _PRIOR_WEIGHT)
        if ratio > 10 and ratio > 10 * max(rough := _roughness(sample, n_bins, np.inf), prior):
            # The total is far smoother than such noise would leave it, so the blocks differ for
            # another reason: a drift, or groups of values put one after the other.
            ratios += [max(rough, prior)] * (len(_LADDER) - len(ratios))
            break
        ratios.append(max(ratio, prior if prior > 1 else _LEAST_RATIO))
    start, stop = sample.occupied
    return Dispersion((stop - start) / np.array(_LADDER), np.array(ratios))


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
    return rough if rough > 1.6 else 1.0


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
