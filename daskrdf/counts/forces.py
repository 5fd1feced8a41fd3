"""Turn summed forces into slopes of ln g, if the counts agree with them."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimators.arrays import binned
from ..estimators.sample import Sample
from ..estimators.spline.slopes import Slopes
from ..uncertainty.correlation import variance_ratio
from ..units import FORCE_UNITS
from .force_check import Means, Verdict, verdict

_TOO_FEW = "it has too few distances to test them against the counts"
# benchmarks/accuracy/forces.py checks the fits and the bands that these values give.
_LEAST_PLACES = 24  # the fewest intervals with pairs for the forces to be used
_AROUND = 32  # intervals to each side from whose roughness an interval's variance is taken
_QUIET = 0.1  # the least share of the mean variance, since an interval may lack rare collisions
_COARSE = 8  # intervals in each bin whose scatter between blocks is measured
_PRIOR = 10  # degrees of freedom given to the belief that the roughness shows the whole variance


@dataclass(frozen=True, eq=False)
class Pulls:
    """One pair's sums Σ (F_j − F_i) · r̂ / 2kT, by block and in equal intervals of r."""

    sums: np.ndarray
    width: float
    temperature: float


def slopes_of(pulls: Pulls, sample: Sample) -> Slopes | str:
    """Return the slopes of ln g, or a string that says why the forces cannot be used."""
    n_bins = min(int(sample.edges[-1] / pulls.width * (1 + 1e-9)), pulls.sums.shape[1])
    edges = np.arange(n_bins + 1) * pulls.width
    by_block = sample.blocks.rebin(edges)[0]
    filled = np.flatnonzero(by_block.sum(axis=0) > 0.5)
    if filled.size < _LEAST_PLACES:
        return _TOO_FEW
    by_block, sums = by_block[:, filled], pulls.sums[:, filled]
    middles = (sample.edges[1:] + sample.edges[:-1]) / 2
    moments = replace(sample.whole, counts=sample.whole.counts * middles[sample.whole.cells])
    n = by_block.sum(axis=0)
    x, values = moments.rebin(edges)[0][0, filled] / n, sums.sum(axis=0) / n
    if not values.any():
        return "they are all 0"
    residuals, shares = (sums - by_block * values) / n, sample.exposure / sample.exposure.sum()
    variance = _roughness(x, values, n) / n
    variance *= _dispersion(residuals, variance, n, shares)
    outcome = verdict(
        sample,
        Means(edges[filled], pulls.width, x, n, values, variance, np.array([by_block, sums])),
    )
    if outcome.finding != "sound":
        return _cause(outcome, pulls.temperature)
    return Slopes(x, values, 1 / (variance * sample.exposure.sum()), residuals, outcome.scale)


def _roughness(x: np.ndarray, values: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Estimate one pair's force variance from how far each mean is off its neighbours' line."""
    a = (x[2:] - x[1:-1]) / (x[2:] - x[:-2])
    off = values[1:-1] - a * values[:-2] - (1 - a) * values[2:]
    each = np.pad(off**2 / (1 / n[1:-1] + a**2 / n[:-2] + (1 - a) ** 2 / n[2:]), 1, "edge")
    boxcar = np.ones(2 * _AROUND + 1)
    total, size = (
        np.convolve(series, boxcar)[_AROUND:-_AROUND] for series in (each, np.ones(n.size))
    )
    return np.maximum(total / size, _QUIET * each.mean() + 1e-12 * np.mean(values**2))


def _dispersion(
    residuals: np.ndarray, variance: np.ndarray, n: np.ndarray, shares: np.ndarray
) -> float:
    """Return the variance between blocks on a coarser scale, over what the roughness implies."""
    bounds = np.arange(0, n.size + 1, _COARSE)
    excess = binned(n * residuals, bounds) / np.sqrt(binned(n**2 * variance, bounds))
    return variance_ratio(excess, shares, _PRIOR)


def _cause(outcome: Verdict, temperature: float) -> str:
    """Explain to the user why forces with this verdict are not used."""
    finding, scale = outcome
    if finding == "untested":
        return _TOO_FEW
    if finding == "other shape":
        return (
            "they contradict the counts at any temperature. Likely causes are constraints or rigid "
            "bodies, which need a topology with molecules and exclude='molecule'; hard walls; or "
            "forces of other frames than the positions"
        )
    if scale < 0:
        return "they have the wrong sign, as gradients would"
    off = f"they are {1 / scale:.4g} times what the counts allow"
    sizes = np.array(list(FORCE_UNITS.values()))
    if abs(np.log(scale)) > np.log(2) and np.isclose(sizes[:, None] / sizes, scale, 0.15).any():
        return f"{off}; check their unit (force_unit, --force-unit)"
    return (
        f"{off}, which would suit a temperature of {temperature / scale:.4g} and not "
        f"{temperature:g}; check that, their unit, and whether constraints act on these atoms"
    )
