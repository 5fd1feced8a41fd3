"""What a result of `residence` holds, and how it is shown."""

import math

import numpy as np
import xarray as xr

from ...pipeline.results.cells import Cell, Cells, number_cell, significant, value_cell
from ...pipeline.results.kind import Comparison, Dots, Kind, Panel, Scale, Summary, Xvg, xvg_along
from ...pipeline.results.variables import N_FRAMES, TEXT, WARNINGS, Variable, with_band

_DRAWN_DOWN_TO = 0.005  # a figure ends where every survival has fallen below this
_COMPARED_DOWN_TO = 0.2  # benchmarks/calibration/stays.py measures what `compare` then finds
_WIDE = 30  # stays spread widely if the longest that are drawn are this many times the commonest


def _with_interval(name: str, units: str, what: str, *dims: str) -> dict[str, Variable]:
    described = with_band(name, units, what).items()
    return {own: variable._replace(dims=dims) for own, variable in described}


def _time(what: str) -> Variable:
    return Variable((), "fit", "{time}", what)


_VARIABLES = {
    **with_band("survival", "1", "chance that a neighbour in a stay is still there after t"),
    **_with_interval("residence_time", "{time}", "mean stay: the time inside over the exits"),
    **_with_interval("exchange_rate", "1/{time}", "exits per neighbour and time"),
    **_with_interval("survival_time", "{time}", "integral of the survival"),
    **_with_interval("pdf", "1/{time}", "probability density of a stay's length", "duration"),
    "histogram": Variable(("duration",), "fit", "1/{time}", "that density without smoothing"),
    "residence_time_narrow": _time("mean stay with the radii 5 % closer, or both 5 % smaller"),
    "residence_time_wide": _time("mean stay with the radii 5 % wider, or both 5 % larger"),
    "residence_time_every_second_frame": _time("mean stay that every second frame shows"),
    "n_exits": Variable((), "fit", "1", "stays that were seen to end", "int64"),
    "n_stays": Variable((), "fit", "1", "stays, with those that are cut off", "int64"),
    "time_inside": _time("time in all stays, summed"),
    "n_frames": N_FRAMES,
    "error_kind": Variable((), "errors", None, "what the errors come from", TEXT),
    "survival_replicates": Variable(
        ("replicate", "x"), "errors", "1", "survival with a block or a team left out"
    ),
    "replicate_weight": Variable(("replicate",), "errors", "1", "weight in the variance"),
    "warnings": WARNINGS,
}


def _cells(curve: xr.Dataset) -> Cells:
    time, length = curve["residence_time"].attrs.get("units"), curve["r_in"].attrs["units"]
    low, high = (curve[f"residence_time_{end}"].item() for end in ("lower", "upper"))
    interval = "-" if math.isnan(low) else f"over {significant(low, 3)}"
    interval = (
        f"{significant(low, 3)} to {significant(high, 3)}" if math.isfinite(high) else interval
    )
    in_time = f" ({time})" if time else ""
    ends = {"residence_time_lower": low, "residence_time_upper": high}
    return {
        f"r_in ({length})": number_cell(curve["r_in"], "g"),
        f"r_out ({length})": number_cell(curve["r_out"], "g"),
        "residence time" + in_time: value_cell(curve, "residence_time"),
        "95 % interval": Cell(interval, ends, time or "1"),
        "survival integral" + in_time: value_cell(curve, "survival_time"),
        "exits": number_cell(curve["n_exits"], ".0f"),
        "radii moved 5 %": _changes(curve, "narrow", "wide"),
        "every 2nd frame": _changes(curve, "every_second_frame"),
    }


def _changes(curve: xr.Dataset, *variants: str) -> Cell:
    """Write by what share the residence time changes with other definitions of a stay."""
    main = curve["residence_time"]
    times = {name: curve[name].item() for name in (f"residence_time_{own}" for own in variants)}
    changes = [100 * (time / main.item() - 1) for time in times.values()]
    text = ", ".join("-" if math.isnan(change) else f"{change:+.0f} %" for change in changes)
    return Cell(text, times, main.attrs.get("units", "1"))


def _until_it_has_died_out(result: xr.Dataset) -> xr.Dataset:
    """Leave out the long times at which nothing is left to draw."""
    if "survival" not in result or "t" not in result.dims:
        return result
    survival = result["survival"]
    is_left = (survival > _DRAWN_DOWN_TO).any([dim for dim in survival.dims if dim != "t"])
    result = result.isel(t=slice(max(int(is_left.sum()) + 1, 2)))
    if "duration" not in result.dims:
        return result
    return result.isel(duration=slice(max(int((result["duration"] <= result["t"][-1]).sum()), 2)))


def _spreads_widely(curve: xr.Dataset) -> bool:
    pdf, duration = np.nan_to_num(curve["pdf"].values), curve["duration"].values
    if not pdf.any():
        return False
    shares = np.cumsum(pdf * np.gradient(duration)) if duration.size > 1 else pdf
    short, long = duration[shares.searchsorted(shares[-1] * np.array([0.1, 0.99]))]
    return bool(long > _WIDE * short)


def _without_the_tail(curve: xr.Dataset) -> xr.Dataset:
    """Blank the late times, which are many but rest on few stays, so that they drown no test."""
    return curve.assign(survival=curve["survival"].where(curve["survival"] >= _COMPARED_DOWN_TO))


def _unlike_frames(a: xr.Dataset, b: xr.Dataset, _: float) -> str:
    """Warn if two curves come from frames with different spacings."""
    if not all("frame_spacing" in curve.coords for curve in (a, b)):
        return ""
    spacings = a["frame_spacing"], b["frame_spacing"]
    words = [f"{float(own):.4g} {own.attrs.get('units', '')}".strip() for own in spacings]
    if words[0] == words[1]:
        return ""
    return (
        f"the frames lie {words[0]} and {words[1]} apart. Wider frames miss brief exits, which can "
        "pass for a difference between the systems; choose frames with one spacing"
    )


def _xvg(curve: xr.Dataset) -> Xvg:
    return xvg_along(curve["t"], "Survival probability", "survival")._replace(skips_missing=True)


RESIDENCE = Kind(
    name="residence",
    title="Residence times",
    variables=_VARIABLES,
    axes={"t": "time", "duration": "length of a stay"},
    label="pair",
    curves=("survival", "pdf"),
    panels={
        "survival": Panel("survival probability", level=0),
        "pdf": Panel(
            "probability density", Scale.DENSITY, log_x=_spreads_widely, log_y=_spreads_widely
        ),
    },
    worth_drawing=_until_it_has_died_out,
    dots=Dots("histogram", "Dots are the lengths of the first pair's stays, unsmoothed.", "pdf"),
    summary=Summary("Residence times", "pair A-B", _cells, error=None),
    xvg=_xvg,
    comparison=Comparison(
        True,
        conventions=("r_in", "r_out", "grace"),
        prepare=_without_the_tail,
        caution=_unlike_frames,
    ),
)
KINDS = (RESIDENCE,)
