"""Compare `umbrella` with gmx wham, pymbar and plain counting.

python benchmarks/umbrella_peers.py nacl FOLDER     # examples/umbrella/simulate.py fills it
python benchmarks/umbrella_peers.py speed [POINTS]  # pymbar gets only so many points
"""

import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pymbar

import daskrdf

DISCARD, KT = 10, 2.477709860  # ps; kJ/mol at 298 K
EDGES = np.linspace(0.25, 0.75, 51)
R = (EDGES[1:] + EDGES[:-1]) / 2


def by_mbar(windows, centres, springs, edges):
    """Return the free energy in kT, from a histogram of all points with MBAR's weights."""
    points = np.concatenate(windows)
    biases = np.reshape(springs, (-1, 1)) * (points - np.reshape(centres, (-1, 1))) ** 2 / 2
    sizes = np.array([window.size for window in windows])
    weights = 1 / (sizes @ np.exp(pymbar.MBAR(biases, sizes).f_k[:, None] - biases))
    return -np.log(np.histogram(points, edges, weights=weights)[0])


def by_wham(outputs):
    with tempfile.TemporaryDirectory() as scratch:
        for name, ending in (("x.dat", "_pullx.xvg"), ("t.dat", ".tpr")):
            names = (str(path).replace("_pullx.xvg", ending) + "\n" for path in outputs)
            Path(scratch, name).write_text("".join(names))
        options = f"-it t.dat -ix x.dat -b {DISCARD} -temp 298 -min 0.2 -max 0.9 -bins 280"
        subprocess.run(
            ["gmx", "wham", *options.split()], cwd=scratch, check=True, capture_output=True
        )
        x, energy = np.loadtxt(f"{scratch}/profile.xvg", comments=["#", "@"]).T
    return -KT * np.log(np.histogram(x, EDGES, weights=np.exp(-energy / KT))[0])


def by_counting(folder):
    """Return the `rdf` of the unbiased runs, joined one after another."""
    universe = mda.Universe.empty(2).load_new(sorted(map(str, folder.glob("plain*.xtc"))))
    universe.add_TopologyAttr("names", ["NA", "CL"])
    options = {"species": {"Na": "name NA", "Cl": "name CL"}, "pairs": ["Na-Cl"], "r_max": 0.9}
    return (
        daskrdf.rdf(universe, **options, r=R, length_unit="nm", temperature=298).compute().squeeze()
    )


def nacl(folder):
    outputs, inputs = (sorted(folder.glob(f"window*{end}")) for end in ("_pullx.xvg", ".mdp"))
    result = daskrdf.umbrella(outputs + inputs, discard=DISCARD, jacobian="radial", x=R).compute()
    fine = daskrdf.evaluate(result, np.linspace(EDGES[0], EDGES[-1], 10 * R.size + 1))
    binned = -KT * np.log(np.diff(fine["cdf"][::10]))
    tables = [np.loadtxt(path, comments=["#", "@"]) for path in outputs]
    springs = [float(re.search(r"-k = (\S+)", path.read_text())[1]) / KT for path in inputs]
    windows = [table[table[:, 0] >= DISCARD, 1] for table in tables]
    mbar = KT * by_mbar(windows, result["centre"].values, springs, EDGES)
    plain, error = by_counting(folder), result["free_energy_err"].values
    both = np.hypot(error, plain["pmf_err"].values)
    rows = {
        "`gmx wham`": (binned - by_wham(outputs), error),
        "pymbar": (binned - mbar, error),
        "no bias": (
            np.where(
                plain["g"] > 2 * plain["g_err"], result["free_energy"] - plain["pmf"].values, np.nan
            ),
            both,
        ),
    }
    print("| against | points | RMS difference (kJ/mol) | largest | RMS error | within 2 errors |")
    print("|---" * 6 + "|")
    for name, (gap, errors) in rows.items():
        gap, errors = gap[np.isfinite(gap)], errors[np.isfinite(gap)]
        gap = np.abs(gap - np.average(gap, weights=errors**-2))
        sizes = np.sqrt(np.mean(gap**2)), gap.max(), np.sqrt(np.mean(errors**2))
        cells = " | ".join(f"{size:.2f}" for size in sizes)
        print(f"| {name} | {gap.size} | {cells} | {np.mean(gap < 2 * errors):.0%} |")


def speed(most):
    """Time both programs on a parabola, whose windows are normal. pymbar gets ``most`` points."""
    rng, centres, spring = np.random.default_rng(0), np.linspace(-2, 2, 50), 300
    windows = [
        rng.normal(c * spring / (spring + 4), (spring + 4) ** -0.5, 200_000) for c in centres
    ]
    edges = np.linspace(-1.9, 1.9, 191)
    x = (edges[1:] + edges[:-1]) / 2

    def ours(windows):
        return daskrdf.umbrella(windows, centres=centres, springs=spring, x=x).compute()[
            "free_energy"
        ]

    ours([window[:1000] for window in windows])  # loads the kernels
    print("| program | points | seconds | RMS error (kT) |\n|---|---|---|---|")
    programs = {"daskrdf": ours, "pymbar": lambda subset: by_mbar(subset, centres, spring, edges)}
    for (name, program), n in zip(programs.items(), (10**7, most), strict=True):
        start = time.perf_counter()
        energy = np.asarray(program([window[: n // 50] for window in windows]))
        seconds = time.perf_counter() - start
        print(f"| {name} | {n:,} | {seconds:.2f} | {np.std(energy - 2 * x**2):.3f} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="MDAnalysis")
    if sys.argv[1] == "nacl":
        nacl(Path(sys.argv[2]).absolute())
    else:
        speed(int(sys.argv[2]) if sys.argv[2:] else 200_000)
