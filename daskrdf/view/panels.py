"""The Bokeh plots that the report and the live page share.

They show one curve with its histogram and its pieces, and any others over it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import row
from bokeh.models import (
    BasicTicker,
    CheckboxGroup,
    ColumnDataSource,
    CustomJS,
    Div,
    FixedTicker,
    NoOverlap,
    PlainText,
    PrintfTickFormatter,
    Range1d,
)
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from ..analyses.registry import kind_of
from .curve_views import GUIDE_COLUMNS
from .html import TABLE_STYLE
from .labels import ORDERED_COLOURS, axis_of, dotted_curve, title_of, with_partner

_GREY = "#8a8f98"
# The palette of Okabe and Ito, as in the figures.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LOG_TICKS = [step * 10.0**power for power in range(-12, 13) for step in (1, 2, 5)]
_LEAST_WIDTH = 400  # pixels of a plot; in a narrower window, plots are stacked
# `Panels.show`, for a page with no server. It is given the list ``shown``.
_SHOW = """
const [first, ...rest] = shown;
const emptied = source => Object.fromEntries(Object.keys(source.data).map(name => [name, []]));
curves.data = first ? {...first.columns} : emptied(curves);
splits.data = first && !rest.length ? {...first.splits} : {x: []};
const colour = i => shown[i]?.colour ?? colours[i % colours.length];
for (const glyph of leading) glyph["fill_color" in glyph ? "fill_color" : "line_color"] = colour(0);
const data = {...emptied(overlay), colour: rest.map((_, i) => colour(i + 1))};
const round = (there, back) => [...there, ...[...back].reverse()];
for (const {columns} of rest) {
    data.x.push(columns.x);
    data.x_round.push(round(columns.x, columns.x));
    for (const name of Object.keys(ranges)) {
        data[name].push(columns[name]);
        data[name + "_band"].push(round(columns[name + "_low"], columns[name + "_high"]));
    }
}
overlay.data = data;
legend.text = rest.length ? shown.map((view, i) => view.key.replace("?", colour(i))).join("") : "";
for (const name of first ? Object.keys(ranges) : []) {
    const start = Math.min(...shown.map(view => view.limits[name][0]));
    const end = Math.max(...shown.map(view => view.limits[name][1]));
    ranges[name].setv({start, end, reset_start: start, reset_end: end});
}
for (const [name, parts] of Object.entries(guides)) {
    for (const [part, source] of Object.entries(parts)) {
        const all = shown.map(view => view.guides[name][part]);
        const joined = column => all.flatMap(own => own[column]);
        const data = Object.fromEntries(Object.keys(source.data).map(key => [key, joined(key)]));
        if (part == "notes" && rest.length) data.text = data.text.map(() => "");
        const agree = new Set(all.map(own => JSON.stringify(own))).size == 1;
        source.data = part == "notes" ? data : agree ? {...all[0]} : emptied(source);
    }
}
"""
PAGE_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; max-width: 1180px;
       margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.5em; margin: 0 0 .2em; } h2 { font-size: 1.15em; margin: 1.4em 0 .4em; }
"""


def check_boxes(title: str, labels: list[str], ticked: bool, name: str) -> tuple[Any, Any]:
    """Return check boxes and their row, which is hidden if there is nothing to choose."""
    boxes = CheckboxGroup(
        labels=labels,
        active=list(range(len(labels))) if ticked else [],
        inline=True,
        name=name,
        sizing_mode="stretch_width",
        stylesheets=[
            ".bk-input-group.bk-inline { flex-wrap: wrap; max-height: 5em; overflow: auto; }"
        ],
    )
    heading = Div(text=title, width=90)
    return boxes, row(heading, boxes, sizing_mode="stretch_width", visible=len(labels) > 1)


def text_box(name: str, html: str = "") -> Any:
    """Return a holder for text and tables that is as wide as the window."""
    styles = [TABLE_STYLE, ":host .bk-clearfix { display: block !important; min-width: 0; }"]
    return Div(
        text=html, name=name, disable_math=True, sizing_mode="stretch_width", stylesheets=styles
    )


def wrapped(*children: Any, **options: Any) -> Any:
    """Put plots or widgets in a row that goes on below when the window is too narrow."""
    return row(*children, sizing_mode="stretch_width", styles={"flex-wrap": "wrap"}, **options)


def _plot(height: int, x_title: str, y_title: str, **options: Any) -> Any:
    tools = "pan,box_zoom,wheel_zoom,reset,save"
    plot: Any = figure(height=height, sizing_mode="stretch_width", tools=tools, **options)
    plot.min_width, plot.min_border_left, plot.min_border_top = _LEAST_WIDTH, 75, 12
    plot.toolbar.logo, plot.toolbar.autohide = None, True
    # As plain text, a label cannot be taken for mathematics.
    plot.xaxis.axis_label, plot.yaxis.axis_label = PlainText(x_title), PlainText(y_title)
    plot.axis.axis_label_text_font_style, plot.grid.grid_line_alpha = "normal", 0.4
    return plot


def family_plot(result: xr.Dataset, name: str, height: int) -> Any:
    """Draw each member of a `Family` as it was counted, under the line that the fit expects."""
    panel = kind_of(result).panel(name)
    assert panel.family is not None
    x, counted, fitted = panel.family(result)
    plot = _plot(height, title_of(result, axis_of(result)), str(panel.title))
    colours = [_COLOURS[k % len(_COLOURS)] for k in range(len(counted))]
    outlines = [np.pad(np.nan_to_num(member), 1).astype(np.float32) for member in counted]
    ends = [np.pad(x, 1, "edge")] * len(counted)
    plot.patches(ends, outlines, color=colours, alpha=0.25, line_width=0)
    plot.multi_line([x] * len(fitted), list(fitted.astype(np.float32)), color=colours)
    return plot


class Panels:
    """One plot for each named variable, with a shared horizontal axis."""

    def __init__(self, curve: xr.Dataset, names: Sequence[str], height: int) -> None:
        """Take the axes from ``curve``. The plots are empty until `show`."""
        axis, kind = axis_of(curve, names[0]), kind_of(curve)
        x = curve[axis].values
        self.ranges: dict[str, Any] = {}
        for name in names:
            self.ranges |= dict.fromkeys(with_partner(curve, name), Range1d(0, 1))
        drawn = list(self.ranges)
        empty = ["x", "histogram", *(name + end for name in drawn for end in ("", "_low", "_high"))]
        self.curves = ColumnDataSource({name: [] for name in empty}, name="curves")
        self.splits = ColumnDataSource({"x": []})
        others = [
            "x",
            "x_round",
            "colour",
            *(name + end for name in drawn for end in ("", "_band")),
        ]
        self.overlay = ColumnDataSource({name: [] for name in others}, name="overlay")
        self.legend = Div(name="legend", disable_math=True, sizing_mode="stretch_width")
        self.guides = {
            name: {
                part: ColumnDataSource({c: [] for c in columns}, name=f"{name} {part}")
                for part, columns in GUIDE_COLUMNS.items()
            }
            for name in names
        }
        self.plots: list[Any] = []
        self.leading: list[Any] = []  # the glyphs that have the first curve's colour
        positive = x[x > 0] if (x > 0).any() else np.ones(1)
        shared = {
            is_log: Range1d(float(own.min()), float(own.max()))
            for is_log, own in ((False, x), (True, positive))
        }
        for name in names:
            log_x, log_y = kind.panel(name).logarithmic(curve)
            plot = _plot(
                height,
                title_of(curve, axis),
                title_of(curve, name),
                name=name,
                x_range=shared[log_x],
                y_range=self.ranges[name],
                x_axis_type="log" if log_x else "linear",
                y_axis_type="log" if log_y else "linear",
            )
            self._add_curves(plot, curve, name)
            self._add_guides(plot, name)
            self.plots.append(plot)

    def _add_curves(self, plot: Any, curve: xr.Dataset, name: str) -> None:
        panel, first = kind_of(curve).panel(name), {"source": self.curves}
        plot.yaxis.formatter = PrintfTickFormatter(format="%.8g")  # Bokeh's would write 5.000e-4
        if panel.logarithmic(curve)[1]:  # Bokeh's ticks are evenly spaced over a short range
            plot.yaxis.ticker = FixedTicker(ticks=_LOG_TICKS)
            plot.yaxis.major_label_policy = NoOverlap()
        if panel.is_residual:
            plot.vspan(x="x", source=self.splits, line_color=_GREY, line_dash="dotted")
        if panel.level is not None:
            plot.hspan(y=[panel.level], line_color=_GREY, line_alpha=0.6)
        if panel.bars:  # the axis holds whole numbers
            plot.xaxis.ticker = BasicTicker(min_interval=1, num_minor_ticks=0)
        if name == dotted_curve(curve):
            size = 6 if panel.bars else 2.5
            plot.scatter("x", "histogram", **first, size=size, color=_GREY, alpha=0.6)
        self.leading += [
            plot.varea("x", f"{name}_low", f"{name}_high", **first, alpha=0.25).glyph,
            plot.line("x", name, **first, line_width=1.8).glyph,
        ]
        others = {"source": self.overlay, "color": "colour"}
        plot.patches("x_round", f"{name}_band", **others, alpha=0.25, line_width=0)
        plot.multi_line("x", name, **others, line_width=1.8)
        for partner in with_partner(curve, name)[1:]:
            dashed = {"line_width": 1.8, "line_dash": "dashed"}
            plot.varea("x", f"{partner}_low", f"{partner}_high", **first, color="black", alpha=0.2)
            plot.line("x", partner, **first, color="black", **dashed)
            plot.multi_line("x", partner, **others, **dashed)
            solid, other = (curve[one].attrs["long_name"] for one in (name, partner))
            plot.title.text = PlainText(f"solid: {solid}; dashed: {other}")
            plot.title.text_font_style = "normal"

    def _add_guides(self, plot: Any, name: str) -> None:
        spans, levels, notes = ({"source": source} for source in self.guides[name].values())
        plot.vstrip("left", "right", **spans, color="colour", alpha=0.12, line_width=0)
        plot.hspan("y", **levels, line_color="#444", line_dash="dashed")
        plot.scatter("x", "y", **notes, size=6, color="black")
        font = {"text_font_size": "12px", "text_baseline": "top", "text_color": "#1c2026"}
        plot.text("x", "y", "text", **notes, text_align="align", y_offset=3, **font)

    def show(self, views: Sequence[dict[str, Any]]) -> None:
        """Show the first view with its histogram and pieces, and overlay the others."""
        first, others = views[:1], [view["columns"] for view in views[1:]]
        colours = [view.get("colour", _COLOURS[i % len(_COLOURS)]) for i, view in enumerate(views)]
        for glyph in self.leading if views else ():
            setattr(
                glyph, "fill_color" if hasattr(glyph, "fill_color") else "line_color", colours[0]
            )
        self.curves.data = dict(first[0]["columns"]) if first else {n: [] for n in self.curves.data}
        self.splits.data = dict(first[0]["splits"]) if len(views) == 1 else {"x": []}
        data = {"x": [c["x"] for c in others], "colour": colours[1:]}
        data["x_round"] = [np.append(c["x"], c["x"][::-1]) for c in others]
        for name, shown in self.ranges.items():
            data[name] = [c[name] for c in others]
            data[f"{name}_band"] = [
                np.append(c[f"{name}_low"], c[f"{name}_high"][::-1]) for c in others
            ]
            if first:
                ends = [end for view in views for end in view["limits"][name]]
                shown.update(
                    start=min(ends), end=max(ends), reset_start=min(ends), reset_end=max(ends)
                )
        self.overlay.data = data
        keys = (view["key"].replace("?", c, 1) for view, c in zip(views, colours, strict=True))
        self.legend.text = "".join(keys) if others else ""
        self._show_guides(views)

    def _show_guides(self, views: Sequence[dict[str, Any]]) -> None:
        """Mark every curve's points. Spans and lines are shown only if they hold for all curves."""
        for name, parts in self.guides.items():
            for part, source in parts.items():
                every = [view["guides"][name][part] for view in views]
                if part != "notes":
                    every = every[:1] if all(own == every[0] for own in every) else []
                data = {key: [value for own in every for value in own[key]] for key in source.data}
                if part == "notes" and views[1:]:
                    data["text"] = [""] * len(data["text"])
                source.data = data

    def script(self, choose: str, **names: Any) -> CustomJS:
        """Return the JavaScript form of `show`, for a page with no server.

        ``choose`` is JavaScript that sets the list ``shown``, with the help of ``names``.
        """
        models = {
            name: getattr(self, name)
            for name in ("curves", "splits", "overlay", "legend", "ranges", "guides", "leading")
        }
        return CustomJS(args=models | names | {"colours": _COLOURS}, code=choose + _SHOW)


def in_order(n: int) -> list[str]:
    """Return colours from dark to light, for the parts of a run."""
    first, last = ORDERED_COLOURS
    return [Viridis256[round(255 * share)] for share in np.linspace(first, last, n)]
