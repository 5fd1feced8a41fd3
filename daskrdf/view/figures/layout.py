"""How the panels of a figure are arranged, and how large it is."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from .drawing import Drawing, Legend, add_legend
from .look import COLUMNS

New = Callable[..., Figure]  # makes a figure
_MOST_OVERLAID = 10  # the most curves of several pairs in one panel
_MOST_PAIRS = 4  # the most pairs that one vertical scale suits
_ASPECT = 0.72  # a panel's height over its width
# The least width in inches of a panel with its own axis titles, and of one in a grid.
_TITLED, _IN_GRID = 2.2, 1.1
_MARGIN = 0.5  # further inches of height for small panels, whose titles do not shrink with them
_TICK = 2.2  # the least room for a tick, in font sizes
_LETTER = 0.55  # the mean width of a letter, as a share of the font's size


def arranged(drawing: Drawing, new: New, all_variables: bool = False) -> Figure:
    """Draw on a new figure. A crowded grid has only the main variable, unless all are asked for."""
    names, subjects = drawing.names, drawing.groups(["subject"])
    if drawing.kind.axis is None:
        return _side_by_side(drawing, new)
    if drawing.is_paired:
        return _grid(drawing, new, names[::-1], drawing.groups(["source", "subject", "part"]))
    n_curves = len(drawing.curves[names[0]])
    is_crowded = len(subjects) > _MOST_PAIRS or (len(subjects) > 1 and n_curves > _MOST_OVERLAID)
    if drawing.look.grid or is_crowded:
        return _grid(drawing, new, names if all_variables else names[:1], subjects)
    if 1 < len(subjects) < n_curves:  # each pair gets a column, in which its runs are compared
        return _grid(drawing, new, names, subjects)
    return _side_by_side(drawing, new)


def _figure(
    drawing: Drawing, new: New, n: int, least_width: float, stacked: int = 1
) -> tuple[Figure, int, int]:
    """Make a figure for ``n`` stacks of panels. Return it, and the stacks' rows and columns."""
    width, _ = drawing.look.size(COLUMNS["single" if n == 1 else "double"], 1)
    columns = n if n <= 3 else math.ceil(math.sqrt(n))
    columns = max(min(columns, int(width / least_width)), 1)
    rows = math.ceil(n / columns)
    aspect = _ASPECT * (0.75 if columns == 1 and rows * stacked > 1 else 1)
    height = rows * stacked * aspect * min(width / columns, COLUMNS["double"] * 0.75)
    size = drawing.look.size(width, height + _MARGIN * (columns > 2))
    return new(figsize=size, layout="constrained"), rows, columns


def _side_by_side(drawing: Drawing, new: New) -> Figure:
    """Give each variable a panel, which holds all its curves."""
    figure, rows, columns = _figure(drawing, new, len(drawing.names), _TITLED)
    for i, name in enumerate(drawing.names):
        axes = figure.add_subplot(rows, columns, i + 1)
        entries = drawing.fill(axes, name)
        if i == 0:
            add_legend(axes, entries)
    return _fitted(figure, rows)


def _grid(drawing: Drawing, new: New, names: list[str], groups: list[dict[str, str]]) -> Figure:
    """Give each group of curves its own panels: one for each variable, one above the other."""
    figure, rows, columns = _figure(drawing, new, len(groups), _IN_GRID, len(names))
    cells = figure.add_gridspec(rows * len(names), columns)
    entries: Legend = []
    for i, where in enumerate(groups):
        row, column = divmod(i, columns)
        above: Any = None
        for k, name in enumerate(names):
            axes = figure.add_subplot(cells[row * len(names) + k, column])
            listed = dict(entries)
            entries += [one for one in drawing.fill(axes, name, where) if one[0] not in listed]
            if above is None:
                title = drawing.title(drawing.names[0], where)
                axes.set_title(title.text, **title.options)
            elif above.get_xlabel() == axes.get_xlabel():
                axes.sharex(above)
                above.set_xlabel("")
                above.tick_params(labelbottom=False)
            if column:
                axes.set_ylabel("")
            above = axes
        if i + columns < len(groups):
            axes.set_xlabel("")
    if len(groups) == 1:
        add_legend(figure.axes[0], entries)
    else:
        add_legend(figure, entries, loc="outside upper center", ncols=max(columns, 2))
    return _fitted(figure, rows * len(names))


def _fitted(figure: Figure, rows: int) -> Figure:
    """Suit the vertical axes' ticks, and our titles for them, to the height of the panels."""
    points = 72 * (figure.get_figheight() - _MARGIN) / rows
    for axes in figure.axes:
        # Ticks that follow the layout can grow wider after it, and push the title off the page.
        if isinstance(axes.yaxis.get_major_locator(), AutoLocator):
            room = points / (_TICK * matplotlib.rcParams["font.size"])
            axes.locator_params("y", nbins=min(max(int(room), 3), 8))
        if not (title := axes.yaxis.label).get_parse_math():
            letters = points / (_LETTER * float(title.get_fontsize()))
            text = title.get_text()
            if (n_lines := math.ceil(len(text) / max(letters, 12))) > 1:  # of about equal length
                title.set_text(
                    textwrap.fill(text, len(text) // n_lines + 5, break_long_words=False)
                )
    figure.align_ylabels()
    return figure
