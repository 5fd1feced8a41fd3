"""The table of methods, and fitted curves as text."""

import json
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from . import histogram
from .piecewise import fit as piecewise
from .piecewise.joined import Joined
from .published import berg_harris, van_zon_schofield
from .published.series import Series
from .sample import Curve, Fit, FitOptions, Sample
from .spline import fit as spline


class Method(NamedTuple):
    fit: Callable[[Sample, FitOptions], Fit]
    options: tuple[str, ...] = ()  # those that it heeds
    resamples: bool = False
    smooths: bool = False  # it chooses its own detail, and so must agree with the counts


METHODS = {
    "piecewise": Method(piecewise.fit, ("q_cut", "m_max", "patch"), smooths=True),
    "spline": Method(spline.fit, smooths=True),
    "van-zon-schofield": Method(
        van_zon_schofield.fit, ("q_cut", "m_max", "patch", "basis", "seed"), resamples=True
    ),
    "berg-harris": Method(berg_harris.fit, ("q_cut", "basis", "test", "resample", "seed")),
    "histogram": Method(histogram.fit),
}

# Saved results hold these names and the classes' fields; see docs/formats.md before a change.
_FORMS: dict[str, Any] = {
    "series": Series,
    "joined": Joined,
    "spline": spline.Spline,
    "histogram": histogram.Histogram,
}
_NAMES = {kind: name for name, kind in _FORMS.items()}
_encode = json.JSONEncoder(separators=(",", ":"), default=np.ndarray.tolist).encode
_RAGGED = ("modes", "patches", "knots", "coefficients")


def nothing(sample: Sample) -> Curve:
    """The curve of a sample with no points."""
    return Series(sample.edges[[0, -1]], np.zeros(1), (np.empty(0),))


def to_text(curves: Any) -> str:
    """JSON for a curve, or for lists and dictionaries of them. Numbers survive exactly."""
    # Replicates share their cuts or knots, and numbers are slow to write.
    known: dict[int, str] = {}

    def text(value: Any) -> str:
        if id(value) not in known:
            known[id(value)] = write(value)
        return known[id(value)]

    def write(value: Any) -> str:
        if isinstance(value, list):
            return f"[{','.join(map(text, value))}]"
        if (form := _NAMES.get(type(value))) is not None:
            value = {"form": form} | {own.name: getattr(value, own.name) for own in fields(value)}
        if isinstance(value, dict):
            return "{" + ",".join([f'"{name}":{text(own)}' for name, own in value.items()]) + "}"
        return _encode(value)

    return text(curves)


def from_text(text: str) -> Any:
    def typed(name: str, value: Any) -> Any:
        if name in _RAGGED:
            return tuple(np.array(part, float) for part in value)
        return np.array(value, float) if isinstance(value, list) else value

    def curve(saved: dict[str, Any]) -> Any:
        if "form" not in saved:
            return saved
        return _FORMS[saved.pop("form")](**{name: typed(name, v) for name, v in saved.items()})

    return json.loads(text, object_hook=curve)
