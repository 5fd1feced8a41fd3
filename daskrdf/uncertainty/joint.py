"""Estimate the errors of sums over several pairs of one run, keeping their correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .ensemble import Ensemble, student_t
from .team_tables import ratio

# benchmarks/calibration/run.py checks the errors that these two factors give.
_RAISED = 1.25  # multiplies the teams' variance, as terms share surroundings; see `SHARED`
_MARGIN = 2  # multiplies the limit from `broad_ratio`, since the scatter in time is uncertain


def variance_of_sum(
    ensembles: Sequence[Ensemble], values: Sequence[Any], broad: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance of a sum over pairs, and Student's t for its 95 % band.

    ``values`` are those of each pair's term in its members. The pairs come from the same frames, so
    their replicates are matched group by group and team by team. Pairs with many groups are summed
    first. Their groups are then merged into those of the slower pairs, keeping their variance.

    In a dense liquid, what one particle gains of a ``broad`` integral others lose. The scatter in
    time has that cancellation and the teams lack it, so their part is limited by its `broad_ratio`.
    """
    deviations = [
        ensemble.deviations(term) for ensemble, term in zip(ensembles, values, strict=True)
    ]
    if broad:
        deviations = [
            _limited(*both, ensemble) for both, ensemble in zip(deviations, ensembles, strict=True)
        ]
    shape = deviations[0][0].shape[1:]
    in_time, by_team = (
        np.zeros((0, *shape)),
        np.zeros((max(len(e.teams) for e in ensembles), *shape)),
    )
    for time, team in sorted(deviations, key=lambda both: -len(both[0])):
        if len(time):
            in_time = time + _merged(in_time, len(time))
        by_team[: len(team)] += team
    each = np.array([_squares(time) + _squares(team) for time, team in deviations])
    inverses = [
        ensemble.inverse_freedom(term) for ensemble, term in zip(ensembles, values, strict=True)
    ]
    inverse = ratio(np.einsum("p...,p...->...", each, inverses), each.sum(axis=0))
    return _squares(in_time) + _RAISED * _squares(by_team), student_t(inverse)


def beyond_noise(shifts: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the mean square of ``shifts`` along their first axis, less the ``variance`` of each.

    A systematic error is measured as a shift of the result, which the run's noise also causes.
    """
    return np.maximum(np.mean(shifts**2 - np.nan_to_num(variance), axis=0), 0)


def _limited(
    time: np.ndarray, team: np.ndarray, ensemble: Ensemble
) -> tuple[np.ndarray, np.ndarray]:
    """Scale the teams' deviations down to the most that the ensemble's `broad_ratio` allows."""
    if not ensemble.broad_ratio:
        return time, team
    most = _MARGIN * ensemble.broad_ratio * _squares(time)
    return time, team * np.sqrt(np.minimum(ratio(most, _squares(team)), 1))


def _merged(deviations: np.ndarray, n_groups: int) -> np.ndarray:
    """Merge neighbouring groups' deviations into ``n_groups``, keeping their variance."""
    if len(deviations) <= n_groups:
        return deviations if len(deviations) else np.zeros(())
    merged = np.add.reduceat(deviations, -(-np.arange(n_groups) * len(deviations) // n_groups))
    return merged * np.sqrt(ratio(_squares(deviations), _squares(merged)))


def _squares(deviations: np.ndarray) -> np.ndarray:
    return (deviations**2).sum(axis=0)
