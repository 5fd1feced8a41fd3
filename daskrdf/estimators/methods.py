"""This module lists the fitting methods, and converts fitted curves to and from JSON."""

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from . import histogram
from .piecewise.fit import fit as fit_piecewise
from .piecewise.joined import Joined
from .published import berg_harris, van_zon_schofield
from .published.series import Series
from .sample import Curve, Fit, FitOptions, Sample
from .spline.fit import Spline
from .spline.fit import fit as fit_spline


class Method(NamedTuple):
    fit: Callable[[Sample, FitOptions], Fit]
    options: tuple[str, ...] = ()  # the names of the `FitOptions` that the method uses
    resamples: bool = False  # whether it is always given resampled points
    smooths: bool = False  # whether it chooses its resolution, and so must agree with the counts


METHODS = {
    "piecewise": Method(fit_piecewise, ("q_cut", "m_max", "patch"), smooths=True),
    "spline": Method(fit_spline, smooths=True),
    "van-zon-schofield": Method(
        van_zon_schofield.fit, ("q_cut", "m_max", "patch", "basis", "seed"), resamples=True
    ),
    "berg-harris": Method(berg_harris.fit, ("q_cut", "basis", "test", "resample", "seed")),
    "histogram": Method(histogram.fit),
}

# Saved results hold these names and the classes' fields; docs/reference/formats.md describes them.
_FORMS: dict[str, Any] = {
    "series": Series,
    "joined": Joined,
    "spline": Spline,
    "histogram": histogram.Histogram,
}
_NAMES = {kind: name for name, kind in _FORMS.items()}
_encode = json.JSONEncoder(separators=(",", ":"), default=np.ndarray.tolist).encode
# Fields that hold arrays of different lengths.
_RAGGED = ("modes", "patches", "knots", "coefficients")


def zero_curve(sample: Sample) -> Curve:
    """Return the curve of a sample with no points, which is 0 everywhere."""
    return Series(sample.edges[[0, -1]], np.zeros(1), (np.empty(0),))


def to_text(curves: Any) -> str:
    """Return JSON for a curve, or for lists and dictionaries of them. Numbers survive exactly."""
    # Replicates share their cuts or knots, and numbers are slow to write.
    written: dict[int, str] = {}

    def text(value: Any) -> str:
        if id(value) not in written:
            written[id(value)] = write(value)
        return written[id(value)]

    def write(value: Any) -> str:
        if isinstance(value, list):
            return f"[{','.join(map(text, value))}]"
        if (form := _NAMES.get(type(value))) is not None:
            value = {"form": form} | {f.name: getattr(value, f.name) for f in fields(value)}
        if isinstance(value, dict):
            return "{" + ",".join([f'"{name}":{text(item)}' for name, item in value.items()]) + "}"
        return _encode(value)

    return text(curves)


def from_text(text: str) -> Any:
    """Rebuild the curves that `to_text` wrote."""

    def typed(name: str, value: Any) -> Any:
        if name in _RAGGED:
            return tuple(np.array(part, float) for part in value)
        return np.array(value, float) if isinstance(value, list) else value

    def curve(saved: dict[str, Any]) -> Any:
        if "form" not in saved:
            return saved
        return _FORMS[saved.pop("form")](**{name: typed(name, v) for name, v in saved.items()})

    return json.loads(text, object_hook=curve)
