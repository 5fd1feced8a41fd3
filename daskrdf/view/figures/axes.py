"""Draw the curves of one variable on one pair of axes, as its kind's `Panel` says."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator

from ...analyses.registry import kind_of
from ...pipeline.results.kind import Family, Guides, Panel, Scale
from ..labels import (
    axis_of,
    band_of,
    difference_limits,
    energy_limits,
    has_histogram,
    positive_limits,
)
from .series import Text

_MOST_UPRIGHT = 4  # the most labels that fit under an axis without being turned
_BAND: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}
_MARK = "#CC79A7"  # a colour of the palette that two compared curves do not have


class Trace(NamedTuple):
    """One curve, in the units of its panel, and how it is drawn."""

    curve: xr.Dataset
    label: Text
    pen: dict[str, Any]  # its colour and any dashes, as matplotlib's keywords
    owner: str  # the name of its result


def draw(axes: Axes, traces: Sequence[Trace], name: str, histogram: bool = False) -> list[Any]:
    """Draw the curves with their bands, and return what stands for each in a legend."""
    first = traces[0].curve
    kind = kind_of(first)
    panel = kind.panel(name)
    if kind.axis is None:
        return _numbers(axes, traces, name)
    axis = axis_of(first, name)
    handles = (_bars if panel.bars else _lines)(axes, traces, axis, name)
    if histogram and has_histogram(first, name):
        _histograms(axes, traces, axis)
    _scale(axes, [trace.curve for trace in traces], name, panel)
    if panel.marks is not None and panel.marks in first:
        for trace in traces:
            marked = trace.curve.isel({axis: trace.curve[panel.marks].values})
            axes.scatter(marked[axis], marked[name], 4, _MARK, zorder=3)
    if panel.level is not None:
        axes.axhline(panel.level, color="0.75", linewidth=0.6, zorder=0)
    _guide(axes, [kind.guides(trace.curve, name) for trace in traces])
    if kind.decorate is not None:
        for curve in {trace.owner: trace.curve for trace in traces[::-1]}.values():
            kind.decorate(axes, curve, name)
    axes.margins(x=0)
    return handles


def draw_family(axes: Axes, family: Family, colours: Sequence[Any]) -> None:
    for k, (counted, fitted) in enumerate(zip(family.counted, family.fitted, strict=True)):
        colour = colours[k % len(colours)]
        axes.plot(family.x, fitted, linewidth=0.7, color=colour)
        axes.fill_between(family.x, counted, step="mid", color=colour, **_BAND)
    axes.margins(x=0)
    axes.set_ylim(0)


def _guide(axes: Axes, guides: list[Guides]) -> None:
    """Shade each range that is left out of any curve, and draw each target."""
    for span in {own.left_out for own in guides if own.left_out}:
        axes.axvspan(*span, color="black", alpha=0.1, linewidth=0, zorder=0)
    for target in {own.target for own in guides if own.target}:
        axes.axhline(target, color="0.4", linewidth=0.8, linestyle="--")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, target / 1.5), max(high, target * 1.5))


def _scale(axes: Axes, curves: list[xr.Dataset], name: str, panel: Panel) -> None:
    """Choose the scales, and the vertical range."""
    log_x, log_y = panel.logarithmic(curves[0])
    if log_x:
        axes.set_xscale("log")
    if log_y and (limits := positive_limits(curves, name)):
        axes.set_yscale("log")
        axes.set_ylim(limits)
        if limits[1] < 30 * limits[0]:  # 0.02 reads better than 2 × 10⁻², and is narrower
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
    elif limits := energy_limits(curves, name) or difference_limits(curves, name):
        axes.set_ylim(limits)
    elif panel.scale is Scale.DENSITY:
        highest = max(float(curve[name].max()) for curve in curves)
        reached = 1.05 * axes.dataLim.y1
        axes.set_ylim(0, np.clip(reached, 1.05 * highest, 1.4 * highest) or 1)


def _lines(axes: Axes, traces: Sequence[Trace], axis: str, name: str) -> list[Any]:
    lines: list[Any] = []
    for curve, label, pen, _ in traces:
        x, y = curve[axis].values, curve[name].values
        lines += axes.plot(x, y, label=label.text, **pen)
        # The axis is shown whole, also where a PMF is not defined, so that panels agree.
        axes.update_datalim(np.column_stack([x, np.ones(x.size)]), updatey=False)
        known = np.pad(np.isfinite(y), 1)
        if (lone := known[1:-1] & ~known[:-2] & ~known[2:]).any():  # a line needs two points
            axes.scatter(x[lone], y[lone], 4, color=pen["color"])
        if (band := band_of(curve, name)) is not None:
            axes.fill_between(x, *band, color=pen["color"], **_BAND)
    return lines


def _histograms(axes: Axes, traces: Sequence[Trace], axis: str) -> None:
    """Draw the normalised counts as steps. Their bins are centred on the curve's points."""
    for i, (curve, _, pen, _) in enumerate(traces):
        shade = {"color": pen["color"], "alpha": 0.4} if traces[1:] else {"color": "0.65"}
        label = "_" if i else "histogram"
        x, heights = curve[axis].values, curve["histogram"].values
        axes.step(x, heights, where="mid", linewidth=0.5, zorder=0.9, label=label, **shade)


def _bars(axes: Axes, traces: Sequence[Trace], axis: str, name: str) -> list[Any]:
    """Draw bars side by side at each n that occurs, with their bands as whiskers."""
    width, bars = 0.8 / len(traces), []
    seen = np.concatenate([t.curve[axis].values[t.curve[name].values > 0] for t in traces])
    for i, (curve, label, pen, _) in enumerate(traces):
        x = curve[axis].values + (i + 0.5) * width - 0.4
        fill: Any = {"alpha": 0.5, "hatch": "////"} if "linestyle" in pen else {}
        bars.append(axes.bar(x, curve[name], width, label=label.text, color=pen["color"], **fill))
        if (band := band_of(curve, name)) is not None:
            axes.vlines(x, *band, color="black", linewidth=0.7)
    if seen.size:
        axes.set_xlim(max(seen.min() - 1, 0) - 0.5, seen.max() + 1.5)
    n = np.unique(np.concatenate([trace.curve[axis].values for trace in traces]))
    axes.xaxis.set_minor_locator(FixedLocator((n + 0.5).tolist()))
    axes.tick_params("x", which="both", length=0)
    axes.grid(True, "minor", "x", color="0.88")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return bars


def _numbers(axes: Axes, traces: Sequence[Trace], name: str) -> list[Any]:
    """Draw a variable that has no axis as a point for each label, with its band as whiskers."""
    for i, (curve, _, pen, _) in enumerate(traces):
        axes.plot(i, curve[name].values, "o", color=pen["color"])
        if (band := band_of(curve, name)) is not None:
            axes.vlines(i, *band, color=pen["color"])
    rotation = 90 if len(traces) > _MOST_UPRIGHT else 0
    ticks = axes.set_xticks(range(len(traces)), [t.label.text for t in traces], rotation=rotation)
    for tick, trace in zip(ticks, traces, strict=True):
        tick.label1.set(**trace.label.options)
    axes.set_xlim(-0.5, len(traces) - 0.5)
    return []
