"""Block summaries to the fit, its jackknife replicates and their errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..errors import warn
from ..estimators.jackknife import band_factor, standard_error
from ..estimators.methods import METHODS
from ..estimators.sample import Curve, FitOptions
from ..physics.pmf import free_energy, relative_to
from ..physics.shells import Shell, find_spike, first_shell
from ..physics.summary import Summary
from .builder import Graph
from .count import no_pairs


@dataclass(frozen=True)
class Request:
    """What is wanted of every pair."""

    options: FitOptions
    kt: float
    n_blocks: int
    only_pair: bool
    excluded: bool


def fit_pair(graph: Graph, summary: TaskRef, label: str, request: Request) -> dict[str, TaskRef]:
    """Tasks that give the variables of the ``fit``, and the ``errors``, which need replicates."""
    fit = graph.add("fit", _fit, summary, label, request)
    replicates = [
        graph.add("jackknife", _replicate, summary, fit, block, request)
        for block in range(request.n_blocks if request.n_blocks > 1 else 0)
    ]
    return {"fit": fit, "errors": graph.add("errors", _errors, summary, fit, replicates, request)}


def _fit(summary: Summary, label: str, request: Request) -> dict[str, Any]:
    sample = summary.sample()
    _check(summary, label, request)
    curve = METHODS[request.options.method](sample, request.options)
    shell = first_shell(sample)
    keep = np.ones(summary.frames.size, bool)
    values = _measure(summary, keep, curve, shell, request)
    extra = {
        "pmf": free_energy(values["g"], request.kt),
        "coordination": summary.coordination(request.options.x, keep),
        "n_samples": summary.counts.sum(),
        "shell": shell,
    }
    return values | curve.diagnostics() | extra


def _check(summary: Summary, label: str, request: Request) -> None:
    if not summary.counts.any():
        if request.only_pair:
            raise no_pairs(summary.edges[-1])
        warn(f"{label} has no pair within the cut-off, so its g is 0 and its PMF is NaN")
    elif not request.excluded and (spike := find_spike(summary.sample())) is not None:
        warn(
            f"{label} has a spike at r = {spike:.3g}, as from a rigid bond; to leave out pairs "
            "within a molecule use exclude='molecule' (--exclude molecule)"
        )


def _replicate(
    summary: Summary, fit: dict[str, Any], block: int, request: Request
) -> dict[str, Any]:
    keep = np.arange(summary.frames.size) != block
    curve = METHODS[request.options.method](summary.sample().take(keep), request.options)
    values = _measure(summary, keep, curve, fit["shell"], request)
    values["shell_coordination"] = summary.coordination(fit["minimum_r"], keep)
    return values


def _measure(
    summary: Summary, keep: np.ndarray, curve: Curve, shell: Shell, request: Request
) -> dict[str, Any]:
    values: dict[str, Any] = shell.locate(curve)
    values["shell_coordination"] = summary.coordination(values["minimum_r"], keep)
    return values | {"g": curve(request.options.x)}


def _errors(
    summary: Summary, fit: dict[str, Any], replicates: list[dict[str, Any]], request: Request
) -> dict[str, Any]:
    errors = {
        f"{name}_err": standard_error(
            np.array([values[name] for values in replicates or [fit]]), summary.frames
        )
        for name in ("g", "shell_coordination")
    }
    half = band_factor(request.n_blocks) * errors["g_err"]
    return errors | {
        "g_lower": np.maximum(fit["g"] - half, 0),
        "g_upper": fit["g"] + half,
        "pmf_err": relative_to(fit["g"], errors["g_err"], request.kt),
    }
