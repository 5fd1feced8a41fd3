"""What a result of `convergence` holds, and how it is shown."""

import math
from typing import Any

import xarray as xr

from ...pipeline.results.cells import Cell, Cells
from ...pipeline.results.discarded import DISCARDED
from ...pipeline.results.kind import Kind, Panel, Summary
from ...pipeline.results.variables import WARNINGS, Variable, with_band

_VARIABLES = {
    **with_band("peak_height", "1", "g at its highest peak, in the stretch from this time on"),
    "deviation": Variable(("x",), "fit", "1", "RMS difference of that stretch's g from the kept g"),
    "frames_kept": Variable(("x",), "fit", "1", "frames kept up to the end of that stretch"),
    "largest_error": Variable(("x",), "fit", "1", "largest g_err that so many frames give"),
    "g_change": Variable(("r",), "fit", "1", "g of the start, less g of the rest"),
    "peak_from": Variable((), "fit", "{length}", "start of the range of peak_height"),
    "peak_to": Variable((), "fit", "{length}", "end of the range of peak_height"),
    "n_frames": Variable((), "fit", "1", "frames kept", "int64"),
    "final_error": Variable((), "fit", "1", "largest g_err of all the frames that are kept"),
    "final_error_r": Variable((), "fit", "{length}", "distance at which g_err is largest"),
    "error_exponent": Variable((), "fit", "1", "the forecast's p in error ∝ length^−p"),
    "frames_needed": Variable((), "fit", "1", "further frames that the target error needs"),
    "warnings": WARNINGS,
    **DISCARDED,
}


def _cells(curve: xr.Dataset) -> Cells:
    """Return the cells that say where a pair has settled, and what it still needs."""

    def number(name: str, digits: int) -> Cell:
        value = curve[name].max().item()  # pooled runs each have their own start
        text = "-" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):.12g}"
        return Cell(text, {name: value}, curve[name].attrs.get("units", "1"))

    unit, length = curve["discard"].attrs.get("units"), curve["r"].attrs["units"]
    verdicts = [str(verdict) for verdict in curve["equilibration"].values.ravel() if verdict]
    return {
        f"discard ({unit})" if unit else "discard": number("discard", 7),
        "the rest": ", ".join(dict.fromkeys(verdicts)),
        "frames kept": number("n_frames", 12),
        "largest g error": number("final_error", 2),
        f"at r ({length})": number("final_error_r", 3),
        f"more frames for {curve.attrs['target_error']:g}": number("frames_needed", 2),
    }


def _decorate(axes: Any, curve: xr.Dataset, name: str) -> None:
    """Shade what is discarded, and draw the target beside the errors."""
    if "time" not in curve[name].dims:
        return
    # Where runs are overlaid, one run's start would be taken for that of all.
    is_alone = "run" not in curve.coords
    if is_alone and (discard := float(curve["discard"])) > (first := float(curve["time"][0])):
        axes.axvspan(first, discard, color="0.9", zorder=0)
    if name == "largest_error":
        target = curve.attrs["target_error"]
        axes.axhline(target, color="0.4", linewidth=0.8, linestyle="--")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, target / 1.5), max(high, target * 1.5))


CONVERGENCE = Kind(
    name="convergence",
    title="Convergence of g(r)",
    variables=_VARIABLES,
    axes={"time": "time", "r": "r"},
    label="pair",
    curves=("peak_height", "deviation", "largest_error"),
    in_report=("g_change",),
    panels={
        "peak_height": Panel("g at its peak"),
        "deviation": Panel("RMS distance from the kept g", log_y=True),
        "largest_error": Panel("largest g error so far", log_y=True),
        "g_change": Panel("g of the start − g of the rest", level=0),
    },
    decorate=_decorate,
    summary=Summary("Equilibration and forecast", "pair A-B", _cells, error=None),
)
KINDS = (CONVERGENCE,)
