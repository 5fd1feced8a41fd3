"""Umbrella windows in tables and figures: their overlap, their agreement, and the barriers."""

import numpy as np
import xarray as xr

from ...pipeline.results.cells import Table, plus_minus
from ...pipeline.results.kind import Family
from .reading import window_barriers

_POINTS = 300  # the most points of a window's histogram; more would drown the fit in noise
_VISIBLE = 1e-3  # the share of its peak below which a window's fit is not drawn over empty bins


def window_tables(result: xr.Dataset) -> dict[str, Table]:
    if "window_q" not in result.data_vars:
        return {}
    return {"Windows": _windows(result), "Barriers": _barriers(result)}


def _windows(result: xr.Dataset) -> Table:
    """List the windows along the coordinate, each with its overlap with the next."""
    order = np.argsort(result["window_mean"].values, kind="stable")
    rows = [["window", "centre", "mean", "points", "independent", "overlap", "misfit", "p-value"]]
    for k, after in zip(order, np.roll(order, -1), strict=True):
        window = result.isel(window=k, other_window=after)
        last = k == order[-1] and ("period" not in result.attrs or k == after)
        rows.append(
            [
                " ".join(str(window["window_name"].values[()]).split()),
                f"{float(window['centre']):.4g}" if "centre" in window.coords else "-",
                f"{float(window['window_mean']):.4g}",
                f"{int(window['window_samples'])}",
                f"{float(window['window_samples'] / window['window_inefficiency']):.0f}",
                "-" if last else f"{100 * float(window['overlap']):.0f} %",
                f"{100 * float(window['window_distance']):.1f} %",
                f"{float(window['window_q']):.2g}",
            ]
        )
    return rows


def _barriers(result: xr.Dataset) -> Table:
    table, unit = window_barriers(result), result["free_energy"].attrs["units"]
    header = ["left well", "top", "right well"]
    header += [
        f"{name} ({unit})" for name in ("height from the left", "from the right", "right − left")
    ]
    values = table.to_numpy(float).reshape(len(table), len(header), 2)
    return [header, *([plus_minus(*pair) for pair in row] for row in values)]


def window_curves(result: xr.Dataset) -> Family:
    """Return each window's counted and fitted density, averaged over nearby points."""
    step = -(-result.sizes["x"] // _POINTS)
    coarse = result[["window_histogram", "window_pdf"]].sortby("x")
    coarse = coarse.coarsen(x=step, boundary="trim").mean()
    counted, fitted = coarse["window_histogram"].values, coarse["window_pdf"].values
    shown = (counted > 0) | (fitted > _VISIBLE * fitted.max(axis=1, keepdims=True))
    return Family(
        coarse["x"].values, np.where(shown, counted, np.nan), np.where(shown, fitted, np.nan)
    )
