"""Fit resampled points exactly as J. Chem. Phys. 132, 154110 (2010) describes."""

from functools import partial

from ..rows import CountRows
from ..sample import Curve, Fit, FitOptions, Sample
from .splitting import Distribution, build, split


def fit(sample: Sample, options: FitOptions) -> Fit:
    data = Distribution.of(sample, options.basis)
    layout = split(data, sample.occupied, options)
    return Fit(*build(data, layout, options.patch), partial(_refit, sample, options))


def _refit(sample: Sample, options: FitOptions, rows: CountRows) -> list[Curve]:
    return [fit(replicate, options).curve for replicate in sample.of_rows(rows)]
