"""The closing table: a row for each pair."""

import math

import xarray as xr


def shell_rows(result: xr.Dataset) -> list[list[str]]:
    """The header and the rows, as text."""
    length = result["r"].attrs["units"]
    rows = [["pair", f"peak r/{length}", "g", f"minimum r/{length}", "g", "coordination", "Q"]]
    for label in result["pair"].values:
        one = result.sel(pair=label)
        names = ("peak_r", "peak_g", "minimum_r", "minimum_g", "shell_coordination")
        values = [with_error(float(one[n]), float(one.get(f"{n}_err", math.nan))) for n in names]
        rows.append([str(label), *values, with_error(float(one["q"]), math.nan)])
    return rows


def with_error(value: float, error: float) -> str:
    """A value to the second digit of its error."""
    if math.isnan(value):
        return "-"
    if not error > 1e-9:
        return f"{value:.3f}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)
