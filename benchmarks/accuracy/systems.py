"""The systems of the accuracy benchmark, simulated once into a folder.

    python benchmarks/accuracy/systems.py FOLDER [NAME ...]

Needs `lmp` and `gmx` (Debian's lammps and gromacs). Files that are there already are kept.
"""

import subprocess
import sys
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from shutil import copy

import MDAnalysis as mda
import numba
import numpy as np

FRAMES = 8192


def lammps(setup, every, frames=FRAMES, settle=12_000):
    def simulate(folder, name):
        script = (
            f"{setup}\nneighbor 0.3 bin\nneigh_modify every 1 delay 0 check yes\nrun {settle}\n"
            "write_dump all custom atoms.txt id type modify sort id\n"
            f"dump 1 all xyz {every} run.xyz\nrun {every * (frames - 1)}\n"
        )
        with tempfile.TemporaryDirectory() as scratch:
            run("lmp -log none", scratch, script)
            header = Path(scratch, "atoms.txt").read_text().splitlines()
            types = np.loadtxt(header[9:], dtype=int)[:, 1]
            box = [*np.diff(np.loadtxt(header[5:8])).ravel(), 90, 90, 90]
            with Path(scratch, "run.xyz").open() as lines:
                rows = (line for i, line in enumerate(lines) if i % (types.size + 2) > 1)
                positions = np.loadtxt(rows, np.float32, usecols=(1, 2, 3))
        np.savez(
            folder / name, positions=positions.reshape(-1, types.size, 3), box=box, types=types
        )

    return simulate


def gromacs(n_ions, frames, every, cation="NA", step=0.002, forces=False):
    """512 molecules of SPC/E water in a cube of 24.8 Å, some of them replaced by a chloride."""

    def simulate(folder, name):
        common = "coulombtype = reaction-field\nepsilon-rf = 0\nrcoulomb = 0.9\nrvdw = 0.9\n"
        dynamics = common + (
            f"integrator = md\ndt = {step}\nnstlist = {round(0.04 / step)}\n"
            "tcoupl = v-rescale\ntc-grps = System\ntau-t = 0.5\nref-t = 298\nld-seed = 1\n"
        )
        written = ("nstxout", "nstfout") if forces else ("nstxout-compressed",)
        written = "".join(f"{option} = {every}\n" for option in written)
        stages = {
            "relax": common + "integrator = steep\nnsteps = 300\n",
            "settle": dynamics + "nsteps = 10000\ngen-vel = yes\ngen-temp = 298\ngen-seed = 1\n",
            name: dynamics + f"nsteps = {every * (frames - 1)}\n{written}",
        }
        includes = "".join(
            f'#include "oplsaa.ff/{n}.itp"\n' for n in ("forcefield", "spce", "ions")
        )
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "topol.top").write_text(includes + "[system]\nwater\n[molecules]\n")
            for stage, options in stages.items():
                Path(scratch, f"{stage}.mdp").write_text(options)
            run("gmx solvate -cs -box 2.48 -scale 0.45 -maxsol 512 -o start -p topol.top", scratch)
            if n_ions:
                run("gmx grompp -f relax -c start -o ions", scratch)
                ions = f"-np {n_ions} -pname {cation} -nn {n_ions} -rmin 0.4 -seed 1"
                run(f"gmx genion -s ions -p topol.top -o start {ions}", scratch, "SOL")
            for start, stage in zip(["start", *stages], stages, strict=False):
                run(f"gmx grompp -f {stage} -c {start} -o {stage} -maxwarn 2", scratch)
                run(f"gmx mdrun -nt 1 -deffnm {stage}", scratch)
            for ending in ("tpr", "trr" if forces else "xtc"):
                copy(f"{scratch}/{name}.{ending}", folder)

    return simulate


def run(command, folder, text=""):
    done = subprocess.run(command.split(), cwd=folder, input=text, text=True, capture_output=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def hard_spheres(folder, name, cells=4, density=0.7):
    corners = np.indices((cells,) * 3).reshape(3, -1).T
    basis = np.array([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]]) / 2
    start = (corners[:, None] + basis).reshape(-1, 3)
    side = (len(start) / density) ** (1 / 3)
    positions = _metropolis(start * side / cells, side, FRAMES + 200, 20)[200:]
    box = [side] * 3 + [90] * 3
    np.savez(folder / name, positions=positions, box=box, types=np.ones(len(start), int))


@numba.njit(fastmath=True)
def _metropolis(start, side, n_frames, sweeps):
    np.random.seed(1)  # noqa: NPY002
    x, n = start.T.copy(), len(start)
    frames = np.empty((n_frames, n, 3), np.float32)
    for frame in range(n_frames):
        for move in range(sweeps * n):
            i, overlaps = move % n, 0
            trial = x[:, i] + np.random.uniform(-0.15, 0.15, 3)  # noqa: NPY002
            for j in range(n):
                square = 0.0
                for d in range(3):
                    gap = x[d, j] - trial[d]
                    square += (gap - side * np.rint(gap / side)) ** 2
                overlaps += (square < 1) & (j != i)
            if not overlaps:
                x[:, i] = trial % side
        frames[frame] = x.T
    return frames


def fcc(density, n_types=1, cells=5):
    return (
        f"units lj\nlattice fcc {density}\nregion box block 0 {cells} 0 {cells} 0 {cells}\n"
        f"create_box {n_types} box\ncreate_atoms 1 box\nmass * 1\n"
    )


def thermostat(temperature, step=0.005):
    return (
        f"velocity all create {2 * temperature} 1 mom yes\ntimestep {step}\n"
        f"fix 1 all nvt temp {temperature} {temperature} {100 * step}\n"
    )


def langevin(temperature, step):
    return f"timestep {step}\nfix 1 all nve\nfix 2 all langevin {temperature} {temperature} 5 1\n"


LJ = "pair_style lj/cut 2.5\npair_coeff * * 1 1\n"
KOB_ANDERSEN = (
    "set group all type/ratio 2 0.2 1\npair_style lj/cut 2.5\npair_coeff 1 1 1 1 2.5\n"
    "pair_coeff 1 2 1.5 0.8 2.0\npair_coeff 2 2 0.5 0.88 2.2\n"
)


def salt(coulomb, cut):
    """Equal soft spheres of opposite charge with a screened Coulomb force."""
    return (
        "set group all type/ratio 2 0.5 1\nset type 1 charge 1\nset type 2 charge -1\n"
        f"pair_style lj/cut/coul/debye {4 / cut} 1.1225 {cut}\npair_coeff * * 1 1\n"
        f"dielectric {1 / coulomb}\n"
    )


def solutes(n_2, n_3, *coefficients):
    """Two dilute species in a Lennard-Jones solvent, with ε and σ for 1-2, 1-3 and 2-3."""
    pairs = zip(("1 2", "1 3", "2 3"), coefficients, strict=True)
    return (
        f"set type 1 type/subset 2 {n_2} 1\nset type 1 type/subset 3 {n_3} 2\n{LJ}"
        "pair_coeff 2 2 1 1.1 1.235\npair_coeff 3 3 1 1.2 1.347\n"
        + "".join(f"pair_coeff {pair} {values}\n" for pair, values in pairs)
    )


CHARGED = "atom_style charge\n"


@dataclass(frozen=True)
class System:
    simulate: object
    r_max: float
    pairs: tuple = ("1-1",)
    stride: int = 1  # between the frames of a short run
    species: dict | None = None
    reference: str | None = None  # the system whose whole run is the truth, if not its own
    held_out: bool = False  # not looked at while the estimators were developed

    @property
    def options(self):
        exclude = "molecule" if self.species else None
        return {
            "species": self.species,
            "pairs": self.pairs,
            "r_max": self.r_max,
            "exclude": exclude,
        }

    @property
    def r(self):
        return self.r_max * (0.1 + 0.9 * (np.arange(540) + 0.5) / 540)


WATER = {"O": "name OW", "H": "name HW*"}
BINARY = ("1-1", "1-2", "2-2")
SOLUTES = ("2-1", "3-1", "2-3", "2-2", "3-3")


def salt_water(cation):
    return {cation: f"name {cation.upper()}", "Cl": "name CL"} | WATER


def ions(cation):
    return f"{cation}-O", "Cl-O", f"{cation}-Cl", f"{cation}-{cation}", "Cl-Cl"


SYSTEMS = {
    "water": System(gromacs(0, 2000, 250), 12, ("O-O", "O-H", "H-H"), 4, WATER),
    "dilute-ions": System(
        lammps(CHARGED + fcc(0.01, 2, 2) + salt(3, 7) + langevin(1, 0.01), 300), 7, BINARY[:2]
    ),
    "mixture": System(
        lammps(fcc(1.2, 2) + KOB_ANDERSEN + thermostat(1), 50, settle=30_000), 3.7, BINARY
    ),
    "crystal": System(lammps(fcc(1.05) + LJ + thermostat(1.2), 30), 3.9),
    "hard-spheres": System(hard_spheres, 3.5),
    "liquid": System(lammps(fcc(0.8) + LJ + thermostat(1), 40), 4.2),
    "close-frames": System(lammps(fcc(0.8) + LJ + thermostat(1), 2), 4.2, reference="liquid"),
    "brine": System(
        gromacs(10, 2048, 100),
        10,
        ("Na-O", "Cl-O", "Cl-H"),
        2,
        salt_water("Na"),
        held_out=True,
    ),
    "gas": System(lammps(fcc(0.05, 1, 4) + LJ + langevin(1.5, 0.005), 200), 6, held_out=True),
    "molten-salt": System(
        lammps(CHARGED + fcc(0.65, 2, 4) + salt(40, 3.5) + thermostat(1), 50),
        3.6,
        BINARY[:2],
        held_out=True,
    ),
    "soft-spheres": System(
        lammps(fcc(3) + "pair_style soft 1\npair_coeff * * 3\n" + langevin(1, 0.02), 20),
        2.7,
        held_out=True,
    ),
}
# Species that keep their neighbours for longer than a short run.
SLOW = {
    "solvated": System(
        lammps(fcc(0.8, 3) + solutes(10, 10, "5 0.75", "2 1.15", "9 0.9") + thermostat(1), 100),
        4,
        SOLUTES,
    ),
    "ligands": System(
        lammps(fcc(0.75, 3) + solutes(5, 24, "3 1", "1 0.95", "6.5 0.95") + thermostat(1.1), 100),
        4,
        SOLUTES,
        held_out=True,
    ),
    "cold-mixture": System(
        lammps(fcc(1.2, 2) + KOB_ANDERSEN + thermostat(0.6), 100, 4096, 40_000),
        3.7,
        BINARY,
        held_out=True,
    ),
    "potassium": System(
        gromacs(10, 2048, 500, "K", 0.004), 9.5, ions("K"), species=salt_water("K"), held_out=True
    ),
    "sodium": System(
        gromacs(10, 2048, 500, "NA", 0.004), 9.5, ions("Na"), species=salt_water("Na")
    ),
}
ALL = SYSTEMS | SLOW


def load(folder, name):
    """A Universe in memory."""
    if (folder / f"{name}.xtc").exists():
        return mda.Universe(
            str(folder / f"{name}.tpr"), str(folder / f"{name}.xtc"), in_memory=True
        )
    with np.load(folder / f"{name}.npz") as saved:
        universe = mda.Universe.empty(saved["types"].size)
        universe.add_TopologyAttr("types", saved["types"].astype(str))
        return universe.load_new(saved["positions"], order="fac", dimensions=saved["box"])


def simulate_missing(folder, names):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        if not any(folder.glob(f"{name}.*")):
            print("simulating", name, flush=True)
            ALL[name].simulate(folder, name)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    simulate_missing(Path(sys.argv[1]), sys.argv[2:] or ALL)
