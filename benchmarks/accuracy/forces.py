"""What forces gain on liquids, whether their bands hold, and what they cost.

    python benchmarks/accuracy/forces.py FOLDER [accuracy] [water] [mistakes] [speed]

FOLDER keeps the simulations, which take about half an hour. Prints the tables on forces in
benchmarks/results/analyses.md,
and fails if a target is missed.
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
import MDAnalysis as mda
import numpy as np
import pandas as pd
from common import show, spread_out
from systems import KOB_ANDERSEN, LJ, fcc, gromacs, salt_water, thermostat

import daskrdf

sys.path.append(str(Path(__file__).parent.parent))
from timing import best_times

FRAMES, WATER_FRAMES, RUNS = 8192, 4096, 48
LENGTHS = ((8, 4), (32, 2), (128, 1))  # of the short runs, and their steps
SYSTEMS = {  # the script, the temperature, the cut-off, and the steps between frames
    "liquid": (fcc(0.8) + LJ, 1.0, 4.2, 60),
    "dense": (fcc(0.85, 1, 4) + LJ, 0.75, 3.3, 80),
    "supercritical": (fcc(0.4, 1, 4) + LJ, 1.6, 4.2, 80),
    "mixture": (fcc(1.2, 2, 4) + KOB_ANDERSEN, 1.0, 2.9, 80),
}
BROAD = 0.6  # σ: the least wavelength of a broad error
WATER = {
    "species": salt_water("Na"),
    "pairs": ["O-O", "O-H", "H-H", "Na-O", "Cl-O"],
    "exclude": "molecule",
    "temperature": 298,
    "r_max": 10,
    "r": np.arange(1.4, 10, 0.04),
}


def simulated(folder, name):
    """The dump, and its rows as (frame, atom, column)."""
    setup, temperature, _, every = SYSTEMS[name]
    if not (path := folder / f"{name}-forces.dump").exists():
        script = f"units lj\n{setup}neigh_modify every 1 delay 0\n{thermostat(temperature, 0.004)}"
        script += f"run 12000\ndump 1 all custom {every} {path.name}.part id type x y z fx fy fz\n"
        script += f"dump_modify 1 units yes sort id\nrun {every * (FRAMES - 1)}\n"
        words = ["lmp", "-log", "none", "-screen", "none"]
        subprocess.run(words, input=script, text=True, cwd=folder, check=True)
        path.with_suffix(".dump.part").rename(path)
    with path.open() as lines:
        rows = np.loadtxt((line for line in lines if line.count(" ") == 7), "f4")
    return path, rows.reshape(FRAMES, -1, 8)


def liquid(folder, name):
    """The arguments of `rdf`."""
    (path, rows), (_, temperature, r_max, _) = simulated(folder, name), SYSTEMS[name]
    side = np.loadtxt(path, skiprows=7, max_rows=1)[1]
    source = daskrdf.Source(
        rows[..., 2:5], box=side, forces=rows[..., 5:], types=rows[0, :, 1].astype(int)
    )
    options = {"r_max": r_max, "r": np.arange(0.7, r_max, 0.02), "length_unit": "reduced"}
    return options | {"source": source, "temperature": temperature}


def brine(folder):
    """Rigid water with 10 NaCl, from the TRR that GROMACS wrote."""
    if not (path := folder / "brine-forces.trr").exists():
        gromacs(10, WATER_FRAMES, 250, forces=True)(folder, path.stem)
    return WATER | {"source": [path.with_suffix(".tpr"), path]}


def fit(job, **changes):
    result = daskrdf.rdf(**{"method": "spline"} | job | changes).compute()
    return result.assign(force=daskrdf.evaluate(result, result.r).force)


def judged(truth, plain, forced):
    """Of one pair. The truth knows nothing of forces."""
    inside = truth.g.values > 0.2

    def errors(name):
        return np.array(
            [[np.where(inside, f[name] - truth[name], 0) for f in own] for own in (plain, forced)]
        )

    def gain(squares):
        return (np.nanmean(squares[1]) / np.nanmean(squares[0])) ** 0.5

    stated = np.array([[f.g_err.values[inside] for f in own] for own in (plain, forced)])
    return errors("g"), {
        "error": gain(errors("g") ** 2),
        "stated": gain(stated**2),
        "mean force": gain(errors("force") ** 2),
        "band": held(truth, forced),
        "refused": refused(forced),
    }


def held(truth, fits):
    inside = truth.g.values > 0.2
    return np.mean([((f.g_lower <= truth.g) & (truth.g <= f.g_upper)).values[inside] for f in fits])


def refused(fits):
    return np.mean(
        [["without its forces" in text for text in f.warnings.values.flat] for f in fits]
    )


def compared(job, n_frames, lengths):
    """For each length of run and each pair."""
    truth = fit(job)
    for length, step in lengths:
        runs = spread_out(n_frames, length, step, RUNS)
        fits = [[fit(job, forces=own, frames=one) for one in runs] for own in (False, True)]
        for pair in truth.pair.values:
            own = ([f.sel(pair=pair) for f in some] for some in fits)
            yield pair, length, *judged(truth.sel(pair=pair), *own)


def accuracy(folder):
    """Also the share of the squared error without forces that is broad, and each part's gain."""
    rows = {}
    for name in SYSTEMS:
        for pair, length, errors, row in compared(liquid(folder, name), FRAMES, LENGTHS):
            power = (abs(np.fft.fft(errors, 1024)) ** 2).mean(axis=1)
            broad = abs(np.fft.fftfreq(1024, 0.02)) < 1 / BROAD
            low, high = power[:, broad].sum(axis=1), power[:, ~broad].sum(axis=1)
            parts = {"broad share": low[0] / power[0].sum(), "broad": (low[1] / low[0]) ** 0.5}
            rows[name, pair, length] = row | parts | {"fine": (high[1] / high[0]) ** 0.5}
    show(table := pd.DataFrame(rows).T.sort_index())
    return table.error.max() <= 0.7 and table.band.min() >= 0.9


def water(folder):
    found = compared(brine(folder), WATER_FRAMES, ((8, 4), (64, 1)))
    show(table := pd.DataFrame({(pair, n): row for pair, n, _, row in found}).T.sort_index())
    return table.band.min() >= 0.9


def mistakes(folder):
    """Each must be refused, or else leave a band that holds."""
    job, rows = liquid(folder, "liquid"), {}
    cases = {
        f"T × {own}": (job, {"temperature": own}, FRAMES) for own in (1.02, 1.05, 1.1, 1.3, 0.9)
    }
    tpr, trr = (job := brine(folder))["source"]
    atoms = mda.Universe.empty((u := mda.Universe(tpr, trr)).atoms.n_atoms)
    atoms.add_TopologyAttr("names", u.atoms.names)
    loose = {"source": atoms.load_new(trr), "exclude": None}
    for pair in ("O-O", "Na-O"):
        cases[f"{pair}, no molecules"] = (job | {"pairs": [pair]}, loose, WATER_FRAMES)
    for name, (job, wrong, n_frames) in cases.items():
        truth = fit(job)
        for length, step in ((1, 1), *LENGTHS[:2]):
            runs = spread_out(n_frames, length, step, RUNS)
            fits = [fit(job | wrong, forces=True, frames=frames) for frames in runs]
            rows[name, length] = {"refused": refused(fits), "band": held(truth, fits)}
    show(table := pd.DataFrame(rows).T)
    return table.band.min() >= 0.9


def tiled(x, f, side, n, **options):
    """n³ copies of a cube."""
    shifts = side * np.array(list(np.ndindex(n, n, n)), "f4")[:, None]
    x = (x[:, None] + shifts).reshape(len(x), -1, 3)
    return daskrdf.Source(x, box=n * side, forces=np.tile(f, (1, n**3, 1)), **options)


def stored(job, forces):
    options = {k: v for k, v in job.items() if k not in ("source", "r", "temperature")}
    with tempfile.TemporaryDirectory() as scratch:
        daskrdf.count(job["source"], f"{scratch}/counts.zarr", forces=forces, **options)


def speed(folder):
    """With forces over without, on one thread."""
    (path, rows), job = simulated(folder, "liquid"), liquid(folder, "liquid")
    x, f, side = rows[:64, :, 2:5], rows[:64, :, 5:], (500 / 0.8) ** (1 / 3)
    few = np.where(np.arange(500 * 6**3) % 2001, "A", "B")
    jobs = {
        "500 atoms, dump": job | {"source": path},
        "500 atoms, arrays": job,
        "500 atoms, arrays, 100 frames": job | {"frames": slice(100)},
        "32,000 atoms, arrays": job | {"source": tiled(x, f, side, 4)},
        "54 atoms among 108,000, arrays": job
        | {"source": tiled(x, f, side, 6, types=few), "pairs": ["B-A"]},
        "water, five pairs, TRR": brine(folder) | {"frames": slice(1000)},
    }
    works = {
        "rdf": lambda job, forces: daskrdf.rdf(**job, method="spline", forces=forces).compute(),
        "count": stored,
    }
    table = {name: {} for name in jobs}
    for name, job in jobs.items():
        for what, work in works.items():
            with dask.config.set(num_workers=1):
                times, _ = best_times({own: partial(work, job, own) for own in (False, True)}, 5, 6)
            table[name] |= {f"{what} (s)": times[False], what: times[True] / times[False]}
    show(table := pd.DataFrame(table).T)
    return table[list(works)].max(axis=None) <= 3


if __name__ == "__main__":
    warnings.simplefilter("ignore", daskrdf.DaskRDFWarning)
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    parts = {part.__name__: part for part in (accuracy, water, mistakes, speed)}
    met = [parts[name](folder) for name in sys.argv[2:] or parts]
    sys.exit(not all(met))
