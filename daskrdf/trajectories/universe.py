"""Trajectories that MDAnalysis reads."""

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
from MDAnalysis.coordinates.XDR import XDRBaseReader

from ..errors import DaskRDFError, one_line
from .arrays import ArrayReader
from .trajectory import Frame, Frames, Trajectory, box_vectors, not_visible, reading, warn_cut_short


def from_universe(universe: Universe, from_file: bool = False) -> Trajectory:
    """Describe a Universe's trajectory without moving its current frame.

    A single frame is taken as it stands, since users edit its positions and its box, unless it is
    wanted ``from_file``.
    """
    if not hasattr(universe, "trajectory"):
        raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
    reader = universe.trajectory
    files = [str(f) for f in getattr(reader, "filenames", [reader.filename]) if f is not None]
    name = ", ".join(files) or "the trajectory in memory"
    if isinstance(reader, MemoryReader):
        order = [reader.stored_order.index(axis) for axis in "fac"]
        times = np.arange(reader.n_frames) * reader.ts.dt
        arrays = (reader.get_array().transpose(order), reader.dimensions_array, times)
        return Trajectory(name, reader.n_frames, ArrayReader(), universe, arrays)
    units = "Å" if reader.units.get("length") and not isinstance(reader, DumpReader) else None
    if isinstance(reader, SingleFrameReaderBase) and not from_file:
        box = np.zeros(6) if reader.ts.dimensions is None else reader.ts.dimensions
        arrays = (np.array([reader.ts.positions]), np.array([box]), np.array([_time(reader.ts)]))
        return Trajectory(name, 1, ArrayReader(), universe, arrays, length_units=units)
    pickled = PickledReader.of(reader, files)
    steps = isinstance(reader, DumpReader) and "dt" not in reader.ts.data
    n_frames = _whole_frames(pickled, name)
    return Trajectory(
        name, n_frames, pickled, universe, (), "xyz", units, "step" if steps else "ps"
    )


def _whole_frames(pickled: "PickledReader", name: str) -> int:
    """The frames without a last one that a crashed simulation left unfinished."""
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
    """Whether bytes follow the last frame, which was just read. Readers say nothing of them."""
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
    """An MDAnalysis reader at rest: its paths, options, transformations and frame index."""

    state: bytes
    files: tuple[str, ...]

    @classmethod
    def of(cls, reader: Any, files: list[str]) -> "PickledReader":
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
        return cls(buffer.getvalue(), tuple(str(Path(name).absolute()) for name in files))

    @contextmanager
    def opened(self) -> Iterator[Any]:
        for path in self.files:
            if not Path(path).exists():
                raise not_visible(path)
        with reading(", ".join(self.files)):
            reader = _PathUnpickler(io.BytesIO(self.state)).load()
        try:
            yield reader
        finally:
            reader.close()

    def read(self, frames: Frames, held: Any) -> Iterator[Frame]:
        with self.opened() as reader:
            for number in frames:
                with reading(f"frame {number} of {', '.join(self.files)}"):
                    step = reader[int(number)]
                    frame = Frame(number, step.positions, box_vectors(step.dimensions), _time(step))
                yield frame


class _AbsolutePickler(cloudpickle.Pickler):
    """Makes the reader's paths absolute, since a worker has a working directory of its own."""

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
    """The time in ps, or NaN where MDAnalysis would make one up."""
    return float(step.time) if "time" in step.data or "dt" in step.data else np.nan
