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
            ("x",), "errors", "{value}", f"{end} end of the simultaneous confidence band"
        )
        for end in ("lower", "upper")
    },
    "differs_at": Variable(("x",), "errors", None, "whether the band excludes 0 here", "bool"),
    **with_band("curve_a", "{value}", "the first curve"),
    **with_band("curve_b", "{value}", "the second curve"),
    "p_value": Variable((), "errors", "1", "p-value of the test that the two curves are equal"),
    "clearest_at": Variable((), "errors", "{axis}", "position of the most significant difference"),
    "distance": Variable((), "fit", "{distance}", "distance between the curves"),
    "distance_floor": Variable((), "errors", "{distance}", "distance that noise alone would give"),
}
OF_ALL = {
    "adjusted_p_value": Variable((), "errors", "1", "p-value, adjusted for the number of curves"),
    "differs": Variable(
        (), "errors", None, "whether adjusted_p_value is below the significance level", "bool"
    ),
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
        "p-value": Cell(p_text(p), {"p_value": p}),
        "adjusted p-value": Cell(p_text(adjusted), {"adjusted_p_value": adjusted}),
        "distance": distance,
        "distance from noise alone": Cell(
            "-" if np.isnan(floor) else f"{floor:.2g}", {"distance_floor": floor}, distance.unit
        ),
        "most significant difference": Cell(clearest, {"clearest_at": at}, at_unit),
        f"outside the band at {axis}{f' ({unit})' if unit else ''}": (
            listing(ranges, _MOST_RANGES) or "-"
        ),
    }


def _verdict(result: xr.Dataset) -> dict[str, Table]:
    return {
        "Verdict": [
            [f"at a significance level of {100 * result.attrs['level']:g} %"],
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
            "The difference is the first curve minus the second. Its band is simultaneous: it "
            f"holds the whole true difference with a probability of {100 * (1 - level):g} %, so "
            "the curves differ wherever it excludes 0. The bands of the two curves are 95 % "
            "confidence intervals at each point."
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
    summary=Summary(
        "Differences",
        "curve",
        _cells,
        error=None,
        further=_verdict,
        caption=(
            "The adjusted p-value allows for the number of curves that were tested. “Distance” is "
            "the overall size of the difference: relative, or for a free energy in its unit."
        ),
    ),
    units_in_csv=("difference",),
    xvg=_xvg,
    adapt=lambda result: _of_kind(str(result.attrs["compared"]), float(result.attrs["level"])),
)
KINDS = (COMPARE,)
