"""Draw the README's figure: Cl–O in brine from a few frames, beside the curve of a long run.

The frames are simply the first of tests/data/brine.xtc, which tests/data/README.md describes.
"""

import numpy as np
from matplotlib.figure import Figure
from snippets import ROOT

import daskrdf

DATA = ROOT / "tests" / "data"
N_FRAMES = 8
BIN = 0.02  # in Å; the default of gmx rdf


def draw(path):
    short = daskrdf.rdf(
        [DATA / "brine.gro", DATA / "brine.xtc"],
        species={"Cl": "name CL", "O": "name OW"},
        pairs=["Cl-O"],
        frames=slice(N_FRAMES),
        r_max=9,
        dr=BIN,
    )
    short, long = short.isel(pair=0).compute(), np.load(DATA / "brine.npz")

    figure = Figure(figsize=(8, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    left.plot(short.r, short.histogram, color="0.55", lw=0.8, label=f"bins of {BIN} Å")
    right.plot(short.r, short.g, color="#0072B2", lw=1.8, label="smooth fit")
    band = short.g_lower, short.g_upper
    right.fill_between(short.r, *band, color="#56B4E9", alpha=0.45, lw=0, label="95 % band")
    for axes, title in ((left, "Histogram"), (right, "daskrdf")):
        axes.plot(long["r"], long["Cl-O/g"], "--", color="#D55E00", lw=1.3, label="run of 7.2 ns")
        axes.set(title=f"{title}, {N_FRAMES} frames", xlabel="r (Å)", xlim=(2.5, 8.5))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    left.set(ylabel="Cl–O g(r)", ylim=(0, None))
    figure.savefig(path, dpi=150)
