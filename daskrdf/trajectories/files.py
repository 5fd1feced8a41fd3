"""Open a list of file names as one trajectory."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from ..errors import DaskRDFError, warn
from ..text.failures import reading
from ..text.opening import check_file, plain_name
from .following import Topology, follow
from .formats.cp2k import with_cells
from .formats.lammps.data import unit_style
from .formats.recognition import check_readable, format_of
from .formats.registry import FORMATS, format_named
from .sequence import check_sequence
from .trajectory import Hints, Trajectory, chain

_STRUCTURES = ("POSCAR", "CIF")  # several of these are frames, not a topology and its frames
_TOPOLOGIES = ("TPR", "PSF", "PRMTOP", "PARM7")  # formats that are never a run's frames
_FRAMES = ("XTC", "TRR", "DCD", "NCDF")  # formats that need a topology to name their atoms


def open_files(paths: Sequence[Path], forced: str | None, hints: Hints) -> Trajectory:
    """Open a topology and its trajectories in order, or trajectories that need no topology.

    ``forced`` is the format that the user names for the trajectories.
    """
    for path in paths:
        check_file(path)
    recognised = [(path, format_of(path)) for path in paths]
    cells = [path for path, kind in recognised if kind == "CELL"]
    files = [(path, kind) for path, kind in recognised if kind != "CELL"]
    if not files:
        raise DaskRDFError(f"{cells[0]} is read as CP2K's cells; give their trajectory with it")
    files = _topology_first(files)
    if forced is not None:
        first = 0 if len(files) == 1 or _chains(files[0][1]) else 1
        files[first:] = [(path, format_named(forced)) for path, _ in files[first:]]
    trajectory = _open(files, replace(hints, boxed=hints.boxed or bool(cells)))
    return with_cells(trajectory, cells) if cells else trajectory


def _topology_first(files: list[tuple[Path, str | None]]) -> list[tuple[Path, str | None]]:
    """Move a topology to the front if it follows its trajectories, and refuse a second one."""
    kinds = [kind or plain_name(path).suffix[1:].upper() for path, kind in files]
    topologies = [i for i, kind in enumerate(kinds) if kind in _TOPOLOGIES]
    if len({files[i][0].resolve() for i in topologies}) > 1:
        first, second = (files[i][0] for i in topologies[:2])
        raise DaskRDFError(
            f"{first} and {second} are both topologies, and a run has one. For several runs give "
            "a mapping such as {'a': [topology, trajectory], 'b': […]}, or a TOML file of runs"
        )
    frames = [_chains(kind) or kind in _FRAMES for kind in kinds]
    if frames.count(False) != 1 or not frames[0]:
        return files
    at = frames.index(False)
    nameless = kinds[0] in _FRAMES and kinds[at] in ("GRO", "PDB")
    if at in topologies or kinds[at] == "DATA" or nameless:
        return [files[at], *files[:at], *files[at + 1 :]]
    return files


def _joined(parts: list[Trajectory]) -> Trajectory:
    whole = chain(parts)
    check_sequence(parts)
    return whole


def _chains(kind: str | None) -> bool:
    """Return whether the first file of this format in a list gives frames, not only a topology."""
    return kind in FORMATS and FORMATS[kind].chains


def _open(files: list[tuple[Path, str | None]], hints: Hints) -> Trajectory:
    """Open files of known formats, taking the first as the topology unless all can be chained."""
    (path, kind), *later_files = files
    kinds = {kind for _, kind in files}
    if all(map(_chains, kinds)) or kinds <= set(_STRUCTURES):
        return _joined([_read(*file, hints) for file in files])
    topology, topology_frames = _topology(
        path, kind, replace(hints, boxed=hints.boxed or bool(later_files))
    )
    if not later_files:
        if topology_frames is None:
            raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
        return follow(topology, topology_frames) if kind in ("GRO", "PDB") else topology_frames
    others = [other for other, _ in later_files]
    if (
        kinds == {kind}
        and topology_frames
        and topology_frames.n_frames > 1
        and not any(map(path.samefile, others))
    ):
        warn(f"{path} is the topology, so its frames are left out; to count them, name it twice")
    if kinds == {"GSD"}:  # each frame has its own topology
        return _joined([_read(*file, hints) for file in later_files])
    box = None if topology.frame is None else topology.frame.box
    units = unit_style(path) if kind == "DATA" else None
    hints = replace(hints, topology=path, n_atoms=topology.n_atoms, box=box, units=units)
    return _joined([_open_following(topology, *file, hints) for file in later_files])


def _open_following(topology: Topology, path: Path, kind: str | None, hints: Hints) -> Trajectory:
    """Read a trajectory that follows a topology, in the unit that a LAMMPS data file implies.

    LAMMPS writes its lengths unconverted, even into formats that have a unit of their own.
    """
    trajectory = follow(topology, _read_after(topology, path, kind, hints))
    if hints.units in (None, "real", "metal") or trajectory.from_lammps:
        return trajectory
    if hints.units != "lj" or kind == "XTC":
        raise DaskRDFError(
            f"{topology.name} is in LAMMPS's {hints.units} units, and {path} cannot record such "
            "units; give a LAMMPS dump"
        )
    return replace(trajectory, length_units="σ")


def _read(path: Path, kind: str | None, hints: Hints) -> Trajectory:
    with reading(str(path)):
        return FORMATS[str(kind)].read(path, hints)


def _topology(path: Path, kind: str | None, hints: Hints) -> tuple[Topology, Trajectory | None]:
    """Return a file's atoms, and its frames if it has any."""
    if kind in FORMATS:
        trajectory = _read(path, kind, hints)
        return Topology(str(path), trajectory.topology, deepcopy(trajectory.first)), trajectory
    if kind is None:
        check_readable(path)
    from .mdanalysis.handover import open_topology

    return open_topology(path, kind, hints)


def _read_after(topology: Topology, path: Path, kind: str | None, hints: Hints) -> Trajectory:
    if kind in FORMATS:
        return _read(path, kind, hints)
    if kind is None:
        check_readable(path)
    from .mdanalysis.handover import open_frames

    return open_frames(topology, path, kind, hints)
