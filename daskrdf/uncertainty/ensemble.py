"""A fitted curve with all that its errors come from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import stdtrit

from ..estimators.sample import Curve
from ..estimators.stacks import Stack, stacks
from .team_tables import ratio

Local = Callable[[Curve, np.ndarray], np.ndarray]  # a quantity of a curve, at points
# Slopes and peaks magnify the finer fit's own noise. For them, only this share of the squared
# difference between the fits is taken for bias. It is set by benchmarks/calibration.
SHARP = 0.5
_BEND = 0.02  # of x to each side: the range over which a curvature is taken


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Squared error = Σ weight × (replicate − their mean)² + (curve − finer)².

    The sum runs over the replicates in time, and again over those of the teams, each of weight 1.
    Where pooled runs scatter more than that, the deviations in time are raised to make it up.
    """

    curve: Curve
    finer: Curve | None
    replicates: list[Curve]
    weights: np.ndarray
    teams: Sequence[Curve] = ()
    unseen: Curve | None = None  # a further error of the curve itself, where points are few
    ideal: Curve | None = None  # the counts for each unit of x and of the curve, if no power of x
    offset: float = 0.0  # a further error of the curve, as a share of it
    between: Sequence[Sequence[float]] = ()  # of pooled runs; see `between_runs`
    densities: Sequence[float] = ()  # the replicates' pair densities over the whole's, if unequal
    broad_ratio: float = 0.0  # of the teams' variance to that in time, if known

    @property
    def members(self) -> list[Curve]:
        return [*self.replicates, *self.teams]

    @cached_property
    def stacks(self) -> list[Stack]:
        """Of the `members`."""
        return stacks(self.members)

    def at(self, x: np.ndarray) -> np.ndarray:
        """The values of the `members`, on (member, point)."""
        return np.concatenate([stack.at(x[None]) for stack in self.stacks])

    def deviations(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of a quantity's values in the `members`: in time and by team. Their squares add up."""
        return self._deviations(values)[:2]

    def _deviations(self, values: Any) -> tuple[np.ndarray, np.ndarray, Any]:
        """The `deviations`, and the factor by which the runs' scatter has raised those in time."""
        values, n = np.asarray(values, float), self.weights.size
        in_time, by_team = (
            own - own.sum(axis=0) / len(own) if len(own) else own
            for own in (values[:n], values[n:])
        )
        weighted = np.einsum("k,k...->k...", np.sqrt(self.weights), in_time)
        if not (len(self.between) and n):
            return weighted, by_team, 1.0
        by_run = np.einsum("rk,k...->r...", self.between, in_time)
        runs, time, team = ((own**2).sum(axis=0) for own in (by_run, weighted, by_team))
        raised = np.sqrt(np.maximum(ratio(runs - team, time), 1))
        return weighted * raised, by_team, raised

    def variance(self, values: Any, raised: Any = 1.0) -> np.ndarray:
        """The statistical variance of a quantity, from its value in each of the `members`.

        The teams' part is ``raised`` by a factor.
        """
        in_time, by_team = ((part**2).sum(axis=0) for part in self.deviations(values))
        return in_time + raised * by_team

    def laid_out(
        self, x: np.ndarray, values: np.ndarray, n_time: int, n_teams: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The members' ``values`` at ``x`` in so many places, and weights for their `variance`.

        With fewer replicates in time than places, each fills several. Other spare places have no
        weight. The teams are moved to the same mean as the rest.
        """
        in_time, (_, by_team, raised) = values[: self.weights.size], self._deviations(values)
        centre = in_time.mean(axis=0) if self.replicates else self.curve(x)
        if len(self.between):
            in_time = np.maximum(centre + (in_time - centre) * raised, 0)
        laid, weights = np.tile(centre, (n_time + n_teams, 1)), np.zeros(n_time + n_teams)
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
        bias = 0 if self.finer is None else quantity(self.curve) - quantity(self.finer)
        return np.sqrt(self.variance([quantity(c) for c in self.members]) + bias**2)

    def band(self, x: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The curve's error, and the ends of its 95 % band, from the members' ``values`` at ``x``.

        A count that is low by chance also scatters little. So where few pairs make the curve, the
        upper end is taken on the scale of √g, whose error does not depend on the count.
        """
        curve = self.curve(x)
        error = np.sqrt(self.variance(values) + self._bias(x) + (self.offset * curve) ** 2)
        if self.unseen is not None:
            error = np.hypot(error, self.unseen(x))
        half = student(self.inverse_freedom(values)) * error
        skew = 0 if self.unseen is None else half**2 / (4 * curve + 2 * half + 1e-300)
        return error, np.maximum(curve - half, 0), curve + half + skew

    def inverse_freedom(self, values: Any) -> Any:
        """1 / the degrees of freedom of a quantity's `variance`, by Satterthwaite's rule."""
        in_time, by_team, raised = self._deviations(values)
        time, team = (in_time**2).sum(axis=0), (by_team**2).sum(axis=0)
        share = ratio(time, time + team) if len(by_team) else np.ones(time.shape)
        within = share / raised**6  # runs that scatter more than expected soon decide it all
        parts = [(within, len(in_time)), (1 - share, len(by_team))]
        parts.append((share - within, len(self.between)))
        return sum(own**2 / max(n - 1, 1) for own, n in parts)

    def error_at(self, x: np.ndarray, local: Local, share: float = 1.0) -> np.ndarray:
        """The error of a local quantity, with a ``share`` of its squared bias; see `SHARP`."""
        squares = self.variance([local(curve, x) for curve in self.members])
        return np.sqrt(squares + share * self._bias(x, local))

    def bias_of_extreme(self, x: float) -> float:
        """The squared bias in a smooth extreme's place: that of the slope over the curvature."""
        below, above = self.curve.slope(x * np.array([1 - _BEND, 1 + _BEND]))
        squares = self._bias(np.array([x]), lambda curve, at: curve.slope(at))[0]
        return float(squares * (2 * _BEND * x / (above - below)) ** 2) if above != below else 0.0

    def _bias(self, x: np.ndarray, local: Local | None = None) -> np.ndarray:
        """The squared difference from the finer fit, averaged nearby since the two cross often.

        It is that of the curves themselves, or else of a ``local`` quantity.
        """
        if self.finer is None:
            return np.zeros(x.shape)
        joints, curves = self.finer.joints(), (self.curve, self.finer)
        spacing = joints[1:] - joints[:-1]
        reach = np.interp(x, joints[:-1] + spacing / 2, spacing)
        around = x + np.arange(-2, 3)[:, None] * reach * 0.75
        own, finer = (curve(around) for curve in curves)
        gaps = own - finer if local is None else np.subtract(*(local(c, around) for c in curves))
        gaps[np.isnan(gaps)] = 0
        bias = np.einsum("k,k...->...", np.array([1, 4, 6, 4, 1]) / 16, gaps**2)
        return np.where((own[2] > 0) | (finer[2] > 0), bias, 0)


def student(inverse_freedom: Any) -> Any:
    """The standard errors in half a 95 % band: `stdtrit` to 10⁻¹⁰, and far quicker."""
    return np.exp(_log_student()(np.minimum(inverse_freedom, 1)))


@cache
def _log_student() -> Chebyshev:
    return Chebyshev.interpolate(lambda v: np.log(stdtrit(1 / v, 0.975)), 20, domain=(0, 1))
