"""Warn of what makes a comparison mislead: shared frames, and curves that are defined apart."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d

from ...counts.normalisation import NORMALISATIONS
from ...errors import listing
from ...pipeline.reference import PLAIN, of_each_run
from ...pipeline.results.kind import Kind
from ...uncertainty.team_tables import ratio
from ...units import factor_between
from .curve import ideal_counts

_OF_TRAJECTORIES = ("exclude", "within", "reference", "normalisation", "dimensions", "plane")
_KEYWORDS = {words: keyword for keyword, words in NORMALISATIONS.items()}
# Two histograms share frames if their finest noise is correlated by this many standard errors, in
# at least so many bins. benchmarks/calibration/comparisons.py counts how often that is said.
_SIGMAS, _LEAST_BINS, _NEARBY = 5, 30, 15
# Rounded coordinates give all long runs the same ripples. So with more counts in a typical bin
# than this, the histograms must also differ by less than this share of the counting variance.
_MANY_COUNTS, _TOO_ALIKE = 5000, 0.85
# What results call a source that is no file, and so tells nothing of its frames.
_NAMELESS = (None, "arrays", "the trajectory in memory", "ASE Atoms", "distances", "the DataFrame")
_ALIKE_FITS = (
    0.1  # one file's curves are suspect if their distance is below this share of its floor
)


def unlike_conventions(a: xr.Dataset, b: xr.Dataset, kind: Kind) -> list[str]:
    """Return a warning for each setting that defines the curves and differs between them."""
    messages = []
    for name in (*_OF_TRAJECTORIES, *kind.comparison.conventions):
        own, other = _setting(a, name), _setting(b, name)
        if name in a.coords and name in b.coords:
            continue  # it differs by curve, and `unlike_lengths` checks it
        if len({*own, *other}) > 1 and "unknown" not in (*own, *other):
            verb = "differ" if len(own) == len(other) == 1 else "may differ"
            messages.append(
                f"the curves are not defined or normalised alike: they {verb} in {name} "
                f"({listing(own)} against {listing(other)}), which can be mistaken for a "
                "difference between the systems; compute both with the same options"
            )
    return messages


def unlike_lengths(a: xr.Dataset, b: xr.Dataset, kind: Kind, label: str) -> list[str]:
    """Return a warning if two curves were made with different lengths, such as cut-offs."""
    names = [name for name in kind.comparison.conventions if name in a.coords and name in b.coords]
    if not names:
        return []
    unit, other_unit = (own[names[0]].attrs.get("units", "") for own in (a, b))
    factor = factor_between(other_unit, unit) or 1
    own, other = [float(a[n]) for n in names], [float(b[n]) * factor for n in names]
    if np.allclose(own, other) or (
        str(b[kind.label].values) != label and np.allclose(own, other[::-1])
    ):
        return []
    values = " against ".join(listing(f"{value:.4g}" for value in side) for side in (own, other))
    return [
        f"the curves of {label} are not defined alike: they differ in {listing(names)} ({values} "
        f"{unit}), which can be mistaken for a difference between the systems; give both the same "
        "radii"
    ]


def _setting(result: xr.Dataset, name: str) -> list[str]:
    if name not in result.attrs:
        return [str(PLAIN.get(name, "none"))]
    values = (_KEYWORDS.get(str(value), str(value)) for value in of_each_run(result, name))
    return list(dict.fromkeys("by the reference" if "=" in own else own for own in values))


def shares_frames(a: xr.Dataset, b: xr.Dataset, kind: Kind, variables: dict[str, Any]) -> bool:
    """Tell whether two curves seem to come from some of the same frames."""
    difference = variables["difference"][np.isfinite(variables["difference"])]
    floor = variables.get("distance_floor", 0)
    if floor > 0 and not difference.any():
        return True
    file = a.attrs.get("trajectory")
    runs = [str(curve["run"].values) if "run" in curve.coords else None for curve in (a, b)]
    is_merged = str(file).startswith("[")  # then it lists the files of a whole batch
    if (
        file not in _NAMELESS
        and file == b.attrs.get("trajectory")
        and (not is_merged or runs[0] == runs[1])
    ):
        ranges = [{**curve.attrs, **curve.coords} for curve in (a, b)]  # a window has its own
        if all("first_frame" in own for own in ranges):
            ends = [
                sorted(int(own[end]) for end in ("first_frame", "last_frame")) for own in ranges
            ]
            return max(first for first, _ in ends) <= min(last for _, last in ends)
        if variables.get("distance", np.inf) < _ALIKE_FITS * floor:
            return True
    return _same_noise(a, b, kind)


def _same_noise(a: xr.Dataset, b: xr.Dataset, kind: Kind) -> bool:
    """Return whether the noise in the two histograms is correlated, as for shared frames."""
    axis, main, dots = str(kind.axis), kind.dots and kind.dots.curve, kind.dots
    main = main or kind.curves[0]
    if dots is None or any(name not in own for own in (a, b) for name in (dots.variable, main)):
        return False
    if axis not in a[dots.variable].dims:  # the dots lie behind a curve along another axis
        return False
    size = min(own.sizes[axis] for own in (a, b))
    a, b = (own.isel({axis: slice(size)}) for own in (a, b))
    if size < _LEAST_BINS or not np.allclose(a[axis], b[axis]):
        return False
    counted = [own[dots.variable].values for own in (a, b)]
    residuals = [raw - own[main].values for raw, own in zip(counted, (a, b), strict=True)]
    usable = np.all([(raw > 0) & np.isfinite(raw) for raw in counted], axis=0)
    usable &= np.all([np.abs(own) > 0 for own in residuals], axis=0)
    # Differences within separate twos of bins drop what the fits miss, and are independent.
    starts = 2 * np.flatnonzero(usable[: size // 2 * 2].reshape(-1, 2).all(axis=1))
    if starts.size < _LEAST_BINS:
        return False
    steps = [own[starts + 1] - own[starts] for own in residuals]
    one, two = (ratio(own, np.sqrt(uniform_filter1d(own**2, _NEARBY).clip(0))) for own in steps)
    correlation = min(float(np.corrcoef(one, two)[0, 1]), 1 - 1e-9)
    if not np.arctanh(correlation) * np.sqrt(starts.size - 3) > _SIGMAS:
        return False
    ideals = [ideal_counts(own, kind) for own in (a, b)]
    if ideals[0] is None or ideals[1] is None:
        return True
    per_bin = [np.gradient(np.asarray(own))[starts] for own in ideals]
    if (
        min(np.median(n * raw[starts]) for n, raw in zip(per_bin, counted, strict=True))
        < _MANY_COUNTS
    ):
        return True
    variance = 2 * sum(raw[starts] / n for n, raw in zip(per_bin, counted, strict=True))
    return bool(np.mean((steps[0] - steps[1]) ** 2 / variance) < _TOO_ALIKE)
