"""The method of J. Chem. Phys. 132, 154110 (2010) to the letter. It is given resampled points."""

from functools import partial

from ..rows import CountRows
from ..sample import Curve, Fit, FitOptions, Sample
from .splitting import Distribution, build, split


def fit(sample: Sample, options: FitOptions) -> Fit:
    data = Distribution.of(sample, options.basis)
    layout = split(data, sample.occupied, options, data.textbook_quality)
    return Fit(*build(data, layout, options.patch), partial(_refit, sample, options))


def _refit(sample: Sample, options: FitOptions, rows: CountRows) -> list[Curve]:
    return [fit(one, options).curve for one in sample.of_rows(rows)]
