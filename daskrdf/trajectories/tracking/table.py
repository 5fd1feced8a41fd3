"""Read tables with a row for each particle in each frame, as trackpy and microscopes write them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from ...errors import DaskRDFError, warn
from ...text.numerals import Numerals, is_missing
from ...units import OWN_LENGTH, length_meant
from ..frame import LARGEST, Frame, Labels
from ..trajectory import Frames, Hints, Trajectory, View
from .delimited import MOST_SUBHEADINGS, Cells, is_subheading, read_cells
from .field_of_view import field_of
from .headings import checked_roles, name_it, split_unit
from .linking import linked


@dataclass(frozen=True, eq=False)
class _Reader:
    """A reader that holds all rows, since those of a frame may be scattered over the file."""

    positions: np.ndarray
    labels: Labels
    starts: np.ndarray  # the first row of each frame, and the end of the last
    times: np.ndarray
    box: np.ndarray | None
    origin: np.ndarray

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for number in map(int, frames):
            rows = slice(self.starts[number], self.starts[number + 1])
            labels = {name: values[rows] for name, values in self.labels.items()}
            time = float(self.times[number])
            yield Frame(number, self.positions[rows], self.box, time, labels, self.origin, "")


def read_table(path: Path, hints: Hints) -> Trajectory:
    return _trajectory(read_cells(path, hints.view.columns), hints.view)


def from_dataframe(table: pd.DataFrame, view: View) -> Trajectory:
    """Read a DataFrame. Levels of its index count as columns, unless a column has their name."""
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    headings = [*table.columns, *levels]
    table = table.set_axis(range(table.shape[1]), axis=1)
    for place, level in enumerate(levels, table.shape[1]):
        table[place] = table.index.get_level_values(level)
    table = table.reset_index(drop=True)
    above: list[Any] = [*takewhile(is_subheading, table[:MOST_SUBHEADINGS].to_numpy().tolist())]
    return _trajectory(Cells("the DataFrame", table[len(above) :], headings, above), view)


def _trajectory(cells: Cells, view: View) -> Trajectory:
    """Clean a table's rows, give them ids and a box, and sort them by frame and id."""
    name, (rows, places) = cells.name, _by_role(cells, view)
    if "z" in rows and rows["z"].nunique() < 2:
        del rows["z"], places["z"]
    if "frame" not in rows:
        rows["frame"] = 0.0
        if "frame" not in view.columns:
            warn(
                f"{name} has no column of frames, so it is one frame. If it holds several, g is "
                f"wrong; {name_it('frame')}"
            )
    rows, table_axes = _valid_rows(rows, cells), "xyz" if "z" in rows else "xy"
    axes = view.plane if view.plane in ("xy", "xz", "yz") else table_axes
    if not set(axes) <= set(table_axes):
        raise DaskRDFError(f"{name} has no z that varies; leave out plane")
    rows = rows.iloc[np.argsort(rows["frame"].to_numpy(), kind="stable")]
    times, frame_of_row = np.unique(rows["frame"].to_numpy(), return_inverse=True)
    positions = np.zeros((len(rows), 3))
    positions[:, : len(table_axes)] = rows[list(table_axes)].to_numpy()
    starts = np.searchsorted(frame_of_row, np.arange(times.size + 1))
    field = field_of(positions, starts, axes, view, name)
    given_ids = _given_ids(rows, cells)
    ids = linked(positions[:, : len(table_axes)], starts) if given_ids is None else given_ids
    kinds, types = _types(rows, cells)
    order = np.lexsort((ids, frame_of_row))
    order = order[field.inside[order]]
    labels = {"ids": ids[order], "types": types[kinds[order]]}
    starts = np.searchsorted(frame_of_row[order], np.arange(times.size + 1))
    return Trajectory(
        name,
        times.size,
        _Reader(positions[order], labels, starts, times, field.box, field.origin),
        length_units=_unit(cells, [places[axis] for axis in table_axes]),
        time_units=_unit_of(cells, places.get("frame")) or "frame",
        plane="xy" if table_axes == "xy" else None,
        tabular=True,
        has_identities=given_ids is not None,
        frames_with_each_type=_frames_with_each_type(frame_of_row[order], kinds[order]),
    )


def _by_role(cells: Cells, view: View) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the data rows with a column for each role, and each column's original index."""
    roles = checked_roles(cells.headings, view.columns, cells.name)
    table, x = cells.table, roles["x"][0]
    if not pd.api.types.is_numeric_dtype(table[x]):  # files that were joined repeat their header
        above = {str(row[x]) for row in (cells.headings, *cells.subheadings) if x < len(row)}
        table = table[~table[x].isin(above - {"", "nan"})]
    columns, places = {}, {}
    for role, rivals in roles.items():
        is_label = role in ("type", "particle")
        candidates = {k: table[k] if is_label else _numbers(table[k], cells, k) for k in rivals}
        if len(candidates) > 1:
            candidates = {
                k: values for k, values in candidates.items() if values.nunique() > 1
            } or candidates
        (places[role], columns[role]), *others = candidates.items()
        if unlike := [k for k, values in others if not values.equals(columns[role])]:
            a, b = (str(cells.headings[k]) for k in (places[role], unlike[0]))
            raise DaskRDFError(
                f"in {cells.name}, either of {a!r} and {b!r} could be the {role}; "
                + ("drop one" if a == b else name_it(role))
            )
    rows = pd.DataFrame(columns)
    rows = rows[rows[rows.columns.intersection([*"xyz", "frame"])].notna().any(axis=1)]
    if _ends_in_summary(rows["x"]) and _ends_in_summary(rows["y"]):
        warn(f"the last four rows of {cells.name} are a summary, as ImageJ adds, and are left out")
        rows = rows.iloc[:-4]
    return rows, places


def _ends_in_summary(column: pd.Series) -> bool:
    """Return whether the last four values are the mean, SD, minimum and maximum of the others."""
    data, last = column.iloc[:-4], column.iloc[-4:]
    if len(data) < 2 or not np.isfinite(last).all() or last.iloc[-1] != data.max():
        return False
    summary = [data.mean(), data.std(), data.min(), data.max()]
    return bool(np.allclose(last, summary, rtol=0, atol=0.01 * data.std()))


def _numbers(column: pd.Series, cells: Cells, place: int) -> pd.Series:
    if column.dtype.kind in "iuf":
        return pd.Series(column.to_numpy(float, na_value=np.nan), column.index)
    codes, distinct = pd.factorize(column)
    numerals, values = Numerals(cells.decimal), np.full(len(distinct) + 1, np.nan)
    for code, cell in enumerate(distinct):
        try:
            values[code] = cell if isinstance(cell, float) else numerals.read(str(cell).strip())
        except ValueError:
            raise DaskRDFError(
                f"{_where(cells, pd.Series(codes == code, column.index))} has {str(cell)[:40]!r} "
                f"for {str(cells.headings[place])!r}, where a number belongs; mend or remove it"
            ) from None
    return pd.Series(values[codes], column.index)


def _valid_rows(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """Drop the rows that lack a number or repeat another, and refuse infinite numbers."""
    axes = rows.columns.intersection([*"xyz"]).tolist()
    if (wild := (rows[axes].abs() >= LARGEST).any(axis=1) | np.isinf(rows["frame"])).any():
        raise DaskRDFError(
            f"{_where(cells, wild)} has an infinite or overflowing number; mend or remove it"
        )
    lacking = rows[[*axes, "frame"]].isna().any(axis=1)
    if lacking.all():
        raise DaskRDFError(f"{cells.name} has no row with a frame and a position; check it")
    rows = _without(rows, lacking, cells, "no frame or no position")
    again = rows.duplicated([name for name in rows if name != "particle"])
    return _without(rows, again, cells, "the frame and the position of an earlier one")


def _without(rows: pd.DataFrame, faulty: pd.Series, cells: Cells, fault: str) -> pd.DataFrame:
    """Drop the faulty rows, with a warning."""
    if not faulty.any():
        return rows
    warn(
        f"rows with {fault} are left out: {faulty.sum():,} of {len(rows):,}, from "
        f"{_where(cells, faulty)} on"
    )
    return rows[~faulty]


def _given_ids(rows: pd.DataFrame, cells: Cells) -> np.ndarray | None:
    """Return the table's ids, or None if they do not follow particles from frame to frame.

    A row that is in no track is a particle of its own.
    """
    if "particle" not in rows:
        return None
    codes, distinct = pd.factorize(rows["particle"])
    names = pd.Series(distinct)
    values = pd.to_numeric(names, errors="coerce").to_numpy(float, na_value=np.nan)
    absent = values < 0
    absent[np.isnan(values)] = [is_missing(str(name).strip()) for name in names[np.isnan(values)]]
    if not (absent | ((values == np.rint(values)) & (values < 2**53))).all():
        values = np.arange(values.size, dtype=float)
    ids = np.append(np.where(absent, -1, values), -1).astype(np.int64)[codes]
    tracked = ids >= 0
    if tracked.sum() == values.size - absent.sum():  # no id comes again: they count the rows
        return None
    ids[~tracked] = -1 - np.arange(ids.size - tracked.sum())
    if (twice := pd.DataFrame({"frame": rows["frame"], "id": ids}).duplicated()).any():
        warn(
            f"{_where(cells, twice)} has a particle that its frame has already, so the ids are "
            "not used; if the table joins several films, analyse them apart"
        )
        return None
    return ids


def _types(rows: pd.DataFrame, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return a type code for each row, and the name of each code."""
    codes, distinct = pd.factorize(rows["type"]) if "type" in rows else ([], [])
    words = [normalize("NFC", "_".join(str(word).split())) for word in distinct]
    if not any(words):
        return np.zeros(len(rows), np.intp), np.array(["all"])
    words = [word[:-2] if word.endswith(".0") and word[:-2].isdecimal() else word for word in words]
    types, kinds = np.unique([*words, ""], return_inverse=True)
    if (lacking := pd.Series(kinds[codes] == 0, rows.index)).any():
        raise DaskRDFError(
            f"{_where(cells, lacking)} has no type; give it one, or take all particles as one "
            "species with Source(..., columns={'type': None}) (--columns type=)"
        )
    return kinds[codes], types


def _frames_with_each_type(number: np.ndarray, kinds: np.ndarray) -> tuple[int, ...]:
    """Return for each type the first frame that has a pair of it, or else the first that has it."""
    counts = pd.DataFrame({"kind": kinds, "frame": number}).groupby(["kind", "frame"]).size()
    return tuple(sorted({int(at[1]) for at in counts.clip(upper=2).groupby("kind").idxmax()}))


def _unit(cells: Cells, places: list[int]) -> str:
    """Return the one unit of length that the headings of the axes name."""
    units = {length_meant(unit) for place in places if (unit := _unit_of(cells, place))}
    if len(units) > 1:
        raise DaskRDFError(
            f"the axes of {cells.name} are in {' and '.join(sorted(units))}; convert them to one"
        )
    return units.pop() if units else OWN_LENGTH


def _unit_of(cells: Cells, place: int | None) -> str:
    """Return the unit in a column's heading or subheadings, or ""."""
    rows = (cells.headings, *cells.subheadings)
    units = (split_unit(row[place])[1] for row in rows if place is not None and place < len(row))
    return next((unit for unit in units if unit and unit.isprintable()), "")


def _where(cells: Cells, faulty: pd.Series) -> str:
    return f"{cells.row} {faulty.idxmax()} of {cells.name}"
