"""Handle boxes that the user gives, that are open in some directions, or that are flat.

The kernel knows only cells that are periodic in three dimensions. An open direction becomes a
period too long for any pair to reach across, and a plane becomes a layer in such a cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import DaskRDFError
from ..pairs.cell import measure, measure_each
from .batch import Batch, stacked_vectors
from .frame import LARGEST, Frame, axes_of, box_vectors

_PLANES = {"xy": 2, "xz": 1, "yz": 0}  # the axis that each plane leaves out
_FLATTEST = 1e-20  # a box has no volume below this fraction of the cube of its largest entry


class Space(NamedTuple):
    """A space holds the box of one frame, with its volume and its narrowest width.

    That of a batch has them along a first axis of frames.
    """

    box: np.ndarray  # the system's vectors; in a plane, the third is the unit normal
    volume: Any  # an area, in a plane
    width: Any  # the narrowest width in a periodic direction


@dataclass(frozen=True, eq=False)
class Geometry:
    """A geometry holds the box, the periodic directions and the plane in which frames are read."""

    boxes: np.ndarray | None  # the user's boxes: one for all frames, or one for each
    scale: float  # the factor from their unit to the trajectory's
    periodic: np.ndarray  # a flag for each box vector
    normal: int | None  # the axis that a plane leaves out
    as_read: bool  # true if each frame's own periodic directions are used

    @classmethod
    def of(
        cls, boxes: np.ndarray | None, scale: float, periodic: str | None, plane: str | None
    ) -> "Geometry":
        axes = "xyz" if periodic is None else "" if periodic == "none" else periodic
        if not isinstance(axes, str) or not set(axes) <= set("xyz"):
            raise DaskRDFError(f"periodic cannot be {periodic!r}; name axes, as in 'xy', or 'none'")
        if plane is not None and plane not in _PLANES:
            raise DaskRDFError(f"plane cannot be {plane!r}; use one of {', '.join(_PLANES)}")
        if boxes is not None and (boxes == boxes[0]).all():
            boxes = boxes[:1].copy()
        return cls(boxes, scale, _flags(axes), _PLANES.get(plane or ""), periodic is None)

    def of_frame(self, frame: Frame) -> "Geometry":
        """Return this geometry, or a copy if the frame is periodic in other directions."""
        if not self.as_read or frame.periodic == self._axes:
            return self
        if frame.periodic is None:
            raise DaskRDFError(
                f"frame {frame.number} has a periodicity that is not known, such as "
                "a screw axis, or a pbc other than T or F; say it with Source(..., periodic=...) "
                "(--periodic)"
            )
        return replace(self, periodic=_flags(frame.periodic))

    @property
    def dimensions(self) -> int:
        return 3 if self.normal is None else 2

    @property
    def has_box_per_frame(self) -> bool:
        """Return whether the user gave each frame a box of its own."""
        return self.boxes is not None and len(self.boxes) > 1

    @cached_property
    def _axes(self) -> str:
        return axes_of(self.periodic)

    @cached_property
    def wraps(self) -> np.ndarray:
        """Return a flag for each direction in which the search takes periodic images."""
        return self.periodic & (np.arange(3) != self.normal)

    @cached_property
    def walls(self) -> np.ndarray:
        """Return a flag for each direction in which the box is open."""
        return ~self.periodic & (np.arange(3) != self.normal)

    @cached_property
    def fully_periodic(self) -> bool:
        """Return whether the search takes periodic images in every direction."""
        return bool(self.wraps.all())

    def describe(self) -> dict[str, str | int]:
        axes = axes_of(self.wraps)
        plane = next((name for name, axis in _PLANES.items() if axis == self.normal), "none")
        return {"dimensions": self.dimensions, "periodic": axes or "none", "plane": plane}

    def box_of(self, frame: Frame) -> np.ndarray:
        """Return the user's box for a frame, or else its own. Refuse one with no volume."""
        box, whose = frame.box, f"the box of frame {frame.number}"
        if self.boxes is not None:
            box = box_vectors(self.boxes[frame.number if self.has_box_per_frame else 0])
            box, whose = np.zeros((3, 3)) if box is None else box * self.scale, "the given box"
        elif box is None:
            raise DaskRDFError(
                f"frame {frame.number} has no box, which g(r) needs for its volume; "
                "give one with Source(..., box=...) (--box)"
            )
        if self.normal is not None and not box[self.normal].any():
            box = box + np.diag(np.arange(3) == self.normal)
        (a, b, c), (d, e, f), (g, h, i) = box.tolist()
        if (
            not abs(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))
            > _FLATTEST * abs(box).max() ** 3
        ):
            raise DaskRDFError(
                f"{whose} has no volume; check its lengths and angles, or give another (--box), or "
                "for two dimensions use Source(..., plane='xy') (--plane)"
            )
        return box

    def space(self, box: np.ndarray) -> Space:
        if self.normal is not None:
            if np.abs(np.delete(box[:, self.normal], self.normal)).max() > 1e-6 * np.abs(box).max():
                raise DaskRDFError("no face of this tilted box lies in that plane; choose another")
            box = box.copy()
            box[self.normal] = np.eye(3)[self.normal]
        volume, width = measure(box)
        if not self.fully_periodic:
            opened = _opened(box, self.wraps, np.full(3, 1e9))
            width = measure(opened)[1] if self.wraps.any() else np.inf
        return Space(box, volume, width)

    def spaces(self, batch: Batch) -> Space:
        """Return the `space` of the `box_of` each frame of a batch."""
        n, boxes = len(batch), batch.boxes
        if self.boxes is not None and self.has_box_per_frame:
            boxes = stacked_vectors(self.boxes[batch.numbers]) * self.scale
        elif self.boxes is not None:
            boxes = boxes[:1]
        if n == 1 or (boxes == boxes[0]).all() or len(boxes) == 1:
            space = self.space(self.box_of(batch.first))
            return Space(*(np.array([part]).repeat(n, axis=0) for part in space))
        if self.fully_periodic:
            volumes, widths = measure_each(boxes)
            # The margin leaves every box that is near the limit to the test in `box_of`.
            if (volumes > 1e9 * _FLATTEST * np.abs(boxes).max(axis=(1, 2)) ** 3).all():
                return Space(boxes, volumes, widths)
        spaces = [self.space(self.box_of(frame)) for frame in batch]
        return Space(*map(np.array, zip(*spaces, strict=True)))

    def for_search(
        self, positions: np.ndarray, space: Space, r_max: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return positions and a fully periodic cell that give the wanted distances."""
        if self.fully_periodic:
            return positions, space.box
        if self.normal is not None:
            positions = positions * (np.arange(3) != self.normal)
        heights = np.einsum("id,kd->ki", positions, _opened(space.box, self.wraps, np.ones(3)))
        if not (finite := np.isfinite(heights)).all():
            heights = heights[:, finite.all(axis=0)]
        extent = np.ptp(heights, axis=1) if heights.size else np.zeros(3)
        return positions, _opened(space.box, self.wraps, 1.01 * (extent + r_max))

    def for_selection(self, frame: Frame) -> np.ndarray:
        """Return a box in which a selection finds no neighbour across an open side."""
        box = self.box_of(frame)
        if self.periodic.all():
            return box
        axes = np.ascontiguousarray(frame.positions.T)
        if not np.abs(axes).max(initial=0) < LARGEST:
            axes = axes[:, (np.abs(axes) < LARGEST).all(axis=0)]
        reach = (np.ptp(axes, axis=1).sum() if axes.size else 0) + np.abs(box).max()
        return _opened(box, self.periodic, np.full(3, 2 * reach))


def _opened(box: np.ndarray, wraps: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the box with each open vector orthogonal to the others, and of a given length."""
    directions = _directions(np.asarray(box, float).tobytes(), wraps.tobytes())
    return np.where(wraps[:, None], box, directions * lengths[:, None])


@lru_cache(maxsize=16)  # most runs have one box, and every frame asks
def _directions(vectors: bytes, wraps: bytes) -> np.ndarray:
    """Return orthonormal directions by Gram-Schmidt, taking the periodic vectors first."""
    box, directions = np.frombuffer(vectors).reshape(3, 3), np.zeros((3, 3))
    order = np.argsort(~np.frombuffer(wraps, bool), kind="stable")
    for i, k in enumerate(order):
        direction = box[k] - sum((box[k] * unit).sum() * unit for unit in directions[order[:i]])
        directions[k] = direction / np.sqrt((direction**2).sum())
    return directions


def _flags(axes: str) -> np.ndarray:
    return np.array([axis in axes for axis in "xyz"])
