"""The block jackknife."""

import numpy as np
from scipy.special import stdtrit


def standard_error(replicates: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From estimates that each leave out one block; ``sizes`` may differ. NaN for one block.

    Each estimate is off by size/(total − size) of its block's own deviation, so this is the
    usual error of a weighted mean of the blocks.
    """
    if sizes.size < 2:
        return np.full(replicates.shape[1:], np.nan)
    share = (sizes / sizes.sum()).reshape(-1, *(1,) * (replicates.ndim - 1))
    centre = ((1 - share) * replicates).sum(axis=0) / (sizes.size - 1)
    squares = (1 - share) ** 2 / share * (replicates - centre) ** 2
    return np.sqrt(squares.sum(axis=0) / (sizes.size - 1))


def band_factor(n_blocks: int) -> float:
    """Standard errors in half a 95 % band: Student's t."""
    return float(stdtrit(n_blocks - 1, 0.975)) if n_blocks > 1 else np.nan
