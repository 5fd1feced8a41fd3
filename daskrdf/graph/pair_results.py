"""The counts of a species pair to the variables of its result."""

from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..estimators.narrow import is_grid, narrow_bins
from ..estimators.quadrature import cumulative
from ..particles.scan import no_pairs
from ..physics.coordination import shell_errors, shell_retained, shell_values
from ..physics.pair_counts import PairCounts
from ..physics.shells import Shell, find_spike, first_shell
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.jackknife import Jackknife
from ..uncertainty.teams import Disagreement
from . import fit
from .builder import Graph, one_at_a_time
from .fit import BlockedSample, CurveOptions, FittedSample

_FEW_CELLS = 0.03  # of the lattice
_RETAINED = 0.8  # of a shell, from the start of the run to its end


def pair_tasks(
    graph: Graph, pair: TaskRef, label: str, request: CurveOptions, alone: bool, excluded: bool
) -> dict[str, TaskRef]:
    """Tasks for the variables of the ``fit``, and for the ``errors``, which need replicates.

    A pair with no distances is an error if it is ``alone`` in the result, else a warning.
    """
    blocked = graph.add("normalise", _blocked, pair, alone)
    fitted, plan, ensemble = fit.fit_with_replicates(graph, blocked, request)
    values = graph.add("evaluate", _values, pair, blocked, fitted, label, request, excluded)
    errors = graph.add("errors", _errors, pair, blocked, values, plan, ensemble, label, request)
    return {"fit": values, "errors": errors}


@one_at_a_time
def _blocked(pair: PairCounts, alone: bool) -> BlockedSample:
    if alone and not pair.counts.any():
        raise no_pairs(pair.edges[-1])
    single_frames = None if pair.single_frames is None else pair.single_frames.sample()
    sample, weights = pair.sample(), pair.totals["by_team"]
    teams = None
    if pair.teams:
        teams = Disagreement.of(sample, pair.teams, weights, pair.totals["weight"].sum())
    return BlockedSample.of(sample, pair.frames, single_frames, teams)


@one_at_a_time
def _values(
    pair: PairCounts,
    blocked: BlockedSample,
    fitted: FittedSample,
    label: str,
    request: CurveOptions,
    excluded: bool,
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
        narrow = _narrow(pair, blocked, fitted, request)
        observed = np.append(0, np.cumsum(sample.total * sample.weight))
        residual = np.interp(request.x, sample.edges, observed) - cumulative(curve, request.x)
        residual /= observed[-1]
        particles = max(pair.totals[n].sum() for n in ("n_a", "n_b")) / (1 + pair.like)
        if (
            not excluded
            and (spike := find_spike(sample, particles / pair.counts.sum())) is not None
        ):
            warnings.append(
                f"{label} has a spike at r = {spike:.3g}, as from a rigid bond; to leave out pairs "
                "within a molecule use exclude='molecule' (--exclude molecule)"
            )
    return (
        fit.fit_variables(blocked, fitted, request, narrow)
        | shell_values(pair, shell, curve, request.x)
        | {name: pair.mean(name) for name in ("n_a", "n_b", "eligible", "volume")}
        | {
            "pair_density": pair.mean("exposure"),
            "residual": residual,
            "n_samples": pair.totals["samples"].sum(),
            "n_frames": pair.frames.sum(),
            "shell": shell,
            "narrow": narrow,
            "bonded": spike is not None,
            "warnings": fit.announce(warnings),
        }
    )


@one_at_a_time
def _errors(
    pair: PairCounts,
    blocked: BlockedSample,
    values: dict[str, Any],
    plan: Jackknife,
    ensemble: Ensemble,
    label: str,
    request: CurveOptions,
) -> dict[str, Any]:
    remedy = "leave out the equilibration with frames (--frames)"
    warnings = fit.plan_warnings(label, plan, pair.frames.sum(), "frames", remedy)
    teams = None if values["bonded"] else blocked.teams
    if plan.kind == "none" and blocked.sample.total.any():
        warnings.append(_no_errors(label, pair, request))
    elif teams and (retained := shell_retained(pair, teams, values["minimum_r"])) > _RETAINED:
        warnings.append(
            f"the first shell of {label} has hardly exchanged: about {min(retained, 1):.0%} of its "
            "pairs last through the run. In a liquid, run longer: no error can show a state that "
            "every particle is stuck in"
        )
    return (
        fit.error_variables(blocked, plan, ensemble, request, values["narrow"])
        | shell_errors(pair, blocked.sample, values["shell"], plan, ensemble, request.x)
        | {"warnings": "\n".join(values["warnings"] + fit.announce(warnings))}
    )


def _narrow(
    pair: PairCounts, blocked: BlockedSample, fitted: FittedSample, request: CurveOptions
) -> np.ndarray | None:
    """The bins in which g is the mean of the counts.

    In a cell shorter than the cut-off, every distance is a shell unless the atoms move.
    """
    if request.options.bins is None or not is_grid(request.x):
        return None
    small = pair.edges[-1] ** pair.dimensions > pair.mean("volume")
    still = pair.frames.sum() == 1 or np.mean(blocked.sample.total > 0) < _FEW_CELLS
    if not pair.mean("eligible") or (small and still):
        return np.ones(request.x.size, bool)
    return narrow_bins(
        fitted.fit.curve, blocked.sample, request.x, request.options.bins, request.step
    )


def _no_errors(label: str, pair: PairCounts, request: CurveOptions) -> str:
    in_time = "there is one frame" if pair.frames.sum() == 1 else "its frames hardly differ"
    if request.n_groups is not None:
        by_particle = "n_blocks asks for errors from time alone"
    elif not pair.teams:
        by_particle = "the source does not say which particles a distance joins"
    else:
        by_particle = "it has too few particles, or none that differ"
    return f"nothing shows the errors of {label}, so they are NaN: {in_time}, and {by_particle}"
