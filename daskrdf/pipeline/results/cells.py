"""Numbers as the text of a table's cells."""

import math

import xarray as xr

Table = list[list[str]]  # the header, and then the rows


def plus_minus(value: float, error: float) -> str:
    """Write a value and its error, both to the second digit of the error."""
    if math.isnan(value):
        return "-"
    if not 1e-9 < error < math.inf:
        return f"{value:.3f}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def value_cell(curve: xr.Dataset, name: str) -> str:
    return plus_minus(float(curve[name]), float(curve[f"{name}_err"]))


def count_cells(curve: xr.Dataset, names: dict[str, str]) -> dict[str, str]:
    """Round variables to whole numbers. ``names`` gives the variable under each heading."""
    return {heading: f"{float(curve[name]):.0f}" for heading, name in names.items()}


def fit_cells(curve: xr.Dataset) -> dict[str, str]:
    """Describe the size of a sample and of its fit."""
    sample = {"points": "n_samples", "effective": "n_effective"}
    return count_cells(curve, sample | {"pieces": "n_pieces", "modes": "n_modes"})


def relative_error(curve: xr.Dataset, name: str) -> str:
    """Write a curve's error over the curve, both summed over the grid, as a percentage."""
    total = float(abs(curve[name]).sum())
    share = float(curve[f"{name}_err"].sum(skipna=False)) / total if total else math.nan
    return "-" if math.isnan(share) else f"{float(f'{100 * share:.2g}'):g} %"


def aligned(rows: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)
