"""Open a text file, a pandas or xarray object, or plain arrays as headed columns."""

import os
import re
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import DaskRDFError, one_line, silenced
from ...text.columns.columns import read_columns
from ...text.columns.layout import Layout
from ...text.columns.rows import Rows
from ...text.decoding import text_lines
from ...text.failures import reading
from ...text.opening import check_file
from ..scattering.measured import as_columns

_TOP = 2000  # the lines from which a file's headings are read
_AXIS_LABEL = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"')


class Table(NamedTuple):
    headings: list[str]  # empty for a column that has none
    read: Callable[[list[int]], list[np.ndarray]]  # gives the columns at these places
    x_label: str = ""  # what else is said of the axis, such as its unit
    y_label: str = ""


def table_of(given: Any, name: str, axis: str, main: str, label: str | None) -> Table:
    """Open a measurement of the variable ``main``. Each ``label`` in it gets its own columns."""
    if isinstance(given, str | os.PathLike):
        return _of_file(Path(given), axis, main, label)
    if isinstance(given, xr.DataArray):
        given = given.to_dataset(name=main)
    if isinstance(given, xr.Dataset):
        return _of_dataset(given, name, axis, main, label)
    if isinstance(given, pd.Series):
        given = given.rename(main).rename_axis(given.index.name or axis).reset_index()
    if isinstance(given, Mapping):
        try:
            given = pd.DataFrame(dict(given))
        except (TypeError, ValueError) as error:
            raise DaskRDFError(
                f"{name} cannot be read as a table ({one_line(error)}); give columns of one length"
            ) from error
    if isinstance(given, pd.DataFrame):
        return _of_frame(given, name, axis, main, label)
    columns = as_columns(given, name, f"{axis}, {main}")
    return Table([""] * len(columns), lambda places: list(columns[places]))


def _of_dataset(given: xr.Dataset, name: str, axis: str, main: str, label: str | None) -> Table:
    along = [dim for dim in given[main].dims if dim != label] if main in given else []
    if len(along) != 1 or along[0] not in given.coords:
        raise DaskRDFError(
            f"{name} is neither a result with its attributes nor a curve {main} along one "
            f"coordinate; give it the coordinate {axis}, and select any other dimension"
        )
    kept = given[[own for own in (main, f"{main}_err") if own in given]]
    frame = kept.reset_coords(drop=True).rename({along[0]: axis}).to_dataframe().reset_index()
    units = (str(given[own].attrs.get("units", "")) for own in (along[0], main))
    return Table(*_of_frame(frame, name, axis, main, label)[:2], *units)


def _of_frame(frame: pd.DataFrame, name: str, axis: str, main: str, label: str | None) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind == "f":
        frame = frame.reset_index(allow_duplicates=True)
    units = [
        str(frame[own].iloc[0]) if own in frame and len(frame) else ""
        for own in (f"{axis}_units", f"{main}_units")
    ]
    if label in frame and {axis, main} <= set(frame):  # a row for each label and point
        if frame.duplicated([label, axis]).any():
            raise DaskRDFError(f"{name} has several curves for one {label}; keep one of each")
        values = [own for own in (main, f"{main}_err") if own in frame]
        wide = frame.pivot(index=axis, columns=label, values=values)
        wide.columns = pd.Index([f"{own} {subject}" for own, subject in wide.columns])
        frame = wide.reset_index()

    def read(places: list[int]) -> list[np.ndarray]:
        try:
            return [frame.iloc[:, i].to_numpy(float, na_value=np.nan) for i in places]
        except (TypeError, ValueError) as error:
            raise DaskRDFError(
                f"{name} has a cell that is not a number ({one_line(error)}); mend it"
            ) from error

    return Table([own if isinstance(own, str) else "" for own in frame.columns], read, *units)


def _of_file(path: Path, axis: str, main: str, label: str | None) -> Table:
    check_file(path)
    with reading(str(path)), silenced():  # `read_columns` gives the same warnings
        lines, rows = list(islice(text_lines(path, ends=True), _TOP)), Rows(path)
        if lines and {axis, main, f"{axis}_units"} <= set(lines[0].strip().split(",")):
            return _of_frame(pd.read_csv(path), str(path), axis, main, label)  # as `save` writes
        sample = [row for i, line in enumerate(lines, 1) if (row := rows.take(i, line))]
        names = Layout(path, sample, rows.notes, None, []).names
    labels = {match[1]: match[2] for line in lines if (match := _AXIS_LABEL.match(line))}

    def read(places: list[int]) -> list[np.ndarray]:
        columns = read_columns(path, [str(i + 1) for i in places])
        return [np.asarray(values) for _, values in columns]

    headings = ["" if own == f"column {i + 1}" else own for i, own in enumerate(names)]
    if (
        rows.notes.legends is not None
        and len(names) > 2
        and not any(re.match(r"@\s*type\s+xydy\s*$", line, re.I) for line in lines)
    ):  # in any other file for Grace, each column is a curve
        headings[1:] = [own or f"set {i}" for i, own in enumerate(headings[1:])]
    return Table(headings, read, labels.get("x", ""), labels.get("y", ""))
