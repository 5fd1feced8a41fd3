"""Find the box of a table of particles, which the table does not record."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import DaskRDFError, warn
from ..arrays import boxes_for
from ..frame import LARGEST, box_vectors
from ..trajectory import View

_MARGIN = 0.05  # particles that span more than the box by this fraction show a wrong box or unit
_RESOLUTION = 1e-5  # the fraction of the box that a float32 coordinate must resolve


class Field(NamedTuple):
    """A field of view: its box, its origin, and the rows of the table that lie in it."""

    box: np.ndarray | None  # None if it is not one rectangle
    origin: np.ndarray
    inside: np.ndarray  # true for each row that lies in the box


def field_of(positions: np.ndarray, starts: np.ndarray, axes: str, view: View, name: str) -> Field:
    """Return the user's field of view, or else estimate it from the extent of the particles.

    ``starts`` holds each frame's first row, and distances are measured along ``axes``.
    """
    used = np.array([axis in axes for axis in "xyz"])
    walled = used & [axis not in str(view.periodic) for axis in "xyz"]
    low, high = positions.min(axis=0), positions.max(axis=0)
    if view.box is None:
        if view.origin is not None:
            raise DaskRDFError("origin is the corner of a box; give the box too (--box)")
        lengths = _extent(positions, starts) * used
        if not lengths[used].all():
            raise DaskRDFError(f"the particles of {name} fill no area; give a box (--box)")
        warn(
            f"{name} has no box, so the extent of its particles, {_words(lengths[used])}, is "
            "taken; g is in proportion to its size, so give the field of view with "
            "Source(..., box=...) (--box)"
        )
        origin = (low + high - lengths) / 2 * used
        walled[:] = False
    else:
        if np.shape(view.box) == (2,) and "z" in axes:
            raise DaskRDFError(
                f"{name} has three dimensions and the box two; give three lengths, or use "
                "Source(..., plane='xy') (--plane)"
            )
        origin = np.zeros(3) if view.origin is None else _corner(view.origin, axes)
        if (given := _lengths(view.box, starts.size - 1)) is None:
            return Field(None, origin, np.ones(len(positions), bool))
        lengths = given * used
        if view.origin is None:
            if (wide := walled & (high - low > (1 + _MARGIN) * lengths) & (lengths > 0)).any():
                k = wide.argmax()
                raise DaskRDFError(
                    f"the particles of {name} span {high[k] - low[k]:.6g} in {'xyz'[k]}, and the "
                    f"box {lengths[k]:.6g}; check its unit and order, or to cut out a part give "
                    "its corner with Source(..., origin=...) (--origin)"
                )
            origin = np.where(walled & ((low < 0) | (high > lengths)), low + high - lengths, 0) / 2
    if (np.spacing(np.abs(origin).astype(np.float32)) > _RESOLUTION * lengths)[used].any():
        warn(
            f"the particles of {name} are so far from 0 that digits are lost, which blurs their "
            "distances; subtract the offset"
        )
    slack = 1e-6 * lengths  # for rounding
    beyond = (positions < origin - slack) | (positions > origin + lengths + slack)
    inside = ~beyond[:, walled & (lengths > 0)].any(axis=1)
    if not inside.all():
        where = f"the box of {_words(lengths[used])} from ({_words(origin[used], ', ')})"
        if not inside.any():
            raise DaskRDFError(f"no particle of {name} is in {where}; check the origin")
        warn(f"{(~inside).sum():,} of the rows of {name} lie outside {where}, and are left out")
    return Field(np.diag(lengths), origin, inside)


def _extent(positions: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Estimate the box's lengths from the range of the positions, without bias.

    The range of n uniform points is (n − 1)/(n + 1) of their box. Slow particles are the same few
    points in every frame, so the frames are also taken singly, and believed as far as they agree.
    """
    n_rows, n = len(positions), np.diff(starts)[:, None]
    pooled = np.ptp(positions, axis=0) * (n_rows + 1) / max(n_rows - 1, 1)
    if not (weights := (n - 1.0) * (n + 2)).any():  # the inverse of each frame's variance
        return pooled
    high, low = (end.reduceat(positions, starts[:-1]) for end in (np.maximum, np.minimum))
    per_frame, weights = (high - low) * (n + 1) / np.maximum(n - 1, 1), weights / weights.sum()
    mean = (weights * per_frame).sum(axis=0)
    error = np.sqrt(((weights * (per_frame - mean)) ** 2).sum(axis=0))
    return np.maximum(pooled, mean - 2 * error)


def _lengths(box: Any, n_frames: int) -> np.ndarray | None:
    """Return the lengths of a box that is rectangular and constant, or else None."""
    boxes = boxes_for(box, n_frames)
    vectors = box_vectors(boxes[0]) if (boxes == boxes[0]).all() else None
    is_upright = vectors is not None and (vectors == np.diag(vectors.diagonal())).all()
    return vectors.diagonal() if vectors is not None and is_upright else None


def _corner(origin: Any, axes: str) -> np.ndarray:
    try:
        corner = np.asarray(origin, float).ravel()
    except (TypeError, ValueError):
        corner = np.empty(0)
    if corner.size not in (1, 3, 3 - (axes == "xy")) or not (np.abs(corner) < LARGEST).all():
        raise DaskRDFError(f"origin cannot be {origin!r}; give the box's lowest {', '.join(axes)}")
    return np.append(corner, 0) if corner.size == 2 else np.broadcast_to(corner, 3)


def _words(numbers: np.ndarray, between: str = " × ") -> str:
    return between.join(f"{number:.6g}" for number in numbers)
