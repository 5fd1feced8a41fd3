"""Fit a sample, and then the jackknife replicates that give its errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..estimators.fallback import checked_fit, checked_refit
from ..estimators.methods import METHODS, zero_curve
from ..estimators.published.resampling import resample
from ..estimators.rows import CountRows
from ..estimators.sample import Curve, Fit, FitOptions, Sample
from .dispersion import dispersion, fine_roughness
from .ensemble import Ensemble
from .jackknife import Jackknife, plan_jackknife
from .team_variance import TeamVariance
from .time_correlation import TimeCorrelation
from .unseen import unseen


class BlockedSample(NamedTuple):
    """A sample, and what the jackknife needs to know of its blocks."""

    sample: Sample
    frames: np.ndarray  # the number of frames in each block
    runs: np.ndarray  # the run of each block, counted from 0; all 0 unless runs are pooled
    single_frames: Sample | None  # a few frames by themselves, where blocks hold several
    teams: TeamVariance | None
    roughness: list[float]  # the sample's `fine_roughness`
    unused_forces: str = ""  # why the sample has no slopes, if it was to have them
    count_teams: TeamVariance | None = None  # for plain counts, if they differ from ``teams``

    @classmethod
    def of(
        cls,
        sample: Sample,
        frames: np.ndarray,
        single_frames: Sample | None = None,
        teams: TeamVariance | None = None,
        runs: np.ndarray | None = None,
    ) -> "BlockedSample":
        """Measure the sample's overdispersion, which all later steps use."""
        roughness = fine_roughness(sample)
        runs = np.zeros(frames.size, int) if runs is None else runs
        sample = sample.with_measured(noise=dispersion(sample, roughness, teams, runs))
        return cls(sample, frames, runs, single_frames, teams, roughness)


class Replicates(NamedTuple):
    jackknife: Jackknife
    counts: CountRows  # the replicates' counts before any resampling
    ensemble: Ensemble


class FittedSample(NamedTuple):
    fit: Fit
    sample: Sample  # the sample that was fitted; resampled, if the method does that
    options: FitOptions


def fit_sample(blocked: BlockedSample, options: FitOptions) -> FittedSample:
    sample, method = blocked.sample, METHODS[options.method]
    if not sample.filled.size:
        return FittedSample(Fit(zero_curve(sample), np.nan, _no_curves), sample, options)
    if method.resamples or options.resample:
        sample = resample(sample, options.seed)
    return FittedSample(checked_fit(sample, options), sample, options)


def _choose_jackknives(
    blocked: BlockedSample, fitted: FittedSample, n_groups: int | None
) -> tuple[Jackknife, Jackknife]:
    """Return the jackknife of the curve and that of the plain counts, which seldom differ."""
    n_groups = n_groups and min(n_groups, blocked.frames.size)
    freedom = sum(1 + n_modes for _, _, n_modes in fitted.fit.curve.pieces())
    sample, frames, runs, single_frames, teams, roughness, _, count_teams = blocked
    correlation = TimeCorrelation.of(
        sample, frames, runs, single_frames, roughness, freedom, n_groups
    )
    jackknife = plan_jackknife(sample, frames, runs, correlation, teams, n_groups)
    if count_teams is None or not jackknife.factors.size:
        return jackknife, jackknife
    plain = plan_jackknife(sample, frames, runs, correlation, count_teams, n_groups)
    return jackknife, plain if plain.factors.size else jackknife


def replicate(blocked: BlockedSample, fitted: FittedSample, n_groups: int | None) -> Replicates:
    """Fit the jackknife replicates. Giving ``n_groups`` asks for a plain block jackknife."""
    (fit, sample, _), (jackknife, plain) = fitted, _choose_jackknives(blocked, fitted, n_groups)
    counts, n = plain.replicates(blocked.sample), jackknife.n_groups
    same = plain is jackknife and sample.counts is blocked.sample.counts
    rows = jackknife.evened(counts if same else jackknife.replicates(sample), sample)
    if (jackknife.factors == 1).all():
        curves = _refit(fitted, rows.take(np.s_[:n])) + [fit.curve] * len(jackknife.factors)
    else:
        curves = _refit(fitted, rows)
    finer = None if fit.finer is None else fit.finer()
    # Methods with no finer fit leave out their bias, and the error of unseen pairs too.
    missed = unseen(sample, jackknife.lasting) if jackknife.lasting and finer is not None else None
    ensemble = Ensemble(fit.curve, finer, curves[:n], jackknife.weights, curves[n:], missed)
    ensemble = replace(ensemble, between=jackknife.between, broad_ratio=jackknife.broad_ratio)
    return Replicates(jackknife, counts, ensemble)


def _refit(fitted: FittedSample, rows: CountRows) -> list[Curve]:
    """Fit each row. An empty row gets the curve that is 0 everywhere."""
    if rows.counts.size and (rows.counts[:, rows.counts[:1].argmax()] > 0).all():
        return checked_refit(fitted.fit, fitted.sample, rows, fitted.options)
    has_points = rows.counts.max(axis=1, initial=0) > 0
    (fit, sample, options), filled = fitted, rows if has_points.all() else rows.take(has_points)
    curves = iter(checked_refit(fit, sample, filled, options) if has_points.any() else ())
    empty = zero_curve(sample)
    return [next(curves) if is_filled else empty for is_filled in has_points.tolist()]


def _no_curves(rows: CountRows) -> list[Curve]:
    """Stand in for `Fit.refit` of a sample with no points, whose replicates are all empty."""
    return []
