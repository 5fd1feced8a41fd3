"""The comparisons of van Zon and Schofield, J. Chem. Phys. 132, 154110 (2010), as figures.

    python examples/reproduce_paper.py FOLDER [SEEDS]

Prints the tables of benchmarks/results/paper.md. Four frames of the paper's own water model come
from water/ssde.npz, which ssde.py makes; the same is done for four frames of SPC/E.
"""

import sys
import warnings
from pathlib import Path

import MDAnalysis as mda
import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.interpolate import CubicSpline

import daskrdf

HERE = Path(__file__).parent
PAPER, SINGLE = "van-zon-schofield", "berg-harris"
COLOURS = {PAPER: "C0", SINGLE: "C1", "piecewise": "C2"}

# How to draw the sample, its exact density, the range of the errors, and the single series'.
DENSITIES = {
    "step": (
        lambda rng: np.where(
            rng.random(50_000) < 0.5, rng.uniform(0, 0.5, 50_000), rng.uniform(0.5, 1.5, 50_000)
        ),
        lambda x: np.where(x < 0.5, 1, 0.5),
        (0, 1.5),
        None,
    ),
    "Cauchy": (lambda rng: rng.standard_cauchy(50_000), stats.cauchy.pdf, (-10, 10), (-100, 100)),
    "first passage": (
        lambda rng: 40.5 / rng.normal(size=100_000) ** 2,
        stats.levy(scale=40.5).pdf,
        (0.5, 300),
        (0, 3000),
    ),
}


def densities(folder, n_seeds):
    figure = Figure(figsize=(13, 9), layout="constrained")
    print("| density | method | L1 error | pieces | modes |\n|---|---|---|---|---|")
    for axes, (name, (draw, exact, ends, bounds)) in zip(
        figure.subplots(3, 3).T, DENSITIES.items(), strict=True
    ):
        samples = np.array([draw(np.random.default_rng(seed)) for seed in range(n_seeds)])
        x, centres = np.linspace(*ends, 3001)[1:-1], np.linspace(*ends, 301)[1::2]
        fits = {
            PAPER: {"method": PAPER},
            SINGLE: {"method": SINGLE, "bounds": bounds},
            "piecewise": {},
            "histogram": {"method": "histogram", "x": centres},
        }
        if bounds:
            fits[f"{PAPER} on {list(bounds)}"] = {"method": PAPER, "bounds": bounds}
            fits[f"{SINGLE}, whole range"] = {"method": SINGLE}
        for label, options in fits.items():
            fit = daskrdf.density(samples, **{"x": x} | options)[
                ["pdf", "n_pieces", "n_modes"]
            ].compute()
            pdf = fit.pdf.sel(x=x, method="nearest").values
            sizes = (np.median(fit[size]) for size in ("n_pieces", "n_modes"))
            l1 = np.median(np.trapezoid(abs(pdf - exact(x)), x))
            print(f"| {name} | {label} | {l1:.4f} | " + " | ".join(f"{n:g}" for n in sizes) + " |")
            if label == "histogram":
                axes[0].plot(
                    centres, fit.pdf[0], ".", color="0.6", markersize=3, label=label, zorder=0
                )
            elif label in COLOURS:
                seen, style = (
                    exact(x) > 0.01 * exact(x).max(),
                    {"color": COLOURS[label], "linewidth": 1},
                )
                relative = pdf[:, seen] / exact(x[seen]) - 1
                axes[0].plot(x, pdf[0], label=label, **style)
                axes[1].plot(x[seen], relative[0], **style)
                spread = daskrdf.density(
                    relative.ravel(), x=np.linspace(-0.2, 0.2, 51), method="histogram"
                )
                axes[2].plot(spread.x, spread.pdf.where(spread.pdf > 0), **style)
        axes[0].plot(x, exact(x), "k--", linewidth=0.7, label="exact")
        axes[0].set(title=name, ylabel="density")
        axes[1].set(xlabel="x", ylabel="relative error", ylim=(-0.3, 0.3))
        axes[2].set(
            xlabel="relative error, all seeds", ylabel="its density", yscale="log", ylim=(0.01, 300)
        )
    figure.axes[0].legend(frameon=False)
    figure.savefig(folder / "paper-densities.png", dpi=85)


def water(folder, name, source, **options):
    def fit(pair="O-O", **how):
        result = daskrdf.rdf(
            source, pairs=[pair], exclude="residue", temperature=298, **options | how
        )
        return result[["g", "pmf", "n_pieces", "n_modes"]].isel(pair=0).compute()

    def panel(axes, title, pair, curve, what="g"):
        dots = fit(pair, method="histogram", dr=0.06)
        axes.plot(dots.r, dots[what], ".", color="0.6", markersize=3)
        axes.plot(curve.r, curve[what], linewidth=1.1)
        axes.set(title=f"{pair}: {title}", xlim=(1, 8), xlabel="r (Å)")
        axes.set(
            **{"ylabel": "g"} if what == "g" else {"ylabel": "PMF (kJ/mol)", "ylim": (-3.5, 7)}
        )
        if what == "g":
            peak = float(curve.g.sel(r=slice(0, 4)).max())
            print(
                f"| {name} | {pair} | {title} | {peak:.2f} | "
                f"{int(curve.n_pieces)} | {int(curve.n_modes)} |"
            )
        return dots

    figure = Figure(figsize=(13, 14), layout="constrained")
    rows = figure.subplots(5, 3)
    for i, pair in enumerate(("O-O", "O-H", "H-H")):
        panel(rows[0, i], "single series", pair, fit(pair, method=SINGLE))
        final = fit(pair, method=PAPER)
        panel(rows[2, i], "resampled, piecewise, patched", pair, final)
        panel(rows[3, i], "its PMF", pair, final, "pmf")
    panel(rows[1, 0], "single series to 7.44 Å", "O-O", fit(method=SINGLE, r_max=7.44))
    panel(rows[1, 1], "single series, resampled", "O-O", fit(method=SINGLE, resample=True))
    panel(rows[1, 2], "resampled, piecewise", "O-O", fit(method=PAPER, patch=False))
    dots = panel(rows[4, 1], "piecewise (the default)", "O-O", default := fit())
    panel(rows[4, 2], "spline", "O-O", fit(method="spline"))
    splined = default.assign(
        g=("r", CubicSpline(dots.r, dots.g)(default.r)), n_pieces=dots.n_pieces, n_modes=0
    )
    panel(rows[4, 0], "splined histogram", "O-O", splined)
    figure.suptitle(f"{name}, four frames; dots are a histogram of 0.06 Å bins")
    figure.savefig(folder / f"paper-{name.replace('/', '').lower()}.png", dpi=75)


def main(folder, n_seeds=21):
    warnings.simplefilter("ignore")  # the single series is meant to fail on the whole range
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    densities(folder, int(n_seeds))

    print(
        "\n| model | pair | fit | highest g below 4 Å | pieces | modes |\n|---|---|---|---|---|---|"
    )
    spce = mda.Universe(HERE / "water/water.tpr", HERE / "water/water.xtc")
    ssde = mda.Universe(HERE / "water/water.tpr")  # the same sites in the same order
    ssde.load_new(np.load(HERE / "water/ssde.npz")["positions"], dimensions=spce.dimensions)
    water(folder, "SSD/E", ssde)
    water(folder, "SPC/E", spce, frames=slice(0, 16, 4))


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
