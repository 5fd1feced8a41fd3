"""The Bokeh plots that the report and the live page share. They show one curve at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.models import ColumnDataSource, PlainText, PrintfTickFormatter, Range1d
from bokeh.plotting import figure

from ..api.fits import pieces
from .labels import axis_of, band_of, energy_limits, names_of, title_of

_BLUE, _GREY = "#1f62a8", "#8a8f98"
PAGE_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; max-width: 1180px;
       margin: 1.5em auto; padding: 0 1em; }
h1 { font-size: 1.5em; margin: 0 0 .2em; } h2 { font-size: 1.15em; margin: 1.4em 0 .4em; }
"""


def view_of(one: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    """What the plots show for one curve: its columns, its splits and each plot's limits."""
    columns, limits = {"x": one[axis_of(one)].values, "histogram": one["histogram"].values}, {}
    for name in names:
        values = one[name].values
        low, high = band_of(one, name) or (values, values)
        finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        margin = 0.12 * float(np.ptp(finite) or 1)
        ends = energy_limits([one], name) if name == names_of(one)[1] else None
        bottom, top = ends or (finite.min() - margin * (name == "residual"), finite.max() + margin)
        # An area with a NaN corner is not drawn at all, so an unknown band has no width.
        middle = np.nan_to_num(values, nan=2 * top - bottom)
        low, high = (np.where(np.isnan(end), middle, end) for end in (low, high))
        reach = 50 * (top - bottom)
        columns |= {name: values, f"{name}_low": low, f"{name}_high": np.minimum(high, top + reach)}
        limits[name] = [float(bottom), float(top)]
    table = pieces(one)
    splits = table["start"].to_numpy() if 0 < len(table) <= 60 else np.empty(0)
    exact = columns.pop("x")
    columns = {name: values.astype(np.float32) for name, values in columns.items()} | {"x": exact}
    return {"columns": columns, "splits": {"x": splits}, "limits": limits}


class Panels:
    def __init__(self, one: xr.Dataset, names: Sequence[str], height: int) -> None:
        """``one`` gives the axes; the plots are empty until `show`."""
        x, density = one[axis_of(one)].values, names_of(one)[0]
        empty = ["x", "histogram", *(name + end for name in names for end in ("", "_low", "_high"))]
        self.curves = ColumnDataSource({name: [] for name in empty}, name="curves")
        self.splits = ColumnDataSource({"x": []})
        self.ranges = {name: Range1d(0, 1) for name in names}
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
            if name == "residual":
                plot.yaxis.formatter = PrintfTickFormatter(format="%.2g")
            plot.toolbar.logo, plot.toolbar.autohide = None, True
            # As plain text, a label cannot be taken for mathematics.
            plot.xaxis.axis_label = PlainText(title_of(one, axis_of(one)))
            plot.yaxis.axis_label = PlainText(title_of(one, name))
            plot.axis.axis_label_text_font_style, plot.grid.grid_line_alpha = "normal", 0.4
            if name in (density, "residual"):
                plot.vspan(x="x", source=self.splits, line_color=_GREY, line_dash="dotted")
            if name == density:
                plot.scatter("x", "histogram", source=self.curves, size=2.5, color=_GREY, alpha=0.6)
            plot.varea(
                "x", f"{name}_low", f"{name}_high", source=self.curves, color=_BLUE, alpha=0.25
            )
            plot.line("x", name, source=self.curves, color=_BLUE, line_width=1.8)
            self.plots.append(plot)

    def clear(self) -> None:
        self.curves.data, self.splits.data = {name: [] for name in self.curves.data}, {"x": []}

    def show(self, view: dict[str, Any]) -> None:
        self.curves.data, self.splits.data = dict(view["columns"]), dict(view["splits"])
        for name, (start, end) in view["limits"].items():
            self.ranges[name].update(start=start, end=end, reset_start=start, reset_end=end)
