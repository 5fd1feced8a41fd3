"""Errors and error bars of short runs, against long ones and beside tuned baselines.

    python benchmarks/accuracy/run.py FOLDER [NAME ...] [--figure FILE]

FOLDER keeps the simulations, which take about 45 minutes the first time. Prints the tables of
benchmarks/results/curves.md, and fails if a target is missed.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from baselines import fixed_histogram, reference, rms, tuned_errors
from common import METHODS, fine_counts, geometric, show, spread_out
from matplotlib.figure import Figure
from systems import SYSTEMS, load, simulate_missing

import daskrdf

LENGTHS = (4, 32, 256)
RUNS = 6
SIGMA = 3.4  # Å, to give the default bin of gmx rdf a meaning in reduced units


def short_runs(n_frames, stride):
    for length in LENGTHS:
        for frames in spread_out(n_frames, length, stride if length < 256 else 1, RUNS):
            yield length, frames


def measure(folder, name):
    system, universe = SYSTEMS[name], load(folder, name)
    options, r = system.options, system.r
    long_run = load(folder, system.reference) if system.reference else universe
    truths = {pair: reference(counts, r) for pair, counts in fine_counts(long_run, options)}
    gmx_bin = 0.02 if system.species else 0.02 / SIGMA

    for length, frames in short_runs(len(universe.trajectory), system.stride):
        fits = {m: daskrdf.rdf(universe, frames=frames, r=r, method=m, **options) for m in METHODS}
        fits = {method: fit.compute() for method, fit in fits.items()}
        for pair, counts in fine_counts(universe, options, frames):
            truth, inside = truths[pair], truths[pair] > 0.2
            row = {"system": name, "pair": pair, "frames": length} | tuned_errors(counts, r, truth)
            row["gmx rdf"] = rms(fixed_histogram(counts, r, width=gmx_bin) - truth)
            row["MDAnalysis"] = rms(fixed_histogram(counts, r, bins=75) - truth)
            for method, fit in fits.items():
                one = fit.sel(pair=pair)
                error = one.g.values - truth
                held = (one.g_lower.values <= truth) & (truth <= one.g_upper.values)
                row[method] = rms(error)
                row[f"{method} held"] = held[inside].mean()
                row[f"{method} stated"] = rms(one.g_err.values[inside])
                row[f"{method} true"] = rms(error[inside])
            yield row


def summarise(rows):
    """Ratios are geometric means over runs. Error bars are judged from 32 frames on."""
    best, long = rows[["histogram", "kernel", "cosines"]].min(axis=1), rows[rows.frames >= 32]
    summary = {
        "piecewise / histogram": geometric(rows.piecewise / rows.histogram),
        "spline / best": geometric(rows.spline / best),
    }
    for method in METHODS if len(long) else ():
        summary[f"{method} band"] = long[f"{method} held"].mean()
        summary[f"{method} stated / true"] = geometric(
            long[f"{method} stated"] / long[f"{method} true"]
        )
    return pd.Series(summary)


def draw(rows, by_pair, path):
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    names = ["gmx rdf", "MDAnalysis", "kernel", "cosines", *METHODS]
    ratios = (
        rows[names].div(rows.histogram, axis=0).groupby([rows.system, rows.pair]).agg(geometric)
    )
    for i, name in enumerate(names):
        colour = f"C{METHODS.index(name)}" if name in METHODS else "0.5"
        left.plot(ratios[name], i + np.linspace(-0.2, 0.2, len(ratios)), ".", color=colour)
        left.plot(geometric(ratios[name]), i, "|", color="black", markersize=24)
    left.axvline(1, color="black", linewidth=0.6)
    left.set(xscale="log", xlabel="RMS error over the tuned histogram's (a point per pair)")
    left.set_xticks([0.25, 0.5, 1, 2, 4], ["¼", "½", "1", "2", "4"])
    left.set_yticks(
        range(6),
        [f"{n} default" for n in names[:2]] + [f"tuned {n}" for n in names[2:4]] + names[4:],
    )
    for method in METHODS:
        right.plot(
            by_pair[f"{method} stated / true"], 100 * by_pair[f"{method} band"], "o", label=method
        )
    right.axhline(95, color="black", linewidth=0.6)
    right.set(
        xlabel="stated over true error", ylabel="points inside the 95 % band (%)", ylim=(80, 100)
    )
    right.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(SYSTEMS))
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    references = [SYSTEMS[name].reference or name for name in arguments.names]
    simulate_missing(arguments.folder, dict.fromkeys(arguments.names + references))
    rows = pd.DataFrame(row for name in arguments.names for row in measure(arguments.folder, name))
    rows["set"] = ["held out" if SYSTEMS[name].held_out else "development" for name in rows.system]

    by_pair = rows.groupby(["system", "pair"], sort=False)[rows.columns].apply(summarise)
    overall = summarise(rows)
    show(pd.concat([rows.groupby("set")[rows.columns].apply(summarise), overall.to_frame("all").T]))
    show(by_pair)
    names = ["gmx rdf", "MDAnalysis", "kernel", "cosines", *METHODS]
    show(rows[names].div(rows.histogram, axis=0).groupby(rows.frames).agg(geometric).astype(object))
    if arguments.figure:
        draw(rows, by_pair, arguments.figure)

    met = overall["piecewise / histogram"] <= 0.85 and overall["spline / best"] <= 0.75
    for method in METHODS:
        met &= 0.92 <= overall[f"{method} band"] <= 0.98 and by_pair[f"{method} band"].min() >= 0.88
        met &= overall[f"{method} stated / true"] <= 1.5
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
