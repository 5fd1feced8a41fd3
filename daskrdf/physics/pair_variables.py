"""The counts of a species pair to the variables of its result."""

from typing import Any

import numpy as np

from ..estimators.arrays import running_sum
from ..estimators.narrow import is_grid, narrow_bins
from ..estimators.quadrature import cumulative
from ..uncertainty.replicates import BlockedSample, FittedSample, Replicates
from ..uncertainty.teams import Disagreement
from .coordination import shell_errors, shell_retained, shell_values
from .curve_variables import (
    CurveOptions,
    announce,
    error_variables,
    fit_variables,
    fit_warnings,
    jackknife_warnings,
)
from .pair_counts import PairCounts
from .shells import Shell, find_spike, first_shell

_FEW_CELLS = 0.03  # of the lattice
_RETAINED = 0.8  # of a shell, from the start of the run to its end


def blocked_pair(pair: PairCounts) -> BlockedSample:
    single_frames = None if pair.single_frames is None else pair.single_frames.sample()
    sample, weights = pair.sample(), pair.totals["by_team"]
    teams = None
    if pair.teams:
        teams = Disagreement.of(sample, pair.teams, weights, pair.totals["weight"].sum())
    return BlockedSample.of(sample, pair.frames, single_frames, teams)


def pair_values(
    pair: PairCounts,
    blocked: BlockedSample,
    fitted: FittedSample,
    label: str,
    curve_options: CurveOptions,
    excluded: bool,
) -> dict[str, Any]:
    sample, curve = blocked.sample, fitted.fit.curve
    warnings = fit_warnings(label, fitted.fit, curve_options.fit_options)
    shell, spike, residual = Shell(), None, np.zeros(curve_options.x.size)
    narrow = None
    if not sample.filled.size:
        warnings.append(f"{label} has no pair within the cut-off, so its g is 0 and its PMF is NaN")
    else:
        shell = first_shell(
            sample, blocked.teams.lasting if blocked.teams else sample.noise.ratio.max()
        )
        narrow = _narrow(pair, blocked, fitted, curve_options)
        observed = running_sum(sample.total * sample.weight)
        residual = np.interp(curve_options.x, sample.edges, observed) - cumulative(
            curve, curve_options.x
        )
        residual /= observed[-1]
        particles = max(pair.totals[n].sum() for n in ("n_a", "n_b")) / (1 + pair.like)
        per_particle = particles * pair.scale / sample.running[-1]
        if not excluded and (spike := find_spike(sample, per_particle)) is not None:
            warnings.append(
                f"{label} has a spike at r = {spike:.3g}, as from a rigid bond; to leave out pairs "
                "within a molecule use exclude='molecule' (--exclude molecule)"
            )
    return (
        fit_variables(blocked, fitted, curve_options, narrow)
        | shell_values(pair, sample, shell, curve, curve_options.x)
        | {name: pair.mean(name) for name in ("n_a", "n_b", "eligible", "volume")}
        | {
            "pair_density": pair.mean("exposure"),
            "residual": residual,
            "n_samples": pair.totals["samples"].sum(),
            "n_frames": pair.frames.sum(),
            "shell": shell,
            "narrow": narrow,
            "bonded": spike is not None,
            "warnings": announce(warnings),
        }
    )


def pair_errors(
    pair: PairCounts,
    blocked: BlockedSample,
    values: dict[str, Any],
    replicates: Replicates,
    label: str,
    curve_options: CurveOptions,
) -> dict[str, Any]:
    jackknife, sample, minimum_r = replicates.jackknife, blocked.sample, values["minimum_r"]
    remedy = "leave out the equilibration with frames (--frames)"
    warnings = jackknife_warnings(label, jackknife, pair.frames.sum(), "frames", remedy)
    teams = None if values["bonded"] else blocked.teams
    if jackknife.kind == "none" and sample.filled.size:
        warnings.append(_no_errors(label, pair, curve_options))
    elif teams and (retained := shell_retained(pair, sample, teams, minimum_r)) > _RETAINED:
        warnings.append(
            f"the first shell of {label} has hardly exchanged: about {min(retained, 1):.0%} of its "
            "pairs last through the run. In a liquid, run longer: no error can show a state that "
            "every particle is stuck in"
        )
    return (
        error_variables(blocked, replicates, curve_options, values["narrow"])
        | shell_errors(pair, sample, values, replicates, curve_options.x)
        | {"warnings": "\n".join(values["warnings"] + announce(warnings))}
    )


def _narrow(
    pair: PairCounts, blocked: BlockedSample, fitted: FittedSample, curve_options: CurveOptions
) -> np.ndarray | None:
    """The bins in which g is the mean of the counts.

    In a cell shorter than the cut-off, every distance is a shell unless the atoms move.
    """
    if curve_options.fit_options.bins is None or not is_grid(curve_options.x):
        return None
    small = pair.edges[-1] ** pair.dimensions > pair.mean("volume")
    sample = blocked.sample
    still = pair.frames.sum() == 1 or sample.filled.size < _FEW_CELLS * sample.total.size
    if not pair.mean("eligible") or (small and still):
        return np.ones(curve_options.x.size, bool)
    return narrow_bins(
        fitted.fit.curve,
        blocked.sample,
        curve_options.x,
        curve_options.fit_options.bins,
        curve_options.step,
    )


def _no_errors(label: str, pair: PairCounts, curve_options: CurveOptions) -> str:
    in_time = "there is one frame" if pair.frames.sum() == 1 else "its frames hardly differ"
    if curve_options.n_groups is not None:
        by_particle = "n_blocks asks for errors from time alone"
    elif not pair.teams:
        by_particle = "the source does not say which particles a distance joins"
    else:
        by_particle = "it has too few particles, or none that differ"
    return f"nothing shows the errors of {label}, so they are NaN: {in_time}, and {by_particle}"
