"""Bring two curves onto the same points, and add to their errors what that may cost."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.ndimage import maximum_filter1d

from .curve import NoisyCurve

_SAME = 1e-4  # points are the same within this share of the spacing
_PRECISE = 5  # a bin is precise if its value is this many times its error
_LEAST_POINTS = 4  # the fewest points between which a curve is interpolated


def common_points(
    a: np.ndarray, b: np.ndarray, span: tuple[float, float], whole: bool
) -> np.ndarray:
    """Return the coarser grid's points that both cover. ``whole`` numbers must be in both."""
    slack = min(_slack(a), _slack(b))
    low, high = max(a[0], b[0], span[0]) - slack, min(a[-1], b[-1], span[1]) + slack
    inside_a, inside_b = (own[(own >= low) & (own <= high)] for own in (a, b))
    is_b = _spacing(b) > (1 + _SAME) * _spacing(a)
    coarse, other = (inside_b, a) if is_b else (inside_a, b)
    if whole or other.size < _LEAST_POINTS:
        return coarse[_nearest(other, coarse)[1]]
    return coarse


def on_points(a: NoisyCurve, b: NoisyCurve, x: np.ndarray) -> tuple[NoisyCurve, NoisyCurve]:
    """Return both curves at ``x``. Where either is a mean over bins, both get the same bins."""
    at_x = [_interpolated(curve, x) for curve in (a, b)]
    binned = at_x[0].binned | at_x[1].binned
    if not binned.any() or x.size < 2:
        return at_x[0], at_x[1]
    # A smooth fit's mean over a bin is so near its value that only a precise bin tells them apart.
    precise = np.any([own.binned & (own.values > _PRECISE * own.error) for own in at_x], axis=0)
    return _averaged(a, at_x[0], binned, precise), _averaged(b, at_x[1], binned, precise)


def _spacing(x: np.ndarray) -> float:
    return float(np.median(np.diff(x))) if x.size > 1 else np.inf


def _slack(x: np.ndarray) -> float:
    return _SAME * float(np.diff(x).min()) if x.size > 1 else 1e-9 * abs(float(x[0]))


def _nearest(own: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest of the ``own`` points to each x, and whether it is the same point."""
    index = np.searchsorted((own[1:] + own[:-1]) / 2, x)
    return index, np.abs(own[index] - x) <= _slack(own)


def _interpolated(curve: NoisyCurve, x: np.ndarray) -> NoisyCurve:
    """Interpolate by a cubic spline. Its distance from a monotone cubic is a further error."""
    index, same = _nearest(curve.x, x)

    def linear(values: np.ndarray) -> np.ndarray:
        return np.where(same, values[index], np.interp(x, curve.x, values))

    values, error, known = linear(curve.values), linear(curve.error), np.isfinite(curve.values)
    if not same.all() and known.sum() >= _LEAST_POINTS:
        cubic, monotone = (
            spline(curve.x[known], curve.values[known])(x)
            for spline in (CubicSpline, PchipInterpolator)
        )
        between = ~same & np.isfinite(values)
        gap = maximum_filter1d(np.where(between, np.abs(cubic - monotone), 0), 3)
        cubic = np.where(curve.per_count[index] > 0, np.maximum(cubic, 0), cubic)
        values, error = np.where(between, cubic, values), np.hypot(error, gap * between)
    elif not same.all():
        values = np.where(same, values, np.nan)
    deviations = np.array([linear(row) for row in curve.deviations]).reshape(-1, x.size)
    freedom, per_count = linear(curve.inverse_freedom), linear(curve.per_count)
    return NoisyCurve(x, values, error, freedom, deviations, per_count, curve.binned[index])


def _edges(x: np.ndarray) -> np.ndarray:
    middles = (x[1:] + x[:-1]) / 2
    return np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])


def _averaged(
    curve: NoisyCurve, at_x: NoisyCurve, wanted: np.ndarray, precise: np.ndarray
) -> NoisyCurve:
    """Replace the ``wanted`` values of ``at_x`` by the curve's means over the bins around them."""
    known = np.isfinite(curve.values)
    if known.sum() < _LEAST_POINTS:
        return at_x
    own, edges = _edges(curve.x), _edges(at_x.x)
    aligned = _nearest(own, edges)[1]
    is_own_bin = aligned[1:] & aligned[:-1] & (np.diff(_nearest(own, edges)[0]) == 1)
    wanted = wanted & np.isfinite(at_x.values) & ~(at_x.binned & is_own_bin)
    if not wanted.any():
        return at_x
    edges = edges.clip(own[0], own[-1])
    widths, values = np.diff(edges), np.nan_to_num(curve.values)

    def means(heights: np.ndarray) -> np.ndarray:
        below = np.append(0, np.cumsum(np.nan_to_num(heights) * np.diff(own)))
        return np.diff(np.interp(edges, own, below)) / widths

    smooth = np.diff(CubicSpline(curve.x[known], values[known]).antiderivative()(edges)) / widths
    stepped = means(values)
    # The counts of a bin that straddles an edge may lie on either side of it.
    padded = np.pad(values, 1, "edge")
    unevenness = np.maximum(np.abs(padded[2:] - values), np.abs(padded[:-2] - values))
    straddling = (np.searchsorted(own, edges) - 1).clip(0, values.size - 1)
    moved = np.where(aligned, 0, (unevenness * np.diff(own))[straddling]) / 2
    doubt = np.hypot(moved[1:], moved[:-1]) / widths
    # A mean over shells weighs the outer counts more, which a plain mean does not.
    doubt = np.hypot(doubt, means(unevenness) * widths / np.maximum(np.abs(at_x.x), widths))
    has_bins = means(curve.binned.astype(float)) > 0

    rows = np.array([means(row) for row in curve.directions() * curve.error])
    error = np.sqrt((rows**2).sum(axis=0)) if len(rows) else means(curve.error)
    error = np.where(np.isnan(at_x.error), np.nan, np.hypot(error, doubt))
    rebinned = wanted & has_bins
    return replace(
        at_x,
        values=np.where(rebinned, stepped, np.where(wanted & precise, smooth, at_x.values)),
        error=np.where(rebinned, error, at_x.error),
        deviations=np.where(rebinned, rows.reshape(at_x.deviations.shape), at_x.deviations),
    )
