"""Read XYZ: plain, extended with `Lattice`, `Properties` and `pbc`, or from CP2K and i-PI."""

import re
from dataclasses import replace
from functools import lru_cache, partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import warn
from ...text.cursor import Cursor
from ...text.headers import Header
from ...text.lines import Lines, cached_by_text, is_number, number
from ..batch import stacked_vectors
from ..frame import FORCES, Frame, axes_of, box_vectors, by_id, element_labels, forces_in
from ..trajectory import Hints, Trajectory
from . import ipi
from .indexed import Layout, TextReader, read_text
from .outline import Outline

# No alternative looks past the next "=" unless it then matches, so a long title takes linear time.
_PAIR = re.compile(
    r"""(?<![\w.:/-])([\w.:/-]++)"?\s*+=\s*+("(?:[^"\\]|\\.)*+"|'[^']*+'|\[\[[^=]*?\]\]|\[[^\]=]*+\]|\{[^}=]*+\}|\S+)"""
)
_OTHER_UNIT = re.compile(
    r"""(?<![/\w])bohrs?\b|\b(length_)?units?\s?[=:]\s?"?(nm|nanom|a\.?u\b)""", re.I
)
_BRACKETS = str.maketrans(dict.fromkeys("\"'[]{},", " "))
_FLAGS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_NUMERIC = ("lattice", "origin", "time", "i")  # the keys of a title whose numbers are read
_LAYOUT = re.compile(r"([^:]+:[SRIL]:[1-9][0-9]{0,3}(:|$))+", re.IGNORECASE)


class _Title(NamedTuple):
    """This record holds what the title line of a frame says."""

    frame: Frame  # the frame, without its number and its atoms
    scale: float  # the factor that converts the positions
    properties: str | None
    other_unit: str | None  # a unit other than Å that the title mentions


class _Columns(NamedTuple):
    """This record says which columns of a frame are read."""

    axes: range
    labels: list[str]
    kinds: dict[int, type]  # the type of each label, by column index


def read_xyz(path: Path, hints: Hints) -> Trajectory:
    # The format has no unit of time, and programs that write it differ.
    layout = Layout(_skip, partial(_parse, hints.forces), r"\s*\d+$")
    layout = layout if hints.forces else replace(layout, outline=_outline)
    trajectory = read_text(path, layout, time_units="the file's time units")
    assert isinstance(trajectory.reader, TextReader)
    ((_, first),) = trajectory.reader.lines(range(1))
    try:
        return replace(trajectory, length_units=_title(_from_count(first)[1:2]).frame.unit)
    except ValueError:  # it is raised again if that frame is chosen
        return trajectory


def is_tinker(start: list[str]) -> bool:
    """Return whether a file starts as Tinker's do: no title, perhaps a box, and numbered atoms."""
    rows = [line.split() for line in start[1:3]]
    if rows and len(rows[0]) == 6 and all(map(is_number, rows[0])):
        rows = rows[1:]
    first = rows[0] if rows else []
    return (
        len(first) >= 6
        and first[0] == "1"
        and not is_number(first[1])
        and all(map(is_number, first[2:]))
    )


def _skip(cursor: Cursor) -> None:
    count, *further_words = cursor.filled().split()
    if sum(map(is_number, further_words)) >= 3:
        raise cursor.error("the number of atoms")
    cursor.skip(cursor.count(count) + 1)


def _keys(comment: str) -> dict[str, list[str]]:
    """Parse the key=value pairs of an extended XYZ title into the words of each value."""
    pairs = _PAIR.findall(comment)
    return {key.lower(): value.translate(_BRACKETS).split() for key, value in pairs}


def _from_count(lines: Lines) -> Lines:
    """Drop any blank lines before the number of atoms."""
    blank = next(i for i, text in enumerate(lines.texts) if text.strip())
    return lines[blank:] if blank else lines


def _parse(forces: bool, index: int, lines: Lines, _: None) -> Frame:
    lines = _from_count(lines)
    title = _title(lines[1:2])
    if title.other_unit:
        warn(
            f"a frame's title says {title.other_unit!r}, but XYZ files are read in Å; convert them "
            "if they are not, or all lengths are wrong"
        )
    axes, names, kinds = _columns(title.properties, forces)
    positions, values = lines[2:].points(axes, kinds, None, ragged=title.properties is None)
    if title.scale != 1:
        positions *= title.scale
    positions, labels = by_id(positions, dict(zip(names, values, strict=True)))
    if "types" in labels:
        labels = element_labels(labels["types"]) | labels
    force_vectors = forces_in(labels) if forces else None
    return replace(
        title.frame, number=index, positions=positions, labels=labels, forces=force_vectors
    )


def _outline(lines: Lines, _: None) -> Outline | None:
    """Outline the frames that differ only in the numbers of their title."""
    at = len(lines) - len(_from_count(lines)) + 1
    text, title = lines.texts[at], _title(lines[at : at + 1])
    if ipi.has_header(text):
        return None
    spans = {pair[1].lower(): pair.span(2) for pair in _PAIR.finditer(text)}
    fixed = [spans[key] for key in ("pbc", "properties") if key in spans]
    header, model, keys = Header(lines.texts[: at + 1], [at], fixed), title.frame, _keys(text)
    columns = {key: header.columns(at, spans[key]) for key in _NUMERIC if key in spans}
    if any(len(own) != len(keys[key]) or not own for key, own in columns.items()):
        return None

    def place(numbers: np.ndarray, positions: np.ndarray) -> tuple[Any, ...]:
        n, read = len(numbers), {key: numbers[:, own] for key, own in columns.items()}
        cells = read.get("lattice", np.zeros((n, 9)))
        cells = cells if cells.shape[1] == 9 else np.where(np.eye(3), cells[:, None], 0)
        times = read["time"][:, 0] if "time" in read else np.full(n, np.nan)
        origins = read["origin"] if len(columns.get("origin", ())) == 3 else None
        steps = None if model.step is None else [*map(int, read["i"][:, 0].tolist())]
        return stacked_vectors(cells.reshape(n, 3, 3)), times, origins, steps

    axes, names, kinds = _columns(title.properties, False)
    return Outline(header, place, axes, kinds, None, title.properties is None, names)


@cached_by_text
def _title(line: Lines) -> _Title:
    """Parse a title line for the cell, the periodicity, the time and the layout of the columns."""
    title, frame, scale = line.texts[0], Frame(0, np.empty((0, 3)), None, force_unit="eV/Å"), 1.0
    keys = _keys(title)
    properties = "".join(keys["properties"]) if "properties" in keys else None
    try:
        frame.has_forces = FORCES[0] in _columns(properties, True).labels
    except ValueError as error:
        raise line.error(0, str(error)) from None
    if "lattice" in keys:
        if len(keys["lattice"]) not in (3, 9):
            raise line.error(0, f"has {len(keys['lattice'])} numbers in its Lattice, not 9 or 3")
        values = line.numbers(0, len(keys["lattice"]), keys["lattice"])
        frame.box = box_vectors(values.reshape(3, 3) if values.size == 9 else np.diag(values))
    elif ipi.has_header(title):
        scale, of_cell = ipi.scales(line, 0, "atomic_unit")
        box = ipi.cell(line, 0)
        frame.box, frame.unit = None if box is None else box * of_cell, "Å"
    if len(keys.get("origin", ())) == 3 and all(map(is_number, keys["origin"])):
        frame.origin = line.numbers(0, 3, keys["origin"])
    if "pbc" in keys:
        flags = [_FLAGS.get(word.strip(".").lower()) for word in keys["pbc"]]
        known = len(flags) in (1, 3) and None not in flags
        frame.periodic = axes_of(flags * (3 // len(flags))) if known else None
    if is_number(time := "".join(keys.get("time", ())[:1])):
        frame.time = number(time)
    if re.fullmatch("[0-9]{1,18}", step := "".join(keys.get("i", ())[:1])):
        frame.step = int(step)
    may_have = "bohr" in (lower := title.lower()) or "unit" in lower  # the pattern is slow
    other = _OTHER_UNIT.search(title) if frame.unit is None and may_have else None
    return _Title(frame, scale, properties, other[0] if other else None)


@lru_cache(maxsize=16)
def _columns(properties: str | None, forces: bool) -> _Columns:
    described = "species:S:1:pos:R:3" if properties is None else properties
    if not _LAYOUT.fullmatch(described):
        raise ValueError(f"has the Properties {described[:60]!r}, not NAME:KIND:COLUMNS:…")
    layout = described.lower().split(":")
    column = dict(zip(layout[::3], accumulate(map(int, layout[2::3]), initial=0), strict=False))
    sizes = dict(zip(layout[::3], map(int, layout[2::3]), strict=False))
    if sizes.get("pos") not in (2, 3):
        raise ValueError("has no pos:R:3 among its Properties")
    named = next((n for n in ("species", "element", "type", "z") if n in column), None)
    labels: dict[str, tuple[int, type]] = {} if named is None else {"types": (column[named], str)}
    labels |= {"ids": (column["id"], int)} if ":id:i:1" in f":{described.lower()}" else {}
    force_names = [n for n in ("forces", "force", "frc") if forces and sizes.get(n) == sizes["pos"]]
    for d in range(sizes["pos"] if force_names else 0):
        labels[FORCES[d]] = (column[force_names[0]] + d, float)
    axes = range(column["pos"], column["pos"] + sizes["pos"])
    return _Columns(axes, list(labels), dict(labels.values()))
