"""The summary of a result: a table with a row for each curve, and any further tables."""

import numpy as np
import xarray as xr

from ..analyses.registry import kind_of
from ..errors import DaskRDFError
from ..pipeline.results.cells import Cells, Table
from ..planning.checks import positive
from .labels import each_curve, names_of

CURVE_ERROR, ERRORS_FROM = "curve error", "errors from"  # headings that most kinds share


def summary_cells(result: xr.Dataset, r_max: float | None = None) -> list[tuple[xr.Dataset, Cells]]:
    """Return each curve with its row. ``r_max`` adds the cells that are read at that radius."""
    kind = kind_of(result)
    summary = kind.summary
    rows: list[tuple[xr.Dataset, Cells]] = []
    check_radius(result, r_max)
    curves = each_curve(kind.upgrade(result) if kind.upgrade else result)
    for label, curve in curves:
        row = {summary.first_column: " ".join(label.split()), **summary.cells(curve)}
        if r_max is not None and summary.at_radius is not None:
            row |= summary.at_radius(curve, r_max)
        if summary.error is not None:
            row[CURVE_ERROR] = summary.error(curve, names_of(curve)[0])
        if "error_kind" in curve:
            row[ERRORS_FROM] = str(curve["error_kind"].values[()]).replace(" and ", ", ")
        if summary.note is not None and np.any(result.get(summary.note[1], "") != ""):
            row[summary.note[0]] = str(curve[summary.note[1]].values[()])
        rows.append((curve, row))
    return rows


def check_radius(result: xr.Dataset, r_max: float | None) -> None:
    kind = kind_of(result)
    if r_max is not None and positive("r_max", r_max) and kind.summary.at_radius is None:
        raise DaskRDFError(f"a result of {kind.name} has nothing to read at r_max; leave it out")


def summary_rows(result: xr.Dataset, r_max: float | None = None) -> Table:
    """Return the table that a command prints and a report shows, as its kind defines it."""
    rows = [row for _, row in summary_cells(result, r_max)]
    header = list(rows[0]) if rows else [kind_of(result).summary.first_column]
    return [header, *([*map(str, row.values())] for row in rows)]


def further_tables(result: xr.Dataset) -> dict[str, Table]:
    """Return the tables that follow the summary and have any rows, by their headings."""
    further = kind_of(result).summary.further
    return {
        heading: rows for heading, rows in (further(result) if further else {}).items() if rows[1:]
    }
