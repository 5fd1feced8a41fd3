"""The wells of a free energy that stand out from its errors, and the barriers between them."""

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
_STEPS = 16  # in each interval between knots, on which extrema are sought
_CLEAR = 3.0  # standard errors of its height, for a barrier to be one

Measured = tuple[float, float]  # a value and its error


def barriers(ensemble: Ensemble, coordinate: Coordinate, kt: float) -> list[list[float]]:
    """Rows of the `COLUMNS`. An end of the range is no well."""
    knots, slope = ensemble.curve.joints(), partial(coordinate.log, order=1)

    @cache
    def rise(start: float, stop: float) -> Measured:
        def of(curve: Any) -> float:
            return -kt * np.diff(coordinate.log(curve, np.array([start, stop])))[0]

        return of(ensemble.curve), float(ensemble.error_of(of))

    def place(at: float) -> Measured:
        """Its error is that of the force, over the curvature."""
        x = np.array([at])
        return at, (ensemble.error_at(x, slope) / np.abs(coordinate.log(ensemble.curve, x, 2)))[0]

    x = np.interp(np.arange((knots.size - 1) * _STEPS + 1) / _STEPS, range(knots.size), knots)
    force = slope(ensemble.curve, x)
    closed = bool(np.isclose(knots[-1] - knots[0], coordinate.period or 0, 1e-9, 0))
    force[-1] = force[0 if closed else -1]
    at = ((force[1:] > 0) != (force[:-1] > 0)).nonzero()[0]
    extrema = (x[at] + np.diff(x)[at] * force[at] / (force[at] - force[at + 1])).tolist()
    if closed and extrema:  # once round, from the deepest well
        first = int(coordinate.log(ensemble.curve, np.array(extrema)).argmax())
        extrema = extrema[first:] + extrema[: first + 1]
    extrema = _clear(extrema, rise, closed)
    return [
        [*place(a), *place(top), *place(b), *rise(a, top), *rise(b, top), *rise(a, b)]
        for a, top, b in zip(extrema, extrema[1:], extrema[2:], strict=False)
        if rise(a, top)[0] > 0
    ]


def _clear(
    extrema: list[float], rise: Callable[[float, float], Measured], closed: bool
) -> list[float]:
    """Drop the lowest step that is within its errors, until none is."""
    while True:
        steps = [rise(*ends) for ends in pairwise(extrema)]
        unclear = [(abs(h), i) for i, (h, error) in enumerate(steps) if abs(h) < _CLEAR * error]
        if not unclear:
            return extrema
        i = min(unclear)[1]
        if len(steps) < 3:
            return []
        if closed:  # the deepest well stays
            i = min(max(i, 1), len(steps) - 2)
        extrema = extrema[: i + (i == len(steps) - 1)] + extrema[i + 1 + (i > 0) :]
