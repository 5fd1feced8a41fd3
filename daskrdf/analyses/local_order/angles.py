"""Turn the counts of one triple's angles into its sample, its variables and their errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError
from ...estimators.arrays import running_sum
from ...estimators.histogram import count
from ...estimators.narrow import is_grid, narrow_bins
from ...estimators.profile import Profile
from ...estimators.quadrature import nodes_of
from ...estimators.sample import Curve, Sample
from ...pipeline.curve_variables import (
    CurveOptions,
    FittedCurve,
    Request,
    Values,
    announce,
    error_variables,
    fit_variables,
    fit_warnings,
)
from ...pipeline.distributions import all_warnings, blocked_centres, means_of, middles_of, sizes_of
from ...uncertainty.replicates import BlockedSample, Replicates
from ...uncertainty.team_tables import ratio
from ...uncertainty.team_variance import SHARED

# The share of the angles by which the area under a fine grid may be off. Beyond it, the grid shows
# the means of its bins in place of the fit.
_LOST = 0.01
_CLEARLY = 5  # standard errors by which an end bin must exceed the next to be a spike
_NEAR_ZERO = 10  # degrees; an empty range from 0 that is wider is never put down to chance
_BY_CHANCE = 7  # expected angles; a range that should hold so many is empty once in 1000 runs
_OVER_SINE = np.pi / 360  # the density per degree of random directions, over sin θ


def angle_sample(counted: PairCounts, request: Request) -> BlockedSample:
    """Return the `Sample` whose fit is the angles' density over that of random directions.

    That ratio is what is fitted, since it is smooth at 0° and 180°.
    """
    if request.alone and not counted.counts.any():
        raise DaskRDFError(
            f"no centre of {request.label} has both neighbours within the cut-offs; raise r_max "
            "(mind its unit), or check the species and the exclusions"
        )
    edges = counted.edges
    random = -np.cos(np.radians(edges)) / 2 if counted.dimensions == 3 else edges / 180
    blocked = blocked_centres(counted, Profile(edges, np.diff(random)))
    if blocked.teams is None:
        return blocked
    # An angle that lasts is counted again and again, and the counts vary that much more.
    lasting = max(float(blocked.sample.noise.ratio.max()), 1)
    return blocked._replace(teams=replace(blocked.teams, lasting=lasting))


def angle_values(fitted_curve: FittedCurve) -> Values:
    """Return one triple's fitted variables, and what `angle_errors` needs of them."""
    counted, blocked, fitted, label, options, _ = fitted_curve
    sample, curve, x = blocked.sample, fitted.fit.curve, options.x
    warnings = fit_warnings(label, fitted.fit, options.fit_options)
    if not sample.filled.size:
        warnings.append(
            f"no centre of {label} has both neighbours within the cut-offs, so there is no angle "
            "and its distribution is NaN; raise r_max (--r-max) or choose other triples"
        )
    narrow = _narrow(sample, curve, counted.dimensions, options) if sample.filled.size else None
    binned = options.fit_options.method == "histogram" or (narrow is not None and narrow)
    at = replace(options, x=np.where(binned, x, np.maximum(x, _first(sample, curve))))
    variables, total = fit_variables(blocked, fitted, at, narrow), sample.running[-1] or np.nan
    assert options.fit_options.bins is not None
    histogram = count(sample, options.fit_options.bins)(x)
    random = _random(sample, counted.dimensions, options, binned) * (total / total)
    cdf = sample.within(x) / total
    return variables | {
        "pdf": variables["pdf"] * random,
        "pdf_over_sine": variables["pdf"] * _OVER_SINE * (total / total),
        "histogram": histogram * _random(sample, counted.dimensions, options, True),
        "cdf": cdf,
        "residual": cdf - _cumulative(curve, sample, x),
        "mean_angle": (sample.total * middles_of(sample)).sum() / total,
        "per_centre": sample.running[-1] / counted.scale / (counted.totals["n_a"].sum() or np.nan),
        "narrow": narrow,
        "at": at,
        "random": random,
        "warnings": announce(warnings),
        **sizes_of(counted),
    }


def angle_errors(curve: FittedCurve, values: Values, replicates: Replicates) -> Values:
    """Return the errors of one triple's density, in both its forms, and of its mean angle."""
    blocked = curve.blocked
    errors = error_variables(blocked, replicates, values["at"], values["narrow"])
    ends, random = ("_err", "_lower", "_upper"), values["random"]
    over_sine = np.where(np.isnan(random), np.nan, _OVER_SINE)
    means = means_of(replicates, middles_of(blocked.sample), values["mean_angle"])
    return (
        errors
        | {f"pdf{end}": errors[f"pdf{end}"] * random for end in (*ends, "_replicates")}
        | {f"pdf_over_sine{end}": errors[f"pdf{end}"] * over_sine for end in ends}
        | {"mean_angle_err": np.sqrt(replicates.ensemble.variance(means, SHARED))}
        | {"warnings": all_warnings(curve, values, replicates)}
    )


def _random(sample: Sample, dimensions: int, options: CurveOptions, binned: Any) -> np.ndarray:
    """Return the density of angles between random directions, at the points or as bin means."""
    x, bins = options.x, options.fit_options.bins
    assert bins is not None
    if dimensions == 2:
        return np.full(x.size, 1 / 180)
    means = ratio(sample.measure(bins), np.diff(bins))[np.unique(x, return_inverse=True)[1]]
    return np.where(binned, means, _OVER_SINE * np.sin(np.radians(np.minimum(x, 180 - x))))


def _narrow(sample: Sample, curve: Curve, dimensions: int, options: CurveOptions) -> Any:
    """Mark the bins that show the mean of the counts in place of the fit, or return None.

    These are the bins of peaks too narrow for the grid, and of a spike at either end, which the
    factor sin θ would hide.
    """
    x, bins = options.x, options.fit_options.bins
    if bins is None or not is_grid(x):
        return None
    narrow = narrow_bins(curve, sample, x, bins, options.step)
    narrow, counts = np.zeros(x.size, bool) if narrow is None else narrow, sample.rebin(bins)[0]
    for end, inner in ((0, 1), (-1, -2)):
        noise = _CLEARLY * np.sqrt(counts[inner] * max(sample.noise.ratio.max(), 1))
        narrow[end] |= x[end] % 180 == 0 and counts[end] > counts[inner] + noise + 1
    shown = curve(x) * _random(sample, dimensions, options, False) * np.diff(bins)
    lost = (counts / sample.running[-1] - shown)[~narrow].sum()
    narrow |= x[1] - x[0] <= 2 * options.step and abs(lost) > _LOST
    return narrow if narrow.any() else None


def _first(sample: Sample, curve: Curve) -> float:
    """Return the smallest angle seen if the gap below it is only chance, and else 0.

    A fit is 0 below the least angle. In such a gap, its value at that angle is shown instead.
    """
    if not sample.filled.size:
        return 0.0
    least = middles_of(sample)[sample.filled[:1]]
    missed = curve(least) * sample.rebin(np.append(0, least))[1] / max(sample.noise.ratio.max(), 1)
    return float(least[0]) if least[0] < _NEAR_ZERO and missed[0] < _BY_CHANCE else 0.0


def _cumulative(curve: Curve, sample: Sample, x: np.ndarray) -> np.ndarray:
    """Return the cumulative distribution of the fit at ``x``, by quadrature."""
    joints = np.unique(np.concatenate([curve.joints(), x, np.arange(181)]))
    nodes, weights = nodes_of(joints)
    integrals = np.einsum("in,in,in->i", curve(nodes), sample.jacobian(nodes), weights)
    return running_sum(integrals)[joints.searchsorted(x)]
