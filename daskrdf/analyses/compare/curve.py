"""One curve with all that is known of its noise, as plain arrays."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from ...pipeline.results.kind import Kind, Scale
from ...uncertainty.ensemble import student_t
from ...uncertainty.team_tables import ratio

# The degrees of freedom of a result's error that comes with no band. The 14 teams alone have 13.
_FREEDOM_WITHOUT_BAND = 10
# Below this share of its mean a density has too few counts to show its own noise, and takes that
# of the nearest point above. benchmarks/calibration/comparisons.py checks the false alarms.
_SPARSE = 0.1


@dataclass(frozen=True, eq=False)
class NoisyCurve:
    """A curve with its errors and replicates. The last axis of every array is its points."""

    x: np.ndarray
    values: np.ndarray
    error: np.ndarray  # the standard error; NaN if it is not known, and 0 for an exact curve
    inverse_freedom: np.ndarray  # 1 / the degrees of freedom of that error
    deviations: np.ndarray  # by (replicate, point); with no rows, the points count as independent
    per_count: np.ndarray  # how the variance grows with the value, if that is made of counts
    binned: np.ndarray  # true where the value is the mean over a bin around the point

    @classmethod
    def of(cls, curve: xr.Dataset, kind: Kind, is_result: bool) -> "NoisyCurve":
        """Read the main curve of a result or of a measurement that is selected at one label."""
        name = kind.curves[0]
        if is_result and kind.comparison.prepare is not None:
            curve = kind.comparison.prepare(curve)
        x, order = np.unique(curve[kind.axis].values, return_index=True)

        def read(variable: str) -> np.ndarray | None:
            if variable not in curve.data_vars:
                return None
            return np.asarray(curve.variables[variable].transpose(..., kind.axis).values, float)[
                ..., order
            ]

        values, error, zeros = read(name), read(f"{name}_err"), np.zeros(x.size)
        assert values is not None
        values = np.where(np.isfinite(values), values, np.nan)
        if not is_result:
            error = zeros if error is None else error
            return cls(x, values, error, zeros, np.empty((0, x.size)), zeros, zeros > 0)
        assert error is not None
        replicates, panel = read(f"{name}_replicates"), kind.panel(name)
        deviations = np.empty((0, x.size))
        if replicates is not None and "replicate_weight" in curve:
            deviations = _deviations(replicates, curve["replicate_weight"].values)
        is_counted = panel.scale is Scale.DENSITY or panel.bars
        dots = read(kind.dots.variable) if kind.dots and is_counted and not panel.bars else None
        per_count = _per_count(x, values, error) if is_counted else zeros
        if dots is not None and (ideal := ideal_counts(curve, kind)) is not None:
            independent = ideal[order] / np.fmax(float(curve.get("inefficiency", 1)), 1)
            per_count = np.maximum(per_count, _one_count_in_gaps(values, independent))
        return cls(
            x,
            values,
            error,
            _inverse_freedom(x, values, error, read(f"{name}_lower"), is_counted),
            deviations,
            per_count,
            zeros > 0 if dots is None else _binned(values, dots),
        )

    def in_units(self, along: float, up: float) -> "NoisyCurve":
        """Multiply the points and the values by these factors."""
        return replace(
            self,
            x=self.x if along == 1 else self.x * along,
            values=self.values * up,
            error=self.error * up,
            deviations=self.deviations * up,
            per_count=self.per_count * up,
        )

    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the ends of the pointwise 95 % band."""
        half = student_t(np.nan_to_num(self.inverse_freedom)) * self.error
        lower = self.values - half
        return np.where(self.per_count > 0, np.maximum(lower, 0), lower), self.values + half

    def statistical_variance(self) -> np.ndarray:
        """Return the part of the squared error that the replicates show, or else all of it."""
        if not len(self.deviations):
            return self.error**2
        return np.minimum((self.deviations**2).sum(axis=0), self.error**2)

    def directions(self) -> np.ndarray:
        """Return the deviations at unit length, so that their products are correlations."""
        return ratio(self.deviations, np.sqrt((self.deviations**2).sum(axis=0)))


def ideal_counts(curve: xr.Dataset, kind: Kind) -> np.ndarray | None:
    """Return the counts that a curve of 1 would have up to each point; None if that is unknown."""
    if "n_samples" not in curve:
        return None
    if kind.comparison.ideal_counts is not None:
        return kind.comparison.ideal_counts(curve)
    return curve[kind.axis].values * float(curve["n_samples"])


def _deviations(replicates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the rows whose squares add up to the replicates' variance."""
    used = weights > 0
    if not used.any():
        return replicates[:0]
    rows = replicates[used]
    return np.nan_to_num(np.sqrt(weights[used])[:, None] * (rows - rows.mean(axis=0)))


@cache
def _student_table() -> tuple[np.ndarray, np.ndarray]:
    inverse = np.linspace(0, 1, 2001)
    return student_t(inverse), inverse


def _inverse_freedom(
    x: np.ndarray, values: np.ndarray, error: np.ndarray, lower: np.ndarray | None, clipped: bool
) -> np.ndarray:
    """Recover the degrees of freedom from the band, whose lower end is Student's t errors away."""
    known = np.zeros(x.size, bool)
    if lower is not None:
        known = (error > 1e-9 * np.abs(values)) & np.isfinite(lower) & ((lower > 0) | (not clipped))
    if lower is None or not known.any():
        return np.full(x.size, 1 / _FREEDOM_WITHOUT_BAND)
    student = (values - lower)[known] / error[known]
    return np.interp(x, x[known], np.interp(student, *_student_table()))


def _per_count(x: np.ndarray, values: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return the variance divided by the value: the height that one independent count adds."""
    known = np.isfinite(values + error)
    if not known.any():
        return np.zeros(x.size)
    own = np.where(known, ratio(error**2, np.abs(values) + error), 0)
    filled = known & (values > _SPARSE * values[known].mean())
    if not filled.any():
        return own
    return np.maximum(own, np.interp(x, x[filled], own[filled]))


def _one_count_in_gaps(values: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    """Return the height of one count spread from each empty point to the nearest filled one.

    A fit drops to 0 beyond the outermost count, although the next run may have one a bit further.
    """
    filled = ideal[values > 0]
    if not filled.size:
        return ratio(np.ones(ideal.size), np.full(ideal.size, np.ptp(ideal)))
    nearest = filled[np.searchsorted((filled[1:] + filled[:-1]) / 2, ideal)]
    return ratio((values == 0).astype(float), np.abs(ideal - nearest))


def _binned(values: np.ndarray, histogram: np.ndarray) -> np.ndarray:
    """Mark the points at which the curve is a mean over a bin, and not a value of a fit.

    That holds everywhere for a histogram, and otherwise at peaks too narrow for the grid.
    """
    same = np.isclose(values, histogram, rtol=1e-9, atol=0)
    stretch = np.cumsum(~same)
    return same & np.isin(stretch, stretch[same & (values > 0)])
