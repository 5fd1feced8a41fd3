"""A fitted curve with all that its errors come from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..estimators.sample import Curve
from .tables import ratio


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Squared error = Σ weight × (replicate − their mean)² + (curve − finer)².

    The sum runs over the replicates in time, and again over those of the teams, each of weight 1.
    """

    curve: Curve
    finer: Curve | None
    replicates: list[Curve]
    weights: np.ndarray
    teams: Sequence[Curve] = ()
    unseen: Curve | None = None  # a further error of the curve itself, where points are few

    @property
    def members(self) -> list[Curve]:
        return [*self.replicates, *self.teams]

    def deviations(self, values: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of a quantity's values in the `members`: in time and by team. Their squares add up."""
        in_time, by_team = np.split(np.asarray(values, float), [self.weights.size])
        in_time, by_team = (
            own - own.mean(axis=0) if len(own) else own for own in (in_time, by_team)
        )
        return np.einsum("k,k...->k...", np.sqrt(self.weights), in_time), by_team

    def variance(self, values: Any, raised: Any = 1.0) -> np.ndarray:
        """The statistical variance of a quantity, from its value in each of the `members`.

        The teams' part is ``raised`` by a factor.
        """
        in_time, by_team = ((part**2).sum(axis=0) for part in self.deviations(values))
        return in_time + raised * by_team

    def laid_out(self, x: np.ndarray, n_time: int, n_teams: int) -> tuple[np.ndarray, np.ndarray]:
        """Values and weights in so many places, whose weighted spread is the `variance`.

        With fewer replicates in time than places, each fills several. Other spare places have no
        weight. The teams are moved to the same mean as the rest.
        """
        values = np.array([curve(x) for curve in self.members])
        in_time, by_team = values[: self.weights.size], self.deviations(values)[1]
        centre = in_time.mean(axis=0) if self.replicates else self.curve(x)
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

    def _band_factor(self, values: np.ndarray) -> np.ndarray:
        """Standard errors in half a 95 % band: Student's t, for Satterthwaite's freedom."""
        freedom = np.full(values.shape[1:], self.weights.size - 1.0)
        if self.teams:
            time, team = ((d**2).sum(axis=0) for d in self.deviations(values))
            share, of_teams = ratio(time, time + team), len(self.teams) - 1
            freedom = 1 / (share**2 / np.maximum(freedom, 1) + (1 - share) ** 2 / of_teams)
        return stdtrit(freedom, 0.975)

    def error_of(self, quantity: Callable[[Curve], Any]) -> np.ndarray:
        bias = 0 if self.finer is None else quantity(self.curve) - quantity(self.finer)
        return np.sqrt(self.variance([quantity(c) for c in self.members]) + bias**2)

    def band(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The curve's error, and the ends of its 95 % band.

        A count that is low by chance also scatters little. So where few pairs make the curve, the
        upper end is taken on the scale of √g, whose error does not depend on the count.
        """
        curve, values = self.curve(x), np.array([member(x) for member in self.members])
        error = np.sqrt(self.variance(values) + self._bias(x, lambda curve, at: curve(at)))
        if self.unseen is not None:
            error = np.hypot(error, self.unseen(x))
        half = self._band_factor(values) * error
        skew = 0 if self.unseen is None else half**2 / (4 * curve + 2 * half + 1e-300)
        return error, np.maximum(curve - half, 0), curve + half + skew

    def error_at(
        self, x: np.ndarray, local: Callable[[Curve, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """The error of a local quantity."""
        squares = self.variance([local(curve, x) for curve in self.members])
        return np.sqrt(squares + self._bias(x, local))

    def _bias(self, x: np.ndarray, local: Callable[[Curve, np.ndarray], np.ndarray]) -> np.ndarray:
        """The squared difference from the finer fit, averaged nearby since the two cross often."""
        if self.finer is None:
            return np.zeros(x.shape)
        joints = self.finer.joints()
        spacing = np.diff(joints)
        reach = np.interp(x, joints[:-1] + spacing / 2, spacing)
        around = x + np.arange(-2, 3)[:, None] * reach * 0.75
        gaps = np.nan_to_num(local(self.curve, around) - local(self.finer, around))
        bias = np.einsum("k,k...->...", np.array([1, 4, 6, 4, 1]) / 16, gaps**2)
        return np.where((self.curve(x) > 0) | (self.finer(x) > 0), bias, 0)
