"""What a result of `scattering` holds, and how it is shown."""

from typing import Any

import numpy as np
import xarray as xr

from ...pipeline.results.cells import Cell, Cells, number_cell, value_cell
from ...pipeline.results.kind import (
    BAND_CAPTION,
    Comparison,
    Dots,
    Guides,
    Kind,
    Panel,
    Summary,
    xvg_along,
)
from ...pipeline.results.variables import WARNINGS, Variable, with_band, with_error

_MOST_WEIGHTS = 6  # the most pairs whose weights a row of the summary lists
TOTALS = {
    **with_band("s", "1", "total structure factor"),
    "s_truncation": Variable(
        ("x",), "fit", "1", "truncation error: how far s changes with the cut-off of g"
    ),
    "s_share": Variable(("pair", "x"), "fit", "1", "contribution to S(q) − 1"),
    "weight": Variable(("pair", "x"), "fit", "1", "weight of each pair in s"),
    **with_error("f", ("x",), "{area}", "total interference function F(q)"),
    **with_error("total_g", ("r",), "{area}", "total radial distribution function G(r)"),
    **with_error("total_d", ("r",), "{area}/{length}^2", "differential correlation function D(r)"),
    **with_error("total_t", ("r",), "{area}/{length}^2", "total correlation function T(r)"),
    "number_density": Variable((), "fit", "1/{length}^3", "atoms per volume"),
    "warnings": WARNINGS,
}
MEASURED = {
    "measured": Variable(("x",), "fit", "1", "measured structure factor"),
    "residual": Variable(("x",), "fit", "1", "measured minus computed structure factor"),
    "r_chi": Variable((), "fit", "1", "R factor: √(Σ residual² / Σ measured²)"),
}
MEASURED_ERR = {
    "measured_err": Variable(("x",), "fit", "1", "standard error of measured"),
    "chi_squared": Variable((), "errors", "1", "χ² per point, from the errors of both curves"),
}


def _arrange(result: xr.Dataset, names: list[str]) -> list[str]:
    """Show a measurement's residual second, and F(q) first where S(q) is not defined."""
    if "measured" in result.data_vars:
        names = [names[0], "residual", *names[1:]]
    is_computed = "f" in result.data_vars and result["s"].chunks is None
    if is_computed and result["s"].isnull().all():  # a mean scattering length of 0
        return ["f", *(name for name in names if name not in ("s", "residual"))]
    return names


def _guides(curve: xr.Dataset, name: str) -> Guides:
    """Shade the q at which the cut-off dominates."""
    q, reliable = curve["q"].values, curve.attrs["q_reliable"]
    is_cut = "q" in curve[name].dims and q.min() < reliable
    return Guides((q.min(), min(reliable, q.max())) if is_cut else None)


def _decorate(axes: Any, curve: xr.Dataset, name: str) -> None:
    """Lay the measured points under S."""
    if name == "s" and "measured" in curve.data_vars:
        q, measured = curve["q"].values, curve["measured"]
        axes.plot(q, measured, ".", color="0.3", markersize=2, label="measured", zorder=1)
        if "measured_err" in curve.data_vars:
            low, high = (measured + sign * curve["measured_err"] for sign in (-1, 1))
            axes.vlines(q, low, high, color="0.6", linewidth=0.5, zorder=0)


def _cells(curve: xr.Dataset) -> Cells:
    """Return the cells of the highest peak, the pairs' weights and any misfit to a measurement."""
    reliable, unit = curve.attrs["q_reliable"], curve["q"].attrs["units"]
    known = curve.isel(q=(curve["q"] >= reliable).values & curve["s"].notnull().values)
    cells = {f"reliable from q ({unit})": Cell(f"{reliable:.3g}", {"q_reliable": reliable}, unit)}
    headings = ("highest S", "at q", "truncation error", "pair weights at the lowest q")
    cells |= dict.fromkeys(headings, Cell("-", {}))
    if known.sizes["q"]:
        top = known.isel(q=int(known["s"].values.argmax()))
        pairs, weights = np.ravel(curve["pair"]), np.ravel(known["weight"].isel(q=0))
        heaviest = np.sort(np.argsort(-np.abs(weights))[:_MOST_WEIGHTS])
        cells |= {
            "highest S": value_cell(top, "s", "peak_s"),
            "at q": number_cell(top["q"], ".4g", "peak_q"),
            "truncation error": number_cell(known["s_truncation"].max(), ".2g"),
            "pair weights at the lowest q": Cell(
                ", ".join(f"{pairs[i]} {weights[i]:.3f}" for i in heaviest),
                {f"weight {pair}": weight for pair, weight in zip(pairs, weights, strict=True)},
            ),
        }
    if "r_chi" in curve.data_vars:
        r_chi = float(curve["r_chi"])
        cells["R_χ"] = Cell(f"{100 * r_chi:.3g} %", {"r_chi": r_chi})
    if "chi_squared" in curve.data_vars:
        cells["χ² per point"] = number_cell(curve["chi_squared"], ".3g")
    return cells


def _reliable(curve: xr.Dataset) -> xr.Dataset:
    """Leave out the q at which the cut-off dominates S."""
    return curve.assign(s=curve["s"].where(curve["q"] >= curve.attrs["q_reliable"]))


SCATTERING = Kind(
    name="scattering",
    title="Total scattering",
    variables=TOTALS | MEASURED | MEASURED_ERR,
    axes={"q": "q", "r": "r"},
    unlabelled=lambda result: str(result.attrs["probe"]),
    curves=("s", "total_d"),
    in_report=("residual", "f", "total_g", "total_t"),
    panels={
        "s": Panel("S(q)", level=1),
        "f": Panel("F(q)", level=0),
        "total_g": Panel("G(r)", level=0),
        "total_d": Panel("D(r)", level=0),
        "total_t": Panel("T(r)"),
        "residual": Panel("measured − S(q)", level=0, is_residual=True),
    },
    arrange=_arrange,
    attrs_on_axis=("q_reliable",),
    dots=Dots("measured", "Grey dots are the measurement."),
    guides=_guides,
    decorate=_decorate,
    caption=f"{BAND_CAPTION} In any grey range of q, the cut-off of g makes S(q) unreliable.",
    summary=Summary(
        "Highest peak and weights",
        "total",
        _cells,
        caption=(
            "The truncation error shows how far S(q) changes with the cut-off of g. It is "
            "not part of the band. The weights are those of the partial structure factors."
        ),
    ),
    units_in_csv=("f", "total_g", "total_d", "total_t"),
    xvg=lambda curve: xvg_along(curve["q"], "Total scattering", "S(q)"),
    comparison=Comparison(conventions=("probe", "elements", "window"), prepare=_reliable),
)
KINDS = (SCATTERING,)
