"""What the rest of the package needs from a trajectory, whatever its format."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ..errors import DaskRDFError, warn
from .frame import Frame

if TYPE_CHECKING:
    from MDAnalysis import Universe

Frames = range | np.ndarray


@dataclass(frozen=True)
class View:
    """The keywords of `Source` that a table of particles needs while it is read."""

    box: Any = None
    origin: Any = None
    periodic: str | None = None
    plane: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Hints:
    """What a file may not say of itself."""

    atom_style: str | None = None  # of a LAMMPS data file
    boxed: bool = False  # the user gives the box
    topology: Path | None = None
    n_atoms: int | None = None  # of that topology
    box: np.ndarray | None = None  # and its box
    units: str | None = None  # and its LAMMPS unit style
    view: View = field(default_factory=View)
    forces: bool = False  # are wanted


class Reader(Protocol):
    """Small and picklable: every task gets a copy and opens the files itself."""

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Any]:
        """Yield ``frames``. ``in_memory`` is what `Trajectory.in_memory` gave for them."""


@dataclass(frozen=True)
class Trajectory:
    name: str
    n_frames: int
    reader: Reader
    topology: "Universe | None" = None  # None where each frame labels its own atoms
    arrays: tuple[Any, ...] = ()  # indexed by frame, for a trajectory that is not in files
    length_units: str | None = None  # of all its frames; None where the format does not say
    time_units: str = "ps"
    plane: str | None = None  # where the file says that it has two dimensions
    usable: np.ndarray | None = None  # whether each frame has positions, if some have none
    borrowed: bool = False  # the topology is the user's own, and must stay as it is
    text: bool = False  # that Python reads line by line, and so slowly
    tabular: bool = False  # a table of particles, whose lengths have a scale of their own
    from_lammps: bool = False  # its ids, types and units are those of a LAMMPS run
    telling: tuple[int, ...] = ()  # frames that between them show every type, if those are known

    @classmethod
    def of(cls, name: str, frames: Sequence[Frame]) -> "Trajectory":
        """Of a few frames that were read at once."""
        return cls(name, len(frames), _Kept(tuple(frames)), length_units=frames[0].unit)

    @property
    def first(self) -> Any:
        number = 0 if self.usable is None else int(self.usable.argmax())
        return next(self.read(range(number, number + 1)))

    def in_memory(self, frames: Frames) -> list[Any]:
        """The part of `arrays` that a task needs for ``frames``; a view where possible."""
        return [array[as_index(frames)] for array in self.arrays]

    def read(self, frames: Frames) -> Iterator[Any]:
        return self.reader.read(frames, self.in_memory(frames))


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
        telling=tuple(int(starts[k]) + n for k, part in enumerate(parts) for n in part.telling),
    )


@dataclass(frozen=True, eq=False)
class _Kept:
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


def by_part(frames: Frames, starts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Runs of frames that lie in one file: its place in the chain, and their numbers within it."""
    for part, some in groupby(frames, lambda n: int(np.searchsorted(starts, n, "right")) - 1):
        yield part, np.array(list(some)) - starts[part]


def is_of_mdanalysis(value: object, kind: str) -> bool:
    """Whoever has one of its objects has imported it."""
    return isinstance(value, getattr(sys.modules.get("MDAnalysis"), kind, ()))


def needs(package: str, path: Path) -> DaskRDFError:
    return DaskRDFError(f"reading {path} needs the package {package}; pip install {package}")


def warn_cut_short(name: str, n_whole: int) -> None:
    if not n_whole:
        raise DaskRDFError(f"{name} holds no whole frame; check that the file is complete")
    warn(f"the last frame of {name} is cut short and is skipped; {n_whole} whole frames remain")
