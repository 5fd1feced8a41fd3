"""List the formats that are read here. Any other goes to MDAnalysis."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..tracking import table
from ..trajectory import Hints, Trajectory
from . import amber, ase, castep, dlpoly, gsd, h5md, mdtraj, netcdf, pdb, xyz
from .gromacs import gro, trr, xtc
from .lammps import data, dump
from .vasp import outcar, poscar, vasprun


class Format(NamedTuple):
    read: Callable[[Path, Hints], Trajectory]
    endings: str = ""  # file endings, each of which is also a name for the format
    names: str = ""  # words in a file's name that tell the format if its ending does not
    # True if the first of several such files gives frames, not only a topology.
    chains: bool = False


FORMATS = {
    "LAMMPSDUMP": Format(dump.read_dump, "lammpstrj lammpsdump dump", chains=True),
    "XYZ": Format(xyz.read_xyz, "xyz extxyz", chains=True),
    "XDATCAR": Format(poscar.read_xdatcar, names="XDATCAR", chains=True),
    "TRAJ": Format(ase.read_traj, "traj", chains=True),
    "POSCAR": Format(poscar.read_poscar, "vasp poscar contcar", "POSCAR CONTCAR"),
    "VASPRUN": Format(vasprun.read_vasprun, names="VASPRUN", chains=True),
    "OUTCAR": Format(outcar.read_outcar, names="OUTCAR", chains=True),
    "CASTEP-MD": Format(castep.read_castep, "geom", chains=True),
    "ESPRESSO": Format(partial(ase.read_by_ase, "espresso-out"), "pwo", chains=True),
    "ASE": Format(partial(ase.read_by_ase, None), chains=True),
    "CIF": Format(ase.read_cif, "cif"),
    "DATA": Format(data.read_data, "data"),
    "GRO": Format(gro.read_gro, "gro"),
    "PDB": Format(pdb.read_pdb, "pdb ent"),
    "XTC": Format(xtc.read_xtc, "xtc"),
    "TRR": Format(trr.read_trr, "trr"),
    "HISTORY": Format(dlpoly.read_history, "history", "HISTORY"),
    "CONFIG": Format(dlpoly.read_config, "config", "CONFIG REVCON"),
    "MDCRD": Format(amber.read_mdcrd, "mdcrd trj crdbox", "MDCRD"),
    "INPCRD": Format(amber.read_restart, "inpcrd restrt rst7 rst", "INPCRD RESTRT"),
    "NCDF": Format(netcdf.read_netcdf, "nc ncdf ncrst netcdf"),
    "GSD": Format(gsd.read_gsd, "gsd"),
    "H5MD": Format(h5md.read_h5md, "h5md"),
    "MDTRAJ": Format(mdtraj.read_mdtraj, chains=True),
    "CSV": Format(table.read_table, "csv tsv", chains=True),
}
_BY_ENDING = {end.upper(): name for name, spec in FORMATS.items() for end in spec.endings.split()}


def format_named(name: str) -> str:
    return _BY_ENDING.get(name.upper(), name.upper())
