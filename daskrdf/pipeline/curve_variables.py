"""The variables and the warnings that all fitted curves share, whatever was counted."""

from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import warn
from ..estimators.histogram import count, heights
from ..estimators.methods import METHODS, from_text, to_text
from ..estimators.narrow import Overlaid
from ..estimators.sample import Curve, Fit, FitOptions
from ..uncertainty.ensemble import Ensemble, student_t
from ..uncertainty.jackknife import Jackknife
from ..uncertainty.replicates import BlockedSample, FittedSample, Replicates
from .results.pmf import curve_errors, curves, exposed
from .start_warnings import StartWarning

Values = dict[str, Any]  # one curve's variables, by name
# With fewer pooled runs than this, two standard errors hold the truth in under 91 % of the cases.
_FEW_RUNS = 8


@dataclass(frozen=True, eq=False)
class CurveOptions:
    """How the curves of a run are fitted and evaluated."""

    fit_options: FitOptions
    x: np.ndarray  # the points at which to evaluate
    kt: float
    names: tuple[str, str]  # the names of the density and of its free energy
    n_groups: int | None  # the number of jackknife groups, if the user chose one
    n_replicates: int  # the replicates that leave out a group of blocks
    n_teams: int = 0  # the further replicates, which leave out a team
    step: float = np.inf  # a peak is too narrow for the grid only if it is narrower than this


class Request(NamedTuple):
    """What is wanted of one curve."""

    label: str  # what messages call it, such as "O-H of run 'cold'"
    options: CurveOptions
    alone: bool = False  # the result has no other curve, so an empty one is an error
    details: Any = None  # whatever else the analysis needs to know of it


class FittedCurve(NamedTuple):
    """One curve with its counts, its sample and its fit, and the fields of its `Request`."""

    counts: Any
    blocked: BlockedSample
    fitted: FittedSample
    label: str
    options: CurveOptions
    details: Any


def fit_variables(
    blocked: BlockedSample,
    fitted: FittedSample,
    curve_options: CurveOptions,
    narrow: np.ndarray | None = None,
    ideal: Curve | None = None,
) -> dict[str, Any]:
    """Return the variables that every fit has and that need no replicate.

    In the bins that are ``narrow``, the mean of the counts replaces the fitted curve.
    """
    curve, sample = fitted.fit.curve, blocked.sample
    assert curve_options.fit_options.bins is not None
    pieces = curve.pieces()
    shown = (
        curve
        if narrow is None
        else Overlaid.of(curve, sample, curve_options.fit_options.bins, narrow)
    )
    variables = curves(shown, curve_options.x, curve_options.kt, curve_options.names)
    variables["histogram"] = count(sample, curve_options.fit_options.bins)(curve_options.x)
    return exposed(variables, ideal, curve_options.x) | {
        "q": fitted.fit.q,
        "n_pieces": len(pieces),
        "n_modes": sum(n_modes for _, _, n_modes in pieces),
        "fit": to_text(curve),
    }


def error_variables(
    blocked: BlockedSample,
    replicates: Replicates,
    curve_options: CurveOptions,
    narrow: np.ndarray | None = None,
) -> dict[str, Any]:
    """Return the variables that every fit has from its jackknife replicates."""
    (jackknife, counts, ensemble), x, names = replicates, curve_options.x, curve_options.names
    stored = {field.name: getattr(ensemble, field.name) for field in fields(ensemble)[1:]}
    stored = {"rival": stored.pop("finer")} | stored  # its name in saved results
    values = ensemble.at(x)
    if narrow is not None:  # then x is a grid, with a bin around each point
        bins = curve_options.fit_options.bins
        assert bins is not None
        overlay = partial(Overlaid.of, sample=blocked.sample, edges=bins, bins=narrow)
        finer = ensemble.finer and overlay(ensemble.finer)
        ensemble = replace(ensemble, curve=overlay(ensemble.curve), finer=finer)
        values = np.where(narrow, heights(counts, bins), values)
    laid, weights = ensemble.as_rows(x, values, curve_options.n_replicates, curve_options.n_teams)
    errors = curve_errors(ensemble, x, values, curve_options.kt, names)
    return exposed(errors, ensemble.ideal, x) | {
        f"{names[0]}_replicates": laid,
        "replicate_weight": weights,
        "error_kind": jackknife.kind,
        "n_blocks": jackknife.group[-1] + 1,
        "inefficiency": jackknife.correlation.inefficiency,
        "n_effective": blocked.frames.sum() / jackknife.correlation.inefficiency,
        "fit_replicates": to_text(stored),
    }


def read_ensemble(fit: str, replicates: str) -> Ensemble | None:
    """Rebuild an ensemble from ``fit`` and ``fit_replicates``; None if they are empty."""
    if not fit:
        return None
    stored = from_text(replicates)
    stored |= {"finer": stored["rival"], "weights": np.array(stored["weights"])}
    del stored["rival"]
    return Ensemble(from_text(fit), **stored)


def fit_warnings(label: str, fit: Fit, options: FitOptions) -> list[str]:
    """Return a warning if the method fell back on another, or did not converge."""
    if fit.failure:
        return [
            f"the {options.method} fit of {label} {fit.failure} in its place. The result can be "
            "used; compare it with its histogram"
        ]
    if options.method == "berg-harris" and fit.q <= options.q_cut:
        return [
            f"the single series for {label} did not reach Q = {options.q_cut:g} with as many modes "
            "as can be resolved, so it misses some of the data; narrow the range, or use "
            "method='piecewise'"
        ]
    return []


def jackknife_warnings(
    label: str, jackknife: Jackknife, n: float, unit: str, start: StartWarning
) -> list[str]:
    """Return warnings of drift, of pooled runs that disagree, and of too short a run.

    The run has ``n`` of the ``unit``, such as "frames", and ``start`` tells of any drift.
    """
    warnings = [start.message] if start.message else []
    if jackknife.correlation.runs_differ and 1 < (n_runs := len(jackknife.between)) < _FEW_RUNS:
        warnings.append(
            f"the pooled runs of {label} differ by more than their own errors. The error bars "
            f"include that, but rest on only {n_runs} runs, so a 95 % interval reaches "
            f"{student_t(1 / (n_runs - 1)):.1f} errors to each side. Quote the band, which allows "
            "for this, or pool more runs"
        )
    elif jackknife.correlation.short and not start.is_the_cause:
        independent = n / jackknife.correlation.inefficiency
        worth = f"its {n:.0f} {unit} are worth about {independent:.1f} independent ones"
        warnings.append(
            f"the run is too short for {label} to change much: {worth}. Its error bars allow for "
            "that, since they also come from the differences between particles. A longer run "
            "would reduce them"
            if jackknife.factors.size
            else f"the run is too short for the errors of {label} to be reliable: {worth}, and "
            f"{jackknife.n_groups} blocks were used. The error bars may be too small; run "
            "longer"
        )
    return warnings


def announce(messages: list[str]) -> list[str]:
    """Give each message as a warning, and return them all for the result to keep."""
    for message in messages:
        warn(message)
    return messages


def method_attrs(options: FitOptions) -> dict[str, Any]:
    """Record the method and the options that it heeds. NetCDF has no booleans."""
    values = asdict(options)
    heeded = {name: values[name] for name in ("method", *METHODS[options.method].options)}
    return {name: int(v) if isinstance(v, bool) else v for name, v in heeded.items()}
