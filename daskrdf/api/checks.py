"""Checks on option values, made once at the edge."""

import math
from numbers import Integral, Real
from typing import Any

from ..errors import DaskRDFError


def positive(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value) or value <= 0:
        raise DaskRDFError(f"{name} is {value!r}; give a number above 0")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise DaskRDFError(f"{name} is {value!r}; give a whole number of {least} or more")
    return int(value)


def one_of(name: str, value: Any, choices: Any) -> Any:
    if value not in list(choices):
        raise DaskRDFError(f"{name} cannot be {value!r}; use one of {', '.join(map(str, choices))}")
    return value


def frame_slice(frames: Any) -> slice:
    frames = slice(None) if frames is None else frames
    if isinstance(frames, slice) and frames.step != 0:
        parts = (frames.start, frames.stop, frames.step)
        if all(part is None or isinstance(part, Integral) for part in parts):
            return frames
    raise DaskRDFError(f"frames is {frames!r}; give a slice of integers, as in slice(0, 400, 4)")


def no_frames(frames: slice, first: int, last: int) -> DaskRDFError:
    words = ":".join("" if part is None else str(part) for part in (frames.start, frames.stop))
    return DaskRDFError(f"frames {words} selects nothing; there are frames {first} to {last}")
