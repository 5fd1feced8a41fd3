"""Estimate the autocorrelation in time between blocks of frames."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..jit.compile import brief, kernel
from ..jit.loops import add, dot

# Blocks with less variance are identical; independent points have a variance of 1.
_ROUNDING = 1e-16


@dataclass(frozen=True, eq=False)
class Correlation:
    """The autocovariance of a stationary series of ``n`` blocks."""

    covariance: np.ndarray  # the autocovariance at lags 0, 1, …; it is 0 beyond these
    n: int

    def variance_of_mean(self, length: float) -> float:
        """Return the variance of a mean over ``length`` consecutive blocks."""
        return _variance_of_mean(self.covariance, float(length))

    @cached_property
    def long_run(self) -> float:
        """The long-run variance, with which independent blocks would give as uncertain a mean."""
        return max(self.n * self.variance_of_mean(self.n), float(self.covariance[0]))

    @property
    def inefficiency(self) -> float:
        """The statistical inefficiency: how many blocks are worth one independent block."""
        return self.long_run / float(self.covariance[0]) if self.covariance[0] > 0 else 1.0


def correlation(series: np.ndarray) -> Correlation:
    """Estimate the autocovariance of (block, column) values, pooled over the columns.

    It comes from the variogram (mean squared differences), which lacks the bias that subtracting
    the mean gives a short run. Lags count up to twice the one at which it reaches its plateau.
    """
    return Correlation(_autocovariance(np.ascontiguousarray(series, float)), len(series))


@brief
def _variance_of_mean(covariance: np.ndarray, length: float) -> float:
    terms = 0.0
    for lag in range(covariance.size):
        terms += covariance[lag] * max(1 - lag / length, 0)
    return (2 * terms - covariance[0]) / length


@kernel
def _autocovariance(series: np.ndarray) -> np.ndarray:
    (n, columns), flat = series.shape, series.ravel()
    sums, squares = np.zeros(columns), np.zeros(n + 1)
    for block in range(n):
        add(sums, series[block], 1.0)
        squares[block + 1] = squares[block] + dot(series[block], series[block])
    if squares[n] < _ROUNDING * series.size:
        return np.zeros(1)
    # Half the squared differences, summed over all pairs of blocks at this lag or a longer one.
    tail = (n * squares[n] - dot(sums, sums)) / 2
    variogram, n_lags, lag, levelled = np.zeros(n + 1), max(2 * n // 3, 1), 1, False
    while lag < n_lags:
        product, pairs = dot(flat[lag * columns :], flat), n - lag
        halves = (squares[n - lag] + squares[n] - squares[lag]) / 2 - product
        plateau = tail / (columns * pairs * (pairs + 1) / 2)
        variogram[lag] = halves / (columns * pairs)
        if not levelled and variogram[lag] >= plateau * (1 - 1 / math.sqrt(columns * pairs)):
            levelled, n_lags = True, min(2 * lag - 1, n_lags)
            if n_lags == lag:
                break
        tail, lag = tail - halves, lag + 1
    plateau = tail / (columns * (n - n_lags) * (n - n_lags + 1) / 2)
    for lag in range(n_lags):
        variogram[lag] = plateau - variogram[lag]
    return variogram[:n_lags]


def variance_ratio(excess: np.ndarray, shares: np.ndarray, prior: float) -> float:
    """Estimate the variance of sums that are expected to have a variance of 1, from their blocks.

    ``excess`` is what each block adds beyond its share, on (block, sum). The estimate is shrunk
    towards 1, which counts as ``prior`` degrees of freedom.
    """
    series = excess[shares > 0] / np.sqrt(shares[shares > 0, None])
    if len(series) < 2:
        return 1.0
    measured = correlation(series)
    freedom = series.shape[1] * (len(series) - 1) / measured.inefficiency
    return (freedom * measured.long_run + prior) / (freedom + prior)


def evidence(series: np.ndarray) -> float:
    """Return the lag-1 autocovariance of (block, column) values, in standard errors."""
    centred, n = series - series.mean(axis=0), len(series)
    gram = np.einsum("ai,bi->ab", centred, centred)
    products = gram[np.tri(n, k=-1, dtype=bool)]
    excess = np.trace(gram, 1) / (n - 1) - products.mean()
    return float(excess * np.sqrt(n - 1) / (products.std() or 1))
