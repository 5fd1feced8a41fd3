"""The Bokeh plots that the report and the live page share.

They show one curve with its histogram and its pieces, and any others over it.
"""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import xarray as xr
from bokeh.layouts import row
from bokeh.models import (
    CheckboxGroup,
    ColumnDataSource,
    CustomJS,
    Div,
    PlainText,
    PrintfTickFormatter,
    Range1d,
)
from bokeh.plotting import figure

from ..analyses.registry import kind_of
from ..pipeline.results.fits import pieces
from .labels import (
    MOST_MARKED_PIECES,
    axis_of,
    band_of,
    difference_limits,
    dotted_curve,
    energy_limits,
    title_of,
    with_partner,
)

_GREY = "#8a8f98"
_COLOURS = ("#1f62a8", "#d9651f", "#2c8c4a", "#b0307a", "#7a5cc0", "#8c6a3c", "#1c9aa8", "#444a54")
# `Panels.show`, for a page with no server. It is given the list ``shown``.
_SHOW = """
const [first, ...rest] = shown;
const emptied = source => Object.fromEntries(Object.keys(source.data).map(name => [name, []]));
curves.data = first ? {...first.columns} : emptied(curves);
splits.data = first && !rest.length ? {...first.splits} : {x: []};
const colour = i => colours[i % colours.length];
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
"""
PAGE_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; max-width: 1180px;
       margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.5em; margin: 0 0 .2em; } h2 { font-size: 1.15em; margin: 1.4em 0 .4em; }
"""


def view_of(label: str, curve: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    """Return what the plots show of one curve: its columns, splits, limits and legend key."""
    x, limits = curve[axis_of(curve, names[0])], {}
    dots = kind_of(curve).dots
    has_dots = dots and dots.variable in curve and curve[dots.variable].dims == x.dims
    raw = curve[dots.variable] if dots and has_dots else x * np.nan
    columns = {"x": x.values, "histogram": raw.values}
    panels = [with_partner(curve, name) for name in names]
    for name in (own for both in panels for own in both):
        values = curve[name].values
        low, high = band_of(curve, name) or (values, values)
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        margin = 0.12 * float(np.ptp(finite) or 1)
        ends = energy_limits([curve], name) or difference_limits([curve], name)
        bottom, top = ends or (finite.min() - margin * (finite.min() < 0), finite.max() + margin)
        # An area with a NaN corner is not drawn at all, so an unknown band has no width.
        middle = np.nan_to_num(values, nan=2 * top - bottom)
        low, high = (np.where(np.isnan(end), middle, end) for end in (low, high))
        reach = 50 * (top - bottom)
        columns |= {name: values, f"{name}_low": low, f"{name}_high": np.minimum(high, top + reach)}
        limits[name] = [float(bottom), float(top)]
    for both in panels:
        bottoms, tops = zip(*(limits[name] for name in both), strict=True)
        limits |= {name: [min(bottoms), max(tops)] for name in both}
    table: Any = pieces(curve) if "fit" in curve else []
    splits = table["start"].to_numpy() if 0 < len(table) <= MOST_MARKED_PIECES else np.empty(0)
    exact = columns.pop("x")
    columns = {name: values.astype(np.float32) for name, values in columns.items()} | {"x": exact}
    key = f'<b style="color:?">━━</b>&nbsp;<span style="margin-right:1.2em">{escape(label)}</span> '
    return {"columns": columns, "splits": {"x": splits}, "limits": limits, "key": key}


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


def family_plot(result: xr.Dataset, name: str, height: int) -> Any:
    """Draw each member of a `Family` as it was counted, under the line that the fit expects."""
    panel = kind_of(result).panel(name)
    assert panel.family is not None
    x, counted, fitted = panel.family(result)
    plot: Any = figure(height=height, sizing_mode="stretch_width", tools="pan,box_zoom,reset,save")
    plot.min_border_left, plot.toolbar.logo, plot.toolbar.autohide = 75, None, True
    plot.xaxis.axis_label = PlainText(title_of(result, axis_of(result)))
    plot.yaxis.axis_label = PlainText(panel.title)
    plot.axis.axis_label_text_font_style, plot.grid.grid_line_alpha = "normal", 0.4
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
        axis, dotted, kind = axis_of(curve, names[0]), dotted_curve(curve), kind_of(curve)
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
        self.plots = []
        shared = Range1d(float(x.min()), float(x.max()))
        for name in names:
            plot: Any = figure(
                height=height,
                sizing_mode="stretch_width",
                x_range=shared,
                y_range=self.ranges[name],
                tools="pan,box_zoom,wheel_zoom,reset,save",
            )
            plot.min_border_left = 75
            if kind.panel(name).is_residual:
                plot.yaxis.formatter = PrintfTickFormatter(format="%.2g")
            plot.toolbar.logo, plot.toolbar.autohide = None, True
            # As plain text, a label cannot be taken for mathematics.
            plot.xaxis.axis_label = PlainText(title_of(curve, axis))
            plot.yaxis.axis_label = PlainText(title_of(curve, name))
            plot.axis.axis_label_text_font_style, plot.grid.grid_line_alpha = "normal", 0.4
            if name == dotted or kind.panel(name).is_residual:
                plot.vspan(x="x", source=self.splits, line_color=_GREY, line_dash="dotted")
            if name == dotted:
                plot.scatter("x", "histogram", source=self.curves, size=2.5, color=_GREY, alpha=0.6)
            plot.varea(
                "x",
                f"{name}_low",
                f"{name}_high",
                source=self.curves,
                color=_COLOURS[0],
                alpha=0.25,
            )
            plot.line("x", name, source=self.curves, color=_COLOURS[0], line_width=1.8)
            coloured = {"source": self.overlay, "color": "colour"}
            plot.patches("x_round", f"{name}_band", **coloured, alpha=0.25, line_width=0)
            plot.multi_line("x", name, **coloured, line_width=1.8)
            for partner in with_partner(curve, name)[1:]:
                dashed = {"line_width": 1.8, "line_dash": "dashed"}
                own = {"source": self.curves, "color": _COLOURS[-1]}
                plot.varea("x", f"{partner}_low", f"{partner}_high", **own, alpha=0.2)
                plot.line("x", partner, **own, **dashed)
                plot.multi_line("x", partner, **coloured, **dashed)
                solid, other = (curve[one].attrs["long_name"] for one in (name, partner))
                plot.title.text = PlainText(f"solid: {solid}; dashed: {other}")
                plot.title.text_font_style = "normal"
            self.plots.append(plot)

    def show(self, views: Sequence[dict[str, Any]]) -> None:
        """Show the first view with its histogram and pieces, and overlay the others."""
        first, others = views[:1], [view["columns"] for view in views[1:]]
        colours = [_COLOURS[i % len(_COLOURS)] for i in range(len(views))]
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

    def script(self, choose: str, **names: Any) -> CustomJS:
        """Return the JavaScript form of `show`, for a page with no server.

        ``choose`` is JavaScript that sets the list ``shown``, with the help of ``names``.
        """
        models = {
            name: getattr(self, name)
            for name in ("curves", "splits", "overlay", "legend", "ranges")
        }
        return CustomJS(args=models | names | {"colours": _COLOURS}, code=choose + _SHOW)
