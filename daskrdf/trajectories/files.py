"""From file names to a trajectory."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from ..errors import DaskRDFError, one_line, warn
from .cp2k import with_cells
from .following import Model, follow
from .formats import FORMATS, format_named, format_of, is_mdanalysis, unread_format
from .lammps_data import unit_style
from .opening import check_file, plain_name
from .sequence import check_sequence
from .trajectory import Hints, Trajectory, chain, reading

_STRUCTURES = ("POSCAR", "CIF")  # several of these are frames, not a topology and its frames
_TOPOLOGIES = ("tpr", "psf", "prmtop", "parm7")  # endings of files that are never frames
_FRAMES = ("xtc", "trr", "dcd", "nc", "ncdf")  # and of those that never name their atoms


def open_files(paths: Sequence[Path], forced: str | None, hints: Hints) -> Trajectory:
    """A topology and its trajectories in order, or trajectories that need no topology."""
    for path in paths:
        check_file(path)
    found = [(path, format_of(path)) for path in paths]
    cells = [path for path, kind in found if kind == "CELL"]
    files = [(path, kind) for path, kind in found if kind != "CELL"]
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
    endings = [plain_name(path).suffix[1:].lower() for path, _ in files]
    topologies = [i for i, end in enumerate(endings) if end in _TOPOLOGIES and not files[i][1]]
    if len({files[i][0].resolve() for i in topologies}) > 1:
        first, second = (files[i][0] for i in topologies[:2])
        raise DaskRDFError(
            f"{first} and {second} are both topologies, and a run has one. For several runs give "
            "a mapping such as {'a': [topology, trajectory], 'b': […]}, or a TOML file of runs"
        )
    frames = [
        _chains(kind) or end in _FRAMES for (_, kind), end in zip(files, endings, strict=True)
    ]
    if frames.count(False) != 1 or not frames[0]:
        return files
    at = frames.index(False)
    nameless = endings[0] in _FRAMES and files[at][1] in ("GRO", "PDB")
    if at in topologies or files[at][1] == "DATA" or nameless:
        return [files[at], *files[:at], *files[at + 1 :]]
    return files


def _joined(parts: list[Trajectory]) -> Trajectory:
    whole = chain(parts)
    check_sequence(parts)
    return whole


def _chains(kind: str | None) -> bool:
    return kind in FORMATS and FORMATS[kind].chains


def _open(files: list[tuple[Path, str | None]], hints: Hints) -> Trajectory:
    (path, kind), *rest = files
    kinds = {kind for _, kind in files}
    if all(map(_chains, kinds)) or kinds <= set(_STRUCTURES):
        return _joined([_read(*file, hints) for file in files])
    model, own = _topology(path, kind, replace(hints, boxed=hints.boxed or bool(rest)))
    if not rest:
        if own is None:
            raise DaskRDFError("the topology has no coordinates; give a trajectory with it")
        if kind is None and model.universe is not None:
            from .mending import check_own_frame

            check_own_frame(model.universe)
        return follow(model, own) if kind in ("GRO", "PDB") else own
    others = [other for other, _ in rest]
    if kinds == {kind} and own and own.n_frames > 1 and not any(map(path.samefile, others)):
        warn(f"{path} is the topology, so its frames are left out; to count them, name it twice")
    if kinds == {"GSD"}:  # each frame has its own topology
        return _joined([_read(*file, hints) for file in rest])
    box = None if model.frame is None else model.frame.box
    units = unit_style(path) if kind == "DATA" else None
    hints = replace(hints, topology=path, n_atoms=model.n_atoms, box=box, units=units)
    return _joined([_after(model, *file, hints) for file in rest])


def _after(model: Model, path: Path, kind: str | None, hints: Hints) -> Trajectory:
    """LAMMPS writes its lengths as they are, also into formats that have a unit of their own."""
    trajectory = follow(model, _read_after(model, path, kind, hints), kind == "LAMMPSDUMP")
    if hints.units in (None, "real", "metal") or kind == "LAMMPSDUMP":
        return trajectory
    if hints.units != "lj" or path.suffix.lower() == ".xtc":
        raise DaskRDFError(
            f"{model.name} is in LAMMPS's {hints.units} units, and {path} cannot say so; give a "
            "dump"
        )
    return replace(trajectory, length_units="σ")


def _read(path: Path, kind: str | None, hints: Hints) -> Trajectory:
    with reading(str(path)):
        return FORMATS[str(kind)].read(path, hints)


def _topology(path: Path, kind: str | None, hints: Hints) -> tuple[Model, Trajectory | None]:
    """A file's atoms, and its frames if it has any."""
    if kind in FORMATS:
        own = _read(path, kind, hints)
    elif kind is None and (unread := unread_format(path)):
        raise DaskRDFError(f"{path} is {unread}")
    elif kind is None and not is_mdanalysis(path):
        raise DaskRDFError(
            f"the name of {path} does not tell its format; rename it, or say it with "
            "Source(..., format=...) (--format). If ASE reads it, convert it to extended XYZ"
        )
    else:
        from MDAnalysis import Universe

        from .mending import mended
        from .xtc import check_unbroken

        check_unbroken(path)
        with reading(str(path)):
            universe = Universe(str(path), topology_format=kind, format=kind)
            if not hasattr(universe, "trajectory"):
                return Model(str(path), universe, None), None
            own = replace(mended(universe.trajectory, hints), topology=universe)
    return Model(str(path), own.topology, deepcopy(own.first)), own


def _read_after(model: Model, path: Path, kind: str | None, hints: Hints) -> Trajectory:
    if kind in FORMATS:
        return _read(path, kind, hints)
    if unread := unread_format(path):
        raise DaskRDFError(f"{path} is {unread}")
    from MDAnalysis.coordinates.core import get_reader_for

    from .mending import mended
    from .xtc import check_unbroken

    check_unbroken(path)
    try:
        with get_reader_for(str(path), format=kind)(str(path), n_atoms=model.n_atoms) as reader:
            return mended(reader, hints)
    except DaskRDFError:
        raise
    except Exception as error:
        raise DaskRDFError(
            f"cannot read {path} with the topology {model.name} ({one_line(error)}); "
            "give whole files from the same system"
        ) from error
