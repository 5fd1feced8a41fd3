"""What the rest of the package needs from a trajectory, whatever its format."""

import socket
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from typing import Any, Protocol

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.lib.mdamath import triclinic_vectors

from ..errors import DaskRDFError, one_line, warn

Frames = range | np.ndarray


@dataclass
class Frame:
    """One configuration. Its arrays are valid until the next frame is read."""

    number: int
    positions: np.ndarray
    box: np.ndarray | None  # vectors as rows
    time: float
    # What the frame itself says of its atoms, by MDAnalysis's names: types, elements, resids, …
    labels: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def checksum(self) -> int:
        """Tells whether a frame is still the one that a store was made from."""
        box = np.zeros((3, 3)) if self.box is None else self.box
        return crc(self.positions, box)


class Reader(Protocol):
    """Small and picklable: every task gets a copy and opens the files itself."""

    def read(self, frames: Frames, held: Any) -> Iterator[Any]:
        """Yield ``frames``. ``held`` is what `Trajectory.held` gave for them."""


@dataclass(frozen=True)
class Trajectory:
    name: str
    n_frames: int
    reader: Reader
    topology: Universe | None = None  # None where each frame labels its own atoms
    arrays: tuple[Any, ...] = ()  # indexed by frame, for a trajectory that is not in files
    periodic: str = "xyz"
    length_units: str | None = None  # None where the format does not say
    time_units: str = "ps"

    def held(self, frames: Frames) -> list[Any]:
        """The part of `arrays` that a task needs for ``frames``; a view where possible."""
        return [array[as_index(frames)] for array in self.arrays]

    def read(self, frames: Frames) -> Iterator[Any]:
        return self.reader.read(frames, self.held(frames))


def as_index(frames: Frames) -> slice | np.ndarray:
    if isinstance(frames, range):
        return slice(frames.start, frames.stop if frames.stop >= 0 else None, frames.step)
    return frames


def compact(frames: np.ndarray) -> Frames:
    """The frames as a range, if they are evenly spaced."""
    steps = np.unique(np.diff(frames)) if frames.size > 1 else np.ones(1, int)
    if steps.size == 1 and steps[0]:
        return range(frames[0], frames[-1] + steps[0], steps[0])
    return frames


def chain(parts: Sequence[Trajectory]) -> Trajectory:
    """Files one after the other, with their frames numbered on."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.n_frames for part in parts)])
    reader = _Chain(tuple(part.reader for part in parts), starts)
    name = ", ".join(part.name for part in parts)
    return replace(parts[0], name=name, n_frames=int(starts[-1]), reader=reader)


@dataclass(frozen=True, eq=False)
class _Chain:
    readers: tuple[Reader, ...]
    starts: np.ndarray

    def read(self, frames: Frames, held: Any) -> Iterator[Any]:
        for part, some in groupby(frames, lambda n: int(np.searchsorted(self.starts, n, "right"))):
            start = int(self.starts[part - 1])
            for frame in self.readers[part - 1].read(np.array(list(some)) - start, held):
                frame.number += start
                yield frame


def box_vectors(box: np.ndarray | None) -> np.ndarray | None:
    """From vectors, three lengths, or lengths and angles. None if those describe no cell."""
    if box is None or not np.isfinite(box).all():
        return None
    if box.shape == (3, 3):
        return box.astype(float) if np.linalg.det(box) else None
    return _vectors(*box.tolist())


@lru_cache(maxsize=16)  # most runs have one box, and this is time in which the GIL is held
def _vectors(*box: float) -> np.ndarray | None:
    vectors = triclinic_vectors([*box, 90, 90, 90][:6], dtype=np.float64)
    return vectors if vectors.any() else None


def crc(*arrays: np.ndarray) -> int:
    value = 0
    for array in arrays:
        value = zlib.crc32(np.ascontiguousarray(array, dtype="<f4").tobytes(), value)
    return value


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn the many ways in which a reader fails into one message."""
    try:
        yield
    except DaskRDFError:
        raise
    except Exception as error:
        raise DaskRDFError(
            f"cannot read {what} ({one_line(error)}); check that the file is whole and of the "
            "format that its name says"
        ) from error


def not_visible(what: str) -> DaskRDFError:
    return DaskRDFError(
        f"the worker on {socket.gethostname()} cannot see {what}; put it where every worker "
        "finds it under the same path"
    )


def warn_cut_short(name: str, n_whole: int) -> None:
    if not n_whole:
        raise DaskRDFError(f"{name} holds no whole frame; check that the file is complete")
    warn(f"the last frame of {name} is cut short and is skipped; {n_whole} whole frames remain")
