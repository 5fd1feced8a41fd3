"""A sample to its fit, and to the jackknife replicates that give the errors."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ..errors import warn
from ..estimators.histogram import count
from ..estimators.methods import METHODS, nothing, to_text
from ..estimators.narrow import Overlaid
from ..estimators.resampling import resample
from ..estimators.sample import Curve, Fit, FitOptions, Sample
from ..physics.pmf import curve_errors, curves
from ..uncertainty import jackknife
from ..uncertainty.dispersion import dispersion
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.memory import Memory
from ..uncertainty.teams import Disagreement
from ..uncertainty.unseen import unseen
from .builder import Graph, one_at_a_time


@dataclass(frozen=True, eq=False)
class CurveOptions:
    """What is wanted of every sample."""

    options: FitOptions
    x: np.ndarray
    kt: float
    names: tuple[str, str]  # of the density and of its free energy
    n_groups: int | None  # of the jackknife, if the user chose
    n_replicates: int  # in time
    n_teams: int = 0  # the further replicates
    step: float = np.inf  # a peak is too narrow for the grid only if it is narrower than this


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


class Tasks(NamedTuple):
    fitted: TaskRef
    plan: TaskRef
    ensemble: TaskRef


def fit_with_replicates(graph: Graph, blocked: TaskRef, request: CurveOptions) -> Tasks:
    fitted = graph.add("fit", _fit, blocked, request.options)
    plan = graph.add("choose-blocks", _plan, blocked, fitted, request.n_groups)
    finer = graph.add("fit-finer", _finer, fitted)
    replicates = [
        graph.add("jackknife", _replicate, fitted, plan, k) for k in range(request.n_replicates)
    ]
    teams = graph.add("jackknife-teams", _team_replicates, fitted, plan)
    ensemble = graph.add("gather-replicates", _gather, fitted, plan, finer, replicates, teams)
    return Tasks(fitted, plan, ensemble)


def fit_variables(
    blocked: BlockedSample,
    fitted: FittedSample,
    request: CurveOptions,
    narrow: np.ndarray | None = None,
) -> dict[str, Any]:
    """The variables that every result has and that need no replicate.

    In the bins that are ``narrow``, curves give way to the counts.
    """
    curve, sample = fitted.fit.curve, blocked.sample
    assert request.options.bins is not None
    pieces = curve.pieces()
    shown = curve if narrow is None else Overlaid.of(curve, sample, request.options.bins, narrow)
    return curves(shown, request.x, request.kt, request.names) | {
        "histogram": count(sample, request.options.bins)(request.x),
        "q": fitted.fit.q,
        "n_pieces": len(pieces),
        "n_modes": sum(n_modes for _, _, n_modes in pieces),
        "fit": to_text(curve),
    }


def error_variables(
    blocked: BlockedSample,
    plan: jackknife.Jackknife,
    ensemble: Ensemble,
    request: CurveOptions,
    narrow: np.ndarray | None = None,
) -> dict[str, Any]:
    """The variables that every result has from its replicates."""
    rest = {field.name: getattr(ensemble, field.name) for field in fields(ensemble)[1:]}
    rest = {"rival": rest.pop("finer")} | rest  # its name in saved results
    if narrow is not None:
        assert request.options.bins is not None
        overlay = partial(Overlaid.of, edges=request.options.bins, bins=narrow)
        ensemble = _overlaid(ensemble, blocked.sample, plan, overlay)
    values, weights = ensemble.laid_out(request.x, request.n_replicates, request.n_teams)
    return curve_errors(ensemble, request.x, request.kt, request.names) | {
        f"{request.names[0]}_replicates": values,
        "replicate_weight": weights,
        "error_kind": plan.kind,
        "n_blocks": plan.group[-1] + 1,
        "inefficiency": plan.memory.inefficiency,
        "n_effective": blocked.frames.sum() / plan.memory.inefficiency,
        "fit_replicates": to_text(rest),
    }


def _overlaid(
    ensemble: Ensemble, sample: Sample, plan: jackknife.Jackknife, overlay: Callable[..., Curve]
) -> Ensemble:
    teams = zip(ensemble.teams, plan.cell_factors(sample.total.size), strict=True)
    return replace(
        ensemble,
        curve=overlay(ensemble.curve, sample),
        finer=None if ensemble.finer is None else overlay(ensemble.finer, sample),
        replicates=[
            overlay(one, sample.take(plan.group != k)) for k, one in enumerate(ensemble.replicates)
        ],
        teams=[overlay(one, sample.scaled(factor)) for one, factor in teams],
    )


def fit_warnings(label: str, fit: Fit, options: FitOptions) -> list[str]:
    if options.method == "berg-harris" and fit.q <= options.q_cut:
        return [
            f"the single series for {label} did not reach Q = {options.q_cut:g} with as many modes "
            "as can be resolved; narrow the range, or use method='piecewise'"
        ]
    return []


def plan_warnings(
    label: str, plan: jackknife.Jackknife, n: float, unit: str, remedy: str
) -> list[str]:
    found = []
    if plan.memory.drifts:
        found.append(f"{label} drifts along the run, so its errors mean little; {remedy}")
    if plan.memory.short:
        independent = n / plan.memory.inefficiency
        worth = f"its {n:.0f} {unit} are worth about {independent:.1f} independent ones"
        found.append(
            f"the run is too short to show the errors of {label} by itself: {worth}, so they rest "
            "on the differences between particles"
            if plan.factors.size
            else f"the run is too short for the errors of {label} to be reliable: {worth}, and "
            f"{plan.n_groups} blocks were used"
        )
    return found


def announce(messages: list[str]) -> list[str]:
    for message in messages:
        warn(message)
    return messages


@one_at_a_time
def _fit(blocked: BlockedSample, options: FitOptions) -> FittedSample:
    sample, method = blocked.sample, METHODS[options.method]
    if not sample.total.any():
        return FittedSample(Fit(nothing(sample), np.nan, nothing), sample)
    if method.resamples or options.resample:
        sample = resample(sample, options.seed)
    return FittedSample(method.fit(sample, options), sample)


@one_at_a_time
def _plan(
    blocked: BlockedSample, fitted: FittedSample, n_groups: int | None
) -> jackknife.Jackknife:
    n_groups = n_groups and min(n_groups, blocked.frames.size)
    freedom = sum(1 + n_modes for _, _, n_modes in fitted.fit.curve.pieces())
    sample, frames, single_frames, teams = blocked
    memory = Memory.of(sample, frames, single_frames, freedom, n_groups)
    return jackknife.plan(sample, frames, memory, teams, n_groups)


@one_at_a_time
def _finer(fitted: FittedSample) -> Curve | None:
    return None if fitted.fit.finer is None else fitted.fit.finer(fitted.sample)


@one_at_a_time
def _replicate(fitted: FittedSample, plan: jackknife.Jackknife, group: int) -> Curve | None:
    if group >= plan.n_groups:
        return None
    return _refit(fitted, fitted.sample.take(plan.group != group))


@one_at_a_time
def _team_replicates(fitted: FittedSample, plan: jackknife.Jackknife) -> list[Curve]:
    if (plan.factors == 1).all():
        return [fitted.fit.curve] * len(plan.factors)
    factors = plan.cell_factors(fitted.sample.total.size)
    return [_refit(fitted, fitted.sample.scaled(factor)) for factor in factors]


def _refit(fitted: FittedSample, sample: Sample) -> Curve:
    return fitted.fit.refit(sample) if sample.total.any() else nothing(sample)


def _gather(
    fitted: FittedSample,
    plan: jackknife.Jackknife,
    finer: Curve | None,
    replicates: list[Curve],
    teams: list[Curve],
) -> Ensemble:
    # Methods with no finer fit leave out their bias, and this with it.
    missed = unseen(fitted.sample, plan.lasting) if plan.lasting and finer is not None else None
    in_time = replicates[: plan.n_groups]
    return Ensemble(fitted.fit.curve, finer, in_time, plan.weights, teams, missed)
