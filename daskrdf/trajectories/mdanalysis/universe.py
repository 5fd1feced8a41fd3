"""Wrap the readers of MDAnalysis as trajectories that can be sent to tasks."""

import io
import os
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.base import SingleFrameReaderBase
from MDAnalysis.coordinates.DCD import DCDReader
from MDAnalysis.coordinates.LAMMPS import DumpReader
from MDAnalysis.coordinates.memory import MemoryReader
from MDAnalysis.coordinates.PDB import PDBReader
from MDAnalysis.coordinates.TRR import TRRReader
from MDAnalysis.coordinates.XDR import XDRBaseReader
from MDAnalysis.lib.util import NamedStream
from MDAnalysis.topology.core import get_parser_for

from ...errors import DaskRDFError, one_line
from ...text.failures import reading
from ...text.opening import Stamp
from ..arrays import ArrayReader, with_forces
from ..frame import Frame, box_vectors
from ..trajectory import Frames, Trajectory, warn_cut_short

_FORCE_UNIT = "kJ/mol/Å"  # the unit to which MDAnalysis converts forces
_NATIVE_FORCES = {"kcal/(mol*Angstrom)": "kcal/mol/Å", "kJ/(mol*Angstrom)": _FORCE_UNIT}
_TRR_POSITIONS = 52  # the byte of a frame's header that starts the size of its positions


def topology_from(lines: list[str], kind: str) -> Universe:
    """Parse lines of a format into an MDAnalysis topology, with no frames."""
    stream = NamedStream(io.StringIO("\n".join([*lines, ""])), f"atoms.{kind.lower()}")
    with get_parser_for(stream, format=kind)(stream) as parser:
        return Universe(parser.parse())


def parts_of(reader: Any) -> list[Any]:
    """Return the readers of a chain, or the reader itself in a list."""
    return list(getattr(reader, "readers", [reader]))


def from_reader(reader: Any) -> Trajectory:
    """Describe the frames of a reader without moving it.

    A single frame is taken as it stands, since users edit its positions and its box.
    """
    files = [str(f) for f in getattr(reader, "filenames", [reader.filename]) if f is not None]
    name = ", ".join(files) or "the trajectory in memory"
    if isinstance(reader, MemoryReader):
        order = [reader.stored_order.index(axis) for axis in "fac"]
        times = np.arange(reader.n_frames) * reader.ts.dt
        arrays = (reader.get_array().transpose(order), reader.dimensions_array, times)
        return Trajectory(name, reader.n_frames, ArrayReader(), None, arrays)
    unit = "Å" if reader.units.get("length") and not isinstance(reader, DumpReader) else None
    if isinstance(reader, SingleFrameReaderBase | PDBReader) and len(reader) == 1:
        box = np.zeros(6) if reader.ts.dimensions is None else reader.ts.dimensions
        frame = Frame(0, reader.ts.positions.copy(), box_vectors(box), _time(reader.ts), unit=unit)
        return Trajectory.of(name, [frame])
    pickled = PickledReader.of(reader, files, unit)
    steps = isinstance(reader, DumpReader) and "dt" not in reader.ts.data
    n_frames = _whole_frames(pickled, name)
    usable = np.concatenate([_with_positions(part) for part in parts_of(reader)])
    if not usable[:n_frames].any():
        raise DaskRDFError(f"{name} has no frame with positions; give the file that has them")
    return Trajectory(
        name,
        n_frames,
        pickled,
        length_units=unit,
        time_units="step" if steps else "ps",
        usable=None if usable.all() or usable.size != len(reader) else usable[:n_frames],
    )


def with_held_forces(trajectory: Trajectory, reader: Any, wanted: bool) -> Trajectory:
    """Add the forces of a reader that is in memory. Files give theirs with each frame."""
    if not isinstance(reader, MemoryReader) or reader.force_array is None:
        return trajectory
    forces = reader.force_array.transpose([reader.stored_order.index(axis) for axis in "fac"])
    return with_forces(trajectory, forces, _FORCE_UNIT, wanted)


def _force_unit(reader: Any) -> str | None:
    """Return the unit of a reader's forces, or None if it is unknown or differs between files.

    MDAnalysis converts forces only if it knows their unit, and is not told to leave them.
    """
    units = set()
    for part in parts_of(reader):
        native = _NATIVE_FORCES.get(part.units.get("force"))
        converted = part.units.get("force") and getattr(part, "convert_units", True)
        units.add(_FORCE_UNIT if converted else native)
    return units.pop() if len(units) == 1 else None


def _with_positions(reader: Any) -> np.ndarray:
    """Return which frames have positions. A TRR file may have velocities or forces more often."""
    if not isinstance(reader, TRRReader):
        return np.ones(len(reader), bool)
    with Path(reader.filename).open("rb", buffering=0) as file:

        def has_any(offset: int) -> bool:
            file.seek(offset + _TRR_POSITIONS)
            return any(file.read(4))

        return np.array([has_any(offset) for offset in reader._xdr.offsets.tolist()], bool)


def _whole_frames(pickled: "PickledReader", name: str) -> int:
    """Count the frames, without a last one that a crashed simulation left unfinished."""
    with pickled.opened() as reader:
        n = len(reader)
        try:
            reader[n - 1]
        except Exception:
            n -= 1
        else:
            if not _has_leftover(reader):
                return n
    warn_cut_short(name, n)
    return n


def _has_leftover(reader: Any) -> bool:
    """Return whether bytes follow the last frame, which was just read. Readers do not say so."""
    with suppress(AttributeError):  # these are MDAnalysis's internals
        if isinstance(reader, XDRBaseReader):
            return reader._xdr._bytes_tell() < Path(reader.filename).stat().st_size
        if isinstance(reader, DCDReader):
            first = reader._file._header_size + reader._file._firstframesize
            return (Path(reader.filename).stat().st_size - first) % reader._file._framesize > 0
        if isinstance(reader, DumpReader):
            return bool(reader._file.read(100).strip())
    return False


@dataclass(frozen=True)
class PickledReader:
    """An MDAnalysis reader, pickled with its paths, options, transformations and index."""

    state: bytes
    stamps: tuple[Stamp, ...]
    unit: str | None
    force_unit: str | None

    @classmethod
    def of(cls, reader: Any, files: list[str], unit: str | None) -> "PickledReader":
        buffer = io.BytesIO()
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Reader has no dt")
                _AbsolutePickler(buffer, files).dump(reader)
        except Exception as error:
            raise DaskRDFError(
                f"the trajectory's reader cannot be sent to tasks ({one_line(error)}); "
                "call transfer_to_memory() on the Universe, or write the frames to a file"
            ) from error
        stamps = (
            Stamp.of(Path(name), isinstance(reader, XDRBaseReader | DCDReader)) for name in files
        )
        return cls(buffer.getvalue(), tuple(stamps), unit, unit and _force_unit(reader))

    @property
    def name(self) -> str:
        return ", ".join(str(stamp.path) for stamp in self.stamps)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        for stamp in self.stamps:
            stamp.check()
        with reading(self.name):
            reader = _PathUnpickler(io.BytesIO(self.state)).load()
        try:
            yield reader
        finally:
            reader.close()

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        name = self.name
        with self.opened() as reader:
            for number in frames:
                with reading(f"frame {number} of {name}"):
                    step = reader[int(number)]
                    box = box_vectors(step.dimensions)
                    frame = Frame(number, step.positions, box, _time(step), unit=self.unit)
                    if step.has_forces:
                        frame.with_forces(step.forces, self.force_unit)
                yield frame


class _AbsolutePickler(cloudpickle.Pickler):
    """A pickler that makes paths absolute, since a worker has its own working directory."""

    def __init__(self, buffer: io.BytesIO, files: list[str]) -> None:
        super().__init__(buffer)
        self._relative = {name for name in files if not Path(name).is_absolute()}

    def persistent_id(self, value: object) -> str | bytes | None:
        if isinstance(value, str | bytes | Path) and os.fsdecode(value) in self._relative:
            path = str(Path(os.fsdecode(value)).absolute())
            return os.fsencode(path) if isinstance(value, bytes) else path
        return None


class _PathUnpickler(pickle.Unpickler):
    def persistent_load(self, pid: Any) -> Any:
        return pid


def _time(step: Any) -> float:
    """Return the time in ps, or NaN where MDAnalysis would make one up."""
    return float(step.time) if "time" in step.data or "dt" in step.data else np.nan
