"""Read Amber's NetCDF convention, and the dialects of it that LAMMPS, ASE and others write."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ..frame import Frame, Labels, axes_of, box_vectors, by_id, element_labels
from ..trajectory import Hints, Trajectory, warn_cut_short
from .cdf import Classic
from .library import LibraryReader, open_hdf5
from .stated_units import in_angstroms, in_picoseconds, text_of

_POSITIONS = ("coordinates", "unwrapped_coordinates", "scaled_coordinates")
_LABELS = {
    "ids": ("id", "identifier"),
    "types": ("type", "atom_types", "Z"),
    "resids": ("mol",),
    "masses": ("mass", "masses"),
}
# Our name for each unit and the factor to it, by Amber's or LAMMPS's spelling in lower case.
_FORCE_UNITS = {
    "kilocalorie/mole/angstrom": ("kJ/mol/Å", 4.184),
    "(kcal/mol)/angstrom": ("kJ/mol/Å", 4.184),
    "ev/angstrom": ("eV/Å", 1.0),
    "hartree/bohr": ("Ha/bohr", 1.0),
    "attogram * nanometer/nanosecond^2": ("pN", 1.0),
}
_UNWRITTEN = 9.9e36  # NetCDF fills what was never written with a number just above this


def read_netcdf(path: Path, hints: Hints) -> Trajectory:
    with _open(path) as file:
        dialect = _Dialect.of(file, path, hints.forces)
        n_frames = 1 if dialect.is_restart else file[dialect.positions].shape[0]
        is_cut = getattr(file, "is_cut", False)
        if n_frames and (dialect.values(file, dialect.positions, n_frames - 1) > _UNWRITTEN).any():
            n_frames, is_cut = n_frames - 1, True
    if is_cut or not n_frames:
        warn_cut_short(str(path), n_frames)
    return Trajectory(
        str(path),
        n_frames,
        LibraryReader.of(path, _open, dialect.frame),
        length_units=dialect.unit,
        time_units="τ" if dialect.unit == "σ" else "ps",
        from_lammps=dialect.program == "LAMMPS" and "ids" in dialect.labels,
    )


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    return Classic(path) if is_classic else open_hdf5(path)


def _unit(file: Any, name: str) -> str | None:
    unit = file[name].attrs.get("units") if name in file else None
    return None if unit is None else text_of(unit).lower() or None


@dataclass(frozen=True)
class _Dialect:
    """A dialect says which variables of a file hold what, and in which units."""

    program: str
    positions: str
    is_restart: bool  # true if the file has one frame, and no dimension for frames
    labels: dict[str, str]
    unit: str | None
    factors: dict[str, float]  # the factor from each variable's numbers to our units
    force_unit: str | None
    reads_forces: bool

    @classmethod
    def of(cls, file: Any, path: Path, reads_forces: bool) -> "_Dialect":
        positions = next((name for name in _POSITIONS if name in file), None)
        if positions is None or file[positions].shape[1:][-1:] != (3,):
            raise DaskRDFError(
                f"{path} is a NetCDF file with no coordinates of atoms in Amber's convention; give "
                "a trajectory"
            )
        length = _unit(file, positions) or _unit(file, "cell_lengths")
        factors = {
            name: 1.0 if length == "lj" else in_angstroms(_unit(file, name) or length)
            for name in (*_POSITIONS[:2], "cell_lengths", "cell_origin")
        }
        factors["time"] = in_picoseconds(_unit(file, "time") or "ps") or 1.0
        spelled = (_unit(file, "forces") or "").removesuffix(")")  # LAMMPS closes one too many
        force_unit, factors["forces"] = _FORCE_UNITS.get(spelled, (None, 1.0))
        if (_unit(file, "cell_angles") or "").startswith("rad"):
            factors["cell_angles"] = 180 / np.pi
        for name in {*_POSITIONS, *factors, "cell_angles"} & set(file):
            scale = np.ravel(file[name].attrs.get("scale_factor", 1.0))[0]
            factors[name] = factors.get(name, 1.0) * float(scale)
        shape = file[positions].shape
        labels = {
            label: name
            for label, names in _LABELS.items()
            for name in reversed(names)
            if name in file and file[name].shape in (shape[:-1], shape[-2:-1])
        }
        unit = None if length is None else "σ" if length == "lj" else "Å"
        program = text_of(file.attrs.get("program", ""))
        return cls(
            program, positions, len(shape) == 2, labels, unit, factors, force_unit, reads_forces
        )

    def values(self, file: Any, name: str, number: int, ndim: int = 2) -> np.ndarray:
        """Read a frame's ``ndim`` dimensions of a variable, which may hold for every frame."""
        variable, factor = file[name], self.factors.get(name, 1.0)
        values = np.asarray(variable[number if len(variable.shape) > ndim else ()])
        return values if factor == 1 else values * factor

    def frame(self, number: int, file: Any) -> Frame:
        frame = Frame(number, self.values(file, self.positions, number), None, unit=self.unit)
        if "cell_lengths" in file:
            self._add_cell(frame, file)
        if self.positions == "scaled_coordinates":
            if frame.box is None or frame.periodic != "xyz":
                raise ValueError("it has scaled coordinates, and not the whole cell")
            frame.positions, frame.scaled = frame.positions @ frame.box + frame.origin, True
        if "time" in file and (time := float(self.values(file, "time", number, 0))) < 1e30:
            frame.time = time
        labels = self._labels(file, number)
        if self.reads_forces and "forces" in file:
            labels["forces"] = self.values(file, "forces", number)
        frame.positions, frame.labels = by_id(frame.positions, labels)
        frame.with_forces(frame.labels.pop("forces", None), self.force_unit)
        frame.has_forces = "forces" in file
        return frame

    def _add_cell(self, frame: Frame, file: Any) -> None:
        """Give a frame its box, origin and periodicity. An open direction has the length 0."""
        shape = np.full(6, 90, np.float32)  # as MDAnalysis rounds a cell, so checksums agree
        shape[:3] = self.values(file, "cell_lengths", frame.number, 1)
        if "cell_angles" in file:
            shape[3:] = self.values(file, "cell_angles", frame.number, 1)
        if "cell_origin" in file:
            frame.origin = self.values(file, "cell_origin", frame.number, 1).astype(float)
        frame.box = box_vectors(shape)
        if shape[:3].any():
            frame.periodic = axes_of(shape[:3] > 0)

    def _labels(self, file: Any, number: int) -> Labels:
        labels = {label: self.values(file, name, number, 1) for label, name in self.labels.items()}
        for label in labels.keys() - {"masses"}:
            labels[label] = labels[label].astype(np.int64)
        if "types" in labels:
            numbers, kinds = np.unique(labels["types"], return_inverse=True)
            labels["types"] = np.array([str(n) for n in numbers.tolist()])[kinds]
            if self.program == "ASE" or self.labels["types"] == "Z":  # atomic numbers
                from periodictable import elements

                symbols = [elements[n].symbol if n else "X" for n in numbers.tolist()]
                labels |= element_labels(np.array(symbols)[kinds])
        return labels
