"""The curves of a result, one by one, and the words for its axes."""

from typing import Any

import numpy as np
import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.results.cells import significant
from ..pipeline.results.fits import thermal_energy
from ..pipeline.results.kind import Scale
from ..units import powers_of

Curves = list[tuple[str, xr.Dataset]]  # each curve's label, and the result selected for it
# The stretch of the colour map viridis that shows well on white, for the parts of a run.
ORDERED_COLOURS = 0.0, 0.85
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MOST_MARKED_PIECES = 60  # the starts of more pieces than this would hide the fit
# A well is shown up to this many kT above its plateau, which is taken as this quantile of it.
_ABOVE_PLATEAU, _PLATEAU = 3, 0.75
# A difference's band is shown whole where it is at most so many times this quantile of its width.
_WIDEST, _USUAL_BAND = 3, 0.95


def axis_of(result: xr.Dataset, name: str | None = None) -> str:
    """Return the axis of the main curve, or of a named one."""
    main, *others = kind_of(result).axes
    return next((axis for axis in others if name is not None and axis in result[name].dims), main)


def drawable(result: xr.Dataset, axis: str | None) -> list[str]:
    """Return the variables that run along an axis, or with None all of them, but no replicates."""
    return [
        str(name)
        for name, variable in result.data_vars.items()
        if (axis is None or axis in variable.dims) and "replicate" not in variable.dims
    ]


def names_of(result: xr.Dataset, in_report: bool = False) -> list[str]:
    """Return the curves that a figure or a report shows, the main one first."""
    kind = kind_of(result)
    names = [*kind.curves, *(kind.in_report if in_report else ())]
    if kind.arrange is not None:
        names = kind.arrange(result, names)
    return [name for name in dict.fromkeys(names) if name in result or name == kind.curves[0]]


def with_partner(result: xr.Dataset, name: str) -> list[str]:
    """Return the variables that share the panel of a named one, starting with itself."""
    partner = kind_of(result).panel(name).partner
    return [name, partner] if partner is not None and partner in result else [name]


def families_of(result: xr.Dataset) -> list[str]:
    """Return the first variable that is drawn as a `Family`, if there is one."""
    panels = kind_of(result).panels
    return [name for name in panels if panels[name].family and name in result.data_vars][:1]


def each_curve(result: xr.Dataset, name: str | None = None) -> Curves:
    """Select each label of the main curve, or of a named one. Broken runs are left out."""
    kind = kind_of(result)
    dims = [dim for dim in result[name or names_of(result)[0]].dims if dim not in kind.axes]
    curves = []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        curve = result.isel(dict(zip(dims, index, strict=True)))
        named = dims or [
            dim for dim in (kind.label,) if dim in curve.coords and dim not in curve.dims
        ]
        label = ", ".join(label_of(str(dim), curve[dim].values[()]) for dim in named)
        if curve[name or names_of(curve)[0]].notnull().any():
            curves.append((label or unlabelled(result), curve))
    return curves


def split_label(label: str, curve: xr.Dataset) -> tuple[str, str]:
    """Split a label into the curve's subject, or else all of it, and its run and part."""
    dim = kind_of(curve).label
    subject = (
        str(curve[dim].values[()]) if dim in curve.coords else label if dim else unlabelled(curve)
    )
    return subject, label.removesuffix(subject).rstrip(", ")


def unlabelled(result: xr.Dataset) -> str:
    kind = kind_of(result)
    if kind.unlabelled is not None:
        return kind.unlabelled(result)
    return str(result[kind.axis].attrs.get("long_name", ""))


def warnings_of(result: xr.Dataset) -> list[str]:
    """Return each warning once, and the reasons why runs are left out."""
    texts = [result.attrs.get("warnings", ""), *np.ravel(result.get("warnings", []))]
    if "error" in result.data_vars:
        broken = zip(result["run"].values.ravel(), result["error"].values.ravel(), strict=True)
        texts += [f"run {str(run)!r} is left out: {error}" for run, error in broken if error]
    return list(dict.fromkeys(line for text in texts for line in str(text).splitlines()))


def title_of(result: xr.Dataset, name: str) -> str:
    """Return the title of a variable or of an axis, with its unit."""
    kind, attrs = kind_of(result), result[name].attrs
    words = kind.axes.get(name) or kind.panel(name).title or attrs.get("long_name", name)
    return words if attrs.get("units", "1") == "1" else f"{words} ({typeset(attrs['units'])})"


def band_of(curve: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the ends of the 95 % band. Where g may be 0, its PMF has no upper end."""
    kind = kind_of(curve)
    main = kind.curves[0]
    if f"{name}_lower" in curve:
        return curve[f"{name}_lower"].values, curve[f"{name}_upper"].values
    if kind.panel(name).scale.is_energy and f"{main}_lower" in curve:
        kt = thermal_energy(curve)
        low, high = (
            np.maximum(curve[f"{main}_{end}"].values, 1e-300) for end in ("upper", "lower")
        )
        unsampled = np.where(curve[name].isnull(), np.nan, 0)
        return unsampled - kt * np.log(low), unsampled - kt * np.log(high)
    if f"{name}_err" not in curve:
        return None
    factor = 2.0
    if f"{main}_upper" in curve:  # take Student's t from that band, which knows of the teams too
        ratios = (curve[f"{main}_upper"] - curve[main]) / curve[f"{main}_err"]
        factor = float(ratios.median().fillna(factor))
    half = factor * curve[f"{name}_err"].values
    return curve[name].values - half, curve[name].values + half


def energy_limits(curves: list[xr.Dataset], name: str) -> tuple[float, float] | None:
    """Return the range in which a free energy is shown; None for any other variable."""
    scale = kind_of(curves[0]).panel(name).scale
    tops, bottoms = [], []
    for curve in curves if scale.is_energy else ():
        values = curve[name].values[np.isfinite(curve[name].values)]
        if values.size:
            kt = thermal_energy(curve)
            top = np.quantile(values, _PLATEAU) + _ABOVE_PLATEAU * kt
            if scale is Scale.LANDSCAPE:
                half = 2.5 * float(curve[f"{name}_err"].quantile(0.9))
                values, top = np.append(values - half, values + half), np.inf
            tops.append(min(values.max(), top) + 0.2 * kt)
            bottoms.append(values.min() - 0.3 * kt)
    return (min(bottoms), max(tops)) if tops else None


def difference_limits(curves: list[xr.Dataset], name: str) -> tuple[float, float] | None:
    """Return the range in which a difference is shown; None for any other variable."""
    if kind_of(curves[0]).panel(name).scale is not Scale.DIFFERENCE:
        return None
    values = np.concatenate([curve[name].values for curve in curves])
    ends = np.concatenate([band_of(curve, name) or (curve[name],) * 2 for curve in curves], axis=1)
    if not (widths := (ends[1] - ends[0])[np.isfinite(ends[1] - ends[0])]).size:
        return None
    shown = ends[:, ends[1] - ends[0] <= _WIDEST * np.quantile(widths, _USUAL_BAND)]
    low, high = np.nanmin([0, *values, *shown[0]]), np.nanmax([0, *values, *shown[1]])
    return (low - 0.06 * (high - low), high + 0.06 * (high - low)) if high > low else None


def positive_limits(curves: list[xr.Dataset], name: str) -> tuple[float, float] | None:
    """Return the range for a logarithmic axis, which a band that reaches 0 must not set."""
    values = np.concatenate([curve[name].values for curve in curves])
    values = values[np.isfinite(values) & (values > 0)]
    return (values.min() / 1.5, values.max() * 1.5) if values.size else None


def dotted_curve(result: xr.Dataset) -> str:
    """Return the curve behind which the raw values are shown."""
    dots = kind_of(result).dots
    return dots.curve if dots and dots.curve else names_of(result)[0]


def has_histogram(result: xr.Dataset, name: str) -> bool:
    """Tell whether the result holds a histogram of the data behind a variable."""
    dots = kind_of(result).dots
    is_held = dots is not None and dots.variable == "histogram" and "histogram" in result
    return is_held and name == dotted_curve(result)


def label_of(dim: str, value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{dim} {value}"


def part_label(curve: xr.Dataset) -> str:
    """Name a part of a run by its times, or else by its frames; "" if it has neither."""
    if "first_time" in curve.coords and np.isfinite(curve["first_time"]):
        first, last = float(curve["first_time"]), float(curve["last_time"])
        unit = curve["first_time"].attrs.get("units")
        if unit == "ps" and abs(last - first) >= 1000:
            first, last, unit = first / 1000, last / 1000, "ns"
        span = f"{significant(first, 6)}–{significant(last, 6)}"
        return f"{span} {unit}" if unit else f"time {span}"
    if "first_frame" in curve.coords:
        return f"frames {int(curve['first_frame'])}–{int(curve['last_frame'])}"
    return ""


def typeset(unit: str) -> str:
    """Write a unit with superscripts: Å⁻³ for 1/Å^3, and kJ mol⁻¹ Å⁻¹ for kJ/mol/Å."""
    powers = powers_of(unit)
    if len(powers) == 1 and powers[0][1] == 1:
        return unit
    words = []
    for base, power in powers:
        base = "deg" if base == "°" else base.replace("/mol", " mol⁻¹") if power == 1 else base
        base = f"({base})" if "/" in base else base
        words.append(base if power == 1 else base + str(power).translate(_SUPERSCRIPTS))
    return " ".join(words)
