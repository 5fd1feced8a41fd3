"""Choosing frames by number or by time, and their weights."""

from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from ..counts.weights import LIGHTEST
from ..errors import DaskRDFError, warn
from ..trajectories.trajectory import Frames, compact

_PROBES = 9  # the frames whose times are read to see whether all are evenly spaced
_JITTER = 1e-3  # the share of the spacing by which a frame's time may be off
_MOST_SLACK = 0.4  # a share of the spacing under half, so that no time matches two frames


def by_number(available: Frames, frames: slice | None) -> Frames:
    """Return the places in ``available`` of the trajectory's frames that the slice takes."""
    frames = _checked("frames", frames, Integral, "integers, as in slice(0, 400, 4)")
    places: Frames = range(len(available))
    if isinstance(available, range):
        places = places[frames]
    elif frames != slice(None):
        wanted = range(int(available.max()) + 1)[frames]
        places = np.flatnonzero(np.isin(available, wanted))
        places = places[np.argsort(available[places] * np.sign(wanted.step), kind="stable")]
    if not len(places):
        words = ":".join("" if end is None else str(end) for end in (frames.start, frames.stop))
        raise DaskRDFError(
            f"frames {words} selects nothing; there are frames {min(available)} to {max(available)}"
        )
    return places


def by_time(frames: Frames, time: slice | None, times_of: Callable[[Frames], np.ndarray]) -> Frames:
    """Return the frames from a start to a stop time, both included, and a step apart.

    Evenly spaced frames are found from a few of them, and any others by reading every time.
    """
    if time is None:
        return frames
    time = _checked("time", time, Real, "times, as in slice(100, 500, 2)")
    probes = np.unique(np.linspace(0, len(frames) - 1, _PROBES).astype(int))
    times = times_of(np.array([frames[i] for i in probes]))
    if np.isnan(times).any():
        raise DaskRDFError("the source records no times; choose frames by number")
    even = np.linspace(times[0], times[-1], len(frames))
    spacing = abs(times[-1] - times[0]) / max(len(frames) - 1, 1)
    rounding = 2e-7 * np.abs(times).max()  # files keep times as float32
    times = (
        even
        if np.abs(even[probes] - times).max() <= _JITTER * spacing + rounding
        else times_of(frames)
    )

    slack = min(_JITTER * spacing + rounding, _MOST_SLACK * spacing)
    start = -np.inf if time.start is None else time.start - slack
    stop = np.inf if time.stop is None else time.stop + slack
    places = np.flatnonzero((times >= start) & (times <= stop))
    if not places.size:
        raise DaskRDFError(
            f"time selects nothing; the frames run from {times[0]:g} to {times[-1]:g}"
        )
    if time.step is not None:
        steps = (times[places] - times[places[0]]) / time.step
        places = places[np.abs((steps - np.rint(steps)) * time.step) <= slack]
    return compact(np.asarray(frames)[places])


def frame_weights(weights: Any, chosen: Frames, available: Frames) -> np.ndarray | None:
    """Return the checked weight of each chosen frame.

    ``weights`` has one for each chosen or available frame, or for each label of a DataArray.
    """
    if weights is None:
        return None
    numbers = np.asarray(chosen)
    labels = np.asarray(available)
    if isinstance(weights, xr.DataArray) and "frame" in weights.coords:
        labels = weights["frame"].values
    elif np.size(weights) == numbers.size and numbers.size != labels.size:
        labels = numbers
    elif np.size(weights) > labels.max() and not isinstance(available, range):
        labels = np.arange(np.size(weights))  # a store has some of the trajectory's frames
    values = np.asarray(weights, float)
    if values.shape != labels.shape or not np.isin(numbers, labels).all():
        raise DaskRDFError(
            f"{values.size} weights do not match the {numbers.size} chosen frames of "
            f"{len(available)}; give one for each frame"
        )
    order = np.argsort(labels)
    values = values[order[np.searchsorted(labels, numbers, sorter=order)]]
    if not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        raise DaskRDFError(
            "weights must be finite, not negative and not all 0; from a bias V, give "
            "exp((V − max V)/kT)"
        )
    if n_lost := np.count_nonzero((values > 0) & (values <= LIGHTEST * values.max())):
        warn(
            f"{n_lost} frames are left out, since they weigh under {LIGHTEST:.0e} of the heaviest. "
            "That matters only where a PMF is more than about 45 kT above its lowest point"
        )
    return values


def _checked(name: str, value: Any, kind: type, example: str) -> slice:
    value = slice(None) if value is None else value
    if isinstance(value, slice) and value.step != 0:
        ends = (value.start, value.stop, value.step)
        if all(end is None or isinstance(end, kind) for end in ends):
            return value
    raise DaskRDFError(f"{name} is {value!r}; give a slice of {example}")
