"""The summary of a result: a table with a row for each curve, and any further tables."""

from collections.abc import Iterable
from html import escape

import xarray as xr

from ..analyses.registry import kind_of
from ..pipeline.results.cells import Table
from .labels import each_curve, names_of


def summary_rows(result: xr.Dataset) -> Table:
    """Return the table that a command prints and a report shows, as its kind defines it."""
    kind = kind_of(result)
    summary, rows, notes = kind.summary, [], []
    for label, curve in each_curve(kind.upgrade(result) if kind.upgrade else result):
        row = {summary.first_column: " ".join(label.split())} | summary.cells(curve)
        if summary.error is not None:
            row["error"] = summary.error(curve, names_of(curve)[0])
        if "error_kind" in curve:
            row["from"] = str(curve["error_kind"].values[()]).replace(" and ", ", ")
        if summary.note is not None and summary.note[1] in curve.data_vars:
            notes.append(str(curve[summary.note[1]].values[()]))
        rows.append(row)
    if summary.note is not None and any(notes):
        rows = [row | {summary.note[0]: note} for row, note in zip(rows, notes, strict=True)]
    header = [name.strip() for name in rows[0]] if rows else [summary.first_column]
    return [header, *([*row.values()] for row in rows)]


def further_tables(result: xr.Dataset) -> dict[str, Table]:
    """Return the tables that follow the summary and have any rows, by their headings."""
    further = kind_of(result).summary.further
    return {
        heading: rows for heading, rows in (further(result) if further else {}).items() if rows[1:]
    }


def html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
