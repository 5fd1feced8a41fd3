"""Umbrella windows in tables and figures: their overlap, their agreement, and the barriers."""

from typing import Any

import numpy as np
import xarray as xr

from ..analyses.umbrella.api import barriers
from .labels import title_of
from .table import with_error

_POINTS = 300  # of a window's histogram; more would drown the fit in noise


def umbrella_tables(result: xr.Dataset) -> dict[str, list[list[str]]]:
    """By their headings: the header and the rows, as text. Other results have none."""
    if "window_q" not in result.data_vars:
        return {}
    tables = {"Windows": _windows(result), "Barriers": _barriers(result)}
    return {heading: rows for heading, rows in tables.items() if rows[1:]}


def _windows(result: xr.Dataset) -> list[list[str]]:
    """Along the coordinate, each with the share of its density that the next one has too."""
    order = np.argsort(result["window_mean"].values, kind="stable")
    rows = [["window", "centre", "mean", "points", "effective", "overlap", "misfit", "q"]]
    for k, after in zip(order, np.roll(order, -1), strict=True):
        one = result.isel(window=k, other_window=after)
        last = k == order[-1] and ("period" not in result.attrs or k == after)
        rows.append(
            [
                " ".join(str(one["window_name"].values[()]).split()),
                f"{float(one['centre']):.4g}" if "centre" in one.coords else "-",
                f"{float(one['window_mean']):.4g}",
                f"{int(one['window_samples'])}",
                f"{float(one['window_samples'] / one['window_inefficiency']):.0f}",
                "-" if last else f"{100 * float(one['overlap']):.0f} %",
                f"{100 * float(one['window_distance']):.1f} %",
                f"{float(one['window_q']):.2g}",
            ]
        )
    return rows


def _barriers(result: xr.Dataset) -> list[list[str]]:
    table, unit = barriers(result), result["free_energy"].attrs["units"]
    header = ["left well", "top", "right well"]
    header += [f"{name} ({unit})" for name in ("from the left", "from the right", "right − left")]
    values = table.to_numpy(float).reshape(len(table), len(header), 2)
    return [header, *([with_error(*pair) for pair in row] for row in values)]


def window_curves(result: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, and on (window, x) the counted and the fitted densities, averaged over nearby points."""
    step = -(-result.sizes["x"] // _POINTS)
    some = result[["window_histogram", "window_pdf"]].sortby("x")
    some = some.coarsen(x=step, boundary="trim").mean()
    counted, fitted = some["window_histogram"].values, some["window_pdf"].values
    shown = (counted > 0) | (fitted > 1e-3 * fitted.max(axis=1, keepdims=True))
    return some["x"].values, np.where(shown, counted, np.nan), np.where(shown, fitted, np.nan)


def draw_windows(axes: Any, result: xr.Dataset) -> None:
    x, counted, fitted = window_curves(result)
    for seen, expected in zip(counted, fitted, strict=True):
        (line,) = axes.plot(x, expected, linewidth=1)
        axes.fill_between(x, seen, step="mid", color=line.get_color(), alpha=0.25, linewidth=0)
    axes.margins(x=0)
    axes.set_ylim(0)
    axes.set_xlabel(title_of(result, "x"), parse_math=False)
    axes.set_ylabel("windows: counted, and as fitted (lines)")
