"""XYZ: plain, extended with `Lattice`, `Properties` and `pbc`, or as CP2K and i-PI write it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import DaskRDFError, warn
from . import ipi
from .frame import Frame, axes_of, box_vectors, by_id, element_labels
from .lines import Lines, is_number, number
from .text import Cursor, Layout, read_text
from .trajectory import Hints, Trajectory

# No alternative looks past the next "=" unless it then matches, so a long title takes linear time.
_PAIR = re.compile(
    r"""(?<!\w)(\w++)"?\s*+=\s*+("(?:[^"\\]|\\.)*+"|'[^']*+'|\[\[[^=]*?\]\]|\[[^\]=]*+\]|\{[^}=]*+\}|\S+)"""
)
_OTHER_UNIT = re.compile(
    r"""(?<![/\w])bohrs?\b|\b(length_)?units?\s?[=:]\s?"?(nm|nanom|a\.?u\b)""", re.I
)
_FLAGS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}
_LAYOUT = re.compile(r"([^:]+:[SRIL]:[1-9][0-9]{0,3}(:|$))+", re.IGNORECASE)


def read_xyz(path: Path, hints: Hints) -> Trajectory:
    # The format has no unit of time, and programs that write it differ.
    layout = Layout(_skip, _parse, r"\s*\d+$")
    trajectory = read_text(path, layout, time_units="the file's time units")
    try:
        return replace(trajectory, length_units=trajectory.first.unit)
    except DaskRDFError:  # it is raised again if that frame is chosen
        return trajectory


def is_tinker(start: list[str]) -> bool:
    """From a file's first lines: Tinker has no title line, perhaps a box, and numbered atoms."""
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
    count, *rest = cursor.filled().split()
    if sum(map(is_number, rest)) >= 3:
        raise cursor.error("the number of atoms")
    cursor.skip(cursor.count(count) + 1)


def _keys(comment: str) -> dict[str, list[str]]:
    found = _PAIR.findall(comment)
    return {key.lower(): re.sub(r"""["'\[\]{},]""", " ", value).split() for key, value in found}


def _parse(index: int, lines: Lines, _: None) -> Frame:
    lines = lines[next(i for i, text in enumerate(lines.texts) if text.strip()) :]
    title = lines.texts[1]
    keys = _keys(title)
    frame = _atoms(index, lines, keys)
    if "lattice" in keys:
        if len(keys["lattice"]) not in (3, 9):
            raise lines.error(1, f"has {len(keys['lattice'])} numbers in its Lattice, not 9 or 3")
        values = lines.numbers(1, len(keys["lattice"]), keys["lattice"])
        frame.box = box_vectors(values.reshape(3, 3) if values.size == 9 else np.diag(values))
    elif ipi.has_header(title):
        of_rows, of_cell = ipi.scales(lines, 1, "atomic_unit")
        box = ipi.cell(lines, 1)
        frame.positions *= of_rows
        frame.box, frame.unit = None if box is None else box * of_cell, "Å"
    if frame.unit is None and (other := _OTHER_UNIT.search(title)):
        warn(
            f"a frame's title says {other[0]!r}, but XYZ files are read in Å; convert them if they "
            "are not"
        )
    if len(keys.get("origin", ())) == 3 and all(map(is_number, keys["origin"])):
        frame.origin = lines.numbers(1, 3, keys["origin"])
    if "pbc" in keys:
        flags = [_FLAGS.get(word.strip(".").lower()) for word in keys["pbc"]]
        known = len(flags) in (1, 3) and None not in flags
        frame.periodic = axes_of(flags * (3 // len(flags))) if known else None
    if is_number(time := "".join(keys.get("time", ())[:1])):
        frame.time = number(time)
    if re.fullmatch("[0-9]{1,18}", step := "".join(keys.get("i", ())[:1])):
        frame.step = int(step)
    return frame


def _atoms(index: int, lines: Lines, keys: dict[str, list[str]]) -> Frame:
    described = "".join(keys.get("properties", ["species:S:1:pos:R:3"]))
    if not _LAYOUT.fullmatch(described):
        raise lines.error(1, f"has the Properties {described[:60]!r}, not NAME:KIND:COLUMNS:…")
    layout = described.lower().split(":")
    starts = np.cumsum([0, *map(int, layout[2::3])]).tolist()
    column = dict(zip(layout[::3], starts, strict=False))
    sizes = dict(zip(layout[::3], map(int, layout[2::3]), strict=False))
    if sizes.get("pos") not in (2, 3):
        raise lines.error(1, "has no pos:R:3 among its Properties")
    kinds: dict[int, type] = dict.fromkeys(
        range(column["pos"], column["pos"] + sizes["pos"]), float
    )
    named = next((n for n in ("species", "element", "type", "z") if n in column), None)
    kinds |= {} if named is None else {column[named]: str}
    kinds |= {column["id"]: int} if ":id:i:1" in f":{described.lower()}" else {}
    table = dict(zip(kinds, lines[2:].table(kinds, ragged="properties" not in keys), strict=True))
    positions = np.zeros((len(lines) - 2, 3))
    for axis in range(sizes["pos"]):
        positions[:, axis] = table[column["pos"] + axis]
    labels = {} if named is None else element_labels(table[column[named]])
    if column.get("id") in table:
        labels["ids"] = table[column["id"]]
    positions, labels = by_id(positions, labels)
    return Frame(index, positions, None, np.nan, labels)
