"""Matplotlib figures of a result."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from ..analyses.registry import kind_of
from ..errors import DaskRDFError, listing
from ..pipeline.results.fits import loaded, pieces
from .labels import (
    ENERGIES,
    axis_of,
    band_of,
    each_curve,
    energy_limits,
    names_of,
    split_label,
    title_of,
)
from .umbrella import draw_windows

_MOST_OVERLAID = 10  # the colours that matplotlib has
_MOST_PAIRS = 4  # that one scale suits
_DENSITIES = ("g", "pdf", "pdf_over_sine")
_LEVELS = {"g": 1, "pmf": 0, "s": 1, "f": 0, "total_g": 0, "total_d": 0, "residual": 0, "force": 0}
_TEXT: dict[str, Any] = {"parse_math": False}  # a $ in a label is a $

Curves = list[tuple[str, xr.Dataset]]


def plot(
    result: xr.Dataset, what: str | None = None, *, ax: Axes | None = None, grid: bool = False
) -> Figure:
    """Draw a result with its 95 % bands, and return the figure.

    Parameters
    ----------
    what
        One variable, such as ``"g"``, ``"pmf"`` or ``"coordination"``. Default: g beside the PMF,
        or g alone onto given axes or as a grid; for a density, ``pdf`` and ``free_energy``; and
        likewise the main curves of `angles`, `neighbours`, `scattering` and `umbrella`, whose
        windows are ``"window_pdf"``.
    ax
        Axes to draw on.
    grid
        One panel for each pair, with its own scale, holding its runs and windows. Five pairs or
        more, or more than ten curves, always get it.
    """
    return _plot(result, what, ax, grid, _shown_figure)


def plot_fit(result: xr.Dataset, pair: str | None = None) -> Figure:
    """Draw one fit over its histogram, with its pieces and modes, above its residual."""
    if pair is not None:
        dim = kind_of(result).label or "pair"
        if pair not in np.atleast_1d(result.coords.get(dim, [])):
            raise DaskRDFError(f"the result has no {dim} {pair!r}; check the label")
        result = result.sel({dim: pair}) if dim in result.dims else result
    curves = each_curve(loaded(result, "fit", "histogram", "residual"))
    if len(curves) != 1:
        labels = listing(label for label, _ in curves)
        raise DaskRDFError(f"the result has the curves {labels}; choose one with pair or with .sel")
    label, one = curves[0]
    figure = _shown_figure(figsize=(8, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    x, name = one[axis_of(one)], "pdf" if "pdf" in one else names_of(one)[0]
    top.plot(x, one["histogram"], ".", color="0.6", markersize=2.5)
    _draw(top, curves, name)
    _draw(bottom, curves, "residual")
    top.set_xlabel("")
    bottom.set_ylabel("residual")
    table = pieces(one)
    for piece in table.itertuples() if len(table) <= 60 else ():
        for axes in (top, bottom):
            axes.axvline(piece.start, color="0.7", linewidth=0.6, zorder=0)
        if piece.stop - piece.start > 0.025 * float(x.max() - x.min()):
            middle, along = (piece.start + piece.stop) / 2, top.get_xaxis_transform()
            top.text(
                middle, 0.96, piece.n_modes, transform=along, ha="center", color="0.4", clip_on=True
            )
    top.set_xlim(float(x.min()), float(x.max()))
    summary = f"{int(one['n_pieces'])} pieces, {int(one['n_modes'])} modes"
    top.set_title(f"{label}: {one.attrs['method']}, {summary}", **_TEXT)
    return figure


def write_figure(result: xr.Dataset, path: Path) -> None:
    """Both curves for every label, with no window and no state left in pyplot."""
    curves = each_curve(result)
    if not _crowded(curves):
        figure = _plot(result, None, None, False, Figure)
    else:
        names, panels = names_of(result), _panels(curves)
        figure = Figure(figsize=_grid_shape(panels)[2] * [len(names), 1], layout="constrained")
        for part, name in zip(
            figure.subfigures(1, len(names), squeeze=False)[0], names, strict=True
        ):
            _grid(part, panels, name)
    figure.savefig(path, dpi=130)


def _shown_figure(**options: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**options)


def _plot(
    result: xr.Dataset, what: str | None, ax: Axes | None, grid: bool, new: Callable[..., Figure]
) -> Figure:
    if not isinstance(result, xr.Dataset) or names_of(result)[0] not in result:
        raise DaskRDFError(
            "give a result of rdf, density, evaluate, angles, neighbours, scattering or umbrella"
        )
    drawable = [
        n
        for n, v in result.items()
        if axis_of(result, str(n)) in v.dims and "replicate" not in v.dims
    ]
    if what is not None and what not in drawable:
        raise DaskRDFError(f"cannot plot {what!r}; choose from {listing(drawable)}")
    if ax is not None and grid:
        raise DaskRDFError("a grid makes its own axes; leave out ax or grid")
    curves, names = each_curve(result.compute()), [what] if what else names_of(result)
    names += ["window_pdf"] * (what is None and "window_pdf" in result.data_vars)
    if not curves:
        raise DaskRDFError("the result holds no curve; see its variable 'error'")
    if ax is not None:
        _draw(ax, curves, names[0], legend=True)
        return ax.get_figure(root=True)  # type: ignore[return-value]
    if grid or _crowded(curves):
        figure = new(figsize=_grid_shape(_panels(curves))[2], layout="constrained")
        _grid(figure, _panels(curves), names[0])
        return figure
    figure = new(figsize=(5.5 * len(names), 3.9), layout="constrained")
    for i, name in enumerate(names):
        _draw(figure.add_subplot(1, len(names), i + 1), curves, name, legend=i == 0)
    return figure


def _crowded(curves: Curves) -> bool:
    dim = kind_of(curves[0][1]).label if curves else None
    pairs = {str(one[dim].values[()]) for _, one in curves if dim in one.coords}
    return len(curves) > _MOST_OVERLAID or len(pairs) > _MOST_PAIRS


def _panels(curves: Curves) -> dict[str, Curves]:
    panels: dict[str, Curves] = {}
    for label, one in curves:
        title, rest = split_label(label, one)
        panels.setdefault(title, []).append((rest, one))
    return panels


def _grid_shape(panels: dict[str, Curves]) -> tuple[int, int, np.ndarray]:
    """Rows, columns and the size in inches."""
    columns = len(panels) if len(panels) <= 3 else math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    return rows, columns, np.array([columns, 0.75 * rows]) * (3.5 if columns <= 3 else 2) + 0.5


def _grid(figure: Any, panels: dict[str, Curves], name: str) -> None:
    rows, columns, _ = _grid_shape(panels)
    for i, (title, curves) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, i + 1)
        _draw(axes, curves, name, legend=i == 0 and len(curves) > 1)
        axes.set(xlabel="", ylabel="")
        axes.set_title(title, fontsize="medium", **_TEXT)
    one = curves[0][1]
    figure.supxlabel(title_of(one, axis_of(one, name)), **_TEXT)
    figure.supylabel(title_of(one, name), **_TEXT)


def _draw(axes: Axes, curves: Curves, name: str, legend: bool = False) -> None:
    first = curves[0][1]
    if name.startswith("window_"):
        draw_windows(axes, first)
        return
    if first[name].ndim > 1:  # the shares of a total
        curves = [
            (f"{label}, " * (len(curves) > 1) + str(pair), one.isel(pair=i))
            for label, one in curves
            for i, pair in enumerate(one["pair"].values)
        ]
    lines = (_bars if name == "probability" else _lines)(axes, curves, name)
    if name in ENERGIES and (limits := energy_limits([one for _, one in curves], name)):
        axes.set_ylim(limits)
    elif name in _DENSITIES:  # a band that is wide at one point must not flatten the rest
        highest = max(np.nanmax(np.asarray(line.get_ydata(), float)) for line in axes.lines)
        axes.set_ylim(0, np.clip(axes.get_ylim()[1], 1.05 * highest, 1.4 * highest) or 1)
    if name in _LEVELS:
        axes.axhline(_LEVELS[name], color="0.75", linewidth=0.6, zorder=0)
    if (axis := axis_of(first, name)) == "q":
        _diffraction(axes, first, name)
    elif axis == "angle":
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 2, 3, 6, 10]))
    axes.margins(x=0)
    axes.set_xlabel(title_of(first, axis), **_TEXT)
    axes.set_ylabel(title_of(first, name), **_TEXT)
    if legend:
        shown = [line for line in axes.lines if line in lines or str(line.get_label())[:1] != "_"]
        shown += [bars for bars in lines if bars not in shown]
        box = axes.legend(shown, [str(line.get_label()) for line in shown], frameon=False)
        for text in box.get_texts():
            text.set_parse_math(False)


def _lines(axes: Axes, curves: Curves, name: str) -> list[Any]:
    x, lines = curves[0][1][axis_of(curves[0][1], name)].values, []
    for label, one in curves:
        lines += axes.plot(x, one[name].values, linewidth=1.3, label=label)
        known = np.pad(np.isfinite(one[name].values), 1)
        if (lone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line needs two points
            axes.scatter(x[lone], one[name].values[lone], 6, lines[-1].get_color())
        if (band := band_of(one, name)) is not None:
            axes.fill_between(x, *band, color=lines[-1].get_color(), alpha=0.25, linewidth=0)
    return lines


def _bars(axes: Axes, curves: Curves, name: str) -> list[Any]:
    """Side by side at each n that occurs, with their bands as whiskers."""
    n, width, bars = curves[0][1]["n"].values, 0.8 / len(curves), []
    seen = n[np.any([one[name].values > 0 for _, one in curves], axis=0)]
    for i, (label, one) in enumerate(curves):
        x = n + (i + 0.5) * width - 0.4
        bars.append(axes.bar(x, one[name].values, width, label=label))
        if (band := band_of(one, name)) is not None:
            axes.vlines(x, *band, color="black", linewidth=0.9)
    if seen.size:
        axes.set_xlim(max(seen.min() - 1, 0) - 0.5, seen.max() + 1.5)
    axes.xaxis.set_minor_locator(FixedLocator((n + 0.5).tolist()))
    axes.tick_params("x", which="both", length=0)
    axes.grid(True, "minor", "x", color="0.88")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return bars


def _diffraction(axes: Axes, one: xr.Dataset, name: str) -> None:
    """Shade where the cut-off rules, and lay the measured points under S."""
    q = one["q"].values
    if q.min() < one.attrs["q_reliable"]:
        axes.axvspan(q.min(), min(one.attrs["q_reliable"], q.max()), color="0.9", zorder=0)
    if name == "s" and "measured" in one.data_vars:
        axes.plot(q, one["measured"], ".", color="0.3", markersize=2.5, label="measured", zorder=1)
        if "measured_err" in one.data_vars:
            low, high = (one["measured"] + sign * one["measured_err"] for sign in (-1, 1))
            axes.vlines(q, low, high, color="0.6", linewidth=0.5, zorder=0)
