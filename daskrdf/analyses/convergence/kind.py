"""What a result of `convergence` holds, and how it is shown."""

import math

import xarray as xr

from ...pipeline.results.cells import Cell, Cells, significant
from ...pipeline.results.discarded import DISCARDED
from ...pipeline.results.kind import BAND_CAPTION, Guides, Kind, Panel, Summary
from ...pipeline.results.variables import WARNINGS, Variable, with_band

_VARIABLES = {
    **with_band("peak_height", "1", "mean g around its highest peak, in each time interval"),
    "deviation": Variable(
        ("x",), "fit", "1", "RMS difference between an interval's g and the final g"
    ),
    "frames_kept": Variable(("x",), "fit", "1", "frames kept up to the end of each interval"),
    "largest_error": Variable(("x",), "fit", "1", "largest g_err from the frames kept so far"),
    "g_change": Variable(("r",), "fit", "1", "g of the start of the run minus g of the rest"),
    "peak_from": Variable((), "fit", "{length}", "start of the distances behind peak_height"),
    "peak_to": Variable((), "fit", "{length}", "end of the distances behind peak_height"),
    "n_frames": Variable((), "fit", "1", "frames kept", "int64"),
    "final_error": Variable((), "fit", "1", "largest g_err of all the frames that are kept"),
    "final_error_r": Variable((), "fit", "{length}", "distance at which g_err is largest"),
    "error_exponent": Variable((), "fit", "1", "exponent p of the forecast, error ∝ length^−p"),
    "frames_needed": Variable((), "fit", "1", "further frames that the target error needs"),
    "warnings": WARNINGS,
    **DISCARDED,
}


def _cells(curve: xr.Dataset) -> Cells:
    """Return the cells that say where a pair has settled, and what it still needs."""

    def number(name: str, digits: int) -> Cell:
        value = curve[name].max().item()  # pooled runs each have their own start
        text = "-" if math.isnan(value) else significant(value, digits)
        return Cell(text, {name: value}, curve[name].attrs.get("units", "1"))

    unit, length = curve["discard"].attrs.get("units"), curve["r"].attrs["units"]
    verdicts = [str(verdict) for verdict in curve["equilibration"].values.ravel() if verdict]
    verdict = ", ".join(dict.fromkeys(verdicts))
    return {
        f"discard ({unit})" if unit else "discard": number("discard", 7),
        "after that": Cell(verdict, {"the rest": verdict}),
        "frames kept": number("n_frames", 12),
        "largest error of g": number("final_error", 2),
        f"at r ({length})": number("final_error_r", 3),
        f"more frames for {curve.attrs['target_error']:g} error": number("frames_needed", 2),
    }


def _guides(curve: xr.Dataset, name: str) -> Guides:
    """Shade what is discarded, and draw the target beside the errors."""
    if "time" not in curve[name].dims:
        return Guides()
    first, discard = float(curve["time"][0]), float(curve["discard"].max())
    target = curve.attrs["target_error"] if name == "largest_error" else None
    return Guides((first, discard) if discard > first else None, target)


CONVERGENCE = Kind(
    name="convergence",
    title="Convergence of g(r)",
    variables=_VARIABLES,
    axes={"time": "time", "r": "r"},
    label="pair",
    curves=("peak_height", "deviation", "largest_error"),
    in_report=("g_change",),
    panels={
        "peak_height": Panel("mean g around its peak"),
        "deviation": Panel("RMS deviation from the final g", log_y=True),
        "largest_error": Panel("largest error of g so far", log_y=True),
        "g_change": Panel("g of the start − g of the rest", level=0),
    },
    guides=_guides,
    caption=(
        f"{BAND_CAPTION} Once a run has settled, its peak and its deviation from the final g only "
        "scatter. Any grey range is the equilibration to discard, and the dashed line is the "
        "target error."
    ),
    summary=Summary(
        "Equilibration and forecast",
        "pair A-B",
        _cells,
        error=None,
        caption=(
            "“Discard” is the equilibration to leave out. The last column forecasts how many more "
            "frames would bring the largest standard error of g down to the target."
        ),
    ),
)
KINDS = (CONVERGENCE,)
