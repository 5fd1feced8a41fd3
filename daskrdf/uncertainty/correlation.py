"""The correlation in time between blocks."""

from dataclasses import dataclass

import numpy as np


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
