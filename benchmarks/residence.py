"""Time `residence` against `rdf`, MDAnalysis's survival probability and solvation-analysis.

    python benchmarks/residence.py [rdf] [short] [peers] [memory]

The frames are those of examples/electrolyte, tiled, and played forwards and backwards so that the
motion goes on. Each program has one thread. ``peers`` needs waterdynamics and solvation-analysis.
"""

import os
import sys
import tempfile
import warnings
from functools import partial

os.environ["OMP_NUM_THREADS"] = os.environ["DASK_NUM_WORKERS"] = "1"

import MDAnalysis as mda
import numpy as np
from MDAnalysis.lib.mdamath import triclinic_vectors
from timing import ROOT, best_time, best_times, in_new_process

import daskrdf

SPECIES = {"Na": "name NA", "O": "name OW"}
RADII = {"Na-O": (2.8, 4.4), "O-O": (2.8, 4.4)}
SHELL = 3.2  # the one radius that the other programs take


def tiled(folder, tiles, n_frames):
    """Write the brine ``tiles`` times over along each vector, and return the files."""
    small = mda.Universe(*(ROOT / "examples/electrolyte" / f"nacl.{end}" for end in ("tpr", "xtc")))
    large = mda.Merge(*[small.atoms] * tiles**3)
    large.residues.resids = np.arange(len(large.residues)) + 1
    files = [f"{folder}/{tiles}.gro", f"{folder}/{tiles}-{n_frames}.xtc"]
    shifts, n = np.indices([tiles] * 3).reshape(3, -1).T, len(small.trajectory) - 1
    small.transfer_to_memory()
    fractions = [s.positions @ np.linalg.inv(s.triclinic_dimensions) for s in small.trajectory]
    fractions = np.unwrap(fractions, period=1, axis=0)  # else an atom would jump to another tile
    with mda.Writer(files[1], len(large.atoms)) as writer:
        for number in range(n_frames):
            place = n - abs(number % (2 * n) - n)
            box = small.trajectory[place].dimensions
            positions = (fractions[place] + shifts[:, None]) % tiles @ triclinic_vectors(box)
            large.atoms.positions = positions.reshape(-1, 3)
            large.dimensions = box * ([tiles] * 3 + [1] * 3)
            large.trajectory.ts.time = number
            writer.write(large)
    large.atoms.write(files[0])
    return files


def residence(source, pair, r_in, r_out):
    options = {"species": SPECIES, "pairs": [pair], "r_in": r_in, "r_out": r_out}
    return daskrdf.residence(source, **options).compute()


def rdf(source, pair, r_max):
    return daskrdf.rdf(source, species=SPECIES, pairs=[pair], r_max=r_max).compute()


def against_rdf(folder):
    files = tiled(folder, 3, 400)
    sources = {"XTC": mda.Universe(*files), "memory": mda.Universe(*files, in_memory=True)}
    print("| 39,582 atoms, 400 frames | residence, s | rdf, s | ratio |\n" + "|---" * 4 + "|")
    for where, source in sources.items():
        for pair, (r_in, r_out) in RADII.items():
            jobs = {
                "ours": partial(residence, source, pair, r_in, r_out),
                "rdf": partial(rdf, source, pair, r_out),
            }
            ours, theirs = best_times(jobs, 4, 4)[0].values()
            print(f"| {pair}, from {where} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |")


def short_runs(_):
    """Random walks, whose frames are few and whose neighbours are many."""
    print("| random walks | residence, s | rdf, s | ratio |\n" + "|---" * 4 + "|")
    rng = np.random.default_rng(0)
    for n, n_frames, density in ((32_768, 32, 0.1), (32_768, 200, 0.033), (100_000, 20, 0.033)):
        side = (n / density) ** (1 / 3)
        x = rng.uniform(0, side, (n, 3)) + rng.normal(0, 0.3, (n_frames, n, 3)).cumsum(axis=0)
        source = daskrdf.Source(x.astype(np.float32), box=side)
        jobs = {
            "ours": lambda s=source: daskrdf.residence(s, r_in=3, r_out=4.5).compute(),
            "rdf": lambda s=source: daskrdf.rdf(s, r_max=4.5).compute(),
        }
        ours, theirs = best_times(jobs, 3, 4)[0].values()
        case = f"{n:,} at {density} per Å³, {n_frames} frames"
        print(f"| {case} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |", flush=True)


def survival_probability(u):
    """Its quickest use, which does not tell one ion from another."""
    from waterdynamics import SurvivalProbability

    selection = f"name OW and around {SHELL} name NA"
    SurvivalProbability(u, selection, verbose=False).run(tau_max=100)


def solvation_analysis(u):
    from solvation_analysis.solute import Solute

    ions, water = u.select_atoms("name NA"), u.select_atoms("name OW")
    options = {"radii": {"water": SHELL}, "analysis_classes": ["residence"]}
    Solute.from_atoms(ions, {"water": water}, **options).run()


def peers(folder):
    print("| Na-O from XTC | daskrdf, s | MDAnalysis | solvation-analysis | least ratio |")
    print("|---" * 5 + "|")
    for tiles, n_frames in ((1, 2000), (2, 200)):
        u = mda.Universe(*tiled(folder, tiles, n_frames))
        ours = best_time(partial(residence, u, "Na-O", SHELL, SHELL))[0]
        theirs = [
            best_time(partial(f, u), 1)[0] for f in (survival_probability, solvation_analysis)
        ]
        figures = f"{ours:.2f} | {theirs[0]:.1f} | {theirs[1]:.1f} | {min(theirs) / ours:.1f}"
        print(f"| {len(u.atoms):,} atoms, {n_frames} frames | {figures} |", flush=True)


def memory(folder):
    print("| O-O | peak MB |\n|---|---|")
    for tiles, n_frames in ((2, 400), (2, 4000), (4, 400)):
        files = tiled(folder, tiles, n_frames)
        job = f"daskrdf.residence({files}, pairs=['O-O'], r_in=2.8, r_out=4.4).compute()"
        peak = in_new_process("import daskrdf", job)[1]
        print(f"| {1466 * tiles**3:,} atoms, {n_frames} frames | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"rdf": against_rdf, "short": short_runs, "peers": peers, "memory": memory}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](folder)
