"""A few small systems, and each written in every format: by a real program where one is at hand.

A writer takes a system and a folder, and returns the files. The species are Na and Cl, or types 1
and 2.
"""

import json
import shutil
import sqlite3
import struct
import subprocess
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import ase.constraints
import ase.io
import gsd.hoomd
import h5py
import MDAnalysis as mda
import numpy as np
import xarray as xr
from ase import Atoms
from ase.cell import Cell
from MDAnalysis.lib.formats.libdcd import DCDFile
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile
from oracles import run_lammps
from scipy.io import netcdf_file
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

SYMBOLS = ["Na"] * 6 + ["Cl"] * 8
TYPES = [1] * 6 + [2] * 8
N = len(SYMBOLS)
SHUFFLED = np.random.default_rng(0).permutation(N).tolist()
BOHR = 0.529177211


@dataclass(frozen=True)
class System:
    fractions: np.ndarray  # (frame, atom, 3)
    cells: np.ndarray
    origin: np.ndarray
    periodic: tuple = (True, True, True)
    flat: bool = False

    @property
    def positions(self):
        return self.origin + self.fractions @ self.cells

    @property
    def shapes(self):
        return [Cell(cell).cellpar() for cell in self.cells]

    def __iter__(self):
        return zip(range(len(self.cells)), self.positions, self.cells, strict=True)

    def first(self):
        return replace(self, fractions=self.fractions[:1], cells=self.cells[:1])


def _systems():
    fractions = np.random.default_rng(1).uniform(0.02, 0.98, (3, N, 3))
    skewed = np.array([[8, 0, 0], [-2.5, 9, 0], [1.5, 3, 8.5]])
    growing = np.array([1, 1.06, 1.13])[:, None, None] * skewed + [
        [[0]],
        [[0.2]],
        [[0.4]],
    ] * np.tri(3, k=-1)
    turn = Rotation.from_rotvec([0.9, -1.3, 0.5]).as_matrix()
    upright = np.array([[[8, 0, 0], [-2.5, 9, 0], [0, 0, 7]]] * 3)
    zero = np.zeros(3)
    return {
        "skewed": System(fractions, np.array([skewed] * 3), zero),
        "changing": System(fractions, growing, zero),
        "shifted": System(fractions, growing, np.array([-13.0, 4.5, 21])),
        "rotated": System(fractions, growing @ turn, zero),
        "open": System(fractions, upright, zero, (True, True, False)),
        "flat": System(fractions * [1, 1, 0], upright, zero, flat=True),
    }


SYSTEMS = _systems()


class Writer(NamedTuple):
    format: str  # as docs/reference/formats.md names it
    write: Callable
    holds: set  # the systems that the format can hold, beyond the first three
    one_frame: bool
    program: str | None
    keeps_axes: bool  # the positions are written as they are, not wrapped or moved
    as_universe: dict | None  # the options with which MDAnalysis opens the files too


WRITERS = {}


def writer(format, holds="", one_frame=False, program=None, keeps_axes=True, as_universe=None):
    def register(write):
        own = {"skewed", "changing", "shifted", *holds.split()}
        own -= {name[1:] for name in own if name.startswith("-")}
        WRITERS[write.__name__] = Writer(
            format, write, own, one_frame, program, keeps_axes, as_universe
        )
        return write

    return register


def is_available(one):
    return one.program is None or shutil.which(one.program)


def text(path, lines):
    path.write_text("\n".join([*lines, ""]))
    return path


def row(values, form="{:.7f}", between=" "):
    return between.join(form.format(value) for value in np.ravel(values))


# ASE


def images(system):
    return [Atoms(SYMBOLS, x, cell=cell, pbc=system.periodic) for _, x, cell in system]


def by_ase(system, path, **options):
    ase.io.write(path, images(system), **options)
    return [path]


@writer("XYZ", "rotated open flat", as_universe={"format": "XYZ", "topology_format": "XYZ"})
def extended_xyz(system, folder):
    return by_ase(system, folder / "run.xyz")


@writer("ASE", "rotated open flat")
def ase_trajectory(system, folder):
    return by_ase(system, folder / "run.traj")


@writer("ASE", "rotated open flat")
def ase_atoms(system, folder):
    return images(system)


@writer("POSCAR", "rotated", one_frame=True)
def poscar_cartesian(system, folder):
    return by_ase(system, folder / "POSCAR", format="vasp")


@writer("POSCAR", "rotated", keeps_axes=False)
def contcars_with_constraints(system, folder):
    paths = [folder / f"CONTCAR_{i}" for i in range(3)]
    for atoms, path in zip(images(system), paths, strict=True):
        atoms.set_constraint(ase.constraints.FixAtoms([0]))
        ase.io.write(path, atoms, format="vasp", direct=True)
    return paths


@writer("XDATCAR", "rotated", keeps_axes=False)
def xdatcar(system, folder):
    parts = [images(system)] if (system.cells == system.cells[0]).all() else zip(images(system))
    with (folder / "XDATCAR").open("w") as file:
        for part in parts:
            ase.io.write(file, list(part), format="vasp-xdatcar")
    return [folder / "XDATCAR"]


@writer("CIF", "rotated", keeps_axes=False)
def cif(system, folder):
    return by_ase(system, folder / "crystal.cif")


@writer("PDB", "rotated", keeps_axes=False, as_universe={})
def pdb_by_ase(system, folder):
    return by_ase(system, folder / "run.pdb", format="proteindatabank")


@writer("LAMMPS data", one_frame=True, keeps_axes=False)
def data_by_ase(system, folder):
    options = {"format": "lammps-data", "specorder": ["Na", "Cl"], "atom_style": "charge"}
    return by_ase(system, folder / "system.lmp", **options)


@writer("DL_POLY", "rotated", one_frame=True, as_universe={})
def config_by_ase(system, folder):
    return by_ase(system, folder / "CONFIG", format="dlp4")


@writer("FHI-aims", "rotated", one_frame=True, as_universe={})
def aims(system, folder):
    lines = [f"lattice_vector {row(vector)}" for vector in system.cells[0]]
    atoms = [f"atom {row(x)} {name}" for name, x in zip(SYMBOLS, system.positions[0], strict=True)]
    return [text(folder / "geometry.in", lines + atoms)]


@writer("any other of ASE", "rotated")
def xsf(system, folder):
    return by_ase(system, folder / "run.xsf")


@writer("any other of ASE", "rotated -shifted", keeps_axes=False)
def atomeye_files(system, folder):
    paths = [folder / f"run.{step}" for step in range(3)]
    for atoms, path in zip(images(system), paths, strict=True):
        ase.io.write(path, atoms, format="cfg")
    return paths


@writer("any other of ASE", "rotated", one_frame=True)
def castep_cell(system, folder):
    return by_ase(system, folder / "salt.cell")


@writer("any other of ASE", "rotated", one_frame=True)
def espresso_input(system, folder):
    potentials = {"Na": "Na.upf", "Cl": "Cl.upf"}
    return by_ase(system, folder / "md.in", format="espresso-in", pseudopotentials=potentials)


# Ab initio programs, in the layouts of their real output


@writer("vasprun.xml", "rotated", keeps_axes=False)
def vasprun_with_learned_steps(system, folder):
    def varray(name, rows):
        return [f'<varray name="{name}" >', *(f"<v> {row(v)} </v>" for v in rows), "</varray>"]

    def structure(step, name=""):
        crystal = ["<crystal>", *varray("basis", system.cells[step]), "</crystal>"]
        positions = varray("positions", system.fractions[step])
        return [f"<structure{name}>", *crystal, *positions, "</structure>"]

    atoms = [f"<rc><c>{name}</c><c>{t}</c></rc>" for name, t in zip(SYMBOLS, TYPES, strict=True)]
    lines = ['<?xml version="1.0" encoding="ISO-8859-1"?>', "<modeling>", "<atominfo>"]
    lines += ['<array name="atoms" >', "<set>", *atoms, "</set>", "</array>", "</atominfo>"]
    lines += structure(0, ' name="initialpos" ')
    for step, x, _ in system:
        own = [*structure(step), *varray("forces", -x)]
        lines += own if step else ["<calculation>", *own, "</calculation>"]
    lines += [*structure(-1, ' name="finalpos" '), "</modeling>"]
    return [text(folder / "md.xml", lines)]


@writer("OUTCAR", "rotated")
def outcar(system, folder):
    lines = [" vasp.6.3.0 20Jan22 (build Feb 04 2022 10:00:00) complex"]
    lines += [f" POTCAR:    PAW_PBE {name} 08Apr2002" for name in ("Na", "Cl") * 2]
    lines += ["   ions per type =               6   8"]
    for step, x, cell in system:
        lines += [f"{'-' * 39} Iteration {step + 1:6}(   1)  {'-' * 39}"]
        lines += ["      direct lattice vectors                 reciprocal lattice vectors"]
        lines += map(row, np.column_stack([cell, np.linalg.inv(cell).T]))
        lines += [f" POSITION{' ' * 39}TOTAL-FORCE (eV/Angst)", " " + "-" * 83]
        lines += [*map(row, np.column_stack([x, -x])), " " + "-" * 83]
        lines += ["  FREE ENERGIE OF THE ION-ELECTRON SYSTEM (eV)", "  " + "-" * 51]
        lines += ["  free  energy   TOTEN  =       -40.0 eV", ""]
        lines += ["  energy  without entropy=      -40.0  energy(sigma->0) =      -40.0"]
    return [text(folder / "run.out", lines)]


@writer("CASTEP", "rotated")
def castep_dynamics(system, folder):
    lines = [" BEGIN header", "", " END header", ""]
    for step, x, cell in system:
        lines += [f"{step * 41.3:.6E}", "-1.0 -1.0 0.1 <-- E", "0.001 <-- T"]
        lines += [f"{row(vector / BOHR)} <-- h" for vector in cell]
        for mark in "RVF":
            lines += [
                f"{name} {i + 1} {row(x[i] / BOHR)} <-- {mark}" for i, name in enumerate(SYMBOLS)
            ]
        lines.append("")
    return [text(folder / "salt.md", lines)]


@writer("Quantum ESPRESSO", "rotated")
def pw_output(system, folder):
    energy, start = (
        "!    total energy              =    -100.0 Ry",
        system.positions[0] / (10 * BOHR),
    )
    lines = ["     Program PWSCF v.7.2 starts on  1Jan2024 at 12: 0: 0"]
    lines += [f"     number of atoms/cell      = {N}", "     number of atomic types    = 2"]
    lines += ["     celldm(1)=  10.000000  celldm(2)=   0.000000  celldm(3)=   0.000000"]
    lines += ["     crystal axes: (cart. coord. in units of alat)"]
    lines += [f"  a({k}) = ( {row(v / (10 * BOHR))} )" for k, v in enumerate(system.cells[0], 1)]
    lines += ["     site n.     atom                  positions (alat units)"]
    lines += [f"  {i} {SYMBOLS[i - 1]}  tau( {i}) = ( {row(x)} )" for i, x in enumerate(start, 1)]
    for _, x, cell in list(system)[1:]:
        lines += [energy, "CELL_PARAMETERS (angstrom)", *map(row, cell), ""]
        lines += ["ATOMIC_POSITIONS (angstrom)"]
        lines += [f"{name} {row(own)}" for name, own in zip(SYMBOLS, x, strict=True)]
    return [text(folder / "md.out", [*lines, energy])]


# HOOMD-blue


@writer("GSD", "flat", keeps_axes=False, as_universe={})
def hoomd(system, folder):
    with gsd.hoomd.open(folder / "run.gsd", "w") as file:
        for step, x, cell in system:
            frame, (a, b, c) = gsd.hoomd.Frame(), cell
            frame.configuration.step = step
            frame.configuration.box = [
                a[0],
                b[1],
                c[2] * (not system.flat),
                b[0] / b[1],
                c[0] / c[2],
                c[1] / c[2],
            ]
            frame.particles.N, frame.particles.types = N, ["Na", "Cl"]
            frame.particles.typeid = np.array(TYPES) - 1
            frame.particles.position = x - system.origin - cell[: 3 - system.flat].sum(axis=0) / 2
            file.append(frame)
    return [folder / "run.gsd"]


# LAMMPS


def by_lammps(system, folder, style, dump):
    """Each frame is built anew, with its atoms out of order, and appended by ``dump``."""
    script = ""
    for step, x, cell in system:
        low, high = system.origin.copy(), system.origin + cell.diagonal()
        low[2], high[2] = (-0.5, 0.5) if system.flat else (low[2], high[2])
        own = {
            "atomic": "{i} {t}",
            "charge": "{i} {t} 1",
            "molecular": "{i} {i} {t}",
            "full": "{i} {i} {t} 0.5",
            "sphere": "{i} {t} 1 1",
        }[style]
        lines = ["title", f"{N} atoms", "2 atom types"]
        lines += [f"{a} {b} {axis}lo {axis}hi" for a, b, axis in zip(low, high, "xyz", strict=True)]
        lines += [f"{row(cell[[1, 2, 2], [0, 0, 1]])} xy xz yz", "", "Atoms", ""]
        lines += [f"{own.format(i=i + 1, t=TYPES[i])} {row(x[i])}" for i in SHUFFLED]
        text(folder / f"in{step}", lines)
        script += f"clear\nunits real\natom_style {style}\ndimension {3 - system.flat}\n"
        script += f"boundary p p {'p' if system.periodic[2] else 'f'}\nread_data in{step}\n"
        script += "mass * 1\n" * (style != "sphere") + f"reset_timestep {step}\n"
        script += dump.replace("#", str(step)) + "\n"
    run_lammps(folder, script)


def _dump(columns):
    def write(system, folder):
        by_lammps(
            system, folder, "atomic", f"write_dump all custom run.dump {columns} modify append yes"
        )
        return [folder / "run.dump"]

    write.__name__ = "dump_" + columns.replace(" ", "_")
    writer("LAMMPS dump", "open flat", program="lmp")(write)


def _data(style, remark):
    def write(system, folder):
        by_lammps(system, folder, style, "write_data system.data")
        path = folder / "system.data"
        path.write_text(path.read_text().replace(f" # {style}", f" # {style}" * remark))
        return [path]

    write.__name__ = f"data_{style}" + "_unnamed" * (not remark)
    writer("LAMMPS data", "flat -changing", one_frame=True, program="lmp")(write)


for columns in ("id type x y z", "type xs ys zs", "xsu ysu zsu vx type id"):
    _dump(columns)
for style in ("atomic", "charge", "molecular", "full", "sphere"):
    _data(style, remark=style == "full")


@writer("LAMMPS dump", "open", program="lmp")
def data_and_dump(system, folder):
    dump = "write_data t.data\nwrite_dump all custom run.dump id xu yu zu modify append yes"
    by_lammps(system, folder, "full", dump)
    return [folder / "t.data", folder / "run.dump"]


@writer(
    "LAMMPS dump", "open", program="lmp", keeps_axes=False, as_universe={"format": "LAMMPSDUMP"}
)
def dump_atom(system, folder):
    by_lammps(system, folder, "atomic", "write_dump all atom run.dump modify append yes scale no")
    return [folder / "run.dump"]


@writer("LAMMPS dump", "rotated open flat")
def general_triclinic_dump(system, folder):
    lines, flags = [], row(["pp" if flag else "fm" for flag in system.periodic], "{}")
    for step, _, cell in system:
        lines += ["ITEM: TIMESTEP", str(step), "ITEM: NUMBER OF ATOMS", str(N)]
        lines += [
            f"ITEM: BOX BOUNDS abc origin {flags}",
            *map(row, np.column_stack([cell, system.origin])),
        ]
        lines += ["ITEM: ATOMS id typelabel xs ys zs"]
        lines += [f"{i + 1} {SYMBOLS[i]} {row(system.fractions[step, i])}" for i in SHUFFLED]
    return [text(folder / "run.lammpstrj", lines)]


@writer("LAMMPS data", "rotated", one_frame=True)
def general_triclinic_data(system, folder):
    lines = ["title", f"{N} atoms", "2 atom types", f"{row(system.origin)} abc origin"]
    lines += [
        f"{row(vector)} {name}vec" for name, vector in zip("abc", system.cells[0], strict=True)
    ]
    lines += ["", "Atom Type Labels", "", "1 Na", "2 Cl", "", "Masses", "", "Na 23", "Cl 35.5", ""]
    lines += [
        "Atoms",
        "",
        *(f"{i + 1} {SYMBOLS[i]} {row(system.positions[0, i])}" for i in SHUFFLED),
    ]
    return [text(folder / "data.salt", lines)]


# GROMACS, and the formats that MDAnalysis writes


@writer("GRO", "flat")
def gro(system, folder):
    lines = []
    for step, x, cell in system:
        lines += [f"salt t= {step}.0", f"{N:5}"]
        lines += [
            f"{i + 1:5}{name.upper():5}{name.upper():>5}{i + 1:5}{row(x[i] / 10, '{:10.5f}', '')}"
            for i, name in enumerate(SYMBOLS)
        ]
        lines.append(row(cell.ravel()[[0, 4, 8, 1, 2, 3, 5, 6, 7]] / 10, "{:10.5f}", ""))
    return [text(folder / "salt.gro", lines)]


def _by_gromacs(ending, format):
    def write(system, folder):
        (start,), name = gro(system, folder), f"run.{ending}"
        command = ["gmx", "trjconv", "-s", start, "-f", start, "-o", name, "-ndec", "4"]
        subprocess.run(command, input=b"0\n", cwd=folder, check=True, capture_output=True)
        return [start, folder / name] if ending in ("xtc", "trr") else [folder / name]

    write.__name__ = f"{ending}_by_gromacs"
    writer(format, program="gmx")(write)


def _by_mdanalysis(ending, format):
    def write(system, folder):
        (start,), path = gro(system, folder), folder / f"run.{ending}"
        u = mda.Universe(start).load_new(system.positions, dimensions=np.array(system.shapes))
        options = (
            {"velocities": False, "forces": False, "lengthunit": "nm", "timeunit": "fs"}
            if ending == "h5md"
            else {}
        )
        with mda.Writer(str(path), N, **options) as file:
            for _ in u.trajectory:
                file.write(u.atoms)
        return [start, path]

    write.__name__ = f"{ending}_by_mdanalysis"
    writer(format, as_universe={})(write)


for ending, format in {"gro": "GRO", "pdb": "PDB", "xtc": "XTC", "trr": "TRR"}.items():
    _by_gromacs(ending, format)
for ending, format in {"dcd": "DCD", "ncdf": "NetCDF", "h5md": "H5MD"}.items():
    _by_mdanalysis(ending, format)


def topology(folder):
    return gro(SYSTEMS["skewed"].first(), folder)[0]


@writer("DCD")
def data_and_dcd(system, folder):
    (data,) = general_triclinic_data(system, folder)
    return [data, WRITERS["dcd_by_mdanalysis"].write(system, folder)[1]]


@writer("XTC", "rotated", as_universe={})
def xtc_with_any_box(system, folder):
    with XTCFile(str(folder / "run.xtc"), "w") as file:
        for step, x, cell in system:
            file.write(x / 10, cell / 10, step, step, 1e5)
    return [topology(folder), folder / "run.xtc"]


@writer("TRR", "rotated", as_universe={})
def trr_with_frames_of_velocities(system, folder):
    with TRRFile(str(folder / "run.trr"), "w") as file:
        for step, x, cell in system:
            file.write(x / 10, None, None, cell / 10, 2 * step, 2 * step, 0, N)
            file.write(None, x, None, cell / 10, 2 * step + 1, 2 * step + 1, 0, N)
    return [topology(folder), folder / "run.trr"]


# Written to their specifications


@writer("DCD", "rotated", keeps_axes=False, as_universe={})
def dcd_of_charmm(system, folder):
    path = folder / "run.dcd"
    with DCDFile(str(path), "w") as file:
        file.write_header("", N, 0, 1, 1, 1)
        for step, _, cell in system:
            symmetric = sqrtm(cell @ cell.T).real
            file.write(system.fractions[step] @ symmetric, symmetric[np.tril_indices(3)])
    content = path.read_bytes()
    path.write_bytes(content[:84] + struct.pack("<i", 47) + content[88:])
    return [topology(folder), path]


@writer("PDB", "rotated")
def pdb_with_scale_and_end(system, folder):
    lines = []
    for step, x, cell in system:
        shape = system.shapes[step]
        lines.append(f"CRYST1{row(shape[:3], '{:9.3f}', '')}{row(shape[3:], '{:7.2f}', '')} P 1")
        lines += [
            f"SCALE{k + 1}    {row(own, '{:10.6f}', '')}"
            for k, own in enumerate(np.linalg.inv(cell).T)
        ]
        lines += [
            f"ATOM  {i + 1:5} {name:4} ION  {i + 1:4}    {row(x[i], '{:8.3f}', '')}"
            for i, name in enumerate(SYMBOLS)
        ]
        lines.append("END")
    return [text(folder / "run.pdb", lines)]


@writer("H5MD", "rotated open flat")
def h5md_with_ids_and_species(system, folder):
    d = 3 - system.flat
    with h5py.File(folder / "run.h5md", "w") as file:
        group = file.create_group("particles/all")
        for name, values in (
            ("position", system.positions[:, SHUFFLED, :d]),
            ("box/edges", system.cells[:, :d, :d]),
        ):
            group[f"{name}/value"], group[f"{name}/step"] = values * 100, [0, 5, 10]
            group[f"{name}/value"].attrs["unit"] = "pm"
        group["id"], group["species"] = SHUFFLED, np.array(TYPES)[SHUFFLED]
        group["box"].attrs["boundary"] = [
            "periodic" if flag else "none" for flag in system.periodic[:d]
        ]
    return [folder / "run.h5md"]


def netcdf(path, program, variables, version=2):
    """``variables`` has the dimensions, the values and the attributes of each."""
    with netcdf_file(path, "w", version=version) as file:
        file.Conventions, file.ConventionVersion, file.program = "AMBER", "1.0", program
        for name, size in {"frame": None, "atom": N, "spatial": 3}.items():
            file.createDimension(name, size)
        for name, (dimensions, values, attributes) in variables.items():
            variable = file.createVariable(name, values.dtype, dimensions.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
    return path


def netcdf_cell(system, unit, size=1):
    shapes = np.array(system.shapes)
    return {
        "cell_lengths": ("frame spatial", shapes[:, :3] / size, {"units": unit}),
        "cell_angles": ("frame spatial", shapes[:, 3:], {"units": "degree"}),
    }


@writer("NetCDF")
def netcdf_of_ase(system, folder):
    variables = netcdf_cell(system, "Angstrom") | {
        "atom_types": ("atom", np.array([11] * 6 + [17] * 8, "i4"), {}),
        "coordinates": ("frame atom spatial", system.positions, {"scale_factor": 1.0}),
    }
    return [netcdf(folder / "run.traj", "ASE", variables, version=1)]


@writer("NetCDF")
def netcdf_with_ids_after_its_data_file(system, folder):
    variables = netcdf_cell(system, "nanometers", 10) | {
        "id": ("frame atom", np.array([SHUFFLED] * 3, "i4") + 1, {}),
        "coordinates": ("frame atom spatial", system.positions[:, SHUFFLED] / 10, {}),
    }
    return [*general_triclinic_data(system, folder), netcdf(folder / "run.nc", "LAMMPS", variables)]


@writer("NetCDF", one_frame=True)
def netcdf_restart(system, folder):
    cell = netcdf_cell(system, "angstrom")
    variables = {name: ("spatial", values[0], unit) for name, (_, values, unit) in cell.items()}
    variables["coordinates"] = ("atom spatial", system.positions[0], {"units": "angstrom"})
    return [topology(folder), netcdf(folder / "md.rst7", "pmemd", variables)]


@writer("NetCDF")
def netcdf_4_with_a_scale_factor(system, folder):
    cell = netcdf_cell(system, "angstrom")
    variables = {name: (axes.split(), *rest) for name, (axes, *rest) in cell.items()}
    scaled = {"units": "angstrom", "scale_factor": 0.25}
    variables["coordinates"] = (("frame", "atom", "spatial"), system.positions * 4, scaled)
    xr.Dataset(variables).to_netcdf(folder / "run.nc", engine="h5netcdf")
    return [topology(folder), folder / "run.nc"]


@writer("MDTraj HDF5")
def mdtraj_hdf5(system, folder):
    atoms = [{"index": i, "name": name.upper(), "element": name} for i, name in enumerate(SYMBOLS)]
    residues = [{"name": atom["name"], "resSeq": 0, "atoms": [atom]} for atom in atoms]
    shapes = np.array(system.shapes, "f4")
    with h5py.File(folder / "run.h5", "w") as file:
        described = json.dumps({"chains": [{"residues": residues}], "bonds": []})
        file["topology"] = np.array([described.encode()])
        file["coordinates"] = (system.positions / 10).astype("f4")
        file["cell_lengths"], file["cell_angles"] = shapes[:, :3] / 10, shapes[:, 3:]
        file["coordinates"].attrs["units"] = file["cell_lengths"].attrs["units"] = "nanometers"
    return [folder / "run.h5"]


@writer("XDATCAR", "-changing -shifted", keeps_axes=False)
def xdatcar_with_blank_lines(system, folder):
    lines = ["salt", "1", *map(row, system.cells[0]), "Na Cl", "6 8"]
    for fractions in system.fractions:
        lines += ["", *map(row, fractions)]
    return [text(folder / "XDATCAR", lines)]


@writer("DL_POLY", "rotated open", as_universe={})
def history(system, folder):
    imcon = 3 if system.periodic[2] else 6
    lines = ["salt", f"1 {imcon} {N}"]
    for step, x, cell in system:
        lines += [f"timestep {step} {N} 1 {imcon} 0.001 {step / 1000}", *map(row, cell)]
        for i in SHUFFLED:
            lines += [f"{SYMBOLS[i]:8} {i + 1} 23.0 0.0 0.0", row(x[i]), row(-x[i])]
    return [text(folder / "HISTORY", lines)]


def xyz(system, path, title, unit=1.0):
    lines = []
    for step, x, cell in system:
        lines += [
            str(N),
            title(step, cell),
            *(f"{name} {row(own / unit)}" for name, own in zip(SYMBOLS, x, strict=True)),
        ]
    return text(path, lines)


@writer("i-PI")
def ipi_in_bohr(system, folder):
    def title(step, _):
        shape = row(system.shapes[step] / ([BOHR] * 3 + [1] * 3))
        return f"# CELL(abcABC): {shape} Step: {step} positions{{atomic_unit}} cell{{atomic_unit}}"

    return [xyz(system, folder / "run.pos_0.xyz", title, BOHR)]


@writer("i-PI", "rotated")
def ipi_with_vectors(system, folder):
    title = "# CELL(GENH): {} x_centroid{{angstrom}} cell{{atomic_unit}}".format
    return [xyz(system, folder / "run.xc.xyz", lambda _, cell: title(row(cell / BOHR)))]


@writer("CP2K", "rotated")
def cp2k_with_a_cell_at_every_step(system, folder):
    positions = xyz(
        system, folder / "md-pos-1.xyz", lambda k, _: f" i = {2 * k}, time = {k}.000, E = -1.0"
    )
    cells = [system.cells[step // 2] * (1 + step % 2) for step in range(6)]
    rows = [
        f"{step} {step / 2} {row(cell)} {abs(np.linalg.det(cell))}"
        for step, cell in enumerate(cells)
    ]
    return [positions, text(folder / "md-1.cell", ["#   Step   Time [fs]   Ax [Angstrom]", *rows])]


@writer("table of particles", "rotated open flat")
def csv_table(system, folder):
    rows = [
        f"{i},{SYMBOLS[i]},{step},{row(x[i], '{:.8f}', ',')}"
        for i in SHUFFLED
        for step, x, _ in system
    ]
    return [text(folder / "run.csv", ["particle,type,frame,x,y,z", *rows])]


@writer("Tinker")
def tinker(system, folder):
    lines = []
    for step, x, _ in system:
        lines += [f"{N} salt", row(system.shapes[step])]
        lines += [f"{i + 1} {name} {row(x[i])} {TYPES[i]}" for i, name in enumerate(SYMBOLS)]
    return [text(folder / "run.xyz", lines)]


def run_on(values, form, n):
    values = np.ravel(values)
    return [row(values[i : i + n], form, "") for i in range(0, values.size, n)]


@writer("Amber")
def mdcrd_with_angles(system, folder):
    lines = ["salt"]
    for step, x, _ in system:
        lines += [*run_on(x, "{:8.3f}", 10), row(system.shapes[step], "{:8.3f}", "")]
    return [topology(folder), text(folder / "run.mdcrd", lines)]


@writer("Amber", "-changing -shifted")
def mdcrd_with_the_angles_of_its_topology(system, folder):
    lines = ["salt"]
    for step, x, _ in system:
        lines += [*run_on(x, "{:8.3f}", 10), row(system.shapes[step][:3], "{:8.3f}", "")]
    return [topology(folder), text(folder / "run.mdcrd", lines)]


@writer("Amber", one_frame=True, as_universe={})
def restart_with_velocities(system, folder):
    lines = ["salt", f"{N:5} 0.1000000E+02", *run_on(system.positions, "{:12.7f}", 6) * 2]
    return [
        topology(folder),
        text(folder / "run.restrt", [*lines, row(system.shapes, "{:12.7f}", "")]),
    ]


@writer("DMS", "rotated", one_frame=True, as_universe={})
def desmond(system, folder):
    columns = "id, anum, x, y, z, vx, vy, vz, mass, charge, name, resname, resid, chain, segid"
    with closing(sqlite3.connect(folder / "salt.dms")) as tables, tables:
        tables.executescript(
            f"CREATE TABLE particle ({columns}); CREATE TABLE bond (p0, p1, 'order'); CREATE TABLE "
            "global_cell (id, x, y, z)"
        )
        for i, (name, x) in enumerate(zip(SYMBOLS, system.positions[0].tolist(), strict=True)):
            values = (i, 11 if name == "Na" else 17, *x, 0, 0, 0, 20, 0, name, name, i, "A", "A")
            tables.execute(f"INSERT INTO particle VALUES ({', '.join('?' * 15)})", values)
        tables.executemany(
            "INSERT INTO global_cell VALUES (?, ?, ?, ?)",
            [(k, *v) for k, v in enumerate(system.cells[0].tolist())],
        )
    return [folder / "salt.dms"]
