"""The cells of a result's summary: text for people, and the numbers behind it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr

Table = list[list[str]]  # the header, and then the rows


@dataclass(frozen=True)
class Cell:
    """A cell as it is printed, and the columns that `summary` gives in its place."""

    text: str
    numbers: Mapping[str, float | str]
    unit: str = "1"

    def __str__(self) -> str:
        return self.text


Cells = Mapping[str, Cell | str]  # one curve's, by their headings


def significant(value: float, digits: int) -> str:
    """Write a value to so many significant digits, as 1910 and not as 1.91e+03."""
    return f"{float(f'{value:.{digits}g}'):.12g}"


def plus_minus(value: float, error: float) -> str:
    """Write a value and its error, both to the second digit of the error."""
    if math.isnan(value):
        return "-"
    if not 1e-9 < error < math.inf:
        return f"{value:.3f}"
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def value_cell(curve: xr.Dataset, name: str, column: str | None = None) -> Cell:
    """Write a variable with its error. Its ``column`` in a DataFrame is by default its name."""
    value, error, column = float(curve[name]), float(curve[f"{name}_err"]), column or name
    numbers = {column: value, f"{column}_err": error}
    return Cell(plus_minus(value, error), numbers, curve[name].attrs.get("units", "1"))


def number_cell(variable: xr.DataArray, form: str, column: str | None = None) -> Cell:
    """Write a number that has no error, in a format such as ".4g"."""
    numbers = {column or str(variable.name): variable.item()}
    return Cell(format(float(variable), form), numbers, variable.attrs.get("units", "1"))


def count_cells(curve: xr.Dataset, names: dict[str, str]) -> dict[str, Cell]:
    """Round variables to whole numbers. ``names`` gives the variable under each heading."""
    return {heading: number_cell(curve[name], ".0f") for heading, name in names.items()}


def frames_cell(curve: xr.Dataset) -> dict[str, Cell]:
    return count_cells(curve, {"independent frames": "n_effective"})


def fit_cells(curve: xr.Dataset) -> Cells:
    """Describe the size of a sample and of its fit."""
    sample = {"points": "n_samples", "independent points": "n_effective"}
    return count_cells(curve, sample | {"pieces": "n_pieces", "modes": "n_modes"})


def relative_error(curve: xr.Dataset, name: str) -> Cell:
    """Write a curve's error over the curve, both summed over the grid, as a percentage."""
    total = float(abs(curve[name]).sum())
    share = float(curve[f"{name}_err"].sum(skipna=False)) / total if total else math.nan
    text = "-" if math.isnan(share) else f"{float(f'{100 * share:.2g}'):g} %"
    return Cell(text, {"relative_error": share})


def aligned(rows: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)
