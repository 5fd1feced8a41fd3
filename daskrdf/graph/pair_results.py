"""The summary of a species pair to the variables of its result."""

from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..estimators.quadrature import cumulative
from ..estimators.sample import Curve
from ..physics.shells import Shell, find_spike, first_shell
from ..physics.summary import Summary
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.jackknife import Plan
from . import fit
from .builder import Graph, one_at_a_time
from .count import no_pairs
from .fit import Blocked, Fitted, Request

_SHELL = ("peak_r", "peak_g", "minimum_r", "minimum_g", "shell_coordination")


def pair_tasks(
    graph: Graph, summary: TaskRef, label: str, request: Request, alone: bool, excluded: bool
) -> dict[str, TaskRef]:
    """Tasks for the variables of the ``fit``, and for the ``errors``, which need replicates.

    A pair with no distances is an error if it is ``alone`` in the result, else a warning.
    """
    blocked = graph.add("normalise", _blocked, summary, alone)
    fitted, plan, ensemble = fit.fit_with_replicates(graph, blocked, request)
    values = graph.add("evaluate", _values, summary, blocked, fitted, label, request, excluded)
    errors = graph.add("errors", _errors, summary, blocked, values, plan, ensemble, label, request)
    return {"fit": values, "errors": errors}


def _blocked(summary: Summary, alone: bool) -> Blocked:
    if alone and not summary.counts.any():
        raise no_pairs(summary.edges[-1])
    singles = None if summary.singles is None else summary.singles.sample()
    return Blocked.of(summary.sample(), summary.frames, singles)


@one_at_a_time
def _values(
    summary: Summary, blocked: Blocked, fitted: Fitted, label: str, request: Request, excluded: bool
) -> dict[str, Any]:
    sample, curve = blocked.sample, fitted.fit.curve
    warnings = fit.fit_warnings(label, fitted.fit, request.options)
    shell, residual = Shell(), np.zeros(request.x.size)
    if not sample.total.any():
        warnings.append(f"{label} has no pair within the cut-off, so its g is 0 and its PMF is NaN")
    else:
        shell = first_shell(sample)
        observed = np.append(0, np.cumsum(sample.total * sample.weight))
        residual = np.interp(request.x, sample.edges, observed) - cumulative(curve, request.x)
        residual /= observed[-1]
        particles = max(summary.totals[n].sum() for n in ("n_a", "n_b")) / (1 + summary.like)
        if (
            not excluded
            and (spike := find_spike(sample, particles / summary.counts.sum())) is not None
        ):
            warnings.append(
                f"{label} has a spike at r = {spike:.3g}, as from a rigid bond; to leave out pairs "
                "within a molecule use exclude='molecule' (--exclude molecule)"
            )
    number = summary.coordination(np.ones(summary.frames.size, bool))
    return (
        fit.fit_variables(blocked, fitted, request)
        | dict(zip(_SHELL, _measure(shell, curve, summary.edges, number), strict=True))
        | {name: summary.mean(name) for name in ("n_a", "n_b", "eligible", "volume")}
        | {
            "pair_density": summary.mean("exposure"),
            "coordination": np.interp(request.x, summary.edges, number),
            "residual": residual,
            "n_samples": summary.totals["samples"].sum(),
            "n_frames": summary.frames.sum(),
            "shell": shell,
            "warnings": fit.announce(warnings),
        }
    )


@one_at_a_time
def _errors(
    summary: Summary,
    blocked: Blocked,
    values: dict[str, Any],
    plan: Plan,
    ensemble: Ensemble,
    label: str,
    request: Request,
) -> dict[str, Any]:
    shell, edges = values["shell"], summary.edges
    numbers = [summary.coordination(plan.group != k) for k in range(plan.n_groups)]
    replicates = zip(ensemble.replicates, numbers, strict=True)
    squares = ensemble.variance([_measure(shell, curve, edges, n) for curve, n in replicates])
    if ensemble.rival is not None:
        number = summary.coordination(plan.group >= 0)
        squares += (
            _measure(shell, ensemble.rival, edges, number) - [values[n] for n in _SHELL]
        ) ** 2
    counted = ensemble.variance([np.interp(request.x, edges, number) for number in numbers])
    remedy = "leave out the equilibration with frames (--frames)"
    warnings = fit.plan_warnings(label, plan, summary.frames.sum(), "frames", remedy)
    return (
        fit.error_variables(blocked, plan, ensemble, request)
        | {f"{name}_err": error for name, error in zip(_SHELL, np.sqrt(squares), strict=True)}
        | {"coordination_err": np.sqrt(counted)}
        | {"warnings": "\n".join(values["warnings"] + fit.announce(warnings))}
    )


def _measure(shell: Shell, curve: Curve, edges: np.ndarray, number: np.ndarray) -> np.ndarray:
    found = shell.locate(curve)
    found["shell_coordination"] = np.interp(found["minimum_r"], edges, number)
    return np.array([found[name] for name in _SHELL])
