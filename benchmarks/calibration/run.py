"""Check that every stated error holds, on systems whose truth is exact.

    python benchmarks/calibration/run.py [--runs 200] [--seed 0] [--csv FILE] [CONDITION ...]

The script prints the tables of benchmarks/results/calibration.md, and fails if a cell is outside
its limits with no warning.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import dask
import numpy as np
import pandas as pd
from conditions import CONDITIONS

COVERAGE, RATIO = (90, 99), (0.75, 1.5)
WARNED = 0.8  # if a smaller share of the runs gets a warning, the other runs are judged
COLUMNS_IN_A_TABLE = 6


def one_run(condition, seed, number):
    rng = np.random.default_rng([seed, number, *condition.encode()])
    with dask.config.set(scheduler="synchronous"):
        return [reading for rows in CONDITIONS[condition] for reading in rows(rng)]


def cell(readings):
    """Return the coverage, error ratio and bias of one variable over many runs.

    A value of NaN claims nothing, so it is left out. Each point of a curve has its own stated over
    true error, and the cell has their geometric mean. The bias is the RMS over the points of their
    mean deviation, less its noise, in stated errors.
    """
    warned = np.mean([reading.warned for reading in readings])
    judged = [reading for reading in readings if warned >= WARNED or not reading.warned]
    off, error, held = (np.array([reading[i] for reading in judged], float) for i in (1, 2, 3))
    given = np.isfinite(off + error)
    off, error, held = (np.ma.array(values, mask=~given) for values in (off, error, held))
    stated, true = ((values**2).mean(axis=0) for values in (error, off))
    bias = (off.mean(axis=0) ** 2 - off.var(axis=0) / given.sum(axis=0).clip(1)) / stated
    figures = {"bias": np.ma.sqrt(np.ma.maximum(bias.mean(), 0)), "coverage": 100 * held.mean()}
    figures["ratio"] = np.ma.exp(np.ma.log(stated / true).mean() / 2)
    figures = {name: float(np.ma.filled(value, np.nan)) for name, value in figures.items()}
    return figures | {"warned": warned, "given": given.mean()}


def verdict(figures):
    if figures.warned >= WARNED:
        return "warns"
    if figures.coverage.round() < COVERAGE[0] or figures.ratio.round(2) < RATIO[0]:
        return "too small"
    if figures.coverage.round() > COVERAGE[1] or figures.ratio.round(2) > RATIO[1]:
        return "too large"
    return "holds" if figures.given else "not given"


def measure(condition, seed, n_runs, pool):
    rows = {}
    for readings in pool.map(partial(one_run, condition, seed), range(n_runs)):
        for reading in readings:
            rows.setdefault(reading.row, []).append(reading)
    return [
        {"variable": row, "condition": condition} | cell(of_row) for row, of_row in rows.items()
    ]


def show(cells):
    def text(entry):
        bias = f"{entry.bias:.1f}" if entry.bias < 99 else ">99"
        figures = f"{entry.coverage:.0f} · {entry.ratio:.2f} · {bias}" if entry.given else "NaN"
        mark = {"warns": " w", "too small": " **↓**", "too large": " ↑"}.get(entry.verdict, "")
        return figures + mark

    texts = cells.assign(text=[text(entry) for entry in cells.itertuples()])
    table = texts.pivot_table("text", "variable", "condition", "first", sort=False)
    for start in range(0, table.shape[1], COLUMNS_IN_A_TABLE):
        part = table.iloc[:, start : start + COLUMNS_IN_A_TABLE].dropna(how="all").fillna("")
        lines = [["variable", *part.columns], ["---"] * (1 + part.shape[1]), *part.itertuples()]
        print("\n".join("| " + " | ".join(line) + " |" for line in lines), end="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("conditions", nargs="*", help=", ".join(CONDITIONS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--csv", help="a file for all figures, with the share of runs that warn")
    asked, rows = parser.parse_args(), []
    with ProcessPoolExecutor() as pool:
        for condition in asked.conditions or CONDITIONS:
            rows += measure(condition, asked.seed, asked.runs, pool)
            cells = pd.DataFrame(rows)
            cells["verdict"] = [verdict(record) for record in cells.to_records()]
            if asked.csv:
                cells.to_csv(asked.csv, index=False, float_format="%.3f")
    show(cells)
    print(cells.verdict.value_counts().to_string())
    sys.exit(int(cells.verdict.str.startswith("too").any()))


if __name__ == "__main__":
    main()
