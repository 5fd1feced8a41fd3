"""Fit one series to all the points, after Berg and Harris, Comput. Phys. Commun. 179, 443.

Distances that were not resampled are fitted as they are, and the Jacobian is divided out after.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..profile import Profile, measure
from ..rows import CountRows
from ..sample import Curve, Fit, FitOptions, Sample
from .goodness import TESTS
from .series import Series
from .splitting import Distribution


def fit(sample: Sample, options: FitOptions) -> Fit:
    """Add modes until Q passes, or until there are as many as the lattice has cells."""
    data, span = Distribution.of(_without_jacobian(sample), options.basis), sample.occupied
    n, coefficients = data.size(span), []
    for coefficient, residual in data.expand(span):
        coefficients.append(coefficient)
        if (q := TESTS[options.test](residual, n)) > options.q_cut:
            break
    masses, modes = np.array([data.total(span)]), (np.array(coefficients[1:]),)
    series = Series(sample.edges[list(span)], masses, modes, (), options.basis, sample.power)
    return Fit(series, q, partial(_refit, sample, options))


def _without_jacobian(sample: Sample) -> Sample:
    """Return the sample whose density is x^power × f.

    A `Series` cannot hold a profile, so any profile stays in the sample as a weight.
    """
    if sample.profile is None:
        return replace(sample, power=0)
    cells = sample.profile.cells * sample.widths / measure(sample.edges, sample.power)
    return replace(sample, power=0, profile=Profile(sample.edges, cells))


def _refit(sample: Sample, options: FitOptions, rows: CountRows) -> list[Curve]:
    return [fit(replicate, options).curve for replicate in sample.of_rows(rows)]
