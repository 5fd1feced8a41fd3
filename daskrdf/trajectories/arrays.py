"""Read trajectories that are held as NumPy, Dask or xarray arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DaskRDFError
from .batch import Batch, batch_size, read_batches, stacked_vectors
from .formats.stated_units import length_table
from .frame import Frame
from .trajectory import Frames, Reader, Trajectory

_ANGSTROMS = length_table("Å", "A", "angstrom", "Angstrom", "nm", "nanometer")


@dataclass(frozen=True)
class ArrayReader:
    """This reader makes frames from arrays of positions, boxes, times and perhaps labels."""

    unit: str | None = None

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for batch in self.batches(frames, in_memory):
            yield from batch

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        positions, boxes, times, *labels = (np.asarray(array) for array in in_memory)
        numbers, start = np.asarray(frames), 0
        while start < len(numbers):
            own = labels[0][start] if labels else {}
            part = slice(start, start + batch_size(len(positions[start])))
            if labels:  # the frames of a batch share their labels
                others = [other is not own for other in labels[0][part]]
                part = slice(start, start + [*others, True].index(True))
            first = Frame(0, positions[start], None, labels=own, unit=self.unit)
            vectors, start = stacked_vectors(boxes[part]), part.stop
            yield Batch.like(first, numbers[part], positions[part], vectors, times[part])


@dataclass(frozen=True)
class _ForceReader:
    """This reader adds forces to another's frames. If ``wanted``, they are the last array held."""

    reader: Reader
    unit: str | None
    wanted: bool

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for batch in self.batches(frames, in_memory):
            yield from batch

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        forces, start = np.asarray(in_memory[-1]) if self.wanted else None, 0
        for batch in read_batches(self.reader, frames, in_memory[: len(in_memory) - self.wanted]):
            batch.first.has_forces = True
            if forces is not None:
                batch.forces, start = forces[start : start + len(batch)], start + len(batch)
                batch.first.with_forces(batch.forces[0], self.unit)
            yield batch


def with_forces(trajectory: Trajectory, forces: Any, unit: str | None, wanted: bool) -> Trajectory:
    """Add forces to a trajectory of arrays. Forces not ``wanted`` are only marked as present."""
    if forces is None:
        return trajectory
    if not wanted:
        return replace(trajectory, reader=_ForceReader(trajectory.reader, unit, False))
    if isinstance(forces, xr.DataArray):
        forces = forces.transpose("frame", ...) if "frame" in forces.dims else forces
        forces, unit = forces.data, forces.attrs.get("units", unit)
    forces = forces if hasattr(forces, "ndim") else np.asarray(forces, float)
    forces, shape = forces[None] if forces.ndim == 2 else forces, trajectory.arrays[0].shape
    if forces.shape not in (shape, (*shape[:2], 2)):
        raise DaskRDFError(f"forces have shape {forces.shape}; give them as the positions, {shape}")
    reader = _ForceReader(trajectory.reader, unit, True)
    return replace(trajectory, reader=reader, arrays=(*trajectory.arrays, forces))


def _in_space(data: Any) -> Any:
    """Return positions with an axis of frames, and with three coordinates."""
    data = data[None] if data.ndim == 2 else data
    return np.pad(data, ((0, 0), (0, 0), (0, 1))) if data.shape[2:] == (2,) else data


def from_arrays(data: Any, box: Any, types: Any) -> Trajectory:
    """Read positions of shape (frame, atom, 3) or (atom, 3).

    A Dataset may also hold box, types and time.
    """
    times = units = None
    if isinstance(data, xr.Dataset):
        if "positions" not in data:
            raise DaskRDFError(
                "the Dataset has neither samples nor 'positions'; give a selection from "
                "open_samples that keeps its attributes, or variables 'positions' and 'box'"
            )
        box, data = (
            data.get("box") if box is None else box,
            data["positions"].assign_coords(
                {name: data[name] for name in ("types", "time") if name in data}
            ),
        )
    if isinstance(data, xr.DataArray):
        data = data.transpose("frame", ...) if "frame" in data.dims else data
        types = data.coords.get("types") if types is None else types
        times, units = data.coords.get("time"), data.attrs.get("units")
        data = data.data
    if units is not None and units not in _ANGSTROMS:
        raise DaskRDFError(f"positions are in {units!r}; convert them to Å or nm")
    positions = _in_space(data)
    if positions.ndim != 3 or positions.shape[2] != 3 or not positions.size:
        raise DaskRDFError(f"positions have shape {data.shape}; give them as (frame, atom, 3)")
    n_frames, n_atoms, _ = positions.shape
    boxes = np.zeros((n_frames, 3)) if box is None else boxes_for(box, n_frames)
    if (scale := _ANGSTROMS[units or "Å"]) != 1:
        positions = positions * scale
        boxes = boxes * (np.array([scale] * 3 + [1] * 3) if boxes.shape[1] == 6 else scale)
    types = np.full(n_atoms, "all") if types is None else np.asarray(types).astype(str)
    if types.shape != (n_atoms,):
        raise DaskRDFError(f"there are {types.size} types for {n_atoms} atoms; give one for each")
    time_units = str(getattr(times, "attrs", {}).get("units", "ps"))
    times = np.full(n_frames, np.nan) if times is None else np.asarray(times, float).reshape(-1)
    labels = np.broadcast_to(np.array({"types": types}), n_frames)
    arrays = (positions, boxes, times, labels)
    unit = units and "Å"
    return Trajectory("arrays", n_frames, ArrayReader(unit), None, arrays, unit, time_units)


def boxes_for(box: Any, n_frames: int) -> np.ndarray:
    """Return a box for each frame, from one for all frames or one for each.

    A box is 1 or 3 lengths, 3 lengths and 3 angles, or three vectors.
    """
    by_frame = isinstance(box, xr.DataArray) and "frame" in box.dims
    boxes = np.asarray(box.transpose("frame", ...) if by_frame else box, float)
    if boxes.size == 1:
        boxes = np.full(3, boxes.item())
    elif boxes.shape == (2,):  # the box of a plane, whose thickness does not matter
        boxes = np.append(boxes, 1)
    if boxes.shape == (3, 3) and n_frames == 3 and not by_frame and boxes.all():
        raise DaskRDFError(
            "box could be three vectors or the lengths of three frames; give it as (frame, 6) "
            "or (frame, 3, 3)"
        )
    shapes = ((3,), (6,), (3, 3))
    if boxes.shape in shapes and not by_frame:
        return np.broadcast_to(boxes, (n_frames, *boxes.shape))
    if boxes.shape[1:] in shapes and len(boxes) == n_frames:
        return boxes
    raise DaskRDFError(
        f"box has shape {boxes.shape}; give 1 or 3 lengths, 3 lengths and 3 angles, or 3 × 3 "
        f"vectors, once or for each of the {n_frames} frames"
    )
