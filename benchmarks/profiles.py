"""`profile` against a tuned histogram, `gmx density`, `gmx potential` and MAICoS.

    python benchmarks/profiles.py [accuracy] [peers] [speed]

``peers`` and ``speed`` use the film of water in examples/slab, and need GROMACS and MAICoS. For
``speed`` it is tiled to 27,264 atoms. Each program has one thread.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["DASK_NUM_WORKERS"] = "1"
sys.path.append(str(Path(__file__).parent / "calibration"))

import layers
import MDAnalysis as mda
import numpy as np
from timing import ROOT, best_time, best_times, in_new_process

import daskrdf

SLAB = [str(ROOT / "examples/slab" / name) for name in ("slab.tpr", "slab.xtc")]
SYSTEMS = {
    "film": partial(layers.System, layers.film),
    "waves": partial(layers.System, layers.waves),
    "walls": partial(layers.System, layers.walled),
    "cylinder": partial(layers.System, layers.shelled, 1),
    "sphere": partial(layers.System, layers.shelled, 2),
    "charge": partial(layers.Dipoles, layers.film),
}
MOTIONS = {"fast": {}, "slow": {"n_frames": 100, "memory": 300}}
BINS = (5, 8, 10, 16, 20, 25, 32, 40, 50, 80, 100, 160, 200, 400)  # each divides the 800 points
SLICES, TILES = 70, 4


def accuracy(n_runs=20):
    """Print the RMS error over that of the best histogram, weighted by the shells' volumes."""
    for name, make in SYSTEMS.items():
        for motion, options in MOTIONS.items():
            system, ours, theirs, held = make(**options), [], [], []
            for seed in range(n_runs):
                rng = np.random.default_rng([10, seed])
                x = (np.arange(800) + 0.5) / 800 * layers.SIDE / (2 if system.power else 1)
                if name == "charge":
                    result = daskrdf.profile(system.universe(rng), quantity="charge", x=x).compute()
                    result, exact = result.isel(species=0), system.exact[0]
                else:
                    result, exact = system.profile(system.positions(rng), x=x), system.density
                truth, volumes, counted = exact(x), x**system.power, result.histogram.values
                ours.append(np.average((result.density - truth) ** 2, weights=volumes))
                binned = (_binned(counted, volumes, n).repeat(x.size // n) for n in BINS)
                theirs.append([np.average((b - truth) ** 2, weights=volumes) for b in binned])
                inside = (result.density_lower <= truth) & (truth <= result.density_upper)
                held.append(inside[truth != 0].mean())
            ratio = np.sqrt(np.mean(ours) / np.mean(theirs, axis=0).min())
            print(f"{name}, {motion}: {ratio:.2f}; the band holds {np.mean(held):.0%}", flush=True)


def _binned(values, volumes, n):
    return (values * volumes).reshape(n, -1).sum(axis=1) / volumes.reshape(n, -1).sum(axis=1)


def gmx(tool, files, folder, *options):
    words = ["gmx", "-nobackup", tool, "-s", files[0], "-f", files[1], "-xvg", "none", *options]
    subprocess.run(words, input=b"0\n", cwd=folder, capture_output=True, check=True)


def maicos_profile(files, quantity):
    import maicos

    atoms = mda.Universe(*files).atoms
    options = {"dens": quantity, "bin_width": 1.0, "unwrap": False, "output": os.devnull}
    return maicos.DensityPlanar(atoms, **options).run().results


def peers(folder):
    """Print the RMS difference between our bins and theirs, over their RMS standard error."""
    x = (np.arange(SLICES) + 0.5) * 70 / SLICES
    for quantity, from_gmx, from_maicos in (("mass", 1e-3, 1.66054), ("charge", 1e-3, 1)):
        ours = daskrdf.profile(SLAB, quantity=quantity, x=x, method="histogram", n_blocks=10)
        ours = ours.compute().isel(species=0)
        gmx("density", SLAB, folder, "-dens", quantity, "-sl", str(SLICES))
        theirs = {
            "gmx density": np.loadtxt(folder / "density.xvg")[:, 1] * from_gmx,
            "MAICoS": maicos_profile(SLAB, quantity).profile.ravel() * from_maicos,
        }
        for name, values in theirs.items():
            share = ((ours.density - values) ** 2).sum() / (ours.density_err**2).sum()
            print(f"{quantity}, {name}: {float(share) ** 0.5:.2f}")
    n_atoms = len(mda.Universe(SLAB[0]).atoms)
    (folder / "index.ndx").write_text(
        "[ all ]\n" + "\n".join(map(str, range(1, n_atoms + 1))) + "\n"
    )
    gmx("potential", SLAB, folder, "-sl", "1400", "-n", "index.ndx")
    z, potential = np.loadtxt(folder / "potential.xvg").T
    ours = daskrdf.profile(SLAB, quantity="charge", x=10 * z).potential.values[0]
    print(f"potential, gmx potential: {np.abs(ours - potential).max():.3f} V", end=" ")
    print(f"of {np.abs(ours).max():.3f} V")


def tiled(folder, n_frames):
    """Write the film repeated in its plane, and return its topology and trajectory."""
    u, path = mda.Universe(*SLAB), folder / f"{n_frames}.xtc"
    large = mda.Merge(*[u.atoms] * TILES**2)
    shifts = [(i, j, 0) * u.dimensions[:3] for i in range(TILES) for j in range(TILES)]
    large.dimensions = u.dimensions * [TILES, TILES, 1, 1, 1, 1]
    with mda.Writer(str(folder / "once.xtc"), len(large.atoms)) as writer:
        for _ in u.trajectory:
            large.atoms.positions = np.concatenate([u.atoms.positions + s for s in shifts])
            writer.write(large)
    path.write_bytes((folder / "once.xtc").read_bytes() * (n_frames // len(u.trajectory)))
    large.atoms.write(folder / "large.gro")
    water = '#include "oplsaa.ff/forcefield.itp"\n#include "oplsaa.ff/spce.itp"\n'
    (folder / "topol.top").write_text(
        f"{water}[ system ]\nfilm\n[ molecules ]\nSOL {len(large.residues)}\n"
    )
    (folder / "grompp.mdp").write_text("integrator = steep\n")
    words = ["gmx", "-nobackup", "grompp", "-c", "large.gro", "-o", "large.tpr"]
    subprocess.run(words, cwd=folder, capture_output=True, check=True)
    return [str(folder / "large.tpr"), str(path)]


def speed(folder, n_frames=4000):
    files = tiled(folder, n_frames)

    def read():
        trajectory, _ = daskrdf.Source(*files)._open(1.0, False)
        return sum(1 for _ in trajectory.read(range(trajectory.n_frames)))

    def ours(**options):
        return lambda: daskrdf.profile(files, **options).compute()

    jobs = {
        "reading": read,
        "number": ours(),
        "mass": ours(quantity="mass"),
        "charge": ours(quantity="charge"),
        "mass, with a centre": ours(quantity="mass", centre="all"),
    }
    times, _ = best_times(jobs, rounds=3, budget=15)
    times["reading by MDAnalysis"] = best_time(lambda: [*mda.Universe(*files).trajectory], 1)[0]
    times["gmx density"] = best_time(partial(gmx, "density", files, folder), 1)[0]
    times["MAICoS"] = best_time(partial(maicos_profile, files, "mass"), 1)[0]
    for name, seconds in times.items():
        print(f"{name}: {seconds:.2f} s, {seconds / times['reading']:.2f} times the reading")
    for n in (n_frames // 10, n_frames):
        job = f"daskrdf.profile({files}, quantity='mass', frames=slice({n})).compute()"
        print(f"{n} frames: {in_new_process('import daskrdf', job)[1]:.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        for case in sys.argv[1:] or ("accuracy", "peers", "speed"):
            accuracy() if case == "accuracy" else {"peers": peers, "speed": speed}[case](Path(name))
