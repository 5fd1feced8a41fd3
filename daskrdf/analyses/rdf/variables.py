"""Turn the counts of one pair of species into its sample, its variables and their errors."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...counts.forces import slopes_of
from ...counts.pair_counts import PairCounts
from ...estimators.arrays import running_sum
from ...estimators.narrow import is_grid, narrow_bins
from ...estimators.quadrature import cumulative
from ...estimators.rounding import rounding_bias, rounding_step
from ...estimators.sample import FitOptions, Sample
from ...estimators.stacks import stacks
from ...pipeline.curve_variables import (
    CurveOptions,
    FittedCurve,
    Values,
    announce,
    error_variables,
    fit_variables,
    fit_warnings,
)
from ...pipeline.frame_warnings import no_errors, time_warnings, weight_warnings
from ...uncertainty.edges import EdgeResponse, density_variance
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.replicates import BlockedSample, FittedSample, Replicates, fit_sample
from ...uncertainty.team_variance import TeamVariance
from .coordination import few_visits, retained_share, shell_errors, shell_values
from .first_shell import Shell, find_spike, first_shell
from .isolated_shell import isolated_shell

_FEW_CELLS = 0.03  # atoms are taken to be still if they fill a smaller share of the lattice
_RETAINED = 0.8  # a first shell is called stuck if a greater share of it lasts through the run
# A droplet is centred on its own N particles, which draws them together. That lowers g by this over
# N if they are independent, and by less in a liquid. The condition "droplet" of
# benchmarks/calibration/run.py checks the errors that include it.
_CENTRING = 1.5
# The bias from rounding, in standard errors, that needs no warning. With a greater one, under 90 %
# of the results lie within two errors of the truth.
_TOLERATED = 0.7
_RIGID = 1.05  # a rigid distance varies by less than this factor, which allows for rounding
_TAIL, _OFF_PLATEAU = 0.75, 0.05  # beyond this share of the cut-off, g should be this close to 1
_OFF_BY_CHANCE = 4  # standard errors by which the tail may miss 1 without a warning


class Role(NamedTuple):
    """What the fit of a pair must know beyond its counts. It is the `Request.details`."""

    excluded: bool  # rigid bonds are left out, or kept on purpose, so no spike is looked for
    within: bool  # only pairs within molecules are counted
    bulk: bool  # the reference is the bulk beyond the cut-off
    breakdown_part: bool  # the pair belongs to the breakdown of another
    droplet_size: int  # the number of particles whose centre was taken for a droplet's, or 0
    unfollowed: bool  # the pair comes from an older count store, which followed no molecules


def blocked_pair(pair: PairCounts) -> BlockedSample:
    """Return a pair's sample by block, with its teams and any slopes from forces."""
    single_frames = None if pair.single_frames is None else pair.single_frames.sample(to_fit=False)
    sample = pair.sample()
    sample = sample.with_measured(rounding=rounding_step(sample))
    teams, count_teams = _teams(pair, sample) if pair.teams else (None, None)
    blocked = BlockedSample.of(sample, pair.frames, single_frames, teams, pair.runs)
    blocked = blocked._replace(count_teams=count_teams)
    if pair.pulls is None:
        return blocked
    if isinstance(slopes := slopes_of(pair.pulls, blocked.sample), str):
        return blocked._replace(unused_forces=slopes)
    return blocked._replace(sample=replace(blocked.sample, slopes=slopes))


def _teams(pair: PairCounts, sample: Sample) -> tuple[TeamVariance | None, TeamVariance | None]:
    """Return the variance between teams for g and, if it differs, for the coordination."""
    weights = pair.totals["by_team"], pair.totals["weight"].sum()
    teams = partial(
        TeamVariance.of, sample, pair.teams, *weights, pair.runs, pair.followed, pair.scale
    )
    if pair.ideal is None or not pair.ideal.shape or not sample.filled.size:
        return teams(), None
    partners = max(pair.mean(name) for name in ("n_a", "n_b")) / (1 + pair.like)
    softness = density_variance(sample, pair.ideal.pair_density(weights[1]) / partners)
    plain = teams(EdgeResponse(softness, fixed=True))
    if pair.ideal.shape == "window":
        return plain, None
    return teams(EdgeResponse(softness, fixed=False)), plain


def pair_values(fitted_curve: FittedCurve) -> Values:
    """Return one pair's fitted variables, and what `pair_errors` needs of them."""
    pair, blocked, fitted, label, curve_options, role = fitted_curve
    sample, curve = blocked.sample, fitted.fit.curve
    warnings = fit_warnings(label, fitted.fit, curve_options.fit_options)
    if blocked.unused_forces:
        warnings.append(
            f"{label} is fitted without its forces: {blocked.unused_forces}. The result comes from "
            "the counts alone, and can be used"
        )
    if role.unfollowed and curve_options.n_groups is None:
        warnings.append(
            f"the errors of {label} can be too small if some particles rarely change their "
            "neighbours: an earlier release counted frames of this store, and recorded the "
            "differences between particles in only a few of them. g itself is right; for full "
            "errors, count again with overwrite (--overwrite)"
        )
    shell, spike, residual = (
        Shell(note="no pair is within r_max"),
        None,
        np.zeros(curve_options.x.size),
    )
    narrow, rigid = None, False
    if not sample.filled.size:
        if not role.breakdown_part:
            warnings.append(
                f"{label} has no pair within the cut-off, so its g is 0 and its PMF is NaN. If you "
                "expected pairs, raise r_max (--r-max) and check the species and exclusions"
            )
    else:
        shell = _shell(pair, blocked)
        first, last = sample.edges[list(sample.occupied)]
        rigid = role.within and last < _RIGID * first
        if (
            role.within
            and shell.peak
            and not (shell.minimum and shell.rises)
            and last < _TAIL * sample.edges[-1]
        ):
            shell = Shell(shell.peak, (_RIGID * last, sample.edges[-1]))  # nothing follows it
        narrow = _narrow(pair, blocked, fitted, curve_options)
        observed = running_sum(sample.total * sample.weight)
        residual = np.interp(curve_options.x, sample.edges, observed) - cumulative(
            curve, curve_options.x
        )
        residual /= observed[-1]
        particles = max(pair.totals[n].sum() for n in ("n_a", "n_b")) / (1 + pair.like)
        per_particle = particles * pair.scale / sample.running[-1]
        if role.bulk and not role.breakdown_part:
            warnings += _no_plateau(label, sample)
        if (
            not (role.excluded or role.within)
            and (spike := find_spike(sample, per_particle)) is not None
        ):
            warnings.append(
                f"{label} has a spike at r = {spike:.3g}, as from a rigid bond. The curve can be "
                "used, but it includes the pairs within molecules; to leave them out use "
                "exclude='molecule' (--exclude molecule)"
            )
    return (
        fit_variables(blocked, fitted, curve_options, narrow, pair.ideal_curve(sample))
        | shell_values(pair, sample, shell, curve, curve_options.x)
        | {name: pair.mean(name) for name in ("n_a", "n_b", "eligible", "volume")}
        | {
            "harmonic_volume": pair.harmonic_volume,
            "pair_density": pair.mean("exposure"),
            "residual": residual,
            "n_samples": pair.totals["samples"].sum(),
            "n_frames": pair.frames.sum(),
            "shell": shell,
            "narrow": narrow,
            "rigid": rigid,
            "spike": spike,
            "offset": _CENTRING / (role.droplet_size or np.inf),
            # Pairs that are meant to last get no warning that their shell is stuck.
            "lasting": spike is not None or role.within or role.breakdown_part,
            "warnings": announce(warnings),
        }
    )


def pair_errors(curve: FittedCurve, values: Values, replicates: Replicates) -> Values:
    """Return one pair's errors, and give the warnings about how far they can be trusted."""
    pair, blocked, _, label, curve_options, _ = curve
    jackknife, sample, minimum_r = replicates.jackknife, blocked.sample, values["minimum_r"]
    # The length of a rigid bond repeats, however long the run.
    warnings = [] if values["rigid"] else time_warnings(label, pair, jackknife)
    warnings += weight_warnings(label, pair)
    teams = None if values["lasting"] else blocked.teams
    if jackknife.kind == "none" and sample.filled.size:
        warnings.append(no_errors(label, pair, curve_options))
    elif teams and (retained := retained_share(pair, sample, teams, minimum_r)) > _RETAINED:
        warnings.append(
            f"the first shell of {label} has hardly exchanged: about {min(retained, 1):.0%} of its "
            "pairs last through the run. That is normal in a solid or for a bond. In a liquid the "
            "shell may not be in equilibrium, which the error bars cannot show; run longer"
        )
    elif teams and teams.totals is not None and (rare := few_visits(sample, replicates)):
        warnings.append(
            f"g of {label} within r = {rare[0]:.3g} rests on a few visits, {max(rare[1], 1):.0f} "
            "or so, of neighbours to the site. The true peak may be several times higher or "
            "lower, and outside the band; run longer, or take sites that are alike as one species"
        )
    ensemble = replace(replicates.ensemble, ideal=pair.ideal_curve(sample), offset=values["offset"])
    ensemble = replace(ensemble, densities=pair.densities(jackknife.left_out[: jackknife.n_groups]))
    if sample.rounding and values["spike"] is None and not values["rigid"]:
        warnings += _rounding_warnings(label, sample, ensemble)
    return (
        error_variables(
            blocked, replicates._replace(ensemble=ensemble), curve_options, values["narrow"]
        )
        | {"n_effective": pair.effective_frames / jackknife.correlation.inefficiency}
        | shell_errors(pair, sample, values, replicates, curve_options.x)
        | {"warnings": "\n".join(values["warnings"] + announce(warnings))}
    )


def first_minimum(pair: PairCounts, options: FitOptions) -> float:
    """Fit a pair and return only its ``minimum_r``, which is NaN if it has none."""
    blocked = blocked_pair(pair)
    if not blocked.sample.filled.size:
        return np.nan
    curve = fit_sample(blocked, options).fit.curve
    return float(_shell(pair, blocked).locate(*stacks([curve]))[0, 2])


def _shell(pair: PairCounts, blocked: BlockedSample) -> Shell:
    sample, teams = blocked.sample, blocked.teams
    lasting = teams.lasting if teams else sample.noise.ratio.max()
    return first_shell(sample, lasting, blocked.frames.sum(), isolated_shell(pair, sample))


def _narrow(
    pair: PairCounts, blocked: BlockedSample, fitted: FittedSample, curve_options: CurveOptions
) -> np.ndarray | None:
    """Mark the bins in which g is the mean of the counts in place of the fit.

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


def _no_plateau(label: str, sample: Sample) -> list[str]:
    """Return a warning if g has not levelled off at 1 near the cut-off.

    The density of the bulk is right only if the correlations end within the cut-off.
    """
    (counted,), (ideal,) = sample.rebin(sample.edges[-1] * np.array([_TAIL, 1]))
    noise = np.sqrt(max(sample.noise.ratio.max(), 1) * ideal)
    if abs(counted - ideal) <= max(_OFF_PLATEAU * ideal, _OFF_BY_CHANCE * noise):
        return []
    return [
        f"g of {label} is {counted / ideal:.2f} near r_max, so what lies beyond is not all bulk, "
        "and g is normalised by a wrong density; raise r_max, or for a large solute take the "
        "distance to its surface ('surface of')"
    ]


def _rounding_warnings(label: str, sample: Sample, ensemble: Ensemble) -> list[str]:
    """Return a warning if rounded coordinates bias g by much of its error."""
    r, bias = rounding_bias(sample)
    if not r.size:
        return []
    at, most = r[[np.abs(bias).argmax()]], np.abs(bias).max()
    if not most > _TOLERATED * np.sqrt(ensemble.variance(ensemble.at(at)))[0]:
        return []
    return [
        f"the coordinates of {label} seem to be rounded to steps of about {sample.rounding:.1g}, "
        f"which blurs g by about {most:.2g} near r = {at[0]:.3g}. Sharp peaks are lower than they "
        "should be, and the error bars do not include that; write the trajectory with more digits"
    ]
