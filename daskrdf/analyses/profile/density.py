"""The density of a profile at the output's points, with its errors, by either way of smoothing."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...estimators.histogram import bin_of, heights
from ...estimators.narrow import is_grid, narrow_bins
from ...pipeline.curve_variables import FittedCurve
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.replicates import Replicates
from ...uncertainty.team_tables import ratio
from .counts import ProfileCounts
from .integrals import at_points, running
from .scatter import Scatter
from .seam import Seam, Seamless, level_core
from .shrinkage import shrunk


class Density(NamedTuple):
    """A density in amounts for each unit of volume."""

    values: np.ndarray
    shifts: np.ndarray  # how each member of the ensemble differs from it
    error: np.ndarray


def seamless(curve: FittedCurve, ensemble: Ensemble) -> Ensemble:
    """Return an ensemble whose curves are joined at the periodic boundary."""
    seam = _seam(curve)
    return replace(
        ensemble,
        curve=Seamless(ensemble.curve, seam),
        finer=ensemble.finer and Seamless(ensemble.finer, seam),
        replicates=[Seamless(member, seam) for member in ensemble.replicates],
        teams=[Seamless(member, seam) for member in ensemble.teams],
    )


def fitted(curve: FittedCurve, replicates: Replicates) -> Density:
    """Return the density of positive amounts, fitted by the same method as g(r)."""
    counts, (sample, *_), _, _, options, _ = curve
    x, bins, ensemble = options.x, options.fit_options.bins, seamless(curve, replicates.ensemble)
    assert bins is not None
    values, members = (
        ensemble.curve(x),
        ensemble.at(x) if ensemble.members else np.empty((0, x.size)),
    )
    error = ensemble.band(x, members)[0]
    if is_grid(x) and sample.filled.size and counts.holds(x).all():
        narrow = narrow_bins(replicates.ensemble.curve, sample, x, bins, options.step)
        if narrow is not None:  # a peak that is narrower than the grid is given as its bins' means
            values = np.where(narrow, heights(sample, bins), values)
            members = np.where(narrow, heights(replicates.counts, bins), members)
            error = np.where(narrow, np.sqrt(ensemble.variance(members)), error)
    return _with_unseen(
        curve, Density(*(a * counts.level for a in (values, members - values, error)))
    )


def signed(curve: FittedCurve, ensemble: Ensemble, scatter: Scatter) -> Density:
    """Return the density of amounts that may have either sign."""
    x, seam, edges = curve.options.x, _seam(curve), scatter.edges
    if curve.details.is_histogram:
        bins = curve.options.fit_options.bins
        assert bins is not None
        shifts = at_points(running(scatter.shifts(scatter.rows) * scatter.volumes), edges, bins)
        volumes = np.diff(np.interp(bins, edges, running(scatter.volumes[None])[0]))
        shifts = np.diff(shifts) * ratio(np.ones(volumes.size), volumes)
        shifts = shifts[:, bin_of(bins, x)]
        return Density(histogram(curve), shifts, np.sqrt(ensemble.variance(shifts)))
    smooth = shrunk(scatter, ensemble.variance)
    rows = np.vstack([smooth.rows[0], smooth.bias, scatter.shifts(smooth.rows, smooth.reach)])
    rows = seam.mean(lambda at: at_points(rows, (edges[1:] + edges[:-1]) / 2, at), x)
    error = np.sqrt(ensemble.variance(rows[2:]) + rows[1])
    return _with_unseen(curve, Density(rows[0], rows[2:], error))


def histogram(curve: FittedCurve) -> np.ndarray:
    bins, x = curve.options.fit_options.bins, curve.options.x
    assert bins is not None
    return ratio(*curve.counts.plain().rebin(bins))[bin_of(bins, x)]


def lasting(curve: FittedCurve) -> float:
    """Return the overdispersion: about how often one particle is counted in the same place."""
    return max(float(np.median(curve.blocked.sample.noise.ratio)), 1.0)


def _seam(curve: FittedCurve) -> Seam:
    core = level_core(curve.counts, curve.blocked.sample, curve.fitted.fit.curve, lasting(curve))
    return Seam.of(curve.counts, core)


def _with_unseen(curve: FittedCurve, density: Density) -> Density:
    unseen = _seam(curve).mean(lambda x: _unseen(curve.counts, lasting(curve), x), curve.options.x)
    return density._replace(error=np.hypot(density.error, unseen))


def _unseen(counts: ProfileCounts, repeats: float, x: np.ndarray) -> np.ndarray:
    """Return the error in a region with no particles, where all replicates are 0.

    It is the density of one more particle, spread around the point up to the nearest that was seen.
    """
    edges, seen = counts.lattice, counts.seen / repeats
    volumes = np.append(0, counts.plain().measure(edges).cumsum())
    here, at = np.interp(x, edges, seen), np.interp(x, edges, volumes)
    below = volumes[np.maximum(seen.searchsorted(here - 1, "left") - 1, 0)]
    above = volumes[np.minimum(seen.searchsorted(here + 1, "right"), edges.size - 1)]
    below = np.where(here < 1, volumes[-1], at - below)
    gap = np.minimum(below, np.where(here > seen[-1] - 1, volumes[-1], above - at))
    in_void = ~counts.is_sampled[bin_of(edges, x)]
    return in_void * counts.one_particle() * repeats / np.maximum(2 * gap, volumes[1])
