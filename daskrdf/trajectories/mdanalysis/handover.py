"""Hand files to MDAnalysis: topologies, and the formats that have no reader here."""

from copy import deepcopy
from dataclasses import replace
from io import BytesIO
from pathlib import Path

from MDAnalysis import Universe
from MDAnalysis.coordinates.core import get_reader_for
from MDAnalysis.lib.util import NamedStream
from MDAnalysis.topology.TPRParser import TPRParser

from ...errors import DaskRDFError, warn
from ...text.failures import reading, unreadable
from ..following import Topology
from ..formats.gromacs.tpr import read_tpr, warn_of_no_frame
from ..frame import lengths_and_angles
from ..trajectory import Hints, Trajectory
from .corrections import mended


def open_topology(path: Path, kind: str | None, hints: Hints) -> tuple[Topology, Trajectory | None]:
    """Return a file's atoms, and its frames if it has any."""
    with reading(str(path)):
        if kind == "TPR":
            return _open_tpr(path)
        universe = Universe(str(path), topology_format=kind, format=kind)
        if len(getattr(universe, "models", ())) > 1:  # as in MMTF
            warn(
                f"the models in {path} are read as one frame, so their atoms overlap; select one, "
                "as with 'model 0'"
            )
        if kind == "MMCIF" and not hints.boxed:
            warn(
                f"of {path}, only the first model is read, with no space group and with the cell "
                "in its standard orientation; if that is not the system, give a PDB file"
            )
        if not hasattr(universe, "trajectory"):
            return Topology(str(path), universe, None), None
        trajectory = replace(mended(universe.trajectory, hints), topology=universe)
    return Topology(str(path), universe, deepcopy(trajectory.first)), trajectory


def open_frames(topology: Topology, path: Path, kind: str | None, hints: Hints) -> Trajectory:
    try:
        with get_reader_for(str(path), format=kind)(str(path), n_atoms=topology.n_atoms) as reader:
            return mended(reader, hints)
    except DaskRDFError:
        raise
    except Exception as error:
        what = f"{path} with the topology {topology.name}"
        raise unreadable(what, error, "give whole files from the same system") from error


def _open_tpr(path: Path) -> tuple[Topology, Trajectory | None]:
    molecules, frame = read_tpr(path)
    universe = Universe(TPRParser(NamedStream(BytesIO(molecules), str(path))).parse())
    if frame is None:
        warn_of_no_frame(path)
        return Topology(str(path), universe, None), None
    shape = None if frame.box is None else lengths_and_angles(frame.box)
    universe.load_new(frame.positions[None].copy(), order="fac", dimensions=shape)
    trajectory = replace(Trajectory.of(str(path), [frame]), topology=universe)
    return Topology(str(path), universe, frame, frame.periodic), trajectory
