"""This module lists the fitting methods, and converts fitted curves to and from JSON."""

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import orjson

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
_FIELDS = {kind: [field.name for field in fields(kind)] for kind in _NAMES}
_ORJSON = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_PASSTHROUGH_DATACLASS
# Fields that hold arrays of different lengths.
_RAGGED = ("modes", "patches", "knots", "coefficients")


def zero_curve(sample: Sample) -> Curve:
    """Return the curve of a sample with no points, which is 0 everywhere."""
    return Series(sample.edges[[0, -1]], np.zeros(1), (np.empty(0),))


def to_text(curves: Any) -> str:
    """Return JSON for a curve, or for lists and dictionaries of them. Numbers survive exactly."""
    if isinstance(curves, dict):
        return "{" + ",".join([f'"{name}":{to_text(item)}' for name, item in curves.items()]) + "}"
    text = orjson.dumps(curves, _as_json, _ORJSON).decode()
    # orjson is ten times faster than the standard library, but writes NaN and ∞ as null.
    return json.dumps(curves, separators=(",", ":"), default=_as_json) if "null" in text else text


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return {"form": _NAMES[type(value)]} | {
        name: getattr(value, name) for name in _FIELDS[type(value)]
    }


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
