"""Check a fit against its counts, and fall back to another method if it fails."""

from dataclasses import replace

import numpy as np

from .arrays import binned, distinct
from .methods import METHODS
from .rows import CountRows
from .sample import Curve, Fit, FitOptions, Sample
from .stacks import stacks

_STAND_INS = ("spline", "histogram")  # the fallback methods, in the order in which they are tried
_BINS = 128  # the number of bins in which a fit is compared with the counts
# A bin contradicts a fit if it is off by this many standard errors, and by this share as well.
_SIGMAS, _SHARE = 8, 0.3


def checked_fit(sample: Sample, options: FitOptions) -> Fit:
    """Fit by the chosen method or, if that fails, by the first stand-in that does not.

    The fit's ``failure`` then says what went wrong.
    """
    failure = ""
    for name in dict.fromkeys((options.method, *_STAND_INS)):
        method = METHODS[name]
        with np.errstate(all="ignore"):  # `_fault` reports any overflow
            try:
                fit = method.fit(sample, options)
                fault = "" if name == "histogram" else _fault(fit.curve, sample, method.smooths)
            except np.linalg.LinAlgError:
                fault = "did not converge"
        if not fault:
            break
        failure = failure or fault
    return replace(fit, failure=f"{failure}, so method={name!r} was used") if failure else fit


def checked_refit(fit: Fit, sample: Sample, rows: CountRows, options: FitOptions) -> list[Curve]:
    """Fit the jackknife replicates, starting from the fit.

    A replicate that does not converge from there is fitted from scratch.
    """
    with np.errstate(all="ignore"):
        curves, x = list(fit.refit(rows)), _middles(fit.curve.joints())
        values = np.concatenate([stack.at(x[None]) for stack in stacks(curves)])
    for k in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        (replicate,) = replace(sample, slopes=None).of_rows(rows.take(np.s_[k : k + 1]))
        curves[k] = checked_fit(replicate, options).curve
    return curves


def _fault(curve: Curve, sample: Sample, smooths: bool) -> str:
    """Say how a curve fails, or return "". The published methods need only be finite."""
    start, stop = sample.occupied
    fitted = sample.in_cells(curve) * sample.sizes[start:] * sample.exposure.sum()
    if not np.isfinite(fitted.sum()):
        return "did not converge"
    if not smooths:
        return ""
    min_cells = int(sample.grain) + 1  # the fewest cells in a bin
    bounds = distinct(
        np.append(np.arange(start, stop, max((stop - start) // _BINS, min_cells)), stop)
    )
    observed = variance = points = binned(sample.total, bounds)
    if sample.squares is not None:
        variance, points = binned(sample.variance, bounds), binned(sample.points, bounds)
    fitted = binned(fitted, bounds - start)
    heaviest = (variance[observed > 0] / observed[observed > 0]).max()
    dispersion = max(sample.noise.ratio.max(), 1)
    per_count = np.where(observed > 0, variance / observed, heaviest) * dispersion
    larger, miss = np.maximum(observed, fitted), np.abs(observed - fitted)
    wrong = (miss > _SHARE * larger) & (miss**2 > _SIGMAS**2 * per_count * larger)
    wrong &= points + fitted / heaviest > _SIGMAS**2
    if not wrong.any():
        return ""
    return f"contradicted its counts near {sample.edges[bounds[(miss * wrong).argmax()]]:.3g}"


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2
