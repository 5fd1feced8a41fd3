"""Define `Batch`: frames with the same atoms, which are read, checked and searched together.

Python then runs once for a batch, and not for each frame, which would take longer than the search
of a few hundred atoms.
"""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .frame import LARGEST, Frame, box_vectors, same_atoms

# These bound a batch's memory. benchmarks/frames.py measures the speed that they give.
_MOST_ATOMS, _MOST_FRAMES = 2**18, 512
_LEAST_COPIED = 8  # frames; fewer in a batch are so large that a copy costs more than it saves
_NO_BOX = np.full((3, 3), np.nan)


@dataclass
class Batch:
    """A batch holds frames that differ only in the fields that it lists, each along a first axis.

    Its arrays are valid until the next batch is read.
    """

    first: Frame
    numbers: np.ndarray
    positions: np.ndarray
    boxes: np.ndarray  # NaN for a frame with no box
    times: np.ndarray
    origins: np.ndarray
    steps: list[int | None]
    forces: np.ndarray | None = None

    @classmethod
    def of(cls, frame: Frame) -> "Batch":
        """Return a batch of one frame, which is not copied."""
        forces = None if frame.forces is None else frame.forces[None]
        return cls._of([frame], frame.positions[None], forces)

    @classmethod
    def _of(cls, frames: list[Frame], positions: np.ndarray, forces: Any) -> "Batch":
        return cls(
            frames[0],
            np.array([frame.number for frame in frames]),
            positions,
            np.array([_NO_BOX if frame.box is None else frame.box for frame in frames]),
            np.array([frame.time for frame in frames], float),
            np.array([frame.origin for frame in frames]),
            [frame.step for frame in frames],
            forces,
        )

    @classmethod
    def like(
        cls,
        model: Frame,
        numbers: np.ndarray,
        positions: np.ndarray,
        boxes: np.ndarray,
        times: np.ndarray,
        origins: np.ndarray | None = None,
        steps: list[Any] | None = None,
    ) -> "Batch":
        """Make a batch of frames that take their other fields from a model."""
        n = len(numbers)
        origins = model.origin[None].repeat(n, axis=0) if origins is None else origins
        times, steps = np.asarray(times, float), steps or [model.step] * n
        return cls(model, numbers, positions, boxes, times, origins, steps).changed()

    def changed(self, **fields: Any) -> "Batch":
        """Return a copy with other values in some fields, its own or those that frames share."""
        own = {name: fields.pop(name) for name in fields.keys() & vars(self).keys()}
        batch = replace(self, first=replace(self.first, **fields), **own)
        batch.first = batch._frame(0)
        return batch

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Frame]:
        yield self.first
        yield from map(self._frame, range(1, len(self)))

    def _frame(self, i: int) -> Frame:
        first, box = self.first, self.boxes[i]
        return Frame(
            self.numbers.item(i),
            self.positions[i],
            None if math.isnan(box.item(0)) else box,
            self.times.item(i),
            first.labels,
            self.origins[i],
            first.periodic,
            first.unit,
            self.steps[i],
            first.scaled,
            first.has_forces,
            None if self.forces is None else self.forces[i],
            first.force_unit,
        )

    def checksums(self) -> np.ndarray:
        """Return the `Frame.checksum` of each frame."""
        positions = self.positions - self.origins[:, None] if self.first.scaled else self.positions
        with np.errstate(over="ignore"):
            boxes = np.where(np.isnan(self.boxes[:, :1, :1]), 0, self.boxes)
            rows = np.concatenate([positions, boxes], axis=1, dtype="<f4", casting="unsafe")
        return np.array([zlib.crc32(row) for row in np.ascontiguousarray(rows)])


def batch_size(n_atoms: int) -> int:
    """Return the most frames in a batch."""
    return min(max(_MOST_ATOMS // max(n_atoms, 1), 1), _MOST_FRAMES)


def read_batches(reader: Any, frames: Any, in_memory: Any) -> Iterator[Batch]:
    """Yield a `Reader`'s frames in batches: by its method ``batches``, if it has one."""
    if hasattr(reader, "batches"):
        return reader.batches(frames, in_memory)
    return gathered(reader.read(frames, in_memory))


def reads_batches(reader: Any) -> bool:
    """Return whether a reader, and any that it wraps, reads a batch in one call."""
    inner = [reader.reader] if hasattr(reader, "reader") else getattr(reader, "readers", ())
    own = hasattr(reader, "batches") and getattr(reader, "outline", True) is not None
    return own and all(map(reads_batches, inner))


def gathered(frames: Iterable[Frame]) -> Iterator[Batch]:
    """Copy consecutive frames that are alike into batches."""
    held: list[Frame] = []
    positions: Any = None
    forces: Any = None

    def batch() -> Batch:
        n = len(held)
        held[0] = replace(held[0], positions=positions[0])
        held[0].forces = None if forces is None else forces[0]
        return Batch._of(held, positions[:n], None if forces is None else forces[:n])

    for frame in frames:
        if held and not _are_alike(held[0], frame):
            yield batch()
            held = []
        if not held:
            if (size := batch_size(len(frame.positions))) < _LEAST_COPIED:
                yield Batch.of(frame)
                continue
            positions = np.empty_like(frame.positions, shape=(size, *frame.positions.shape))
            forces = frame.forces
            forces = None if forces is None else np.empty_like(forces, shape=(size, *forces.shape))
        positions[len(held)] = frame.positions
        if forces is not None:
            forces[len(held)] = frame.forces
        held.append(frame)
        if len(held) == size:
            yield batch()
            held = []
    if held:
        yield batch()


def _are_alike(first: Frame, other: Frame) -> bool:
    return _shared(first) == _shared(other) and (
        first.labels is other.labels or same_atoms(other, first.labels, len(first.positions))
    )


def _shared(frame: Frame) -> tuple[Any, ...]:
    """Return what the frames of a batch must have in common, besides their labels."""
    positions, forces = frame.positions, frame.forces
    of_forces = None if forces is None else (forces.shape, forces.dtype)
    described = frame.periodic, frame.unit, frame.scaled, frame.has_forces, frame.force_unit
    return positions.shape, positions.dtype, of_forces, described


def stacked_vectors(boxes: np.ndarray) -> np.ndarray:
    """Return the `box_vectors` of each box, with NaN in place of None."""
    boxes = np.asarray(boxes, float)
    flat = boxes.reshape(len(boxes), -1)
    if len(boxes) > 1 and (flat == flat[0]).all():
        return stacked_vectors(boxes[:1]).repeat(len(boxes), axis=0)
    is_plain = (np.abs(flat) < LARGEST).all(axis=1)
    if flat.shape[1] == 9:
        vectors, is_plain = flat.reshape(-1, 3, 3).copy(), is_plain & flat.any(axis=1)
    else:
        vectors = np.zeros((len(boxes), 3, 3))
        vectors.reshape(-1, 9)[:, ::4] = flat[:, :3]
        is_plain &= (flat[:, :3] > 1 / LARGEST).all(axis=1) & (flat[:, 3:] == 90).all(axis=1)
    for i in np.flatnonzero(~is_plain):
        vectors[i] = _NO_BOX if (own := box_vectors(boxes[i])) is None else own
    return vectors
