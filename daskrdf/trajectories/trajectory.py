"""Define `Trajectory`, which is all that the other packages see of a source's frames."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..errors import DaskRDFError, warn
from .batch import Batch, read_batches
from .frame import Frame

if TYPE_CHECKING:
    from MDAnalysis import Universe

Frames = range | np.ndarray


@dataclass(frozen=True)
class View:
    """A view holds the keywords of `Source` that a table of particles needs while it is read."""

    box: Any = None
    origin: Any = None
    periodic: str | None = None
    plane: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Hints:
    """Hints tell a reader what its file may not say of itself."""

    atom_style: str | None = None  # the atom style of a LAMMPS data file
    boxed: bool = False  # true if the user gives the box
    topology: Path | None = None
    n_atoms: int | None = None  # the topology's number of atoms
    box: np.ndarray | None = None  # the topology's box
    units: str | None = None  # the topology's LAMMPS unit style
    view: View = field(default_factory=View)
    forces: bool = False  # true if forces are wanted


class Reader(Protocol):
    """A reader is small and picklable: every task gets a copy, and opens the files itself.

    It may also have a method ``batches``, with the same arguments; see `read_batches`.
    """

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Any]:
        """Yield ``frames``. ``in_memory`` is what `Trajectory.in_memory` gave for them."""


@dataclass(frozen=True)
class Trajectory:
    """A trajectory describes a source's frames, and holds the reader that yields them."""

    name: str
    n_frames: int
    reader: Reader
    topology: "Universe | None" = None  # None where each frame labels its own atoms
    arrays: tuple[Any, ...] = ()  # indexed by frame, for a trajectory that is not in files
    length_units: str | None = None  # the unit of all frames; None where the format does not say
    time_units: str = "ps"
    plane: str | None = None  # the plane, if the file says that it has two dimensions
    usable: np.ndarray | None = None  # true for each frame with positions; None if all have them
    has_user_universe: bool = (
        False  # true if the topology is the user's Universe, which must not change
    )
    text: bool = False  # true if Python parses the frames line by line, which is slow
    tabular: bool = False  # true for a table of particles, whose lengths have their own scale
    has_identities: bool = True  # false if nothing tells which particle is which in the next frame
    from_lammps: bool = False  # true if the ids, types and units are those of a LAMMPS run
    frames_with_each_type: tuple[
        int, ...
    ] = ()  # frames that between them show every type, if those are known

    @classmethod
    def of(cls, name: str, frames: Sequence[Frame]) -> "Trajectory":
        """Make a trajectory of a few frames that are in memory."""
        return cls(name, len(frames), _HeldFrames(tuple(frames)), length_units=frames[0].unit)

    @property
    def first(self) -> Any:
        number = 0 if self.usable is None else int(self.usable.argmax())
        return next(self.read(range(number, number + 1)))

    def in_memory(self, frames: Frames) -> list[Any]:
        """Return the part of `arrays` that a task needs for ``frames``, as views if possible."""
        return [array[as_index(frames)] for array in self.arrays]

    def read(self, frames: Frames) -> Iterator[Any]:
        return self.reader.read(frames, self.in_memory(frames))


def as_index(frames: Frames) -> slice | np.ndarray:
    if isinstance(frames, range):
        return slice(frames.start, frames.stop if frames.stop >= 0 else None, frames.step)
    return frames


def compact(frames: np.ndarray) -> Frames:
    """Return the frames as a range if they are evenly spaced, and otherwise as they are."""
    steps = np.unique(np.diff(frames)) if frames.size > 1 else np.ones(1, int)
    if steps.size == 1 and steps[0]:
        return range(frames[0], frames[-1] + steps[0], steps[0])
    return frames


def chain(parts: Sequence[Trajectory]) -> Trajectory:
    """Concatenate trajectories, numbering their frames consecutively."""
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(part.n_frames for part in parts)])
    reader = _Chain(tuple(part.reader for part in parts), starts)
    name = ", ".join(part.name for part in parts)
    units = {part.length_units for part in parts} - {None}
    if len(units) > 1 or len({part.plane for part in parts}) > 1:
        raise DaskRDFError(f"{name} differ in their units or dimensions; analyse them apart")
    usable = np.concatenate(
        [np.ones(part.n_frames, bool) if part.usable is None else part.usable for part in parts]
    )
    return replace(
        parts[0],
        name=name,
        n_frames=int(starts[-1]),
        reader=reader,
        length_units=units.pop() if units else None,
        usable=None if usable.all() else usable,
        has_identities=all(part.has_identities for part in parts),
        frames_with_each_type=tuple(
            int(starts[k]) + n for k, part in enumerate(parts) for n in part.frames_with_each_type
        ),
    )


@dataclass(frozen=True, eq=False)
class _HeldFrames:
    frames: tuple[Frame, ...]

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return (replace(self.frames[number], number=int(number)) for number in frames)


@dataclass(frozen=True, eq=False)
class _Chain:
    readers: tuple[Reader, ...]
    starts: np.ndarray

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Any]:
        for part, numbers in by_part(frames, self.starts):
            for frame in self.readers[part].read(numbers, in_memory):
                frame.number += int(self.starts[part])
                yield frame

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        for part, numbers in by_part(frames, self.starts):
            for batch in read_batches(self.readers[part], numbers, in_memory):
                yield batch.changed(numbers=batch.numbers + self.starts[part])


def by_part(frames: Frames, starts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each run of frames in one file, as the file's index and the numbers within it."""
    numbers = np.asarray(frames, int)
    parts = np.searchsorted(starts, numbers, "right") - 1
    for a, b in pairwise([*np.flatnonzero(np.diff(parts, prepend=-1)), parts.size]):
        yield int(parts[a]), numbers[a:b] - starts[parts[a]]


def is_of_mdanalysis(value: object, kind: str) -> bool:
    """Test for an MDAnalysis class without importing it; a caller with an instance has done so."""
    return isinstance(value, getattr(sys.modules.get("MDAnalysis"), kind, ()))


def needs(package: str, path: Path) -> DaskRDFError:
    """Return the error for an optional package that is not installed."""
    return DaskRDFError(f"reading {path} needs the package {package}; pip install {package}")


def warn_cut_short(name: str, n_whole: int) -> None:
    """Warn that the last frame is incomplete, or raise an error if no whole frame remains."""
    if not n_whole:
        raise DaskRDFError(f"{name} holds no whole frame; check that the file is complete")
    warn(
        f"the last frame of {name} is cut short and is skipped; {n_whole} whole frames remain, and "
        "the result can be used"
    )
