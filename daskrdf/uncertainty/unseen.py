"""Estimate the error of g where a run saw few pairs or none, which no replicate can show.

Every replicate is 0 where there is no pair. Yet one more pair might have stayed there.
"""

import numpy as np

from ..estimators.sample import Curve, Sample
from ..estimators.spline.bsplines import centres
from ..estimators.spline.fit import Spline

# benchmarks/accuracy/error_bars.py checks the bands that these values give for slow species.
_HALF_SHELL = 0.05  # the range in ln r to each side of a point, which makes about one shell
_REACH = 0.15  # in ln r: the width of the Gaussian with which the error fades into the core
_MOST = 0.7  # the largest error that this term gives g
_WALLED = 6  # with more pairs than this just beyond, an empty place is a wall and not chance
_KNOTS = 33


def unseen(sample: Sample, lasting: float) -> Curve:
    """Return what a pair of ``lasting`` counts would add to g, times the chance of seeing none."""
    first, last = sample.edges[sample.occupied[0] + 1], sample.edges[-1]
    knots = np.geomspace(first * np.exp(-3 * _REACH), last, _KNOTS)
    r = centres(knots)
    shells = np.minimum(np.multiply.outer(np.exp([-_HALF_SHELL, _HALF_SHELL]), r), last)
    per_pair = lasting * sample.typical_weight(*shells)
    seen, ideal = (counts[0] / per_pair for counts in sample.rebin(shells))
    log = -np.log(ideal + 1 / _MOST) - np.minimum(seen, 30)
    beyond = np.diff(
        sample.within(np.multiply.outer(np.exp([0, _REACH]), np.maximum(r, first))), axis=0
    )
    log -= np.log1p((beyond[0] / (_WALLED * per_pair)) ** 2)
    log -= (np.minimum(np.log(r / first), 0) / _REACH) ** 2 / 2
    return Spline((knots,), (log.round(3),), knots[:1], np.zeros(1))
