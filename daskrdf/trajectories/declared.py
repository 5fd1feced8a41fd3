"""Give frames what their format does not state: a unit of length, or the periodic directions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..errors import DaskRDFError
from .batch import Batch, read_batches
from .formats.stated_units import length_table
from .frame import Frame
from .trajectory import Frames, Reader, Trajectory

_ANGSTROMS = length_table("Å", "A", "angstrom", "nm", "pm", "bohr")
_LENGTHS = ("positions", "boxes", "origins")  # the fields of a batch that have a unit of length


def in_unit(trajectory: Trajectory, unit: str) -> Trajectory:
    """Convert a trajectory from a unit to Å, or mark it as reduced."""
    if unit not in (*_ANGSTROMS, "reduced"):
        raise DaskRDFError(f"unit cannot be {unit!r}; use Å (or A), nm, pm, bohr or reduced")
    name, scale = ("σ", 1.0) if unit == "reduced" else ("Å", _ANGSTROMS[unit])
    if trajectory.tabular:
        raise DaskRDFError(
            "the lengths in a table of particles are never converted; name their unit with "
            "length_unit"
        )
    if trajectory.length_units is not None and (trajectory.length_units, scale) != (name, 1):
        raise DaskRDFError(
            f"{trajectory.name} states its own unit, and is read in {trajectory.length_units}; "
            "leave out unit (--input-unit). For results in another unit, give length_unit"
        )
    if trajectory.has_user_universe and scale != 1:
        raise DaskRDFError(
            "a Universe selects its atoms in Å, so unit cannot change it; give the files' names "
            "with unit"
        )
    return replace(trajectory, reader=_Scaled(trajectory.reader, scale, name), length_units=name)


def periodic_in(axes: str | None, trajectory: Trajectory) -> Trajectory:
    """Give frames the periodic directions that their topology records."""
    if axes == "xyz":
        return trajectory
    return replace(trajectory, reader=_Periodic(trajectory.reader, axes))


@dataclass(frozen=True, eq=False)
class _Periodic:
    reader: Reader
    axes: str | None

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return (replace(frame, periodic=self.axes) for frame in self.reader.read(frames, in_memory))

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        for batch in read_batches(self.reader, frames, in_memory):
            yield batch.changed(periodic=self.axes)


@dataclass(frozen=True, eq=False)
class _Scaled:
    reader: Reader
    scale: float
    unit: str

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for frame in self.reader.read(frames, in_memory):
            box = None if frame.box is None else frame.box * self.scale
            positions, origin = frame.positions * self.scale, frame.origin * self.scale
            yield replace(frame, positions=positions, box=box, origin=origin, unit=self.unit)

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        for batch in read_batches(self.reader, frames, in_memory):
            scaled = {name: getattr(batch, name) * self.scale for name in _LENGTHS}
            yield batch.changed(**scaled, unit=self.unit)
