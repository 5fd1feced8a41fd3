"""`plot` and `plot_fit`: matplotlib figures of results."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analyses.registry import kind_of
from ..errors import DaskRDFError, listing
from ..pipeline.results.fits import loaded, pieces
from .figures.drawing import Drawing, add_legend
from .figures.layout import New, arranged
from .figures.look import COLUMNS, Limits, Look, Style
from .figures.overlay import results_of
from .figures.sequence import draw_sequence
from .figures.style import StyledFigure, shown_figure, shown_once, styled
from .labels import MOST_MARKED_PIECES, axis_of, dotted_curve, each_curve

Result = xr.Dataset | str | os.PathLike[str]


def plot(
    result: Result | Sequence[Result] | Mapping[Any, Result] | pd.DataFrame,
    what: str | None = None,
    *,
    ax: Axes | None = None,
    grid: bool = False,
    histogram: bool = False,
    labels: str | Sequence[str] | Mapping[Any, str] | None = None,
    colours: str | Sequence[Any] | Mapping[Any, Any] | None = None,
    xlim: Limits | None = None,
    ylim: Limits | Mapping[str, Limits] | None = None,
    xlabel: str | None = None,
    ylabel: str | Mapping[str, str] | None = None,
    width: float | str | None = None,
    height: float | str | None = None,
    style: Style | Sequence[Style] | None = None,
) -> Figure:
    """Draw one result or several, with their 95 % bands, in a form fit for a journal.

    The figure's ``savefig`` writes 300 dpi, and embeds TrueType fonts in a PDF. The colours
    are safe for colour-blind readers. Parts of a run (``windows``) are coloured from dark to light
    and labelled by their times.

    Parameters
    ----------
    result : Dataset, path, list, dict or DataFrame
        A result of any analysis or of `evaluate`, or the path of a saved one. A list of results of
        one analysis is overlaid, and so is a dict, whose keys are their labels. All are converted
        to the units of the first; any that cannot be, such as kT to kJ/mol, are refused. A table
        from `summary` is drawn along its residues, with triangles for lower limits.
    what : str, optional
        One variable, such as ``"g"``, ``"pmf"`` or ``"coordination"``. Default: the main curves,
        such as g beside the PMF; onto ``ax`` or as a grid, only the first of them.
    ax : matplotlib Axes, optional
        Axes to draw on. If `plot` has drawn there before, the new curves are converted to the units
        of the old. The figure is yours, and keeps your fonts and resolution; for ours, call
        ``matplotlib.style.use("daskrdf.journal")`` before you make it.
    grid : bool
        Give each pair its own panel and scale. Five pairs or more always get that.
    histogram : bool
        Draw behind each curve the normalised counts of the same data, in bins that are
        centred on the result's points. The analysis's ``dr`` sets their width.
    labels : list or dict of str, optional
        The curves' labels, which may hold mathematics between ``$`` signs. A list has one for each
        colour. Colours tell apart the parts of a run; if there are none, the results and runs; and
        otherwise the pairs. A dict renames any of these, as in ``{"O-O": "O–O"}``.
    colours : list, dict or str, optional
        Matplotlib colours, as a list or a dict like ``labels``; or the name of a colour map.
    xlim, ylim : (float, float), optional
        The ranges of the axes, in the units shown. None leaves one end automatic. ``ylim`` is for
        the first variable, unless it is a dict such as ``{"g": (0, 4), "pmf": (-3, 2)}``.
    xlabel, ylabel : str, optional
        The titles of the axes. ``ylabel`` may be a dict, as ``ylim`` may.
    width, height : str or float, optional
        ``"single"`` (3.25 in) or ``"double"`` (6.75 in) for a journal's columns, a length such as
        ``"8.6cm"``, or inches. Default: one column for one panel, and two for more.
    style : str, path, dict or list, optional
        A matplotlib style, such as ``"ggplot"``, an ``.mplstyle`` file or ``{"font.size": 9}``.
        It overrides our settings, as does any that you have changed in ``matplotlib.rcParams``.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import daskrdf
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> short, long = (daskrdf.density(rng.normal(size=n)) for n in (300, 3000))
    >>> figure = daskrdf.plot({"short": short, "long": long}, "pdf", xlim=(-3, 3), width="single")
    >>> [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    ['short', 'long']
    >>> figure.savefig("densities.pdf")
    """
    look = Look(
        what=what,
        grid=grid,
        histogram=histogram,
        labels=labels,
        colours=colours,
        xlim=xlim,
        ylim=ylim,
        xlabel=xlabel,
        ylabel=ylabel,
        width=width,
        height=height,
        style=style,
    )
    if ax is not None and (grid or width or height):
        raise DaskRDFError("grid, width and height make a new figure; leave them out, or ax")
    with styled(look, ax):
        if isinstance(result, pd.DataFrame):
            return shown_once(_plot_table(result, look, ax, shown_figure))
        drawing = Drawing.of(result, look, ax)
        if ax is None:
            return shown_once(arranged(drawing, shown_figure))
        add_legend(ax, drawing.fill(ax, drawing.names[0]), frameon=False)
        return shown_once(ax.get_figure(root=True))


def plot_fit(
    result: xr.Dataset,
    pair: str | None = None,
    *,
    width: float | str | None = None,
    height: float | str | None = None,
    style: Style | Sequence[Style] | None = None,
) -> Figure:
    """Draw one fit over its histogram, and its residual below, to check that it follows the data.

    Vertical lines show where the pieces of the fit meet, and the number over each piece is its
    count of modes (terms of the series). The residual is the cumulative distribution of the data
    less that of the fit: it wanders about 0 if the fit has missed nothing.

    Parameters
    ----------
    result : Dataset
        A result that holds fits, as those of `rdf`, `density`, `angles` and `umbrella` do. Choose
        one run or part with ``.sel``.
    pair : str, optional
        The pair or triple to draw, if the result has several.
    width, height, style : optional
        As for `plot`. The default width is two columns.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import daskrdf
    >>> import numpy as np
    >>> result = daskrdf.density(np.random.default_rng(0).normal(size=1000))
    >>> daskrdf.plot_fit(result).savefig("fit.png")
    """
    look = Look(width=width, height=height, style=style)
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
    with styled(look):
        inches, _ = look.size(COLUMNS["double"], 1)
        figure = shown_figure(figsize=look.size(inches, 0.6 * inches), layout="constrained")
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        x = curve[axis_of(curve)]
        top.plot(x, curve["histogram"], ".", color="0.6", markersize=1.5)
        for axes, name in ((top, dotted_curve(curve)), (bottom, "residual")):
            Drawing.of(curve, Look(what=name)).fill(axes, name)
        top.set_xlabel("")
        bottom.set_ylabel("residual")
        top.set_xlim(float(x.min()), float(x.max()))
        _mark_pieces(top, bottom, pieces(curve))
        summary = f"{int(curve['n_pieces'])} pieces, {int(curve['n_modes'])} modes"
        top.set_title(f"{label}: {curve.attrs['method']}, {summary}", parse_math=False)
    return shown_once(figure)


def _mark_pieces(top: Axes, bottom: Axes, table: Any) -> None:
    for piece in table.itertuples() if len(table) <= MOST_MARKED_PIECES else ():
        for axes in (top, bottom):
            axes.axvline(piece.start, color="0.7", linewidth=0.6, zorder=0)
        if piece.stop - piece.start > 0.025 * np.ptp(top.get_xlim()):
            middle, along = (piece.start + piece.stop) / 2, top.get_xaxis_transform()
            top.text(
                middle, 0.95, piece.n_modes, transform=along, ha="center", color="0.4", clip_on=True
            )


def check_figure(result: Any, look: Look) -> None:
    """Refuse options that do not suit a result, before it is computed."""
    with styled(look):
        Drawing(results_of(result), look)


def write_figure(result: Any, path: Path, look: Look) -> None:
    """Save a figure of one result or several, without opening it or leaving state in pyplot."""
    with styled(look):
        drawing = Drawing.of(result, look)
        arranged(drawing, StyledFigure, all_variables=not look.grid).savefig(path)


def write_sequence(table: pd.DataFrame, path: Path, look: Look) -> None:
    with styled(look):
        _plot_table(table, look, None, StyledFigure).savefig(path)


def _plot_table(table: pd.DataFrame, look: Look, ax: Axes | None, new: New) -> Figure:
    if look.grid or look.histogram:
        raise DaskRDFError("a table has no grid and no histogram; leave them out")
    if ax is None:
        size = look.size(COLUMNS["double"], 2.6)
        ax = new(figsize=size, layout="constrained").add_subplot()
    draw_sequence(ax, table, look)
    return ax.get_figure(root=True)  # type: ignore[return-value]
