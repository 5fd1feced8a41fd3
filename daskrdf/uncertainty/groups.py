"""Divide blocks into the consecutive groups that the block jackknife leaves out."""

import numpy as np

MOST_GROUPS = 16  # fewer groups are unions of these, or else single blocks
LEAST_GROUPS = 4


def most_replicates(n_blocks: int) -> int:
    """Return the largest number of groups for this many blocks.

    From `LEAST_GROUPS` blocks on it is a power of two, so that the groups of one pair are unions of
    those of another.
    """
    return n_blocks if n_blocks < LEAST_GROUPS else min(1 << n_blocks.bit_length() - 1, MOST_GROUPS)


def groups_of(runs: np.ndarray, n_groups: int) -> np.ndarray:
    """Return the group of each block, given its run. ``n_groups`` is a power of two.

    The blocks are halved again and again, at the end of a run wherever that leaves enough blocks.
    """
    n, most = runs.size, most_replicates(runs.size)
    if runs[0] == runs[-1] or n < LEAST_GROUPS:
        return np.arange(n) * n_groups // n
    ends, cuts = np.flatnonzero(np.diff(runs)) + 1, np.array([0, n])
    while cuts.size - 1 < min(n_groups, most):
        least, middles = most // (cuts.size - 1) // 2, (cuts[:-1] + cuts[1:] + 1) // 2
        for i, middle in enumerate(middles):
            allowed = ends[(ends >= cuts[i] + least) & (ends <= cuts[i + 1] - least)]
            if allowed.size:
                middles[i] = allowed[np.abs(allowed - middle).argmin()]
        cuts = np.sort(np.append(cuts, middles))
    return np.searchsorted(cuts, np.arange(n), "right") - 1


def between_runs(runs: np.ndarray, group: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return a (run, group) matrix that turns the replicates' values into deviations of runs.

    The squares of those add up to the variance that the runs' scatter shows. ``shares`` are the
    groups' shares of the frames. Runs that share a group count as one. Empty if only one is left.
    """
    starts = np.searchsorted(group, np.arange(shares.size))
    cluster = np.append(0, np.cumsum(runs[starts[1:]] != runs[starts[1:] - 1]))
    if not (n := int(cluster[-1])):
        return np.empty((0, shares.size))
    kept = (cluster == np.arange(n + 1)[:, None]) * (1 - shares)
    centred = kept - np.outer(kept.sum(axis=1), (1 - shares) / (1 - shares).sum())
    return centred / np.sqrt(n * np.bincount(cluster, shares))[:, None]
