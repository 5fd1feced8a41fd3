"""The errors of anything that follows from a pair's stays: a jackknife over time and particles.

The variance is two-way clustered: V_time + max(V_team − V_cell, 0). Leaving out a group of steps
shows exits that come together. Leaving out a team shows particles that differ for longer than a
group, and the cells of one team in one group hold what both have counted. V_time is raised for the
correlation between groups, since a whole liquid can be quick or slow for longer than a group.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtr

from ...uncertainty.correlation import correlation
from ...uncertainty.ensemble import student_t
from ...uncertainty.groups import LEAST_GROUPS
from ...uncertainty.team_tables import ratio
from .counts import PairStays
from .following.tally import RISK

# Maps sums on (replicate, UNSEEN or SEEN, bin of age, RISK or EXITS) to (replicate, point).
Statistic = Callable[[np.ndarray], np.ndarray]

# Where a stay is shared by two teams, each sees half of it. The excess of the teams then shows a
# quarter of what is due to a molecule, and half of what is due to the pair. This is in between.
_SHARED = 3.0
# Few exits scatter too little to be believed by themselves. With this many, their variance is at
# least half of Poisson's. benchmarks/calibration/stays.py checks the intervals that it gives.
_FEW_EXITS = 10
# A correlation between groups is half believed with this many exits. With few, their own noise
# outweighs what is slow.
_MANY_EXITS = 200
_LEAST_FREEDOM = 3  # the degrees of freedom that the correlation leaves to the groups, at least
_NONE_SEEN = -np.log(0.05)  # with so many expected exits, one run in 20 has none
_NORMAL = 1.959964


@dataclass(frozen=True, eq=False)
class Scatter:
    """How a statistic would scatter from run to run, at each of its points."""

    deviations: np.ndarray  # on (replicate, point); their squares add up to the variance
    inverse_freedom: np.ndarray  # 1 / the degrees of freedom of that variance
    kind: str  # what the errors come from

    @classmethod
    def of(cls, stays: PairStays, statistic: Statistic) -> "Scatter":
        cells = stays.cells
        whole = cells.sum(axis=(0, 1))
        value = statistic(whole[None])

        def without(parts: np.ndarray) -> np.ndarray:
            """Return the deviations when each part that holds any stay is left out."""
            parts = parts[parts[..., RISK].any(axis=(1, 2))]
            if len(parts) < 2:
                return value[:0]
            changes = statistic(whole - parts) - value
            return np.where(np.isfinite(changes), changes, 0) * np.sqrt(1 - 1 / len(parts))

        groups = cells.sum(axis=1)
        in_time, by_team = without(groups), without(cells.sum(axis=0))
        inefficiency = _inefficiency(groups)
        in_time = in_time * np.sqrt(inefficiency)
        time, team = _squares(in_time), _squares(by_team)
        both = _squares(without(cells.reshape(-1, *whole.shape))) if len(in_time) else 0
        excess = np.maximum(team - both, 0) * (_SHARED if stays.by_both else 1)
        by_run = without(np.add.reduceat(groups, np.unique(stays.runs, return_index=True)[1]))
        between = np.maximum(_squares(by_run) - time - excess, 0)

        total = time + excess + between
        n_groups = min(max(len(in_time) / inefficiency, _LEAST_FREEDOM + 1), len(in_time))
        parts = (time, n_groups), (excess, len(by_team)), (between, len(by_run))
        inverse = sum(ratio(part, total) ** 2 / max(n - 1, 1) for part, n in parts)
        scaled = in_time * np.sqrt(1 + ratio(between, time)), by_team * np.sqrt(ratio(excess, team))
        sources = [name for name, rows in (("time", in_time), ("particles", by_team)) if len(rows)]
        return cls(np.concatenate(scaled), np.asarray(inverse), " and ".join(sources) or "counts")

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(_squares(self.deviations))

    @property
    def student(self) -> np.ndarray:
        """The errors to each side that make a 95 % interval."""
        return student_t(self.inverse_freedom)


def rate_factors(
    relative_error: np.ndarray, student: np.ndarray, n_exits: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the relative error of a rate, and the ends of its 95 % interval as factors on it.

    The interval is Jeffreys's for a Poisson count, of as many events as would have that error. So
    it is lopsided where exits are few. There must be at least one.
    """
    least = np.sqrt(_FEW_EXITS / (_FEW_EXITS + n_exits) / n_exits)
    error = np.fmax(relative_error, least)
    tail = ndtr(-np.fmax(student * relative_error / error, _NORMAL))
    events = 1 / error**2
    low, high = (gammaincinv(events + 0.5, p) / events for p in (tail, 1 - tail))
    return error, np.minimum(low, 1), high


def highest_rate(risk: float) -> float:
    """Return the upper 95 % limit of a rate per frame, if so many steps have had no exit."""
    return _NONE_SEEN / risk


def _inefficiency(groups: np.ndarray) -> float:
    """Return how many groups are worth an independent one, judged by their surplus of exits."""
    risk, exits = groups.sum(axis=(1, 2)).T
    risk, exits = risk[risk > 0], exits[risk > 0]
    if risk.size < LEAST_GROUPS:
        return 1.0
    surplus = (exits - risk * exits.sum() / risk.sum()) / np.sqrt(risk)
    trust = exits.sum() / (exits.sum() + _MANY_EXITS)
    return float(1 + trust * (correlation(surplus[:, None]).inefficiency - 1))


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.einsum("kp,kp->p", rows, rows)
