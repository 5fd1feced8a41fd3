"""Turn one pair's counts of coordination numbers into its sample, variables and errors."""

from dataclasses import replace

import numpy as np

from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError
from ...estimators.histogram import Histogram
from ...pairs.teams import N_TEAMS
from ...pipeline.curve_variables import (
    FittedCurve,
    Request,
    Values,
    announce,
    error_variables,
)
from ...pipeline.distributions import all_warnings, blocked_centres, means_of, middles_of, sizes_of
from ...uncertainty.replicates import BlockedSample, Replicates

# The allowance for one unseen centre fades by a factor e for so many independent centres with that
# n, since their own scatter then shows the error.
_FADING = 4


def number_sample(counted: PairCounts, request: Request) -> BlockedSample:
    if request.alone and not counted.counts.any():
        raise DaskRDFError(f"{request.label} has no centre in any frame; check its first species")
    return blocked_centres(counted, None)


def number_values(fitted_curve: FittedCurve) -> Values:
    """Return the probability of each coordination number, and their mean."""
    counted, blocked, _, label, options, _ = fitted_curve
    sample, n_max, warnings = blocked.sample, options.x.size - 1, []
    probability = sample.total / (sample.running[-1] or np.nan)
    if not sample.filled.size:
        warnings.append(
            f"{label} has no centre in any frame, so it is NaN; check the selection of its first "
            "species"
        )
    elif (most := int(sample.filled[-1])) > n_max:
        warnings.append(
            f"a share of {probability[n_max + 1 :].sum():.2g} of the centres of {label} has more "
            f"than {n_max} neighbours, and is missing from the distribution. The mean coordination "
            f"includes them; to list them give n_max={most} (--n-max)"
        )
    return {
        "probability": probability[: n_max + 1],
        "coordination": (probability * sample.edges[:-1]).sum(),
        "warnings": announce(warnings),
        **sizes_of(counted),
    }


def number_errors(curve: FittedCurve, values: Values, replicates: Replicates) -> Values:
    """Return the errors of the probabilities and of the mean coordination number.

    They come from the replicates, and from one more independent centre, which may have had any n.
    """
    blocked, options = curve.blocked, curve.options
    sample, (jackknife, _, ensemble) = blocked.sample, replicates
    kind = jackknife.kind
    if kind == "none" and blocked.teams is not None and options.n_groups is None:
        # The centres all agree, which is evidence too.
        kind, ensemble = "particles", replace(ensemble, teams=[ensemble.curve] * N_TEAMS)
        ensemble = replace(ensemble, replicates=[], weights=np.empty(0))
    middles, total = middles_of(sample), sample.running[-1] or np.nan
    p, variance = sample.total / total, ensemble.variance(ensemble.at(middles))
    # Further frames add independent samples only as often as a centre changes its n.
    changing = (p * (1 - p)).sum()
    n_independent = np.clip(
        values["n_centres"] + changing**2 / (variance.sum() or np.inf), 1, max(total, 1)
    )
    one_more = np.exp(-np.minimum(p, 1 - p) * n_independent / _FADING) / n_independent
    ensemble = replace(ensemble, unseen=Histogram(sample.edges, one_more))
    errors = error_variables(blocked, replicates._replace(ensemble=ensemble), options)

    # Centres that are bonded, or share neighbours, vary together; the teams see only half of it.
    means = means_of(replicates, sample.edges[:-1], values["coordination"])
    known = kind == jackknife.kind
    spread = replicates.ensemble.variance(means, 2) if known else 0
    warnings = all_warnings(curve, values, replicates) if known else None
    return errors | {
        "probability_upper": np.minimum(errors["probability_upper"], 1),
        "coordination_err": np.sqrt(spread + one_more[p.argmax()] ** 2),
        "error_kind": kind,
        "warnings": "\n".join(values["warnings"]) if warnings is None else warnings,
    }
