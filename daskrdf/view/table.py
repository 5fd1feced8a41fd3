"""The closing table: a row for each curve."""

import math
from collections.abc import Iterable
from html import escape

import xarray as xr

from ..api.fits import upgraded
from .labels import axis_of, each_curve, names_of


def summary_rows(result: xr.Dataset) -> list[list[str]]:
    """The header and the rows, as text: the first shell of each pair, or a density's fit."""
    if axis_of(result) == "r":
        length = result["r"].attrs["units"]
        header = ["pair A-B", f"peak r ({length})", "g", f"minimum r ({length})", "g"]
        header += ["B around A", "A around B"]
        names = ["peak_r", "peak_g", "minimum_r", "minimum_g"]
        names += ["shell_coordination", "shell_coordination_reverse"]
        counts = {"eff. frames": "n_effective"}
    else:
        header, names = ["sample"], []
        counts = {
            "points": "n_samples",
            "effective": "n_effective",
            "pieces": "n_pieces",
            "modes": "n_modes",
        }
    rows = [[*header, *counts, "error", "from"]]
    for label, one in each_curve(upgraded(result)):
        values = [with_error(float(one[name]), float(one[f"{name}_err"])) for name in names]
        sizes = [f"{float(one[name]):.0f}" for name in counts.values()]
        kind = str(one["error_kind"].values[()]).replace(" and ", ", ")
        rows.append([" ".join(label.split()), *values, *sizes, typical_error(one), kind])
    return rows


def typical_error(one: xr.Dataset) -> str:
    """The error of the curve over the curve, both summed over the grid."""
    name = names_of(one)[0]
    total = float(one[name].sum())
    share = float(one[f"{name}_err"].sum(skipna=False)) / total if total else math.nan
    return "-" if math.isnan(share) else f"{float(f'{100 * share:.2g}'):g} %"


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if math.isnan(value):
        return "-"
    if not 1e-9 < error < math.inf:
        return f"{value:.3f}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
