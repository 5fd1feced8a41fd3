"""Read LAMMPS text dumps, whose atoms and types may change from frame to frame."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import DaskRDFError
from ....text.cursor import Cursor
from ....text.failures import reading
from ....text.headers import Header
from ....text.lines import Lines, cached_by_text
from ...batch import stacked_vectors
from ...frame import FORCES, Frame, axes_of, box_vectors, by_id, forces_in, from_fractions
from ...trajectory import Hints, Trajectory
from ..indexed import Layout, TextReader, read_text
from ..outline import Outline
from .conventions import FORCE_UNIT, tilted, units_of

_COORDINATES = ("x y z", "xu yu zu", "xs ys zs", "xsu ysu zsu")
_BOUNDARY = re.compile("pp|[fsm]{2}")
_LABELS = {
    "id": ("ids", int),
    "mol": ("resids", int),
    "typelabel": ("names", str),
    "type": ("types", str),
    "element": ("elements", str),
    "mass": ("masses", float),
}


class _Columns(NamedTuple):
    """This record says which columns of a frame are read."""

    axes: list[int]
    scaled: bool
    labels: list[str]
    kinds: dict[int, type]  # the type of each label, by column index


@dataclass
class Snapshot:
    """A snapshot holds the items of one frame, of a dump of atoms or a `dump local` alike."""

    step: int
    time: float | None
    box: np.ndarray
    origin: np.ndarray
    periodic: str | None
    kind: str  # the word after the last "ITEM:", such as ATOMS
    columns: list[str]
    rows: Lines
    item_lines: dict[str, int]  # the index of the first line of values of BOX, TIMESTEP and TIME

    @classmethod
    def of(cls, lines: Lines) -> "Snapshot":
        at, items, item_lines = 0, {}, {}
        while not (text := lines.texts[at].strip()).startswith("ITEM: BOX"):
            if (item := text[5:].strip()) in ("TIME", "TIMESTEP"):
                at += 1
                items[item], item_lines[item] = float(lines.value(at, lines.words(at)[0])), at
            at += 1
        if not math.isfinite(items.get("TIMESTEP", math.nan)):
            raise lines.error(at, "comes before any ITEM: TIMESTEP")
        box, origin, periodic = _cell(lines[at : at + 4])
        kind, *columns = lines.words(at + 4, 2)[1:]
        step, time = int(items["TIMESTEP"]), items.get("TIME")
        item_lines["BOX"] = at + 1
        return cls(step, time, box, origin, periodic, kind, columns, lines[at + 5 :], item_lines)

    def table(self, kinds: dict[str, type]) -> dict[str, np.ndarray]:
        by_place = {self.columns.index(name): kind for name, kind in kinds.items()}
        return dict(zip(kinds, self.rows.table(by_place, len(self.columns)), strict=True))


def open_snapshots(
    path: Path,
    parse: Callable[[int, Lines, str | None], Any],
    style: str | None = None,
    outline: Callable[[Lines, str | None], Outline | None] | None = None,
) -> tuple[Trajectory, Snapshot]:
    """Index a dump, and return its trajectory and its first snapshot.

    ``parse`` is also given each frame's unit style, which is ``style`` until the file names one.
    """
    styles = [style] if style else []
    trajectory = read_text(
        path,
        Layout(lambda cursor: _skip(cursor, styles), parse, "ITEM: NUMBER OF", outline=outline),
    )
    assert isinstance(trajectory.reader, TextReader)
    with reading(f"frame 0 of {path}"):
        first = Snapshot.of(next(trajectory.reader.lines(range(1)))[1])
    units = [units_of(name, path) for name in dict.fromkeys(styles)] or [units_of(None, path)]
    if len({length for length, _, _ in units}) > 1:
        raise DaskRDFError(f"{path} has both reduced and real units; split it where they change")
    time = "step" if first.time is None else units[0][2]
    trajectory = replace(trajectory, has_identities="id" in first.columns)
    return replace(trajectory, length_units=units[0][0], time_units=time), first


def read_dump(path: Path, hints: Hints) -> Trajectory:
    outline = None if hints.forces else _outline
    trajectory, first = open_snapshots(path, partial(_parse, hints.forces), hints.units, outline)
    if first.kind != "ATOMS":
        raise DaskRDFError(
            f"{path} is a dump local, with distances and no atoms; read it with daskrdf.Distances "
            "(on the command line, add --particles)"
        )
    return replace(trajectory, from_lammps=True)


def _skip(cursor: Cursor, styles: list[str]) -> str | None:
    """Pass over a frame, and return its unit style, which holds until another is written."""
    while not (line := cursor.filled().strip()).startswith("ITEM: NUMBER OF"):
        if not line.startswith("ITEM:") or line.startswith("ITEM: BOX"):
            raise cursor.error("ITEM: TIMESTEP or ITEM: NUMBER OF ATOMS")
        if not cursor.line():
            raise cursor.error("a value")
        if line == "ITEM: UNITS":
            styles.append(cursor.last.strip())
    n_rows = cursor.count(cursor.line().strip())
    if not cursor.line().lstrip().startswith("ITEM: BOX BOUNDS"):
        raise cursor.error("ITEM: BOX BOUNDS")
    cursor.skip(3)
    if not cursor.line().lstrip().startswith("ITEM:"):
        raise cursor.error("ITEM: ATOMS")
    cursor.skip(n_rows)
    return styles[-1] if styles else None


@cached_by_text
def _cell(lines: Lines) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Parse the item BOX BOUNDS into the vectors, the origin and the periodic directions."""
    marks, n = lines.words(0)[3:], _n_bounds(lines)
    box, origin = _box(np.array([lines.floats(k, n) for k in (1, 2, 3)]))
    flags = [mark for mark in marks if mark not in ("xy", "xz", "yz", "abc", "origin")]
    known = len(flags) in (0, 3) and all(map(_BOUNDARY.fullmatch, flags))
    return box, origin, axes_of([flag == "pp" for flag in flags or ["pp"] * 3]) if known else None


def _n_bounds(lines: Lines) -> int:
    """Return how many numbers are read from each line of the item BOX BOUNDS."""
    marks = lines.words(0)[3:]
    return 4 if "abc" in marks else 3 if "xy" in marks else min(len(lines.words(1, 2)), 3)


def _box(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vectors and origin, which a file gives directly or as a bounding box and tilts.

    The rows, and then the results, may have a last axis of frames.
    """
    if rows.shape[1] == 4:
        return rows[:, :3].copy(), rows[:, 3].copy()
    zero, least = np.zeros(rows.shape[2:]), np.minimum
    (x0, x1, xy), (y0, y1, xz), (z0, z1, yz) = ([*row, zero][:3] for row in rows)
    lengths = x1 - x0 - abs(xy) - abs(xz), y1 - y0 - abs(yz), z1 - z0
    origin = x0 - (least(xy, 0) + least(xz, 0)), y0 - least(yz, 0), z0
    return tilted(lengths, (xy, xz, yz)), np.array(origin)


@lru_cache(maxsize=16)
def _columns(forces: bool, *columns: str) -> _Columns:
    """Choose the columns of coordinates and of labels from the names in ITEM: ATOMS."""
    candidates = [[a for a in names.split() if a in columns] for names in _COORDINATES]
    for ends in (("", "u"), ("s", "su")):  # wrapped and unwrapped ones may be mixed
        each = ([axis + end for end in ends if axis + end in columns] for axis in "xyz")
        candidates.append([names[0] for names in each if names])
    # A dump of two dimensions may lack z.
    axes = max(
        (a for a in candidates if [name[0] for name in a[:2]] == ["x", "y"]), key=len, default=[]
    )
    if not axes:
        raise ValueError("it has no columns x y z, xu yu zu, xs ys zs or xsu ysu zsu")
    if len(axes) == 2 and any(name in columns for name in ("z", "zu", "zs", "zsu")):
        raise ValueError("only some of its x, y and z are scaled")
    wanted = _LABELS | {name: (name, float) for name in FORCES if forces}
    named = {columns.index(name): spec for name, spec in wanted.items() if name in columns}
    labels, kinds = (
        [label for label, _ in named.values()],
        {i: spec[1] for i, spec in named.items()},
    )
    return _Columns([columns.index(name) for name in axes], "s" in axes[0], labels, kinds)


def _outline(lines: Lines, style: str | None) -> Outline | None:
    """Outline the frames that differ only in their step, their time and the bounds of their box."""
    snapshot, scale = Snapshot.of(lines), units_of(style, "it")[1]
    at = snapshot.item_lines["BOX"]
    step, time = (snapshot.item_lines.get(item) for item in ("TIMESTEP", "TIME"))
    free = [*snapshot.item_lines.values(), at + 1, at + 2]
    header, n = Header(lines.texts[: at + 4], free), _n_bounds(lines[at - 1 : at + 3])
    columns: dict[Any, list[int]] = {row: header.columns(row) for row in free}
    if any(len(own) != len(lines.words(row)) for row, own in columns.items()):
        return None
    axes, scaled, names, kinds = _columns(False, *snapshot.columns)

    def place(numbers: np.ndarray, positions: np.ndarray) -> tuple[Any, ...]:
        bounds = numbers.T[[columns[row][:n] for row in range(at, at + 3)]]
        boxes, origins = (np.moveaxis(part, -1, 0) for part in _box(bounds))
        if scaled:
            from_fractions(positions, boxes, origins)
        if scale != 1:
            positions *= scale
        steps = np.trunc(numbers[:, columns[step][0]])
        times = steps if time is None else numbers[:, columns[time][0]]
        return stacked_vectors(boxes * scale), times, origins * scale, [*map(int, steps.tolist())]

    return Outline(header, place, axes, kinds, len(snapshot.columns), False, names)


def _parse(forces: bool, number: int, lines: Lines, style: str | None) -> Frame:
    snapshot = Snapshot.of(lines)
    axes, scaled, names, kinds = _columns(forces, *snapshot.columns)
    positions, values = snapshot.rows.points(axes, kinds, len(snapshot.columns), ragged=False)
    if scaled:
        from_fractions(positions, snapshot.box, snapshot.origin)
    positions, labels = by_id(positions, dict(zip(names, values, strict=True)))
    if "names" in labels:
        labels.setdefault("types", labels["names"])
    unit, scale, _ = units_of(style, "it")
    return Frame(
        number,
        positions if scale == 1 else positions * scale,
        box_vectors(snapshot.box * scale),
        snapshot.step if snapshot.time is None else snapshot.time,
        labels,
        snapshot.origin * scale,
        snapshot.periodic,
        unit,
        snapshot.step,
        scaled,
        all(name in snapshot.columns for name in FORCES[: len(axes)]),
        forces_in(labels) if forces else None,
        FORCE_UNIT.get(style or ""),
    )
