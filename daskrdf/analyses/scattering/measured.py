"""Read a measured structure factor: columns of q, S and perhaps its error."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import LOG, DaskRDFError, warn
from ...text.columns.columns import read_columns
from ...units import ANGSTROMS

_HEADINGS = {0: re.compile(r"\s*[qk](?![a-z])", re.I), 2: re.compile(r"\s*(err|sig|unc)", re.I)}
Q_ERROR = re.compile(r"\s*((d|Δ|delta|sig(ma)?|err(or)?)[_ (]?[qx]\b|[qx][_ ]?(err|sig|res))", re.I)
_S_ERROR = re.compile(r"\s*(err|sig|unc|(d|Δ|delta)[_ (]?[siy]|[siy].*(err|sig))", re.I)
_UNITS = {
    "nm": re.compile(r"(?<![a-z])nm(?![a-z])", re.I),
    "Å": re.compile(r"[ÅÅ]|(?i:angstr)|(?<![A-Za-z])A(?![A-Za-z])"),
}


def measured_curve(given: Any, angstroms: float | None = None) -> np.ndarray:
    """Read rows of q, S and perhaps its error from a text file, a table or its columns.

    ``angstroms`` is the size of the result's unit of length, to which a heading's unit converts q.
    """
    name = "the measured curve"
    if isinstance(given, str | os.PathLike):
        name = os.fspath(given)
        given = _in_order(name, _read(Path(given)), angstroms)
    elif isinstance(given, Mapping | pd.DataFrame):
        given = _in_order(name, list(given.items()), angstroms)
    table = complete_rows(as_columns(given, name, "q, S"), name)
    steps = np.diff(table[0])
    if not steps.size or table[0].min() < 0 or not ((steps > 0).all() or (steps < 0).all()):
        raise DaskRDFError(
            f"the first column of {name} must be q: two or more values from 0 on, in order and "
            "each once"
        )
    if (table[2:] < 0).any():
        raise DaskRDFError(
            f"the third column of {name} has negative values, so it cannot be the error of S; give "
            "the columns q, S and perhaps its error"
        )
    if (np.diff(table[1]) > 0).all() and np.array_equal(steps, np.ones(steps.size)):
        raise DaskRDFError(f"the first column of {name} numbers its rows; remove it")
    return table[:, np.argsort(table[0])]


def as_columns(given: Any, name: str, first_two: str) -> np.ndarray:
    """Return a tuple of columns, or an array either way round, as (column, row)."""
    try:
        table = np.array(given, float)
    except (TypeError, ValueError):
        table = np.empty(0)
    if not isinstance(given, tuple) and table.shape[-1:] in ((2,), (3,)):
        table = table.T
    if table.ndim != 2 or len(table) not in (2, 3):
        raise DaskRDFError(
            f"{name} must have two or three columns: {first_two} and perhaps its error"
        )
    return table


def complete_rows(table: np.ndarray, name: str) -> np.ndarray:
    """Drop a column of errors that is empty, and then the rows that lack a number."""
    if len(table) == 3 and not np.nan_to_num(table[2]).any():
        table = table[:2]  # programs fill the column with 0 where they know no error
    complete = np.isfinite(table).all(axis=0)
    if not complete.all():
        warn(
            f"{(~complete).sum()} of the {complete.size} rows of {name} lack a number and are left "
            "out; the others are compared"
        )
    return table[:, complete]


def _read(path: Path) -> Sequence[tuple[str, Any]]:
    """Read the first two to four columns; the fourth only if the third is headed as q's error."""
    try:
        columns = read_columns(path, ["1", "2", "3"])
    except DaskRDFError as error:
        if "no single column '3'" not in str(error):
            raise
        return read_columns(path, ["1", "2"])
    try:
        fourth = read_columns(path, ["4"])
    except DaskRDFError:
        return columns
    if Q_ERROR.match(columns[2][0]):
        return columns + fourth
    if not _S_ERROR.match(columns[2][0]):
        warn(
            f"{path} has more than three columns, and its third is taken for the error of S. If "
            "that is the error of q, head the columns Q S dQ dS"
        )
    return columns


def _in_order(name: str, columns: Sequence[tuple[Any, Any]], angstroms: float | None) -> Any:
    """Return the columns q, S and its error, after checking their headings and converting q."""
    columns = [
        column for i, column in enumerate(columns) if i < 2 or not Q_ERROR.match(str(column[0]))
    ]
    for place, (heading, _) in enumerate(columns):
        if any(place != due and form.match(str(heading)) for due, form in _HEADINGS.items()):
            raise DaskRDFError(
                f"column {place + 1} of {name} is {heading!r}; give q, S and error in that order"
            )
    values = [np.asarray(numbers) for _, numbers in columns]
    heading = str(columns[0][0]) if columns else ""
    stated = next((unit for unit, form in _UNITS.items() if form.search(heading)), None)
    if stated and angstroms and ANGSTROMS[stated] != angstroms and values[0].dtype.kind in "fiu":
        LOG.warning(f"the q of {name} is converted from 1/{stated}, as its heading says")
        values[0] = values[0] * (angstroms / ANGSTROMS[stated])
    return tuple(values)
