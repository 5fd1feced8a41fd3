"""The correlation in time between blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_ROUNDING = 1e-16  # blocks with less variance are the same, as that of independent points is 1


@dataclass(frozen=True, eq=False)
class Correlation:
    """Of a stationary series of ``n`` blocks."""

    covariance: list[float]  # at lags 0, 1, …; none beyond
    n: int

    def variance_of_mean(self, length: float) -> float:
        terms = (own * max(1 - lag / length, 0) for lag, own in enumerate(self.covariance))
        return (2 * sum(terms) - self.covariance[0]) / length

    @cached_property
    def long_run(self) -> float:
        """The variance that independent blocks would need, to give as uncertain a mean."""
        return max(self.n * self.variance_of_mean(self.n), self.covariance[0])

    @property
    def inefficiency(self) -> float:
        """How many blocks are worth one independent block."""
        return self.long_run / self.covariance[0] if self.covariance[0] > 0 else 1.0


def correlation(series: np.ndarray) -> Correlation:
    """The autocovariance of (block, column) values, pooled over the columns.

    It comes from mean squared differences, which are free of the bias that subtracting the mean
    gives a short run. Lags count up to twice the one where the differences reach their plateau.
    """
    (n, columns), flat, sums = series.shape, series.ravel(), series.sum(axis=0)
    squares = [0.0, *np.einsum("ai,ai->a", series, series).cumsum().tolist()]
    if squares[n] < _ROUNDING * series.size:
        return Correlation([0.0], n)
    # Half the squared differences, summed over all pairs of blocks at this lag or a longer one.
    rest = (n * squares[n] - float(np.einsum("i,i", sums, sums))) / 2
    variogram, window, lag, found = [0.0], max(2 * n // 3, 1), 1, False
    while lag < window:
        product = float(np.einsum("i,i", flat[lag * columns :], flat[: -lag * columns]))
        halves, pairs = (squares[n - lag] + squares[n] - squares[lag]) / 2 - product, n - lag
        plateau = rest / (columns * pairs * (pairs + 1) / 2)
        variogram.append(halves / (columns * pairs))
        if not found and variogram[lag] >= plateau * (1 - (columns * pairs) ** -0.5):
            found, window = True, min(2 * lag - 1, window)
            if window == lag:
                break
        rest, lag = rest - halves, lag + 1
    plateau = rest / (columns * (n - window) * (n - window + 1) / 2)
    return Correlation([plateau - own for own in variogram[:window]], n)


def variance_ratio(excess: np.ndarray, shares: np.ndarray, prior: float) -> float:
    """The variance of sums that are thought to have a variance of 1, as their blocks show it.

    ``excess`` is what each adds beyond its share, on (block, sum). That thought is worth ``prior``
    degrees of freedom.
    """
    series = excess[shares > 0] / np.sqrt(shares[shares > 0, None])
    if len(series) < 2:
        return 1.0
    found = correlation(series)
    freedom = series.shape[1] * (len(series) - 1) / found.inefficiency
    return (freedom * found.long_run + prior) / (freedom + prior)


def evidence(series: np.ndarray) -> float:
    """In standard errors, that neighbouring blocks of (block, column) values are alike."""
    centred, n = series - series.mean(axis=0), len(series)
    gram = np.einsum("ai,bi->ab", centred, centred)
    products = gram[np.tri(n, k=-1, dtype=bool)]
    excess = np.trace(gram, 1) / (n - 1) - products.mean()
    return float(excess * np.sqrt(n - 1) / (products.std() or 1))
