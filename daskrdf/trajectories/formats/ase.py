"""Read ASE's `Atoms`, its `.traj` files, and the other formats that are read through it."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DaskRDFError, one_line, warn
from ...text.opening import open_bytes
from ..frame import Frame, axes_of, box_vectors, element_labels
from ..trajectory import Frames, Hints, Trajectory, needs, warn_cut_short
from .converted import converted
from .library import LibraryReader

_FULL = 0.999  # the occupancy from which a site counts as full
# Lines of pw.x at which ASE would start to parse the bands, which is slow and can fail.
_BANDS = re.compile(rb"End of (self-consistent|band structure) calculation|number of k points")
_SIGNS = {  # patterns for formats that ASE knows only by the file's name, or not at all
    "espresso-in": rb"(?im)^\s*&system\b",
    "castep-cell": rb"(?im)^\s*%block\s+lattice_",
    "dmol-arc": rb"(?s)\A!BIOSYM archive.*!DATE.*!DATE",
    "dmol-car": rb"\A!BIOSYM archive",
    "runnerdata": rb"(?m)^begin\s+((comment|lattice) .*\s+)+atom ",
    "cfg": rb"\ANumber of particles *=",
    "aims-output": rb"Invoking FHI-aims|Basic array size parameters:",
    "aims": rb"(?m)^\s*lattice_vector\s",
    "qbox": rb"<fpmd:simulation",
}


def is_ase(value: Any) -> bool:
    return hasattr(value, "get_chemical_symbols")


def from_ase(images: Sequence[Any]) -> Trajectory:
    frames = np.empty(len(images), object)
    frames[:] = [_frame(number, atoms) for number, atoms in enumerate(images)]
    return Trajectory("ASE Atoms", len(images), _ListReader(), arrays=(frames,), length_units="Å")


def read_traj(path: Path, hints: Hints) -> Trajectory:
    with _open(path) as file:
        if not (n_frames := len(file)):
            warn_cut_short(str(path), 0)
    return Trajectory(
        str(path), n_frames, LibraryReader.of(path, _open, _stored_frame), length_units="Å"
    )


def read_cif(path: Path, hints: Hints) -> Trajectory:
    """Read a frame from each block of a CIF file, with the symmetry applied."""
    io = _ase_io(path)
    with warnings.catch_warnings(record=True) as caught, open_bytes(path) as file:
        warnings.simplefilter("always")
        images = io.read(file, ":", format="cif")
    if not images:
        raise ValueError("it has no block with atoms")
    for warning in caught:
        if "crystal system" not in str(warning.message) and warning.category is UserWarning:
            warn(f"ASE says of {path}: {one_line(warning.message)}")
    for atoms in images:
        for site in atoms.info.get("occupancy", {}).values():
            if len(site) > 1 or any(isinstance(n, float) and n < _FULL for n in site.values()):
                raise DaskRDFError(
                    f"{path} has a site that is partly occupied, by {', '.join(site)}; give a "
                    "supercell in which each site has one atom or none"
                )
    return Trajectory.of(str(path), [_frame(i, atoms) for i, atoms in enumerate(images)])


def ase_format(path: Path) -> str | None:
    """Return ASE's name for a file's format, if ASE is installed and reads it."""
    with suppress(Exception):  # ASE is not installed, or knows no such format
        formats = import_module("ase.io.formats")
        with open_bytes(path) as file:
            start = file.read(formats.PEEK_BYTES)
        name = next((name for name, sign in _SIGNS.items() if re.search(sign, start)), None)
        name = name or formats.filetype(str(path.absolute()))
        is_guess = name == "espresso-out"  # ASE gives this name to any file that ends in .out
        return name if formats.ioformats[name].can_read and not is_guess else None
    return None


def read_by_ase(name: str | None, path: Path, hints: Hints) -> Trajectory:
    """Read the format that ASE calls ``name``, or else the one that it recognises."""
    _ase_io(path)
    if (name := name or ase_format(path)) is None:
        raise DaskRDFError(f"ASE does not recognise {path}; convert it with ase convert -i FORMAT")
    return converted(path, partial(_parsed, name))


def _parsed(name: str, path: Path) -> Iterator[Frame]:
    options: dict[str, Any] = {"format": name, "parallel": False, "do_not_split_by_at_sign": True}
    source: str | StringIO = str(path.absolute())
    if name == "aims-output":
        options["non_convergence_ok"] = True  # or a run that is not over would be refused
    if name == "espresso-out":
        with open_bytes(path) as file:
            lines = (line.decode("latin-1") for line in file if not _BANDS.search(line))
            source = StringIO("".join(lines))
    return (_frame(0, atoms) for atoms in _ase_io(path).iread(source, ":", **options))


def _ase_io(path: Path) -> Any:
    try:
        return import_module("ase.io")
    except ImportError as error:
        raise needs("ase", path) from error


def _open(path: Path) -> Any:
    return _ase_io(path).Trajectory(str(path))


def _stored_frame(number: int, file: Any) -> Frame:
    return _frame(number, file[number])


def _frame(number: int, atoms: Any) -> Frame:
    labels = element_labels(np.array(atoms.get_chemical_symbols(), str))
    labels["masses"] = atoms.get_masses()
    box, origin = box_vectors(np.array(atoms.cell)), atoms.get_celldisp().ravel()
    frame = Frame(
        number, atoms.get_positions(), box, np.nan, labels, origin, axes_of(atoms.pbc), "Å"
    )
    # Take only forces that were computed already, as they were before any constraint.
    forces = getattr(atoms.calc, "results", {}).get("forces", atoms.arrays.get("forces"))
    return frame.with_forces(None if forces is None else np.array(forces), "eV/Å")


class _ListReader:
    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return (replace(frame) for frame in in_memory[0])
