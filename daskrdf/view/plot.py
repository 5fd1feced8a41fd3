"""Matplotlib figures of a result."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from ..analyses.registry import kind_of
from ..errors import DaskRDFError, listing
from ..pipeline.results.fits import loaded, pieces
from ..pipeline.results.kind import Family, Scale
from .labels import (
    MOST_MARKED_PIECES,
    Curves,
    axis_of,
    band_of,
    difference_limits,
    dotted_curve,
    drawable,
    each_curve,
    energy_limits,
    families_of,
    names_of,
    split_label,
    title_of,
    with_partner,
)
from .figures.sequence import FIGURE_SIZE, draw_sequence

_DPI = 130
_MOST_OVERLAID = 10  # the most curves in one panel, since matplotlib has ten colours
_MOST_PAIRS = 4  # the most pairs that one vertical scale suits
_TEXT: dict[str, Any] = {"parse_math": False}  # a $ in a label is a $


def plot(
    result: xr.Dataset | pd.DataFrame,
    what: str | None = None,
    *,
    ax: Axes | None = None,
    grid: bool = False,
) -> Figure:
    """Draw a result with its 95 % bands, and return the figure.

    Parameters
    ----------
    result
        From any analysis or from `evaluate`. A table from `summary` is drawn along its residues.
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
    if isinstance(result, pd.DataFrame):
        return _plot_table(result, what, ax, _shown_figure)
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
    label, curve = curves[0]
    figure = _shown_figure(figsize=(8, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    x, name = curve[axis_of(curve)], dotted_curve(curve)
    top.plot(x, curve["histogram"], ".", color="0.6", markersize=2.5)
    _draw(top, curves, name)
    _draw(bottom, curves, "residual")
    top.set_xlabel("")
    bottom.set_ylabel("residual")
    table = pieces(curve)
    for piece in table.itertuples() if len(table) <= MOST_MARKED_PIECES else ():
        for axes in (top, bottom):
            axes.axvline(piece.start, color="0.7", linewidth=0.6, zorder=0)
        if piece.stop - piece.start > 0.025 * float(x.max() - x.min()):
            middle, along = (piece.start + piece.stop) / 2, top.get_xaxis_transform()
            top.text(
                middle, 0.96, piece.n_modes, transform=along, ha="center", color="0.4", clip_on=True
            )
    top.set_xlim(float(x.min()), float(x.max()))
    summary = f"{int(curve['n_pieces'])} pieces, {int(curve['n_modes'])} modes"
    top.set_title(f"{label}: {curve.attrs['method']}, {summary}", **_TEXT)
    return figure


def write_figure(result: xr.Dataset, path: Path) -> None:
    """Save a figure of the main curves, without opening it or leaving state in pyplot."""
    curves = each_curve(result)
    if kind_of(result).axis is None or not _crowded(curves) or _is_paired(result):
        figure = _plot(result, None, None, False, Figure)
    else:
        names, panels = names_of(result), _panels(curves)
        figure = Figure(figsize=_grid_shape(panels)[2] * [len(names), 1], layout="constrained")
        for subfigure, name in zip(
            figure.subfigures(1, len(names), squeeze=False)[0], names, strict=True
        ):
            _grid(subfigure, panels, name)
    figure.savefig(path, dpi=_DPI)


def write_sequence(table: pd.DataFrame, path: Path) -> None:
    _plot_table(table, None, None, Figure).savefig(path, dpi=_DPI)


def _plot_table(
    table: pd.DataFrame, what: str | None, ax: Axes | None, new: Callable[..., Figure]
) -> Figure:
    axes = ax or new(figsize=FIGURE_SIZE, layout="constrained").add_subplot()
    draw_sequence(axes, table, what)
    return axes.get_figure(root=True)  # type: ignore[return-value]


def _shown_figure(**options: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**options)


def _plot(
    result: xr.Dataset, what: str | None, ax: Axes | None, grid: bool, new: Callable[..., Figure]
) -> Figure:
    """Draw as `plot` does, on a figure that ``new`` makes."""
    if not isinstance(result, xr.Dataset) or names_of(result)[0] not in result:
        raise DaskRDFError("give a result of rdf or of another analysis, with its main curve")
    kind = kind_of(result)
    choices = [name for axis in (kind.axis, *kind.axes) for name in drawable(result, axis)]
    if what is not None and what not in choices:
        raise DaskRDFError(f"cannot plot {what!r}; choose from {listing(choices)}")
    if ax is not None and grid:
        raise DaskRDFError("a grid makes its own axes; leave out ax or grid")
    result = result.compute()
    curves, names = each_curve(result), [what] if what else names_of(result) + families_of(result)
    if not curves:
        raise DaskRDFError("the result holds no curve; see its variable 'error'")

    def draw(axes: Axes, name: str, legend: bool) -> None:
        if kind.axis is None:
            _numbers(axes, result, name)
        else:
            _draw(axes, curves, name, legend)

    if ax is not None:
        draw(ax, names[0], True)
        return ax.get_figure(root=True)  # type: ignore[return-value]
    if what is None and _is_paired(result):
        return _stacks(new, curves, names[::-1])
    if kind.axis is not None and (grid or _crowded(curves)):
        figure = new(figsize=_grid_shape(_panels(curves))[2], layout="constrained")
        _grid(figure, _panels(curves), names[0])
        return figure
    figure = new(figsize=(5.5 * len(names), 3.9), layout="constrained")
    for i, name in enumerate(names):
        draw(figure.add_subplot(1, len(names), i + 1), name, i == 0)
    return figure


def _is_paired(result: xr.Dataset) -> bool:
    """Tell whether a panel holds two variables, which leaves no room for other curves in it."""
    return any(len(with_partner(result, name)) > 1 for name in names_of(result))


def _stacks(new: Callable[..., Figure], curves: Curves, names: list[str]) -> Figure:
    """Give each curve its own panels, one above the other."""
    rows, columns, _ = _grid_shape({label: [] for label, _ in curves})
    size = 5.5 if columns == 1 else 3.7 if columns <= 3 else 2.8
    figure = new(figsize=(size * columns, 0.45 * size * len(names) * rows), layout="constrained")
    cells = figure.add_gridspec(rows * len(names), columns)
    for i, (label, curve) in enumerate(curves):
        (row, column), above = divmod(i, columns), None
        for k, name in enumerate(names):
            axes = figure.add_subplot(cells[row * len(names) + k, column], sharex=above)
            _draw(axes, [(label, curve)], name, legend=i == k == 0)
            if above is None:
                axes.set_title(label, fontsize="medium", **_TEXT)
            else:
                above.set_xlabel("")
                above.tick_params(labelbottom=False)
            if column:
                axes.set_ylabel("")
            above = axes
    return figure


def _crowded(curves: Curves) -> bool:
    """Tell whether there are too many curves for one panel."""
    dim = kind_of(curves[0][1]).label if curves else None
    pairs = {str(curve[dim].values[()]) for _, curve in curves if dim in curve.coords}
    return len(curves) > _MOST_OVERLAID or len(pairs) > _MOST_PAIRS


def _panels(curves: Curves) -> dict[str, Curves]:
    """Group the curves by their subject, each group under its panel's title."""
    panels: dict[str, Curves] = {}
    for label, curve in curves:
        title, run_label = split_label(label, curve)
        panels.setdefault(title, []).append((run_label, curve))
    return panels


def _grid_shape(panels: dict[str, Curves]) -> tuple[int, int, np.ndarray]:
    """Return the rows, the columns and the size in inches of a grid of panels."""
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
    curve = curves[0][1]
    figure.supxlabel(title_of(curve, axis_of(curve, name)), **_TEXT)
    figure.supylabel(title_of(curve, name), **_TEXT)


def _draw(axes: Axes, curves: Curves, name: str, legend: bool = False) -> None:
    """Draw one variable of the curves on the axes, as its kind's `Panel` says."""
    first = curves[0][1]
    kind, axis = kind_of(first), axis_of(first, name)
    panel = kind.panel(name)
    if panel.family is not None:
        _family(axes, panel.family(first))
        axes.set_xlabel(title_of(first, axis), **_TEXT)
        axes.set_ylabel(str(panel.title))
        return
    for dim in (dim for dim in first[name].dims if dim != axis):  # such as the pairs in a total
        curves = [
            (f"{label}, {member}" if len(curves) > 1 else str(member), curve.isel({dim: i}))
            for label, curve in curves
            for i, member in enumerate(curve[dim].values)
        ]
    if len(both := with_partner(first, name)) > 1:
        curves = [
            _renamed(curve, own, name, f"{label}, " if len(curves) > 1 else "")
            for label, curve in curves
            for own in both
        ]
    lines = (_bars if panel.bars else _lines)(axes, curves, name)
    drawn = [curve for _, curve in curves]
    if limits := energy_limits(drawn, name) or difference_limits(drawn, name):
        axes.set_ylim(limits)
    elif panel.scale is Scale.DENSITY:
        highest = max(np.nanmax(np.asarray(line.get_ydata(), float)) for line in axes.lines)
        axes.set_ylim(0, np.clip(axes.get_ylim()[1], 1.05 * highest, 1.4 * highest) or 1)
    if panel.marks is not None and panel.marks in first:
        for _, curve in curves:
            marked = curve.isel({axis: curve[panel.marks].values})
            axes.scatter(marked[axis], marked[name], 9, "C3", zorder=3)
    if panel.level is not None:
        axes.axhline(panel.level, color="0.75", linewidth=0.6, zorder=0)
    if kind.decorate is not None:
        kind.decorate(axes, first, name)
    axes.margins(x=0)
    axes.set_xlabel(title_of(first, axis), **_TEXT)
    axes.set_ylabel(title_of(first, name), **_TEXT)
    if legend:
        shown = [line for line in axes.lines if line in lines or str(line.get_label())[:1] != "_"]
        shown += [bars for bars in lines if bars not in shown]
        box = axes.legend(shown, [str(line.get_label()) for line in shown], frameon=False)
        for text in box.get_texts():
            text.set_parse_math(False)


def _renamed(curve: xr.Dataset, own: str, name: str, prefix: str) -> tuple[str, xr.Dataset]:
    """Return a variable's label, and the curve with that variable and its band under ``name``."""
    ends = [end for end in ("", "_err", "_lower", "_upper") if own + end in curve]
    moved = curve.assign({name + end: curve[own + end] for end in ends})
    return prefix + curve[own].attrs["long_name"], moved


def _lines(axes: Axes, curves: Curves, name: str) -> list[Any]:
    x, lines = curves[0][1][axis_of(curves[0][1], name)].values, []
    for label, curve in curves:
        lines += axes.plot(x, curve[name].values, linewidth=1.3, label=label)
        known = np.pad(np.isfinite(curve[name].values), 1)
        if (lone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line needs two points
            axes.scatter(x[lone], curve[name].values[lone], 6, lines[-1].get_color())
        if (band := band_of(curve, name)) is not None:
            axes.fill_between(x, *band, color=lines[-1].get_color(), alpha=0.25, linewidth=0)
    return lines


def _bars(axes: Axes, curves: Curves, name: str) -> list[Any]:
    """Draw bars side by side at each n that occurs, with their bands as whiskers."""
    n, width, bars = curves[0][1][axis_of(curves[0][1])].values, 0.8 / len(curves), []
    seen = n[np.any([curve[name].values > 0 for _, curve in curves], axis=0)]
    for i, (label, curve) in enumerate(curves):
        x = n + (i + 0.5) * width - 0.4
        bars.append(axes.bar(x, curve[name].values, width, label=label))
        if (band := band_of(curve, name)) is not None:
            axes.vlines(x, *band, color="black", linewidth=0.9)
    if seen.size:
        axes.set_xlim(max(seen.min() - 1, 0) - 0.5, seen.max() + 1.5)
    axes.xaxis.set_minor_locator(FixedLocator((n + 0.5).tolist()))
    axes.tick_params("x", which="both", length=0)
    axes.grid(True, "minor", "x", color="0.88")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return bars


def _family(axes: Axes, family: Family) -> None:
    for counted, fitted in zip(family.counted, family.fitted, strict=True):
        (line,) = axes.plot(family.x, fitted, linewidth=1)
        shading: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
        axes.fill_between(family.x, counted, step="mid", **shading)
    axes.margins(x=0)
    axes.set_ylim(0)


def _numbers(axes: Axes, result: xr.Dataset, name: str) -> None:
    """Draw a variable that has no axis as a point for each label, with its band as whiskers."""
    numbers = each_curve(result, name)
    for i, (_, curve) in enumerate(numbers):
        axes.plot(i, curve[name].values, "o", color="C0")
        if (band := band_of(curve, name)) is not None:
            axes.vlines(i, *band, color="C0")
    if not numbers:
        axes.text(0.5, 0.5, "not defined", ha="center", transform=axes.transAxes)
    rotation = 90 if len(numbers) > _MOST_PAIRS else 0
    labels = [label for label, _ in numbers]
    axes.set_xticks(range(len(numbers)), labels, rotation=rotation, **_TEXT)
    axes.set_xlim(-0.5, max(len(numbers), 1) - 0.5)
    axes.set_ylabel(title_of(result, name), **_TEXT)
