"""The table of formats. Any that is not in it goes to MDAnalysis."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from . import amber, ase, dlpoly, gro, gsd, h5md, lammps_data, lammps_dump, pdb, table, vasp, xyz
from .decoding import decoded, encoding_of
from .delimited import is_table
from .opening import open_bytes, plain_name
from .trajectory import Hints, Trajectory, reading


class Format(NamedTuple):
    read: Callable[[Path, Hints], Trajectory]
    endings: str = ""  # each is also a name for the format
    names: str = ""  # of files with no ending that is known
    chains: bool = False  # in a list of such files the first is no topology, and its frames count


FORMATS = {
    "LAMMPSDUMP": Format(lammps_dump.read_dump, "lammpstrj lammpsdump dump", chains=True),
    "XYZ": Format(xyz.read_xyz, "xyz extxyz", chains=True),
    "XDATCAR": Format(vasp.read_xdatcar, names="XDATCAR", chains=True),
    "TRAJ": Format(ase.read_traj, "traj", chains=True),
    "POSCAR": Format(vasp.read_poscar, "vasp poscar contcar", "POSCAR CONTCAR"),
    "CIF": Format(ase.read_cif, "cif"),
    "DATA": Format(lammps_data.read_data, "data"),
    "GRO": Format(gro.read_gro, "gro"),
    "PDB": Format(pdb.read_pdb, "pdb ent"),
    "HISTORY": Format(dlpoly.read_history, "history", "HISTORY"),
    "CONFIG": Format(dlpoly.read_config, "config", "CONFIG REVCON"),
    "MDCRD": Format(amber.read_mdcrd, "mdcrd trj crdbox"),
    "INPCRD": Format(amber.read_restart, "inpcrd restrt rst7 rst"),
    "GSD": Format(gsd.read_gsd, "gsd"),
    "H5MD": Format(h5md.read_h5md, "h5md"),
    "CSV": Format(table.read_table, "csv tsv", chains=True),
}
_BY_ENDING = {end.upper(): name for name, one in FORMATS.items() for end in one.endings.split()}
_XYZ = re.compile(r"\s*\d+ *\r?\n.*\n *[A-Za-z]+( +\S+){3}")
_BY_ASE = "which is not read; convert it to extended XYZ with ASE (ase convert FILE run.xyz)"
# Formats that are not read: a pattern for the start of the file, and what to tell the user.
_UNREAD = {
    r"\ACDF\x05": "NetCDF of the kind CDF-5; convert it with nccopy -k 2, or give a text dump",
    r"<modeling>": f"VASP's vasprun.xml, {_BY_ASE}, or give the XDATCAR",
    r"\A\s*vasp\.\d": f"VASP's OUTCAR, {_BY_ASE}, or give the XDATCAR",
    r"(?s)BEGIN header.*<-- [ERh]": f"output of CASTEP, {_BY_ASE}",
    r"Program PWSCF": f"output of Quantum ESPRESSO, {_BY_ASE}",
    r'(?m)^\s*(#include\s+"|\[\s*(defaults|moleculetype)\s*\])': (
        "a GROMACS topology in text; give the TPR that grompp makes of it"
    ),
}


def format_named(name: str) -> str:
    return _BY_ENDING.get(name.upper(), name.upper())


def is_mdanalysis(path: Path) -> bool:
    if not (ending := plain_name(path).suffix[1:].upper()):
        return False
    from MDAnalysis import _PARSERS, _READERS

    return ending in _READERS or ending in _PARSERS


def unread_format(path: Path) -> str | None:
    """Name a known format that is not read, with a way out."""
    if plain_name(path).suffix.lower() == ".itp":  # MDAnalysis reads those
        return None
    start = _start(path, 2**13)
    return next((words for pattern, words in _UNREAD.items() if re.search(pattern, start)), None)


def format_of(path: Path) -> str | None:
    """By the name, and by the start of the file where a name is shared or says nothing."""
    name, start = plain_name(path), _start(path, 2**13)
    ending = format_named(name.suffix[1:])
    if ending == "XYZ" and xyz.is_tinker(start.splitlines()):
        return "TXYZ"
    if ending == "CIF" and "_atom_site.Cartn_x" in _start(path, 2**23):
        return "MMCIF"
    if ending in ("MDCRD", "INPCRD") and start.startswith("CDF"):
        return "NCDF"
    if start.lstrip().startswith("ITEM:"):
        return "LAMMPSDUMP"
    if re.search(r"(?m)^\s*\d+\s+atom types", start) and re.search(r"xlo\s+xhi|\savec\b", start):
        return "DATA"
    if ending == "MDCRD" and _XYZ.match(start):  # as xtb names its trajectories
        return "XYZ"
    if ending in FORMATS or ending == "CELL":
        return ending
    if is_mdanalysis(path):
        return None
    named = (k for k, f in FORMATS.items() for n in f.names.split() if n in name.name.upper())
    return next(named, None) or ("CSV" if is_table(start.splitlines()) else None)


def _start(path: Path, size: int) -> str:
    with reading(str(path)), suppress(EOFError), open_bytes(path) as file:
        content = file.read(size)
        binary = content.startswith(b"CDF")  # NetCDF, whose zeros would pass for UTF-16
        return content.decode("latin-1") if binary else decoded(content, encoding_of(content))
    return ""
