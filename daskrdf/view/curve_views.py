"""What the plots of the report and of the live page show of one curve, as plain data."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.results.fits import pieces
from ..pipeline.results.kind import Guides, Scale
from .labels import (
    MOST_MARKED_PIECES,
    axis_of,
    band_of,
    difference_limits,
    energy_limits,
    has_histogram,
    part_label,
    positive_limits,
    with_partner,
)

GUIDE_COLUMNS = {
    "spans": ("left", "right", "colour"),
    "levels": ("y",),
    "notes": ("x", "y", "text", "align"),
}


def view_of(label: str, curve: xr.Dataset, names: Sequence[str]) -> dict[str, Any]:
    """Return one curve's columns, pieces, limits, guides and key in the legend."""
    kind, x = kind_of(curve), curve[axis_of(curve, names[0])]
    dots = kind.dots
    has_dots = dots and dots.variable in curve and curve[dots.variable].dims == x.dims
    columns = {"histogram": (curve[dots.variable] if dots and has_dots else x * np.nan).values}
    limits, guides = {}, {}
    for name in names:
        own, both = kind.guides(curve, name), with_partner(curve, name)
        is_log = kind.panel(name).logarithmic(curve)[1]
        bottoms, tops = zip(*(_limits(curve, one, own, is_log) for one in both), strict=True)
        bottom, top = float(min(bottoms)), float(max(tops))
        if has_histogram(curve, name) and not is_log:  # else only its low points would be seen
            reached = float(curve["histogram"].fillna(0).quantile(0.99))
            top = min(max(top, reached), top + 0.6 * (top - bottom))
        for one in both:
            columns |= _with_band(curve, one, bottom, top, is_log)
            limits[one] = [bottom, top]
        guides[name] = _guide_columns(own, float(x.min() + x.max()) / 2)
    table: Any = pieces(curve) if "fit" in curve else []
    splits = table["start"].to_numpy() if 0 < len(table) <= MOST_MARKED_PIECES else np.empty(0)
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    label += f" ({times})" if (times := part_label(curve)) else ""
    key = f'<b style="color:?">━━</b>&nbsp;<span style="margin-right:1.2em">{escape(label)}</span> '
    return {
        "columns": columns | {"x": x.values},
        "splits": {"x": splits},
        "limits": limits,
        "guides": guides,
        "key": key,
    }


def _limits(curve: xr.Dataset, name: str, guides: Guides, is_log: bool) -> tuple[float, float]:
    """Return the vertical range in which a variable is first shown."""
    if is_log:
        bottom, top = positive_limits([curve], name) or (0.1, 1)
        target = guides.target
        return (min(bottom, target / 1.5), max(top, target * 1.5)) if target else (bottom, top)
    if ends := energy_limits([curve], name) or difference_limits([curve], name):
        return ends
    values = curve[name].values
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    bottom, top = finite.min(), min(finite.max(), guides.top or np.inf)
    span = (top - bottom) or 1
    if kind_of(curve).panel(name).scale is Scale.DENSITY or bottom == 0:
        return min(bottom, 0), top + 0.12 * span
    band = np.concatenate([finite, *(band_of(curve, name) or ())])
    bottom, top = max(np.nanmin(band), bottom - span), min(np.nanmax(band), top + span)
    return bottom - 0.06 * span, top + 0.06 * span


def _with_band(
    curve: xr.Dataset, name: str, bottom: float, top: float, is_log: bool
) -> dict[str, np.ndarray]:
    """Return a variable and the ends of its band, in a form that Bokeh can fill."""
    values = curve[name].values
    low, high = band_of(curve, name) or (values, values)
    # An area with a NaN corner is not drawn at all, so an unknown band has no width.
    middle = np.nan_to_num(values, nan=2 * top - bottom)
    low, high = (np.where(np.isnan(end), middle, end) for end in (low, high))
    if is_log:
        low, high = (np.maximum(end, bottom / 1000) for end in (low, high))
    reach = max(top + 50 * (top - bottom), 2 * middle.max())
    return {name: values, f"{name}_low": low, f"{name}_high": np.minimum(high, reach)}


def _guide_columns(guides: Guides, middle: float) -> dict[str, dict[str, list[Any]]]:
    """Return the columns of a panel's spans, dashed lines and notes."""
    spans = [(guides.left_out, "#000000"), (guides.shell, "#E69F00")]
    rows: dict[str, list[Any]] = {
        "spans": [(float(ends[0]), float(ends[1]), colour) for ends, colour in spans if ends],
        "levels": [(float(guides.target),)] if guides.target else [],
        # The text lies on the side of its point that has more room.
        "notes": [
            (x, y, f"  {t}  ", "left" if x < middle else "right") for x, y, t in guides.notes
        ],
    }
    return {
        part: {name: [row[i] for row in rows[part]] for i, name in enumerate(columns)}
        for part, columns in GUIDE_COLUMNS.items()
    }
