"""Counts of angles to the variables of their result."""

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

_LOST = 0.01  # of the angles: a grid whose area is further off gets the means of its bins
_CLEARLY = 5  # standard errors
_NEAR_ZERO, _BY_CHANCE = 10, 7  # degrees, and angles: once in 1000 runs none of so many comes
_OVER_SINE = np.pi / 360  # the density per degree of random directions, over sin θ


def angle_sample(counted: PairCounts, request: Request) -> BlockedSample:
    """What is fitted is the density over that of random directions, which is smooth at the ends."""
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
    counted, blocked, fitted, label, options, _ = fitted_curve
    sample, curve, x = blocked.sample, fitted.fit.curve, options.x
    warnings = fit_warnings(label, fitted.fit, options.fit_options)
    if not sample.filled.size:
        warnings.append(
            f"no centre of {label} has both neighbours within the cut-offs, so it is NaN"
        )
    narrow = _narrow(sample, curve, counted.dimensions, options) if sample.filled.size else None
    binned = options.fit_options.method == "histogram" or (narrow is not None and narrow)
    at = replace(options, x=np.where(binned, x, np.maximum(x, _first(sample, curve))))
    found, total = fit_variables(blocked, fitted, at, narrow), sample.running[-1] or np.nan
    assert options.fit_options.bins is not None
    histogram = count(sample, options.fit_options.bins)(x)
    random = _random(sample, counted.dimensions, options, binned) * (total / total)
    cdf = sample.within(x) / total
    return found | {
        "pdf": found["pdf"] * random,
        "pdf_over_sine": found["pdf"] * _OVER_SINE * (total / total),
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
    blocked = curve.blocked
    found = error_variables(blocked, replicates, values["at"], values["narrow"])
    ends, random = ("_err", "_lower", "_upper"), values["random"]
    over_sine = np.where(np.isnan(random), np.nan, _OVER_SINE)
    means = means_of(replicates, middles_of(blocked.sample), values["mean_angle"])
    return (
        found
        | {f"pdf{end}": found[f"pdf{end}"] * random for end in (*ends, "_replicates")}
        | {f"pdf_over_sine{end}": found[f"pdf{end}"] * over_sine for end in ends}
        | {"mean_angle_err": np.sqrt(replicates.ensemble.variance(means, SHARED))}
        | {"warnings": all_warnings(curve, values, replicates)}
    )


def _random(sample: Sample, dimensions: int, options: CurveOptions, binned: Any) -> np.ndarray:
    """The density of random directions at the points or, where ``binned``, over their bins."""
    x, bins = options.x, options.fit_options.bins
    assert bins is not None
    if dimensions == 2:
        return np.full(x.size, 1 / 180)
    means = ratio(sample.measure(bins), np.diff(bins))[np.unique(x, return_inverse=True)[1]]
    return np.where(binned, means, _OVER_SINE * np.sin(np.radians(np.minimum(x, 180 - x))))


def _narrow(sample: Sample, curve: Curve, dimensions: int, options: CurveOptions) -> Any:
    """The bins that show the mean of the counts. sin θ would hide a spike at either end."""
    x, bins = options.x, options.fit_options.bins
    if bins is None or not is_grid(x):
        return None
    narrow = narrow_bins(curve, sample, x, bins, options.step)
    narrow, found = np.zeros(x.size, bool) if narrow is None else narrow, sample.rebin(bins)[0]
    for end, inner in ((0, 1), (-1, -2)):
        noise = _CLEARLY * np.sqrt(found[inner] * max(sample.noise.ratio.max(), 1))
        narrow[end] |= x[end] % 180 == 0 and found[end] > found[inner] + noise + 1
    shown = curve(x) * _random(sample, dimensions, options, False) * np.diff(bins)
    lost = (found / sample.running[-1] - shown)[~narrow].sum()
    narrow |= x[1] - x[0] <= 2 * options.step and abs(lost) > _LOST
    return narrow if narrow.any() else None


def _first(sample: Sample, curve: Curve) -> float:
    """A fit is 0 below the least angle. If that gap is mere chance, its value there is kept."""
    if not sample.filled.size:
        return 0.0
    least = middles_of(sample)[sample.filled[:1]]
    missed = curve(least) * sample.rebin(np.append(0, least))[1] / max(sample.noise.ratio.max(), 1)
    return float(least[0]) if least[0] < _NEAR_ZERO and missed[0] < _BY_CHANCE else 0.0


def _cumulative(curve: Curve, sample: Sample, x: np.ndarray) -> np.ndarray:
    joints = np.unique(np.concatenate([curve.joints(), x, np.arange(181)]))
    nodes, weights = nodes_of(joints)
    parts = np.einsum("in,in,in->i", curve(nodes), sample.jacobian(nodes), weights)
    return running_sum(parts)[joints.searchsorted(x)]
