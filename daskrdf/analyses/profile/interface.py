"""Find the interfaces of a profile that has two bulk phases, with no model of their shape.

A bulk density is the mean of the counts over its plateau. A dividing surface is Gibbs's equimolar
one, where a step between the bulk densities would hold as much as the profile does. The width is
the distance over which the fit goes from 10 % to 90 % of that step.
"""

from dataclasses import dataclass

import numpy as np

from ...estimators.profile import measure
from .counts import ProfileCounts
from .integrals import at_points

NAMES = ("dense_bulk", "dilute_bulk", "surface_rising", "surface_falling", "width")
N_POINTS = 2001  # across the range, at which the fit is looked at
# The bulk begins this many widths from a surface, where a tanh lacks 0.14 % of its step.
_BULK_FROM = 1.5
_LEAST_PLATEAU = 0.5  # in widths
_LEAST_SHARE = 0.04  # of the range, that each plateau must cover
_CLEAR_STEP = 5  # the step, in errors of the fit
_FLAT = 0.06  # a plateau strays from its level by at most this share of the step, or 3 errors


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Where the plateaus and the steps between them lie."""

    x: np.ndarray  # the `N_POINTS`; for a periodic profile, one period from within a plateau
    steps: np.ndarray  # the point at which each step is half way
    rises: np.ndarray  # whether each step is upwards
    reach: int  # the points from a step to the bulk
    dense: np.ndarray  # a mask of the intervals between the points that are in the dense bulk
    dilute: np.ndarray

    @classmethod
    def find(
        cls, x: np.ndarray, fit: np.ndarray, error: np.ndarray, is_periodic: bool
    ) -> "Interfaces | None":
        """Return the interfaces of a fit at the `N_POINTS`, or None unless they are clear."""
        if not np.isfinite(fit + error).all() or not np.ptp(fit):
            return None
        low, high = np.quantile(fit, [0.03, 0.97])
        if not high > low:
            return None
        for _ in range(2):  # the medians of the two sides are less moved by a peak
            above = fit > (low + high) / 2
            low, high = np.median(fit[~above]), np.median(fit[above])
        steps = np.flatnonzero(np.diff(fit > (low + high) / 2))
        if steps.size not in ((2,) if is_periodic else (1, 2)):
            return None
        if is_periodic:  # start in the middle of the plateau that lies across the seam
            n, start = x.size - 1, (steps.sum() + x.size) // 2
            places = start % n + np.arange(x.size)
            fit, error = fit[places % n], error[places % n]
            x = x[places % n] + places // n * (x[-1] - x[0])
            steps = np.sort((steps - places[0]) % n)
        rises, shares = fit[steps + 1] > fit[steps], (fit - low) / (high - low)
        width = np.max([_width(shares, int(at), up) for at, up in zip(steps, rises, strict=True)])
        if not np.isfinite(width):
            return None
        reach = int(np.ceil(_BULK_FROM * width)) + 1
        in_bulk = np.abs(np.arange(x.size - 1)[:, None] - steps).min(axis=1) >= reach
        dense, dilute = in_bulk & (shares[:-1] > 0.5), in_bulk & (shares[:-1] <= 0.5)
        fits = steps[0] >= reach and steps[-1] + reach < x.size
        for plateau in (dense, dilute):
            if not fits or plateau.sum() < max(_LEAST_PLATEAU * width, _LEAST_SHARE * x.size):
                return None
            values, errors = fit[:-1][plateau], error[:-1][plateau]
            strays = np.abs(values - np.median(values)) > _FLAT * (high - low) + 3 * errors
            if strays.any() or high - low < _CLEAR_STEP * np.median(errors):
                return None
        return cls(x, steps, rises, reach, dense, dilute)

    def linearised(
        self, counts: ProfileCounts, edges: np.ndarray, enclosed: np.ndarray
    ) -> np.ndarray:
        """Return the bulk densities and the two surfaces, on (row, name).

        ``enclosed`` has densities integrated up to the ``edges``. The first row is the profile. The
        others are small changes of it, and get the changes that they make.
        """
        (low, high), along, x = counts.ends, counts.coordinate, self.x
        periods = np.floor((x - low) / (high - low)) * along.is_periodic
        below = at_points(enclosed, edges, x - periods * (high - low))
        below += periods * np.diff(at_points(enclosed, edges, np.array([low, high])))
        volumes = np.append(0, measure(x, along.shape).cumsum())
        dense, dilute = (
            np.diff(below)[:, plateau].sum(axis=1) / np.diff(volumes)[plateau].sum()
            for plateau in (self.dense, self.dilute)
        )
        surfaces = np.full((2, len(below)), np.nan)
        for step, rises in zip(self.steps, self.rises.tolist(), strict=True):
            a, b = step - self.reach, step + self.reach
            before, after = (dilute, dense) if rises else (dense, dilute)
            excess = below[:, b] - below[:, a] - after * (volumes[b] - volumes[a])
            inner = excess[0] / (before[0] - after[0])  # the volume from a to the surface
            surface = np.interp(volumes[a] + inner, volumes, x)
            moved = (excess - inner * (before - after)) / (before[0] - after[0])
            moved[0] = surface - periods[step] * (high - low)
            moved[1:] /= surface**along.shape
            surfaces[1 - rises] = moved
        return np.column_stack([dense, dilute, *surfaces])

    def width(self, fit: np.ndarray, levels: np.ndarray) -> float:
        """Return the mean width of the steps of a ``fit`` at `x`, between two bulk densities."""
        shares = (fit - levels[1]) / (levels[0] - levels[1])
        steps = zip(self.steps.tolist(), self.rises.tolist(), strict=True)
        return float(np.mean([_width(shares, *step) for step in steps]) * (self.x[1] - self.x[0]))


def _width(shares: np.ndarray, step: int, rises: bool) -> float:
    """Return the points between the 10 % and the 90 % nearest to a step; NaN if one is missing."""
    if not rises:
        shares, step = shares[::-1], shares.size - 2 - step
    under, over = np.flatnonzero(shares[:-1] <= 0.1), np.flatnonzero(shares >= 0.9)
    if not under.size or not over.size:
        return np.nan
    a, b = under[np.abs(under - step).argmin()], over[np.abs(over - step).argmin()]
    if not (a < b and shares[a + 1] > 0.1 and shares[b - 1] < 0.9):
        return np.nan
    first = a + (0.1 - shares[a]) / (shares[a + 1] - shares[a])
    return float(b - (shares[b] - 0.9) / (shares[b] - shares[b - 1]) - first)
