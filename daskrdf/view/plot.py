"""Figures."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure


def write_figure(result: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for label in result["pair"].values:
        one = result.sel(pair=label)
        left.plot(one.r, one.g, label=label)
        left.fill_between(one.r, one.g_lower, one.g_upper, alpha=0.3)
        right.plot(one.r, one.pmf)
    left.legend()
    figure.savefig(path, dpi=150)
