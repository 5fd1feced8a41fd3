"""The closing table: a row for each curve."""

import math

import xarray as xr

from .labels import axis_of, each_curve


def summary_rows(result: xr.Dataset) -> list[list[str]]:
    """The header and the rows, as text: the first shell of each pair, or a density's fit."""
    if axis_of(result) == "r":
        length = result["r"].attrs["units"]
        header = ["pair", f"peak r ({length})", "g", f"minimum r ({length})", "g", "coordination"]
        names = ["peak_r", "peak_g", "minimum_r", "minimum_g", "shell_coordination"]
        counts = {"effective frames": "n_effective"}
    else:
        header, names = ["sample"], []
        counts = {
            "points": "n_samples",
            "effective": "n_effective",
            "pieces": "n_pieces",
            "modes": "n_modes",
        }
    rows = [[*header, *counts, "fit Q"]]
    for label, one in each_curve(result):
        values = [with_error(float(one[name]), float(one[f"{name}_err"])) for name in names]
        sizes = [f"{float(one[name]):.0f}" for name in counts.values()]
        rows.append(
            [" ".join(label.split()), *values, *sizes, with_error(float(one["q"]), math.nan)]
        )
    return rows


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
