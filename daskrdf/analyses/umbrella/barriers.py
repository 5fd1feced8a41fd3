"""Find the significant wells of a free energy, and the barriers between them."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from ...uncertainty.ensemble import Ensemble
from .free_energy import Coordinate

COLUMNS = [
    name + end
    for name in ("left", "top", "right", "forward", "backward", "difference")
    for end in ("", "_err")
]
_STEPS = 16  # points in each interval between knots, among which extrema are sought
_BARRIER_SIGMAS = 3.0  # a barrier must be this many standard errors high

Measured = tuple[float, float]  # a value and its error
Rise = Callable[[float, float], Measured]  # how much a curve rises from one place to another


def barriers(ensemble: Ensemble, coordinate: Coordinate, kt: float) -> list[list[float]]:
    """Return a row of the `COLUMNS` for each barrier. An end of the range is not a well."""
    rise, (extrema, closed) = _rises(ensemble, coordinate, kt), _extrema(ensemble, coordinate)
    return rows(significant(extrema, rise, closed), partial(_place, ensemble, coordinate), rise)


def first_top(ensemble: Ensemble, coordinate: Coordinate, end: float) -> Measured | None:
    """Return the position of the first maximum behind a well, or None if none precedes ``end``.

    The free energy must clearly fall behind the top, but it need not form a second well.
    """
    rise = _rises(ensemble, coordinate, 1.0)
    extrema = [x for x in _extrema(ensemble, coordinate)[0] if x < end]
    for well, top in pairwise(significant([*extrema, end], rise, closed=False)[:-1]):
        if rise(well, top)[0] > 0:
            return _place(ensemble, coordinate, top)
    return None


def rows(extrema: list[float], place: Callable[[float], Measured], rise: Rise) -> list[list[float]]:
    """Return a row of the `COLUMNS` for each top between two wells among the ``extrema``."""
    return [
        [*place(a), *place(top), *place(b), *rise(a, top), *rise(b, top), *rise(a, b)]
        for a, top, b in zip(extrema, extrema[1:], extrema[2:], strict=False)
        if rise(a, top)[0] > 0
    ]


def search_points(knots: np.ndarray) -> np.ndarray:
    """Return the points among which extrema are sought."""
    return np.interp(np.arange((knots.size - 1) * _STEPS + 1) / _STEPS, range(knots.size), knots)


def _rises(ensemble: Ensemble, coordinate: Coordinate, kt: float) -> Rise:
    @cache
    def rise(start: float, stop: float) -> Measured:
        def difference(curve: Any) -> float:
            return -kt * np.diff(coordinate.log(curve, np.array([start, stop])))[0]

        return difference(ensemble.curve), float(ensemble.error_of(difference))

    return rise


def _place(ensemble: Ensemble, coordinate: Coordinate, at: float) -> Measured:
    """Return an extremum's position, and its error: that of the force over the curvature."""
    x, slope = np.array([at]), partial(coordinate.log, order=1)
    return at, (ensemble.error_at(x, slope) / np.abs(coordinate.log(ensemble.curve, x, 2)))[0]


def _extrema(ensemble: Ensemble, coordinate: Coordinate) -> tuple[list[float], bool]:
    """Return the places where the force is 0, and whether the range goes all round a circle."""
    x = search_points(knots := ensemble.curve.joints())
    force = coordinate.log(ensemble.curve, x, 1)
    closed = bool(np.isclose(knots[-1] - knots[0], coordinate.period or 0, 1e-9, 0))
    force[-1] = force[0 if closed else -1]
    at = ((force[1:] > 0) != (force[:-1] > 0)).nonzero()[0]
    extrema = (x[at] + np.diff(x)[at] * force[at] / (force[at] - force[at + 1])).tolist()
    if closed and extrema:  # once round, from the deepest well
        first = int(coordinate.log(ensemble.curve, np.array(extrema)).argmax())
        extrema = extrema[first:] + extrema[: first + 1]
    return extrema, closed


def significant(extrema: list[float], rise: Rise, closed: bool) -> list[float]:
    """Drop the extrema whose heights differ by less than their noise, the smallest step first."""
    while True:
        steps = [rise(*ends) for ends in pairwise(extrema)]
        unclear = [
            (abs(h), i) for i, (h, error) in enumerate(steps) if abs(h) < _BARRIER_SIGMAS * error
        ]
        if not unclear:
            return extrema
        i = min(unclear)[1]
        if len(steps) < 3:
            return []
        if closed:  # the deepest well stays
            i = min(max(i, 1), len(steps) - 2)
        extrema = extrema[: i + (i == len(steps) - 1)] + extrema[i + 1 + (i > 0) :]
