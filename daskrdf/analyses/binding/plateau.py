"""Measure the level of g where the partners are free, and test that it is flat there."""

from typing import NamedTuple

import numpy as np

from ...uncertainty.ensemble import student_t
from .radial import Radial, UnusableCurveError, radius_of, sphere

# The cases of benchmarks/calibration/association.py check these constants: the flat ones for false
# alarms, and those with a tail for what is caught.
_START = 0.75  # by default, the plateau starts at this share of the greatest distance
_LATEST_START = 0.9  # a bound state that ends beyond this share leaves no room for a plateau
_CLEAR = 1.6  # a drift is beyond doubt if it is this many times the half-width of its 95 % interval
# A drift beyond doubt is refused if it could change ln K by more than the first. One outside its
# 95 % interval gets a warning if it could by more than the second.
_REFUSED, _NOTED = 0.4, 0.1
_TAIL_SHARE = 0.7  # this share of what a tail like 1 / r would do to ln K counts as one error


class Plateau(NamedTuple):
    """The level of g for free partners, and how flat g is there."""

    start: float
    level: np.ndarray  # its versions
    drift: float  # the outer part's level less the inner part's, as a share of the level
    drift_err: float
    tail: float  # the error of ln K from a g that has not quite levelled off
    warnings: list[str]


class _Zone(NamedTuple):
    """A range of r, and ∫ g dv over it for each of the versions that `Radial` describes."""

    low: float
    high: float
    integral: np.ndarray

    @property
    def volume(self) -> float:
        return sphere(self.high) - sphere(self.low)

    @property
    def level(self) -> np.ndarray:
        return self.integral / self.volume

    @property
    def inverse_r(self) -> float:
        """The mean of 1 / r over the shell."""
        return 2 * np.pi * (self.high**2 - self.low**2) / self.volume

    def joined(self, outer: "_Zone") -> "_Zone":
        return _Zone(self.low, outer.high, self.integral + outer.integral)


class _Drift(NamedTuple):
    """The change in the mean g from one zone to the next, relative to their common mean."""

    value: float
    error: float
    noise: float  # the half-width of its 95 % interval


def plateau_of(radial: Radial, bound_end: float, given: tuple[float, float] | None) -> Plateau:
    """Return the plateau behind the bound states, or raise `UnusableCurveError` if there is none.

    Unless it is given an end, it includes the rest of a closed box, whose pairs are all that were
    not counted. A range that the user has ``given`` gets a warning in place of a refusal.
    """
    start, end = _range(radial, bound_end, given)
    middle = (start + end) / 2
    sums = radial.within(np.array([start, middle, end])).T
    halves = _Zone(start, middle, sums[1] - sums[0]), _Zone(middle, end, sums[2] - sums[1])
    inner, outer = halves
    if radial.rest_of_box is not None and (given is None or np.isinf(given[1])):
        volume, beyond = radial.rest_of_box
        inner, outer = inner.joined(outer), _Zone(end, radius_of(volume), beyond)
    free = inner.joined(outer)
    if not free.integral[0] > 1e-13 * sums[2, 0]:
        raise UnusableCurveError(
            f"g of {radial.label} has no plateau: no pair was seen from r = {start:.3g} to "
            f"{end:.3g}, so K is too large for this run to measure; run until the partners have "
            "dissociated many times, or use umbrella windows"
        )

    drift = _drift(radial, inner, outer)
    # A tail like 1 / r, as between two ions, has this many times its drift still to fall.
    leverage = free.inverse_r / (inner.inverse_r - outer.inverse_r)
    warnings = []
    for seen, factor in ((drift, max(leverage, 1)), (_drift(radial, *halves), 1)):
        size = abs(seen.value)
        change = f"{'rises' if seen.value > 0 else 'falls'} by {size:.0%} of its level"
        if size > _CLEAR * seen.noise and size * factor > _REFUSED and given is None:
            raise UnusableCurveError(
                f"g of {radial.label} has no plateau: beyond r = {start:.3g} it still {change}, so "
                f"the free state is not known; {radial.further}, or name a flat range with "
                "plateau (--plateau)"
            )
        if size > seen.noise and size * factor > _NOTED:
            warnings.append(
                f"g of {radial.label} may not have levelled off: beyond r = {start:.3g} it "
                f"{change}. If that goes on, K is off by more than its error; {radial.further}"
            )
    tail = _TAIL_SHARE * leverage * np.sqrt(max(drift.value**2 - (_CLEAR * drift.noise) ** 2, 0))
    return Plateau(start, free.level, drift.value, drift.error, tail, warnings[:1])


def _range(
    radial: Radial, bound_end: float, given: tuple[float, float] | None
) -> tuple[float, float]:
    if given is None:
        if bound_end > _LATEST_START * radial.end:
            raise UnusableCurveError(
                f"g of {radial.label} has no plateau between the end of the bound state, at r = "
                f"{bound_end:.3g}, and its own end at {radial.end:.3g}; lower r_max (--r-max) and "
                f"mind its unit, or {radial.further}"
            )
        return max(_START * radial.end, bound_end), radial.end
    start, end = given[0], min(given[1], radial.end)
    if not bound_end <= start < end:
        raise UnusableCurveError(
            f"the plateau of {radial.label} must start between the end of the bound state, at r = "
            f"{bound_end:.4g}, and the end of g at {radial.end:.4g}; move it, and mind its unit"
        )
    return start, end


def _drift(radial: Radial, inner: _Zone, outer: _Zone) -> _Drift:
    level, step = inner.joined(outer).level, outer.level - inner.level
    if not level[0] > 0:
        return _Drift(0.0, np.nan, np.inf)
    value = step[0] / level[0]
    changes = (step - value * level) / level[0]  # to first order, since a replicate may be empty
    variance = radial.variance(changes) + changes[1] ** 2
    # A zone that is empty by chance shows no scatter, so the test allows for that of plain counts.
    of_counts = (1 / inner.volume + 1 / outer.volume) / radial.counts_per_volume(level[0])
    noise = student_t(radial.inverse_freedom(changes)) * np.sqrt(np.fmax(variance, of_counts))
    return _Drift(float(value), float(np.sqrt(variance)), float(noise))
