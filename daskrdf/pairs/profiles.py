"""Pair separations along one coordinate, as the cross-correlation of two density profiles."""

import numpy as np

from ..jit.compile import kernel


@kernel
def profile_of(
    positions: np.ndarray, atoms: np.ndarray, axis: np.ndarray, bins: np.ndarray, counts: np.ndarray
) -> None:
    """Histogram atoms over one period, along which position · ``axis`` runs from 0 to 1.

    Each atom's bin is stored in ``bins``.
    """
    for i in atoms:
        at = positions[i, 0] * axis[0] + positions[i, 1] * axis[1] + positions[i, 2] * axis[2]
        bins[i] = index = min(int((at - np.floor(at)) * counts.size), counts.size - 1)
        counts[index] += 1


@kernel
def add_lags(a: np.ndarray, b: np.ndarray, lags: np.ndarray) -> None:
    """Add the circular cross-correlation Σ a[i] b[i + l] to ``lags[l]``, for each lag l."""
    repeated = np.empty(b.size + lags.size)
    for start in range(0, repeated.size, b.size):
        for i in range(min(b.size, repeated.size - start)):
            repeated[np.uintp(start + i)] = b[i]
    for i in range(a.size):
        height = a[i]
        for lag in range(lags.size * (height != 0)):
            lags[lag] += height * repeated[np.uintp(i + lag)]


@kernel
def drop_lags(
    first: np.ndarray,
    second: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    times: float,
    lags: np.ndarray,
) -> None:
    """Subtract ``times`` what the given atom pairs add to the correlation, in both directions.

    ``weights`` has one value for each bin.
    """
    for k in range(first.size):
        i, j = bins[first[k]], bins[second[k]]
        ahead, behind = j - i + (j < i) * weights.size, i - j + (i < j) * weights.size
        for lag in (ahead, behind):
            while lag < lags.size:
                lags[lag] -= times * weights[i] * weights[j]
                lag += weights.size


@kernel
def rebin_lags(lags: np.ndarray, ratio: float, rebinned: np.ndarray) -> None:
    """Rebin each row to lags that are ``ratio`` times as wide. Lag 0 has half the usual width."""
    for row in range(len(lags)):
        lag, below, before = 0, 0.0, 0.0
        for k in range(rebinned.shape[1]):
            end = (k + 0.5) * ratio
            while lag + 0.5 < end:
                below, lag = below + lags[row, lag], lag + 1
            within = below + lags[row, lag] * (end - lag + 0.5 if lag else 2 * end)
            rebinned[row, k], before = within - before, within
