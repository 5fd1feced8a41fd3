"""Compute the share of each window's points that a fit η = ln f expects in each lattice cell."""

import numpy as np
from scipy import sparse

_TILE = 32  # cells that are kept or skipped together
# A cell whose ln share is this far below the window's largest is lost in the rounding of sums.
_NEGLIGIBLE = 42.0


class WindowShares:
    """The windows' shares as a sparse matrix, for the many steps of a fit.

    A bias confines its window to a few cells, so only those are visited.
    """

    def __init__(self, log_exposure: np.ndarray) -> None:
        n_windows, self._n_cells = log_exposure.shape
        self._padding = -self._n_cells % _TILE
        padded = np.pad(log_exposure, ((0, 0), (0, self._padding)), constant_values=-np.inf)
        self._tiles = padded.reshape(n_windows, -1, _TILE)
        self._peaks = self._tiles.max(axis=2)
        self._peak_cells = self._tiles.argmax(axis=2) + np.arange(0, padded.shape[1], _TILE)

    def at(self, eta: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """Return the shares on (window, cell) that are not negligible, and each window's ln Z."""
        eta = np.pad(eta, (0, self._padding), "edge").reshape(-1, _TILE)
        reached = (self._peaks + eta.take(self._peak_cells)).max(axis=1, keepdims=True)
        window, tile = np.nonzero(~(self._peaks + eta.max(axis=1) < reached - _NEGLIGIBLE))
        starts = window.searchsorted(np.arange(len(reached) + 1)) * _TILE
        shares = self._tiles[window, tile] + eta[tile]
        top = np.maximum.reduceat(shares.ravel(), starts[:-1])
        shares = np.exp((shares - top[window, None]).clip(-300))
        z = np.add.reduceat(shares.ravel(), starts[:-1])
        shares /= z[window, None]
        cells = np.minimum(tile[:, None] * _TILE + np.arange(_TILE), self._n_cells - 1)
        shape = len(reached), self._n_cells
        return sparse.csr_array((shares.ravel(), cells.ravel(), starts), shape), top + np.log(z)


def all_shares(log_exposure: np.ndarray, eta: np.ndarray, log_z: np.ndarray) -> np.ndarray:
    """Return the shares on (window, cell) with their far tails, so that none of them is 0."""
    shares = log_exposure + eta
    shares -= log_z[:, None]
    return np.exp(shares.clip(-300, out=shares), out=shares)


def overlaps(shares: np.ndarray) -> np.ndarray:
    """Return, on (window, window), the area that lies under the distributions of both."""
    reached = shares > np.exp(-_NEGLIGIBLE) * shares.max(axis=1, keepdims=True)
    tiles = np.logical_or.reduceat(reached, np.arange(0, shares.shape[1], _TILE), axis=1)
    common = np.zeros((len(shares), len(shares)))
    for tile, present in enumerate(tiles.T):
        (windows,) = present.nonzero()
        in_tile = shares[windows, tile * _TILE : (tile + 1) * _TILE]
        common[np.ix_(windows, windows)] += np.minimum(in_tile[:, None], in_tile).sum(axis=2)
    return common
