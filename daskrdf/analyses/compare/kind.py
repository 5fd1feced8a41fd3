"""What a result of `compare` holds, and how it is shown. Its axis and labels are its inputs'."""

from dataclasses import replace
from functools import cache

import numpy as np
import xarray as xr

from ...errors import listing
from ...pipeline.results.cells import Cell, Cells, Table, number_cell, plus_minus
from ...pipeline.results.kind import Kind, Panel, Scale, Summary, Xvg, xvg_along
from ...pipeline.results.variables import TEXT, WARNINGS, Variable, with_band, with_error
from ..registry import kind_named
from .verdict import p_text

_MOST_RANGES = 4  # the most ranges that a row of the summary lists
OF_EACH_CURVE = {
    **with_error("difference", ("x",), "{value}", "curve_a − curve_b"),
    **{
        f"difference_{end}": Variable(
            ("x",), "errors", "{value}", f"{end} end of the band for the whole curve at once"
        )
        for end in ("lower", "upper")
    },
    "differs_at": Variable(("x",), "errors", None, "the band leaves out 0", "bool"),
    **with_band("curve_a", "{value}", "the first curve"),
    **with_band("curve_b", "{value}", "the second curve"),
    "p_value": Variable((), "errors", "1", "chance of so clear a difference from noise alone"),
    "clearest_at": Variable((), "errors", "{axis}", "where the difference is most significant"),
    "distance": Variable((), "fit", "{distance}", "distance between the curves"),
    "distance_floor": Variable((), "errors", "{distance}", "the distance that noise alone gives"),
}
OF_ALL = {
    "adjusted_p_value": Variable((), "errors", "1", "p_value, allowing for the number of curves"),
    "differs": Variable((), "errors", None, "adjusted_p_value is below the level", "bool"),
    "overall_p_value": Variable((), "errors", "1", "p-value for a difference in any curve"),
    "verdict": Variable((), "errors", None, "the verdict on all curves, in words", TEXT),
    "warnings": WARNINGS,
}


def _cells(curve: xr.Dataset) -> Cells:
    """Return the cells of one curve: whether, how much and where the two sides differ."""
    (axis,), p = curve["difference"].dims, float(curve["p_value"])
    x, at, unit = curve[axis].values, float(curve["clearest_at"]), curve[axis].attrs.get("units")
    ends = np.flatnonzero(np.diff(np.pad(curve["differs_at"].values, 1))).reshape(-1, 2)
    ranges = [" to ".join(dict.fromkeys(f"{x[k]:.4g}" for k in (i, j - 1))) for i, j in ends]
    clearest = "-"
    if not np.isnan(at):
        there = curve.isel({axis: np.abs(x - at).argmin()})
        size = plus_minus(float(there["difference"]), float(there["difference_err"]))
        clearest = f"{size} at {at:.4g}"
    floor, adjusted = (float(curve[name]) for name in ("distance_floor", "adjusted_p_value"))
    differs, distance = bool(curve["differs"]), number_cell(curve["distance"], ".2g")
    at_unit = "1" if unit is None else unit
    return {
        "differs": Cell(
            "not tested" if np.isnan(p) else "yes" if differs else "no", {"differs": differs}
        ),
        "p": Cell(p_text(p), {"p_value": p}),
        "adjusted p": Cell(p_text(adjusted), {"adjusted_p_value": adjusted}),
        "distance": distance,
        "from noise": Cell(
            "-" if np.isnan(floor) else f"{floor:.2g}", {"distance_floor": floor}, distance.unit
        ),
        "clearest difference": Cell(clearest, {"clearest_at": at}, at_unit),
        f"outside the band at {axis}{f' ({unit})' if unit else ''}": (
            listing(ranges, _MOST_RANGES) or "-"
        ),
    }


def _verdict(result: xr.Dataset) -> dict[str, Table]:
    return {
        "Verdict": [
            [f"at the level of {100 * result.attrs['level']:g} %"],
            [str(result["verdict"].values[()])],
        ]
    }


def _xvg(curve: xr.Dataset) -> Xvg:
    axis = curve[curve["difference"].dims[0]]
    return xvg_along(axis, COMPARE.title, "difference")._replace(skips_missing=True)


@cache
def _of_kind(name: str, level: float) -> Kind:
    """Return the kind of a comparison of two results of a named kind."""
    compared = kind_named(name)
    axis, main = str(compared.axis), compared.curves[0]
    panel = compared.panel(main)
    overlay = Panel(
        panel.title or compared.variables[main].description,
        Scale.DENSITY if panel.scale is Scale.DENSITY else Scale.PLAIN,
        panel.level,
        panel.bars,
        partner="curve_b",
    )
    difference = Panel("difference", Scale.DIFFERENCE, level=0, marks="differs_at")
    return replace(
        COMPARE,
        axes={axis: compared.axes[axis]},
        label=compared.label,
        panels={"difference": difference, "curve_a": overlay},
        caption=(
            f"The difference is the first curve less the second. Its band holds for the whole "
            f"curve at once, with a chance of {100 * (1 - level):g} %. The bands of the two curves "
            "hold at each point by itself. Errors in the table are one standard error."
        ),
    )


COMPARE = Kind(
    name="compare",
    title="Comparison of two curves",
    variables=OF_EACH_CURVE | OF_ALL,
    axes={"r": "r"},
    label="pair",
    unlabelled=lambda result: f"{result.attrs['name_a']} − {result.attrs['name_b']}",
    curves=("difference", "curve_a"),
    summary=Summary("Differences", "curve", _cells, error=None, further=_verdict),
    units_in_csv=("difference",),
    xvg=_xvg,
    adapt=lambda result: _of_kind(str(result.attrs["compared"]), float(result.attrs["level"])),
)
KINDS = (COMPARE,)
