"""Tables with a row for each particle in each frame, as trackpy and microscopes write them."""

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
    """It holds all rows, by frame and id, since those of a frame may be anywhere in a file."""

    positions: np.ndarray
    labels: Labels
    starts: np.ndarray  # of each frame's rows, and their end
    times: np.ndarray
    box: np.ndarray | None
    origin: np.ndarray

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for number in map(int, frames):
            rows = slice(self.starts[number], self.starts[number + 1])
            labels = {name: own[rows] for name, own in self.labels.items()}
            time = float(self.times[number])
            yield Frame(number, self.positions[rows], self.box, time, labels, self.origin, "")


def read_table(path: Path, hints: Hints) -> Trajectory:
    return _trajectory(read_cells(path, hints.view.columns), hints.view)


def from_dataframe(table: pd.DataFrame, view: View) -> Trajectory:
    """The levels of its index count as columns, unless a column has their name."""
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    headings = [*table.columns, *levels]
    table = table.set_axis(range(table.shape[1]), axis=1)
    for place, level in enumerate(levels, table.shape[1]):
        table[place] = table.index.get_level_values(level)
    table = table.reset_index(drop=True)
    above: list[Any] = [*takewhile(is_subheading, table[:MOST_SUBHEADINGS].to_numpy().tolist())]
    return _trajectory(Cells("the DataFrame", table[len(above) :], headings, above), view)


def _trajectory(cells: Cells, view: View) -> Trajectory:
    name, (rows, places) = cells.name, _by_role(cells, view)
    if "z" in rows and rows["z"].nunique() < 2:
        del rows["z"], places["z"]
    if "frame" not in rows:
        rows["frame"] = 0.0
        if "frame" not in view.columns:
            warn(f"{name} has no column of frames, so it is one frame; else {name_it('frame')}")
    rows, own = _sound(rows, cells), "xyz" if "z" in rows else "xy"
    axes = view.plane if view.plane in ("xy", "xz", "yz") else own
    if not set(axes) <= set(own):
        raise DaskRDFError(f"{name} has no z that varies; leave out plane")
    rows = rows.iloc[np.argsort(rows["frame"].to_numpy(), kind="stable")]
    times, number = np.unique(rows["frame"].to_numpy(), return_inverse=True)
    positions = np.zeros((len(rows), 3))
    positions[:, : len(own)] = rows[list(own)].to_numpy()
    starts = np.searchsorted(number, np.arange(times.size + 1))
    field = field_of(positions, starts, axes, view, name)
    ids = _given_ids(rows, cells)
    ids = linked(positions[:, : len(own)], starts) if ids is None else ids
    kinds, types = _types(rows, cells)
    order = np.lexsort((ids, number))
    order = order[field.inside[order]]
    labels = {"ids": ids[order], "types": types[kinds[order]]}
    starts = np.searchsorted(number[order], np.arange(times.size + 1))
    return Trajectory(
        name,
        times.size,
        _Reader(positions[order], labels, starts, times, field.box, field.origin),
        length_units=_unit(cells, [places[axis] for axis in own]),
        time_units=_unit_of(cells, places.get("frame")) or "frame",
        plane="xy" if own == "xy" else None,
        tabular=True,
        telling=_telling(number[order], kinds[order]),
    )


def _by_role(cells: Cells, view: View) -> tuple[pd.DataFrame, dict[str, int]]:
    """The rows of data, with a column for each role, and the places that those came from."""
    roles = checked_roles(cells.headings, view.columns, cells.name)
    table, x = cells.table, roles["x"][0]
    if not pd.api.types.is_numeric_dtype(table[x]):  # files that were joined repeat their header
        above = {str(row[x]) for row in (cells.headings, *cells.subheadings) if x < len(row)}
        table = table[~table[x].isin(above - {"", "nan"})]
    columns, places = {}, {}
    for role, rivals in roles.items():
        is_label = role in ("type", "particle")
        found = {k: table[k] if is_label else _numbers(table[k], cells, k) for k in rivals}
        if len(found) > 1:
            found = {k: own for k, own in found.items() if own.nunique() > 1} or found
        (places[role], columns[role]), *others = found.items()
        if unlike := [k for k, own in others if not own.equals(columns[role])]:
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
    """Whether the last four values are the mean, deviation, least and greatest of the others."""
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


def _sound(rows: pd.DataFrame, cells: Cells) -> pd.DataFrame:
    """Without the rows that lack a number, or repeat another."""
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
    if not faulty.any():
        return rows
    warn(
        f"rows with {fault} are left out: {faulty.sum():,} of {len(rows):,}, from "
        f"{_where(cells, faulty)} on"
    )
    return rows[~faulty]


def _given_ids(rows: pd.DataFrame, cells: Cells) -> np.ndarray | None:
    """None unless they follow particles. A row that is in no track is a particle of its own."""
    if "particle" not in rows:
        return None
    codes, distinct = pd.factorize(rows["particle"])
    names = pd.Series(distinct)
    values = pd.to_numeric(names, errors="coerce").to_numpy(float, na_value=np.nan)
    absent = values < 0
    absent[np.isnan(values)] = [is_missing(str(one).strip()) for one in names[np.isnan(values)]]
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
    """A number for each row, and the name of each number."""
    codes, distinct = pd.factorize(rows["type"]) if "type" in rows else ([], [])
    words = [normalize("NFC", "_".join(str(one).split())) for one in distinct]
    if not any(words):
        return np.zeros(len(rows), np.intp), np.array(["all"])
    words = [one[:-2] if one.endswith(".0") and one[:-2].isdecimal() else one for one in words]
    types, kinds = np.unique([*words, ""], return_inverse=True)
    if (lacking := pd.Series(kinds[codes] == 0, rows.index)).any():
        raise DaskRDFError(
            f"{_where(cells, lacking)} has no type; give it one, or take all particles as one "
            "species with Source(..., columns={'type': None}) (--columns type=)"
        )
    return kinds[codes], types


def _telling(number: np.ndarray, kinds: np.ndarray) -> tuple[int, ...]:
    """For each type, the first frame that has a pair of it, or else the first that has it."""
    counts = pd.DataFrame({"kind": kinds, "frame": number}).groupby(["kind", "frame"]).size()
    return tuple(sorted({int(at[1]) for at in counts.clip(upper=2).groupby("kind").idxmax()}))


def _unit(cells: Cells, places: list[int]) -> str:
    units = {length_meant(unit) for place in places if (unit := _unit_of(cells, place))}
    if len(units) > 1:
        raise DaskRDFError(
            f"the axes of {cells.name} are in {' and '.join(sorted(units))}; convert them to one"
        )
    return units.pop() if units else OWN_LENGTH


def _unit_of(cells: Cells, place: int | None) -> str:
    rows = (cells.headings, *cells.subheadings)
    units = (split_unit(row[place])[1] for row in rows if place is not None and place < len(row))
    return next((unit for unit in units if unit and unit.isprintable()), "")


def _where(cells: Cells, faulty: pd.Series) -> str:
    return f"{cells.row} {faulty.idxmax()} of {cells.name}"
