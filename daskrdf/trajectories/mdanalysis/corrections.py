"""Correct the frames that MDAnalysis reads, by taking what it loses from the file again.

MDAnalysis keeps a cell as lengths and angles, and so loses its orientation. It has no periodicity,
and misreads the cells of some formats.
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
from . import cell_vectors
from .universe import from_reader, parts_of

# The function that reads a file a second time, by the class of MDAnalysis's reader.
_SECOND_READERS: dict[str, Callable[[Path, Hints], Trajectory | None]] = {
    "ConfigReader": FORMATS["CONFIG"].read,
    "DCDReader": cell_vectors.dcd_cells,
    "DMSReader": cell_vectors.dms_cells,
    "DumpReader": FORMATS["LAMMPSDUMP"].read,
    "FHIAIMSReader": cell_vectors.aims_cells,
    "GROReader": FORMATS["GRO"].read,
    "GSDReader": FORMATS["GSD"].read,
    "H5MDReader": FORMATS["H5MD"].read,
    "HistoryReader": FORMATS["HISTORY"].read,
    "INPReader": FORMATS["INPCRD"].read,
    "PDBReader": FORMATS["PDB"].read,
    "TRJReader": FORMATS["MDCRD"].read,
    "TRRReader": cell_vectors.trr_cells,
    "XTCReader": cell_vectors.xtc_cells,
    "XYZReader": FORMATS["XYZ"].read,
}
# These readers misread cells. With any other, a box whose shape differs from the file's is one that
# the user has set.
_MISREAD = ("DCDReader", "DumpReader", "GSDReader", "HistoryReader", "TRJReader")


def from_universe(universe: Universe) -> Trajectory:
    if not hasattr(universe, "trajectory"):
        raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
    name = getattr(universe, "filename", None)
    topology = Path(name) if isinstance(name, str | Path) and Path(name).is_file() else None
    kind = None if topology is None else format_of(topology)
    _check_units_and_types(universe, topology if kind == "DATA" else None)
    _check_own_frame(universe)
    hints = Hints(topology=topology, n_atoms=len(universe.atoms))
    trajectory = _unchanged_xdr(universe.trajectory, hints) or mended(universe.trajectory, hints)
    if topology is not None and kind == "TPR":
        if (tpr_frame := read_tpr(topology)[1]) is None:
            warn_of_no_frame(topology)
        trajectory = periodic_in("xyz" if tpr_frame is None else tpr_frame.periodic, trajectory)
    return replace(trajectory, topology=universe, has_user_universe=True)


def _unchanged_xdr(reader: Any, hints: Hints) -> Trajectory | None:
    """Open an XTC or TRR file with our own reader, if the Universe does not change its frames."""
    if type(reader).__name__ not in ("XTCReader", "TRRReader") or reader.transformations:
        return None
    changed = (
        reader._sub is not None or reader._kwargs.get("dt") or reader.ts.data.get("time_offset")
    )
    if changed or not reader.convert_units:
        return None
    with reading(reader.filename):
        trajectory = FORMATS[reader.format].read(Path(reader.filename), hints)
    return (
        trajectory if trajectory.n_frames <= len(reader) else None
    )  # else the file has grown since


def mended(reader: Any, hints: Hints) -> Trajectory:
    """Return the frames of an MDAnalysis reader, with cells and periodicity from the files."""
    trajectory, parts = from_reader(reader), parts_of(reader)
    kinds = [_class_of(part).__name__ for part in parts]
    for part in parts:
        _check_order(part)
    rereads = [_reread(part, kind, hints) for part, kind in zip(parts, kinds, strict=True)]
    if not any(rereads) or sum(map(len, parts)) != len(reader):
        return trajectory
    if isinstance(reader, MemoryReader) or reader.transformations:
        for reread, kind in zip(rereads, kinds, strict=True):
            if reread is not None and _is_lost(reread.first, kind):
                warn(
                    "MDAnalysis has lost the shape or the orientation of the cell of "
                    f"{reread.name}, and these frames are no longer the file's, so it cannot be "
                    "restored and distances may be wrong; give the file's name, or the box"
                )
        return trajectory
    starts = np.cumsum([0, *map(len, parts)])
    available = [reread for reread in rereads if reread is not None]
    combined = _Mended(trajectory.reader, starts, tuple(zip(rereads, kinds, strict=True)))
    text = isinstance(available[0].reader, TextReader)
    return replace(trajectory, reader=combined, plane=available[0].plane, text=text)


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
    """Return a reader's class, or for frames moved into memory the class that they came from."""
    if isinstance(reader, MemoryReader) and isinstance(reader.filename, str):
        with suppress(TypeError, ValueError):
            return get_reader_for(reader.filename)
    return type(reader)


def _check_units_and_types(universe: Universe, data_file: Path | None) -> None:
    """Refuse a Universe whose lengths are not in Å, or whose LAMMPS data file was misread."""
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


def _reread(reader: Any, kind: str, hints: Hints) -> Trajectory | None:
    """Open a reader's file a second time, or return None if that has nothing to add."""
    name = reader.filename
    if kind not in _SECOND_READERS or not isinstance(name, str) or not Path(name).is_file():
        return None
    try:
        with silenced(), reading(name):
            reread = _SECOND_READERS[kind](Path(name), hints)
    except DaskRDFError as error:
        if kind in _MISREAD:
            warn(f"the cell of {name} is taken as MDAnalysis gives it, which may be wrong: {error}")
        return None
    if (
        reread is not None
        and len(reader) == 1 < reread.n_frames
        and not isinstance(reader, MemoryReader)
    ):
        warn(
            f"{name} has {reread.n_frames} frames and the Universe has one, so only that one is "
            "analysed; for all, give the file's name"
        )
    return None if kind == "GROReader" else reread


def _is_lost(frame: Frame, kind: str) -> bool:
    """Return whether MDAnalysis loses the shape or the orientation of this frame's cell."""
    if frame.box is None:
        return False
    skewed = kind in ("GSDReader", "TRJReader") and np.abs(np.tril(frame.box, -1)).max() > 1e-6
    return skewed or not is_standard(frame.box)


@dataclass(frozen=True, eq=False)
class _Mended:
    """A reader that corrects each of MDAnalysis's frames from a second reading of the file."""

    reader: Reader
    starts: np.ndarray  # the number of each file's first frame
    rereads: tuple[tuple[Trajectory | None, str], ...]  # each file, and MDAnalysis's class for it

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        originals = self.reader.read(frames, in_memory)
        for part, numbers in by_part(frames, self.starts):
            reread, kind = self.rereads[part]
            known = numbers < (reread.n_frames if reread else 0)
            corrections = reread.read(numbers[known]) if reread else iter(())
            for is_known in known:
                yield (
                    _mend(next(originals), next(corrections), kind) if is_known else next(originals)
                )


def _mend(frame: Frame, reread: Frame, kind: str) -> Frame:
    """Correct one of MDAnalysis's frames from the same frame as it was read again."""
    if kind == "DumpReader":  # MDAnalysis moves the origin to 0, and has options for the positions
        return replace(frame, box=reread.box, periodic=reread.periodic)
    if kind in ("XYZReader", "TRJReader") and reread.positions.shape == frame.positions.shape:
        # MDAnalysis misses i-PI's unit, and misreads Amber frames whose box has six numbers.
        frame = replace(frame, positions=reread.positions)
    if reread.box is None:
        return frame
    # MDAnalysis takes the columns of a DMS cell for its vectors.
    expected = reread.box.T if kind == "DMSReader" else reread.box
    if not (frame.box is None or kind in _MISREAD or _same_shape(frame.box, expected)):
        return frame
    return replace(frame, box=reread.box, periodic=reread.periodic, origin=reread.origin)


def _same_shape(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(
        np.allclose(first @ first.T, second @ second.T, atol=1e-4 * (first**2).max(), rtol=0)
    )
