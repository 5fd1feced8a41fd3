"""A sample to its fit, and to the jackknife replicates that give the errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..estimators.methods import METHODS, nothing
from ..estimators.resampling import resample
from ..estimators.sample import Curve, Fit, FitOptions, Sample
from .dispersion import dispersion
from .ensemble import Ensemble
from .jackknife import Jackknife, plan_jackknife
from .memory import Memory
from .teams import Disagreement
from .unseen import unseen


class BlockedSample(NamedTuple):
    """A sample, and what the jackknife needs to know of its blocks."""

    sample: Sample
    frames: np.ndarray
    single_frames: Sample | None
    teams: Disagreement | None

    @classmethod
    def of(
        cls,
        sample: Sample,
        frames: np.ndarray,
        single_frames: Sample | None = None,
        teams: Disagreement | None = None,
    ) -> "BlockedSample":
        """Measures the dispersion, for all that follows."""
        return cls(replace(sample, noise=dispersion(sample, teams)), frames, single_frames, teams)


class FittedSample(NamedTuple):
    fit: Fit
    sample: Sample  # that was fitted: resampled, if the method does that


def fit_sample(blocked: BlockedSample, options: FitOptions) -> FittedSample:
    sample, method = blocked.sample, METHODS[options.method]
    if not sample.total.any():
        return FittedSample(Fit(nothing(sample), np.nan, nothing), sample)
    if method.resamples or options.resample:
        sample = resample(sample, options.seed)
    return FittedSample(method.fit(sample, options), sample)


def choose_jackknife(
    blocked: BlockedSample, fitted: FittedSample, n_groups: int | None
) -> Jackknife:
    n_groups = n_groups and min(n_groups, blocked.frames.size)
    freedom = sum(1 + n_modes for _, _, n_modes in fitted.fit.curve.pieces())
    sample, frames, single_frames, teams = blocked
    memory = Memory.of(sample, frames, single_frames, freedom, n_groups)
    return plan_jackknife(sample, frames, memory, teams, n_groups)


def replicate(fitted: FittedSample, jackknife: Jackknife) -> Ensemble:
    fit, sample = fitted
    in_time = [_refit(fit, sample.take(jackknife.group != k)) for k in range(jackknife.n_groups)]
    if (jackknife.factors == 1).all():
        teams = [fit.curve] * len(jackknife.factors)
    else:
        teams = [_refit(fit, sample.scaled(f)) for f in jackknife.cell_factors(sample.total.size)]
    finer = None if fit.finer is None else fit.finer(sample)
    # Methods with no finer fit leave out their bias, and this with it.
    missed = unseen(sample, jackknife.lasting) if jackknife.lasting and finer is not None else None
    return Ensemble(fit.curve, finer, in_time, jackknife.weights, teams, missed)


def _refit(fit: Fit, sample: Sample) -> Curve:
    return fit.refit(sample) if sample.total.any() else nothing(sample)
