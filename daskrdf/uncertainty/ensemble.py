"""An ensemble is a fitted curve with its jackknife replicates, and gives its error bars."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import stdtrit

from ..estimators.piecewise.cosines import Cosines
from ..estimators.sample import Curve
from ..estimators.stacks import Stack, stacks
from .team_tables import ratio

Local = Callable[[Curve, np.ndarray], np.ndarray]  # evaluates some quantity of a curve at points
# Slopes and peaks magnify the finer fit's own noise. For them, only this share of the squared
# difference between the fits is taken for bias. benchmarks/calibration/run.py set it.
SHARP = 0.5
_BEND = 0.02  # a curvature is taken over this share of x to each side


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A fitted curve, with its replicates and the other terms of its error.

    Squared error = Σ weight × (replicate − their mean)² + (curve − finer)².

    The sum runs over the replicates in time, and again over those of the teams, each of weight 1.
    Where pooled runs scatter more than that, the deviations in time are raised to make it up.
    """

    curve: Curve
    finer: Curve | None  # a fit that smooths less, and so shows the bias
    replicates: list[Curve]  # each leaves out one group of blocks
    weights: np.ndarray  # the jackknife weight of each of those
    teams: Sequence[Curve] = ()  # one replicate for each team
    unseen: Curve | None = None  # a further error of the curve itself, where points are few
    ideal: Curve | None = None  # the counts per unit of x at a curve of 1, if not a power of x
    offset: float = 0.0  # a further relative error of the curve
    between: Sequence[Sequence[float]] = ()  # the `between_runs` matrix, if runs are pooled
    densities: Sequence[float] = ()  # the replicates' pair densities over the whole's, if unequal
    broad_ratio: float = 0.0  # the teams' variance over that in time on broad scales; 0 if unknown

    @property
    def members(self) -> list[Curve]:
        return [*self.replicates, *self.teams]

    @cached_property
    def stacks(self) -> list[Stack]:
        """The `members`, grouped for evaluation."""
        return stacks(self.members)

    def at(self, x: np.ndarray) -> np.ndarray:
        """Return the values of the `members`, on (member, point)."""
        return np.concatenate([stack.at(x[None]) for stack in self.stacks])

    def deviations(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return a quantity's deviations in time and by team, from its values in the `members`.

        Their squares add up to its variance.
        """
        return self._deviations(values)[:2]

    def _deviations(self, values: Any) -> tuple[np.ndarray, np.ndarray, Any]:
        """Return the `deviations`, and the factor by which the runs raised those in time."""
        values, n = np.array(values, float), self.weights.size
        in_time, by_team = values[:n], values[n:]
        for part in (in_time, by_team):
            part -= np.add.reduce(part) / max(len(part), 1)
        weighted = (in_time.T * np.sqrt(self.weights)).T
        if not (len(self.between) and n):
            return weighted, by_team, 1.0
        by_run = np.einsum("rk,k...->r...", self.between, in_time)
        runs, time, team = map(_squares, (by_run, weighted, by_team))
        raised = np.sqrt(np.maximum(ratio(runs - team, time), 1))
        return weighted * raised, by_team, raised

    def variance(self, values: Any, raised: Any = 1.0) -> np.ndarray:
        """Return the statistical variance of a quantity, from its value in each of the `members`.

        The teams' part is multiplied by ``raised``.
        """
        in_time, by_team = map(_squares, self.deviations(values))
        return in_time + raised * by_team

    def as_rows(
        self, x: np.ndarray, values: np.ndarray, n_time: int, n_teams: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Spread the members' ``values`` at ``x`` over ``n_time + n_teams`` rows, with weights.

        The rows and weights give the same `variance`. If there are fewer replicates in time than
        rows, each fills several. Other spare rows have no weight. The teams are moved to the same
        mean as the replicates in time.
        """
        in_time, (_, by_team, raised) = values[: self.weights.size], self._deviations(values)
        centre = in_time.mean(axis=0) if self.replicates else self.curve(x)
        if len(self.between):
            in_time = np.maximum(centre + (in_time - centre) * raised, 0)
        laid, weights = centre[None].repeat(n_time + n_teams, 0), np.zeros(n_time + n_teams)
        if self.replicates:
            group = np.arange(n_time) * len(in_time) // n_time
            laid[:n_time], weights[:n_time] = (
                in_time[group],
                (self.weights / np.bincount(group))[group],
            )
        teams = slice(n_time, n_time + len(by_team))
        laid[teams], weights[teams] = np.maximum(centre + by_team, 0), 1
        return laid, weights

    def error_of(self, quantity: Callable[[Curve], Any]) -> np.ndarray:
        """Return the standard error of a function of the curve, with its smoothing bias."""
        bias = 0 if self.finer is None else quantity(self.curve) - quantity(self.finer)
        return np.sqrt(self.variance([quantity(c) for c in self.members]) + bias**2)

    def band(self, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the error and the ends of the 95 % band, from the members' ``values`` at ``x``.

        A count that is low by chance also scatters little. So where few pairs make the curve, the
        upper end is taken on the scale of √g, whose error does not depend on the count.
        """
        curve, (variance, inverse_freedom) = self.curve(x), self._variance_and_freedom(values)
        error = np.sqrt(variance + self._bias(x) + (self.offset * curve) ** 2)
        if self.unseen is not None:
            error = np.hypot(error, self.unseen(x))
        half = student_t(inverse_freedom) * error
        skew = 0 if self.unseen is None else half**2 / (4 * curve + 2 * half + 1e-300)
        return error, np.maximum(curve - half, 0), curve + half + skew

    def inverse_freedom(self, values: Any) -> Any:
        """Return 1 / the degrees of freedom of a quantity's `variance`, by Satterthwaite's rule."""
        return self._variance_and_freedom(values)[1]

    def _variance_and_freedom(self, values: Any) -> tuple[Any, Any]:
        in_time, by_team, raised = self._deviations(values)
        time, team = _squares(in_time), _squares(by_team)
        share = ratio(time, time + team) if len(by_team) else np.ones(time.shape)
        within = share / raised**6  # runs that scatter more than expected soon decide it all
        parts = [(within, len(in_time)), (1 - share, len(by_team))]
        parts.append((share - within, len(self.between)))
        return time + team, sum(part**2 / max(n - 1, 1) for part, n in parts)

    def error_at(self, x: np.ndarray, local: Local, share: float = 1.0) -> np.ndarray:
        """Return the error of a local quantity, with a ``share`` of its squared bias (`SHARP`)."""
        squares = self.variance([local(curve, x) for curve in self.members])
        return np.sqrt(squares + share * self._bias(x, local))

    def bias_of_extreme(self, x: float) -> float:
        """Return the squared bias of an extremum's position: slope's bias over curvature."""
        below, above = self.curve.slope(x * np.array([1 - _BEND, 1 + _BEND]))
        squares = self._bias(np.array([x]), lambda curve, at: curve.slope(at))[0]
        return float(squares * (2 * _BEND * x / (above - below)) ** 2) if above != below else 0.0

    def _bias(self, x: np.ndarray, local: Local | None = None) -> np.ndarray:
        """Return the squared difference from the finer fit, of the curve or a ``local`` quantity.

        It is averaged over nearby points, since the two fits cross often.
        """
        if self.finer is None:
            return np.zeros(x.shape)
        joints, curves = self.finer.joints(), (self.curve, self.finer)
        spacing = joints[1:] - joints[:-1]
        reach = np.interp(x, joints[:-1] + spacing / 2, spacing)
        around = x + np.arange(-2, 3)[:, None] * reach * 0.75
        fitted, finer = (curve(around) for curve in curves)
        gaps = fitted - finer if local is None else np.subtract(*(local(c, around) for c in curves))
        gaps[np.isnan(gaps)] = 0
        bias = np.einsum("k,k...->...", np.array([1, 4, 6, 4, 1]) / 16, gaps**2)
        return np.where((fitted[2] > 0) | (finer[2] > 0), bias, 0)


def _squares(rows: np.ndarray) -> Any:
    return np.einsum("k...,k...->...", rows, rows)


def student_t(inverse_freedom: Any) -> Any:
    """Return Student's t for a 95 % band. It equals `stdtrit` to 10⁻¹⁰, and is far quicker."""
    u = np.arccos(2 * np.clip(inverse_freedom, 0, 1) - 1) / np.pi
    return _log_student().at(u.reshape(1, -1), is_log=True).reshape(u.shape) + 0 * u  # keeps NaN


@cache
def _log_student() -> Cosines:
    """Return Chebyshev's series of ln t, which is a series of cosines in the arc cosine."""
    series = Chebyshev.interpolate(lambda v: np.log(stdtrit(1 / v, 0.975)), 20, domain=(0, 1)).coef
    return Cosines.of(np.zeros(1), np.ones(1), [np.insert(series, 1, (0, 0))])
