"""The summary of a species pair to the variables of its result."""

from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..estimators.narrow import is_grid, narrow_bins
from ..estimators.quadrature import cumulative
from ..physics.coordination import shell_errors, shell_retained, shell_values
from ..physics.pair_counts import Summary
from ..physics.shells import Shell, find_spike, first_shell
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.jackknife import Plan
from ..uncertainty.teams import Disagreement
from . import fit
from .builder import Graph, one_at_a_time
from .count import no_pairs
from .fit import Blocked, Fitted, Request

_FEW_CELLS = 0.03  # of the lattice
_RETAINED = 0.8  # of a shell, from the start of the run to its end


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


@one_at_a_time
def _blocked(summary: Summary, alone: bool) -> Blocked:
    if alone and not summary.counts.any():
        raise no_pairs(summary.edges[-1])
    singles = None if summary.singles is None else summary.singles.sample()
    sample, weights = summary.sample(), summary.totals["by_team"]
    teams = None
    if summary.teams:
        teams = Disagreement.of(sample, summary.teams, weights, summary.totals["weight"].sum())
    return Blocked.of(sample, summary.frames, singles, teams)


@one_at_a_time
def _values(
    summary: Summary, blocked: Blocked, fitted: Fitted, label: str, request: Request, excluded: bool
) -> dict[str, Any]:
    sample, curve = blocked.sample, fitted.fit.curve
    warnings = fit.fit_warnings(label, fitted.fit, request.options)
    shell, spike, residual = Shell(), None, np.zeros(request.x.size)
    narrow = None
    if not sample.total.any():
        warnings.append(f"{label} has no pair within the cut-off, so its g is 0 and its PMF is NaN")
    else:
        shell = first_shell(
            sample, blocked.teams.lasting if blocked.teams else sample.noise.ratio.max()
        )
        narrow = _narrow(summary, blocked, fitted, request)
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
    return (
        fit.fit_variables(blocked, fitted, request, narrow)
        | shell_values(summary, shell, curve, request.x)
        | {name: summary.mean(name) for name in ("n_a", "n_b", "eligible", "volume")}
        | {
            "pair_density": summary.mean("exposure"),
            "residual": residual,
            "n_samples": summary.totals["samples"].sum(),
            "n_frames": summary.frames.sum(),
            "shell": shell,
            "narrow": narrow,
            "bonded": spike is not None,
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
    remedy = "leave out the equilibration with frames (--frames)"
    warnings = fit.plan_warnings(label, plan, summary.frames.sum(), "frames", remedy)
    teams = None if values["bonded"] else blocked.teams
    if plan.kind == "none" and blocked.sample.total.any():
        warnings.append(_no_errors(label, summary, request))
    elif teams and (retained := shell_retained(summary, teams, values["minimum_r"])) > _RETAINED:
        warnings.append(
            f"the first shell of {label} has hardly exchanged: about {min(retained, 1):.0%} of its "
            "pairs last through the run. In a liquid, run longer: no error can show a state that "
            "every particle is stuck in"
        )
    return (
        fit.error_variables(blocked, plan, ensemble, request, values["narrow"])
        | shell_errors(summary, blocked.sample, values["shell"], plan, ensemble, request.x)
        | {"warnings": "\n".join(values["warnings"] + fit.announce(warnings))}
    )


def _narrow(
    summary: Summary, blocked: Blocked, fitted: Fitted, request: Request
) -> np.ndarray | None:
    """The bins in which g is the mean of the counts.

    In a cell shorter than the cut-off, every distance is a shell unless the atoms move.
    """
    if request.options.bins is None or not is_grid(request.x):
        return None
    small = summary.edges[-1] ** summary.dimensions > summary.mean("volume")
    still = summary.frames.sum() == 1 or np.mean(blocked.sample.total > 0) < _FEW_CELLS
    if not summary.mean("eligible") or (small and still):
        return np.ones(request.x.size, bool)
    return narrow_bins(
        fitted.fit.curve, blocked.sample, request.x, request.options.bins, request.step
    )


def _no_errors(label: str, summary: Summary, request: Request) -> str:
    in_time = "there is one frame" if summary.frames.sum() == 1 else "its frames hardly differ"
    if request.n_groups is not None:
        by_particle = "n_blocks asks for errors from time alone"
    elif not summary.teams:
        by_particle = "the source does not say which particles a distance joins"
    else:
        by_particle = "it has too few particles, or none that differ"
    return f"nothing shows the errors of {label}, so they are NaN: {in_time}, and {by_particle}"
