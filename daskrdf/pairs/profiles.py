"""How far apart pairs are along one coordinate, from the two species' profiles along it."""

import numpy as np

from ..jit.compile import kernel


@kernel
def profile_of(
    positions: np.ndarray, atoms: np.ndarray, axis: np.ndarray, bins: np.ndarray, counts: np.ndarray
) -> None:
    """Count some atoms along a period, on which position · ``axis`` runs from 0 to 1.

    Each one's bin is noted in ``bins``.
    """
    for i in atoms:
        at = positions[i, 0] * axis[0] + positions[i, 1] * axis[1] + positions[i, 2] * axis[2]
        bins[i] = own = min(int((at - np.floor(at)) * counts.size), counts.size - 1)
        counts[own] += 1


@kernel
def add_lags(a: np.ndarray, b: np.ndarray, lags: np.ndarray) -> None:
    """For each l, add Σ a[i] b[i + l]. The profiles repeat."""
    repeated = np.empty(b.size + lags.size)
    for start in range(0, repeated.size, b.size):
        for i in range(min(b.size, repeated.size - start)):
            repeated[np.uintp(start + i)] = b[i]
    for i in range(a.size):
        own = a[i]
        for lag in range(lags.size * (own != 0)):
            lags[lag] += own * repeated[np.uintp(i + lag)]


@kernel
def drop_lags(
    first: np.ndarray,
    second: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    times: float,
    lags: np.ndarray,
) -> None:
    """Take off what some pairs of atoms have added both ways round, so many ``times``.

    ``weights`` are by bin.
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
    """To rows of lags that are ``ratio`` times as wide. Lag 0 has half the width of the others."""
    for row in range(len(lags)):
        lag, below, before = 0, 0.0, 0.0
        for k in range(rebinned.shape[1]):
            end = (k + 0.5) * ratio
            while lag + 0.5 < end:
                below, lag = below + lags[row, lag], lag + 1
            within = below + lags[row, lag] * (end - lag + 0.5 if lag else 2 * end)
            rebinned[row, k], before = within - before, within
