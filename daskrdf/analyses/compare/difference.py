"""Test the difference of two curves on the same points, with a band for the whole curve at once.

The statistic is the least of the pointwise p-values of Welch's t-test. The chance of so small a
one anywhere follows from how often a t-process is expected to cross that level: Rice's formula,
with the length of the path that the normalised deviations of the replicates trace on a sphere.
No random number is drawn.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from ...uncertainty.team_tables import ratio
from .curve import NoisyCurve

_ROUNDING = 1e-6  # the relative error that single precision leaves in any curve
# The share of the level that all points get alike, and the most that steepness counts against its
# mean. benchmarks/calibration/comparisons.py measures the false alarms and the power they give.
_EVEN, _MOST_WEIGHT = 0.3, 50
# A fit's greatest bias along a curve, over the typical one in its error. The case "exact curve" of
# that benchmark checks it.
_WORST_BIAS = 2
_MOST_FREEDOM = 1e6
_SMALLEST_P = 1e-300


@dataclass(frozen=True, eq=False)
class Crossings:
    """The correlation of the t-statistics along a curve, for Rice's level-crossing formula."""

    freedom: np.ndarray  # the degrees of freedom at each point
    angles: np.ndarray  # the arccosine of the correlation from each point to the next
    weights: np.ndarray  # a point's own level is the common pointwise level times its weight

    def chance_anywhere(self, pointwise: float) -> float:
        """Return the chance that noise gives any point a p-value below its own level."""
        levels = pointwise * self.weights
        if levels.max() >= 1 - 1e-9:
            return 1.0
        thresholds = np.minimum(-stdtrit(self.freedom, levels / 2), 1e150)
        rate = (1 + thresholds**2 / self.freedom) ** ((1 - self.freedom) / 2) / np.pi
        # The process may cross its threshold, or the threshold may come down to meet it.
        steps = np.hypot(self.angles * (rate[1:] + rate[:-1]) / 2, np.diff(levels) / 2)
        # No step adds more than an independent point would.
        expected = np.minimum(steps + np.diff(levels) / 2, levels[1:]).sum()
        return float(-np.expm1(np.log1p(-levels[0]) - expected))

    def pointwise_level(self, level: float) -> float:
        """Return the pointwise level whose `chance_anywhere` is ``level``."""
        ends = np.log([level / self.weights.sum() / 2, 1.001 / self.weights.max()])

        def excess(log: float) -> float:
            return float(np.log(self.chance_anywhere(np.exp(log)) / level))

        return float(np.exp(brentq(excess, *ends, xtol=1e-7)))


def difference_of(a: NoisyCurve, b: NoisyCurve, level: float, free_level: bool) -> dict[str, Any]:
    """Return the variables of one comparison. With a ``free_level``, b is shifted onto a."""
    tested = np.isfinite(a.values + b.values + a.error + b.error)
    if free_level:
        a, b = _levelled(a, b, tested)
    difference, error = a.values - b.values, np.hypot(a.error, b.error)
    variables: dict[str, Any] = {"difference": difference, "difference_err": error}
    for name, curve in {"curve_a": a, "curve_b": b}.items():
        lower, upper = curve.band()
        variables |= {name: curve.values, f"{name}_err": curve.error}
        variables |= {f"{name}_lower": lower, f"{name}_upper": upper}
    if (known := np.isfinite(difference)).any():
        size = known.sum() if free_level else (np.abs(a.values) + np.abs(b.values))[known].sum()
        variables["distance"] = np.abs(difference[known]).sum() / size if size else 0.0
        if tested.any():
            noise = np.sqrt(2 / np.pi) * _noise(a, b)[tested].sum()
            variables["distance_floor"] = noise / size if size else 0.0
    if not tested.any() or not error[tested].any():
        return variables
    return variables | _test(a, b, tested, level)


def _noise(a: NoisyCurve, b: NoisyCurve) -> np.ndarray:
    """Return the error of the difference without the smoothing bias that both fits share."""
    variances = [curve.statistical_variance() for curve in (a, b)]
    bias_a, bias_b = (np.sqrt(c.error**2 - v) for c, v in zip((a, b), variances, strict=True))
    return np.sqrt(variances[0] + variances[1] + (bias_a - bias_b) ** 2)


def _test(a: NoisyCurve, b: NoisyCurve, tested: np.ndarray, level: float) -> dict[str, Any]:
    """Return the p-value, the band, and where the band leaves out 0."""
    difference, height = a.values - b.values, np.abs(a.values) + np.abs(b.values)
    scattering = [c.statistical_variance() for c in (a, b)]
    squares = [c.error**2 for c in (a, b)]
    if not (len(a.deviations) and len(b.deviations)):  # then no second fit shares the bias
        squares = [s + _WORST_BIAS**2 * (e - s) for s, e in zip(scattering, squares, strict=True)]
    parts = [
        np.maximum(own, c.per_count * np.abs(c.values))
        for own, c in zip(squares, (a, b), strict=True)
    ]
    variance = parts[0] + parts[1] + (_ROUNDING * height[tested].max()) ** 2
    shares = [ratio(part, variance) for part in parts]
    # Satterthwaite's rule, in which the allowance for bias is a constant.
    inverse = sum(
        ratio(own, variance) ** 2 * c.inverse_freedom
        for own, c in zip(scattering, (a, b), strict=True)
    )
    freedom = 1 / np.maximum(np.nan_to_num(inverse), 1 / _MOST_FREEDOM)
    # A count that is low by chance also scatters little. So the variance is taken where the two
    # curves would meet, if it is greater there, as in a score test.
    up = np.maximum(a.per_count - b.per_count * (b.values > 0), 0)
    down = np.maximum(b.per_count - a.per_count * (a.values > 0), 0)
    gap = np.abs(difference)
    student = gap / np.sqrt(variance + np.where(difference < 0, up, down) * gap)

    # Where both curves are far below one count, as in an empty core, noise raises no alarm.
    live = tested & (height + np.hypot(a.error, b.error) > np.maximum(a.per_count, b.per_count))
    live = live if live.any() else tested
    rows = np.concatenate(
        [(c.directions() * np.sqrt(s))[:, live] for c, s in zip((a, b), shares, strict=True)]
    )
    correlations = np.einsum("kx,kx->x", rows[:, 1:], rows[:, :-1])
    angles, weights = np.arccos(np.abs(correlations).clip(0, 1)), np.full(gap.size, _EVEN)
    # The mean with these weights is uncorrelated with the difference.
    share = np.median(ratio(parts[0], parts[0] + parts[1])[live])
    pooled = (1 - share) * a.values + share * b.values
    weights[live] = _weights(a.x[live], pooled[live], variance[live], angles)
    crossings = Crossings(freedom[live], angles, weights[live])

    pointwise = np.where(tested, 2 * stdtr(freedom, -student) / weights, np.inf)
    squared = stdtrit(freedom, crossings.pointwise_level(level) * weights / 2) ** 2

    def reach(growth: np.ndarray, rising: NoisyCurve) -> np.ndarray:
        skew = squared * growth / 2
        # An empty curve may reach the other one, but beyond that only its stated error counts.
        most = np.where(rising.values == 0, gap + np.sqrt(squared * variance), np.inf)
        return np.minimum(skew + np.sqrt(skew**2 + squared * variance), most)

    lower, upper = difference - reach(down, b), difference + reach(up, a)
    return {
        "p_value": crossings.chance_anywhere(max(pointwise.min(), _SMALLEST_P)),
        "difference_lower": lower,
        "difference_upper": upper,
        "differs_at": (lower > 0) | (upper < 0),
        "clearest_at": a.x[np.lexsort((-np.nan_to_num(student), pointwise))[0]],
    }


def _weights(
    x: np.ndarray, pooled: np.ndarray, variance: np.ndarray, angles: np.ndarray
) -> np.ndarray:
    """Return each point's share of the significance level.

    The fraction `_EVEN` is spread evenly, and the rest goes where the curves are steep.
    Models differ mostly in where their walls and peaks lie, which a long flat tail would drown.
    """
    if x.size < 3:
        return np.ones(x.size)
    steepness = np.gradient(pooled, x) ** 2 / variance
    lengths = np.append(angles, 0) + np.append(0, angles)
    if not (total := (steepness * lengths).sum()) > 0:
        return np.ones(x.size)
    return _EVEN + (1 - _EVEN) * np.minimum(steepness * lengths.sum() / total, _MOST_WEIGHT)


def _levelled(a: NoisyCurve, b: NoisyCurve, tested: np.ndarray) -> tuple[NoisyCurve, NoisyCurve]:
    """Shift b so that the weighted mean difference is 0, and refer both errors to that mean."""
    weights = np.isfinite(a.values + b.values).astype(float)
    if not weights.any():
        return a, b
    variance = a.error**2 + b.error**2
    if tested.any() and (typical := np.median(variance[tested])) > 0:
        weights = np.where(tested, 1 / (variance + typical), 0)
    weights /= weights.sum()

    def centred(curve: NoisyCurve) -> NoisyCurve:
        rows = curve.deviations - np.einsum("kx,x->k", curve.deviations, weights)[:, None]
        rest = np.maximum(curve.error**2 - (curve.deviations**2).sum(axis=0), 0)
        return replace(curve, deviations=rows, error=np.sqrt(rest + (rows**2).sum(axis=0)))

    shift = np.nansum(weights * (a.values - b.values))
    return centred(a), centred(replace(b, values=b.values + shift))
