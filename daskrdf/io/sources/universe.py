"""Trajectories that MDAnalysis reads."""

import io
import os
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.base import SingleFrameReaderBase
from MDAnalysis.coordinates.memory import MemoryReader

from ..errors import DaskRDFError, one_line
from .trajectory import ArrayReader, Frame, Trajectory, box_vectors, not_visible, reading

# Names in common use that MDAnalysis does not map to a format.
_FORMATS = {".lammpstrj": "LAMMPSDUMP", ".dump": "LAMMPSDUMP"}


def open_universe(topology: Path, trajectories: Sequence[Path]) -> Universe:
    """Open a topology and the trajectories that follow one another."""
    for path in (topology, *trajectories):
        if not path.is_file():
            raise DaskRDFError(f"there is no file {path}; check the name")
    with reading(str(topology)):
        kind = _FORMATS.get(topology.suffix)
        universe = Universe(str(topology), topology_format=kind, format=kind)
    files = [(str(path), _FORMATS.get(path.suffix)) for path in trajectories]
    try:
        if len(files) == 1:
            universe.load_new(files[0][0], format=files[0][1])
        elif files:
            universe.load_new([(name, kind) if kind else name for name, kind in files])
    except Exception as error:
        raise DaskRDFError(
            f"cannot read {', '.join(name for name, _ in files)} with the topology {topology} "
            f"({one_line(error)}); give whole files from the same system"
        ) from error
    return universe


def from_universe(universe: Universe) -> Trajectory:
    """Describe a Universe's trajectory without moving its current frame."""
    if not hasattr(universe, "trajectory"):
        raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
    reader = universe.trajectory
    files = [str(f) for f in getattr(reader, "filenames", [reader.filename]) if f is not None]
    name = ", ".join(files) or "the trajectory in memory"
    if isinstance(reader, MemoryReader):
        order = [reader.stored_order.index(axis) for axis in "fac"]
        times = np.arange(reader.n_frames) * reader.ts.dt
        arrays = (reader.get_array().transpose(order), reader.dimensions_array, times)
    elif isinstance(reader, SingleFrameReaderBase):
        # Taken as it stands, because users edit the positions and the box of a single frame.
        box = np.zeros(6) if reader.ts.dimensions is None else reader.ts.dimensions
        arrays = (np.array([reader.ts.positions]), np.array([box]), np.array([_time(reader.ts)]))
    else:
        return Trajectory(name, len(reader), universe, PickledReader.of(reader, files))
    return Trajectory(name, len(arrays[0]), universe, ArrayReader(), arrays)


@dataclass(frozen=True)
class PickledReader:
    """An MDAnalysis reader at rest: its paths, options, transformations and frame index."""

    state: bytes
    files: tuple[str, ...]

    @classmethod
    def of(cls, reader: Any, files: list[str]) -> "PickledReader":
        buffer = io.BytesIO()
        try:
            _AbsolutePickler(buffer, files).dump(reader)
        except Exception as error:
            raise DaskRDFError(
                f"the trajectory's reader cannot be sent to tasks ({one_line(error)}); "
                "call transfer_to_memory() on the Universe, or write the frames to a file"
            ) from error
        return cls(buffer.getvalue(), tuple(str(Path(name).absolute()) for name in files))

    def read(self, frames: Sequence[int], held: Any) -> Iterator[Frame]:
        name = ", ".join(self.files)
        for path in self.files:
            if not Path(path).exists():
                raise not_visible(path)
        with reading(name):
            reader = _PathUnpickler(io.BytesIO(self.state)).load()
        try:
            for number in frames:
                with reading(f"frame {number} of {name}"):
                    step = reader[int(number)]
                    frame = Frame(number, step.positions, box_vectors(step.dimensions), _time(step))
                yield frame
        finally:
            reader.close()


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
