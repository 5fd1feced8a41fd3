"""From file names to a trajectory: the table of formats."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from MDAnalysis import Universe

from ..errors import DaskRDFError, one_line
from .lammps_dump import read_dump
from .text import open_bytes, plain_name
from .trajectory import Trajectory, chain, reading
from .universe import from_universe
from .vasp import read_xdatcar
from .xyz import read_xyz

# Formats whose frames label their own atoms. Any other goes to MDAnalysis.
_READERS: dict[str, Callable[[Path], Trajectory]] = {
    "LAMMPSDUMP": read_dump,
    "XYZ": read_xyz,
    "EXTXYZ": read_xyz,
    "XDATCAR": read_xdatcar,
}
_ENDINGS = {
    ".lammpstrj": "LAMMPSDUMP",
    ".lammpsdump": "LAMMPSDUMP",
    ".dump": "LAMMPSDUMP",
    ".xyz": "XYZ",
    ".extxyz": "XYZ",
}


def open_files(paths: Sequence[Path], forced: str | None) -> Trajectory:
    """A topology and its trajectories in order, or trajectories that need no topology."""
    for path in paths:
        check_file(path)
    kinds = [_format(path) for path in paths]
    if forced is not None:
        first = 0 if len(paths) == 1 or kinds[0] in _READERS else 1
        kinds[first:] = [forced.upper()] * (len(paths) - first)
    if all(kind in _READERS for kind in kinds):
        return chain([_READERS[str(kind)](path) for path, kind in zip(paths, kinds, strict=True)])

    with reading(str(paths[0])):
        universe = Universe(str(paths[0]), topology_format=kinds[0], format=kinds[0])
    if len(paths) == 1:
        return from_universe(universe)
    parts = [
        _follow(universe, paths[0], path, kind)
        for path, kind in zip(paths[1:], kinds[1:], strict=True)
    ]
    return chain(parts)


def check_file(path: Path) -> None:
    if not path.is_file():
        raise DaskRDFError(f"there is no file {path}; check the name")
    if not path.stat().st_size:
        raise DaskRDFError(f"{path} is empty; check the name")


def _follow(universe: Universe, topology: Path, path: Path, kind: str | None) -> Trajectory:
    try:
        if kind not in _READERS:
            return from_universe(universe.load_new(str(path), format=kind), from_file=True)
        trajectory = _READERS[kind](path)
        positions = next(trajectory.read(range(1))).positions
        if len(positions) != len(universe.atoms):
            raise ValueError(f"{len(positions)} atoms, not {len(universe.atoms)}")
        universe.load_new(positions)
        return replace(trajectory, topology=universe)
    except DaskRDFError:
        raise
    except Exception as error:
        raise DaskRDFError(
            f"cannot read {path} with the topology {topology} ({one_line(error)}); "
            "give whole files from the same system"
        ) from error


def _format(path: Path) -> str | None:
    name = plain_name(path)
    if name.suffix.lower() in _ENDINGS:
        return _ENDINGS[name.suffix.lower()]
    if "XDATCAR" in name.name.upper():
        return "XDATCAR"
    with reading(str(path)), open_bytes(path) as file:
        return "LAMMPSDUMP" if file.read(5) == b"ITEM:" else None
