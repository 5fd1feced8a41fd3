"""What the rest of the package needs from a trajectory, whatever its format."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.lib.mdamath import triclinic_vectors

from ..errors import DaskRDFError, one_line


@dataclass
class Frame:
    """One configuration. Its arrays are valid until the next frame is read."""

    number: int
    positions: np.ndarray
    box: np.ndarray | None  # vectors as rows
    time: float


class Reader(Protocol):
    """Small and picklable: every task gets a copy and opens the files itself."""

    def read(self, frames: Sequence[int], held: Any) -> Iterator[Frame]:
        """Yield ``frames``. ``held`` is what `Trajectory.held` gave for them."""


@dataclass(frozen=True)
class Trajectory:
    name: str
    n_frames: int
    topology: Universe  # selections are made on this
    reader: Reader
    arrays: tuple[Any, ...] = ()  # indexed by frame, for a trajectory that is not in files

    def held(self, frames: Sequence[int]) -> tuple[Any, ...]:
        """The part of `arrays` that a task needs for ``frames``; a view where possible."""
        return tuple(array[as_index(frames)] for array in self.arrays)

    def read(self, frames: Sequence[int]) -> Iterator[Frame]:
        return self.reader.read(frames, self.held(frames))


class ArrayReader:
    """Frames held as arrays of positions, boxes and times."""

    def read(self, frames: Sequence[int], held: Any) -> Iterator[Frame]:
        positions, boxes, times = (np.asarray(array) for array in held)
        for i, number in enumerate(frames):
            yield Frame(number, positions[i], box_vectors(boxes[i]), float(times[i]))


def as_index(frames: Sequence[int]) -> slice | np.ndarray:
    if isinstance(frames, range):
        return slice(frames.start, frames.stop if frames.stop >= 0 else None, frames.step)
    return np.asarray(frames)


def box_vectors(dimensions: np.ndarray | None) -> np.ndarray | None:
    """Vectors from three lengths and three angles, or None if those describe no cell."""
    if dimensions is None or not np.isfinite(dimensions).all():
        return None
    vectors = triclinic_vectors(dimensions, dtype=np.float64)
    return vectors if vectors.any() else None


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn the many ways in which a reader fails into one message."""
    try:
        yield
    except DaskRDFError:
        raise
    except FileNotFoundError as error:
        raise not_visible(what) from error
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
