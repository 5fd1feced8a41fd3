"""The errors of what several pairs of one run make together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .ensemble import Ensemble, band_factor
from .tables import ratio


def joint_shifts(ensembles: Sequence[Ensemble], values: Sequence[Any]) -> tuple[list[Any], int]:
    """From each pair's ``values`` in its members, to deviations whose rows belong together.

    The pairs come from the same frames, so their replicates are matched block by block, after
    merging each pair's blocks into those of the pair that has fewest, and team by team. Also
    returns how many of the rows are in time.
    """
    n = min((ensemble.weights.size for ensemble in ensembles if ensemble.replicates), default=0)
    n_teams = max(len(ensemble.teams) for ensemble in ensembles)
    shifts = []
    for ensemble, own in zip(ensembles, values, strict=True):
        in_time, by_team = ensemble.deviations(own)
        shift = np.zeros((n + n_teams, *in_time.shape[1:]))
        if len(in_time):
            merged = in_time.reshape(n, -1, *in_time.shape[1:]).mean(axis=1)
            shift[:n] = merged * np.sqrt((len(in_time) - 1) / (n - 1)) if n > 1 else merged
        shift[n : n + len(by_team)] = by_team
        shifts.append(shift)
    return shifts, n


def summed(ensembles: Sequence[Ensemble], values: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The variance of a sum over pairs, and the standard errors in half its 95 % band."""
    shifts, n = joint_shifts(ensembles, values)
    squares = np.square(sum(shifts))
    time, variance = squares[:n].sum(axis=0), squares.sum(axis=0)
    factor = band_factor(ratio(time, variance), n, len(squares) - n)
    return variance, np.broadcast_to(factor, variance.shape)
