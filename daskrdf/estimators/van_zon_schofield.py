"""The method of J. Chem. Phys. 132, 154110 (2010) to the letter. It is given resampled points."""

from functools import partial

from .sample import Curve, Fit, FitOptions, Sample
from .splitting import Distribution, build, split


def fit(sample: Sample, options: FitOptions) -> Fit:
    data = Distribution.of(sample, options.basis)
    layout = split(data, sample.occupied, options, data.textbook_quality)
    return Fit(*build(data, layout, options.patch), partial(_refit, options=options))


def _refit(sample: Sample, options: FitOptions) -> Curve:
    return fit(sample, options).curve
