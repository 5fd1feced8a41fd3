"""Frames that MDAnalysis reads, with what it loses taken from the file again.

It keeps a cell as lengths and angles, so it loses how the cell lies. It has no periodicity, and
misreads the cells of some formats.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.coordinates.memory import MemoryReader

from ...errors import DaskRDFError, silenced, warn
from ...text.failures import reading
from ..declared import periodic_in
from ..formats.gromacs.tpr import read_tpr, warn_of_no_frame
from ..formats.indexed import TextReader
from ..formats.recognition import format_of
from ..formats.registry import FORMATS
from ..frame import Frame, is_standard
from ..trajectory import Frames, Hints, Reader, Trajectory, by_part
from . import cell_vectors as cells
from .universe import from_reader, parts_of

# By the class of MDAnalysis's reader.
_SECOND_READERS: dict[str, Callable[[Path, Hints], Trajectory | None]] = {
    "ConfigReader": FORMATS["CONFIG"].read,
    "DCDReader": cells.dcd_cells,
    "DMSReader": cells.dms_cells,
    "DumpReader": FORMATS["LAMMPSDUMP"].read,
    "FHIAIMSReader": cells.aims_cells,
    "GROReader": FORMATS["GRO"].read,
    "GSDReader": FORMATS["GSD"].read,
    "H5MDReader": FORMATS["H5MD"].read,
    "HistoryReader": FORMATS["HISTORY"].read,
    "INPReader": FORMATS["INPCRD"].read,
    "PDBReader": FORMATS["PDB"].read,
    "TRJReader": FORMATS["MDCRD"].read,
    "TRRReader": cells.trr_cells,
    "XTCReader": cells.xtc_cells,
    "XYZReader": FORMATS["XYZ"].read,
}
# With the others, a box of another shape than the file's is one that the user has set.
_MISREAD = ("DCDReader", "DumpReader", "GSDReader", "HistoryReader", "TRJReader")


def from_universe(universe: Universe) -> Trajectory:
    if not hasattr(universe, "trajectory"):
        raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
    name = getattr(universe, "filename", None)
    topology = Path(name) if isinstance(name, str | Path) and Path(name).is_file() else None
    kind = None if topology is None else format_of(topology)
    _check(universe, topology if kind == "DATA" else None)
    _check_own_frame(universe)
    hints = Hints(topology=topology, n_atoms=len(universe.atoms))
    trajectory = _unchanged_xdr(universe.trajectory, hints) or mended(universe.trajectory, hints)
    if topology is not None and kind == "TPR":
        if (own := read_tpr(topology)[1]) is None:
            warn_of_no_frame(topology)
        trajectory = periodic_in("xyz" if own is None else own.periodic, trajectory)
    return replace(trajectory, topology=universe, borrowed=True)


def _unchanged_xdr(reader: Any, hints: Hints) -> Trajectory | None:
    """Read an XTC or TRR file here, if the Universe gives its frames as the file has them."""
    if type(reader).__name__ not in ("XTCReader", "TRRReader") or reader.transformations:
        return None
    changed = (
        reader._sub is not None or reader._kwargs.get("dt") or reader.ts.data.get("time_offset")
    )
    if changed or not reader.convert_units:
        return None
    with reading(reader.filename):
        own = FORMATS[reader.format].read(Path(reader.filename), hints)
    return own if own.n_frames <= len(reader) else None  # else the file has grown since


def mended(reader: Any, hints: Hints) -> Trajectory:
    trajectory, parts = from_reader(reader), parts_of(reader)
    kinds = [_class_of(part).__name__ for part in parts]
    for part in parts:
        _check_order(part)
    seconds = [_second(part, kind, hints) for part, kind in zip(parts, kinds, strict=True)]
    if not any(seconds) or sum(map(len, parts)) != len(reader):
        return trajectory
    if isinstance(reader, MemoryReader) or reader.transformations:
        for second, kind in zip(seconds, kinds, strict=True):
            if second is not None and _is_lost(second.first, kind):
                warn(
                    "MDAnalysis has lost the shape or the orientation of the cell of "
                    f"{second.name}, and these frames are no longer the file's; give the file's "
                    "name, or the box"
                )
        return trajectory
    starts = np.cumsum([0, *map(len, parts)])
    found = [second for second in seconds if second is not None]
    both = _Mended(trajectory.reader, starts, tuple(zip(seconds, kinds, strict=True)))
    text = isinstance(found[0].reader, TextReader)
    return replace(trajectory, reader=both, plane=found[0].plane, text=text)


def _check_own_frame(universe: Universe) -> None:
    """Refuse a TPR's positions if they were read from the wrong bytes, which hold integers."""
    if type(universe.trajectory).__name__ != "TPRReader":
        return
    sizes = np.abs(universe.atoms.positions)
    if ((sizes > 0) & (sizes < 1e-30)).any():
        raise DaskRDFError(
            f"MDAnalysis misreads the positions in {universe.filename}, as it does for a topology "
            "with intermolecular interactions; give a trajectory after it, or the file's name"
        )


def _check_order(reader: Any) -> None:
    """Refuse a NetCDF file whose rows are not in the order of its ids, which MDAnalysis ignores."""
    variables = getattr(getattr(reader, "trjfile", None), "variables", {})
    for name in {"id", "identifier"} & set(variables):
        ids = variables[name]
        ends = np.array(ids[[0, -1]] if len(ids.shape) == 2 else ids[:])
        if (np.diff(ends) < 0).any():
            raise DaskRDFError(
                f"the rows of {reader.filename} are not in the order of their atom ids, so they do "
                "not match the Universe; give the files' names"
            )


def _class_of(reader: Any) -> type:
    """For frames that were moved into memory, that of the reader they came from."""
    if isinstance(reader, MemoryReader) and isinstance(reader.filename, str):
        with suppress(TypeError, ValueError):
            return get_reader_for(reader.filename)
    return type(reader)


def _check(universe: Universe, data_file: Path | None) -> None:
    for part in parts_of(universe.trajectory):
        unit = _class_of(part).units.get("length")  # type: ignore[attr-defined]
        unit = unit if isinstance(part, MemoryReader) else part.units.get("length")
        converted = getattr(part, "convert_units", True) and universe.kwargs.get(
            "convert_units", True
        )
        if not converted and unit not in (None, "Angstrom", "A"):
            raise DaskRDFError(
                f"the Universe was made with convert_units=False, so its lengths are in {unit}; "
                "make it without, and ask for that unit with length_unit"
            )
    if data_file is not None:
        for name in set(getattr(universe.atoms, "types", ())):
            if re.fullmatch(r"[-+]?\d*\.\d*(e[-+]?\d+)?", str(name)):
                raise DaskRDFError(
                    f"MDAnalysis has read {name} as an atom type of {data_file}; give it the "
                    "atom_style, or give daskrdf the file's name"
                )


def _second(reader: Any, kind: str, hints: Hints) -> Trajectory | None:
    name = reader.filename
    if kind not in _SECOND_READERS or not isinstance(name, str) or not Path(name).is_file():
        return None
    try:
        with silenced(), reading(name):
            second = _SECOND_READERS[kind](Path(name), hints)
    except DaskRDFError as error:
        if kind in _MISREAD:
            warn(f"the cell of {name} is taken as MDAnalysis gives it, which may be wrong: {error}")
        return None
    if (
        second is not None
        and len(reader) == 1 < second.n_frames
        and not isinstance(reader, MemoryReader)
    ):
        warn(
            f"{name} has {second.n_frames} frames and the Universe has one; for all, give the "
            "file's name"
        )
    return None if kind == "GROReader" else second


def _is_lost(frame: Frame, kind: str) -> bool:
    if frame.box is None:
        return False
    skewed = kind in ("GSDReader", "TRJReader") and np.abs(np.tril(frame.box, -1)).max() > 1e-6
    return skewed or not is_standard(frame.box)


@dataclass(frozen=True, eq=False)
class _Mended:
    reader: Reader
    starts: np.ndarray  # of the files
    seconds: tuple[tuple[Trajectory | None, str], ...]

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        first = self.reader.read(frames, in_memory)
        for part, numbers in by_part(frames, self.starts):
            second, kind = self.seconds[part]
            known = numbers < (second.n_frames if second else 0)
            again = second.read(numbers[known]) if second else iter(())
            for is_known in known:
                yield _mend(next(first), next(again), kind) if is_known else next(first)


def _mend(frame: Frame, own: Frame, kind: str) -> Frame:
    if kind == "DumpReader":  # MDAnalysis moves the origin to 0, and has options for the positions
        return replace(frame, box=own.box, periodic=own.periodic)
    if kind in ("XYZReader", "TRJReader") and own.positions.shape == frame.positions.shape:
        frame = replace(frame, positions=own.positions)  # i-PI's unit; a box of six numbers
    if own.box is None:
        return frame
    expected = own.box.T if kind == "DMSReader" else own.box  # it takes the columns for the vectors
    if not (frame.box is None or kind in _MISREAD or _same_shape(frame.box, expected)):
        return frame
    return replace(frame, box=own.box, periodic=own.periodic, origin=own.origin)


def _same_shape(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.allclose(one @ one.T, other @ other.T, atol=1e-4 * (one**2).max(), rtol=0))
