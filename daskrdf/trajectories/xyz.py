"""XYZ, and extended XYZ with its `Lattice`, `Properties` and `pbc`."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .arrays import element_labels
from .text import TextReader, first_filled, index_frames, numbers, words
from .trajectory import Frame, Trajectory, box_vectors, reading

_PAIR = re.compile(r"""(\w+)\s*=\s*("[^"]*"|'[^']*'|\[\[.*?\]\]|\[[^\]]*\]|\{[^}]*\}|\S+)""")


def read_xyz(path: Path) -> Trajectory:
    reader = TextReader(path.absolute(), index_frames(path, _header), _parse)
    with reading(str(path)):
        _, lines = next(reader.lines(range(1)))
        flags = _keys(_trimmed(lines)[1]).get("pbc", ["T"] * 3)
        periodic = "".join(a for a, flag in zip("xyz", flags, strict=True) if flag[0] in "Tt1")
    # The format has no unit of time, and programs that write it differ.
    units = "the file's time units"
    return Trajectory(str(path), reader.n_frames, reader, periodic=periodic, time_units=units)


def _header(lines: Iterator[bytes]) -> int:
    n_atoms = int(first_filled(lines).split()[0])
    next(lines)
    return n_atoms


def _trimmed(lines: list[str]) -> list[str]:
    return lines[next(i for i, line in enumerate(lines) if line.strip()) :]


def _keys(comment: str) -> dict[str, list[str]]:
    found = _PAIR.findall(comment)
    return {key.lower(): re.sub(r"""["'\[\]{},]""", " ", value).split() for key, value in found}


def _parse(number: int, lines: list[str]) -> Frame:
    lines = _trimmed(lines)
    keys, rows = _keys("".join(lines[1:2])), lines[2:]
    layout = keys.get("properties", ["species:S:1:pos:R:3"])[0].split(":")
    starts = np.cumsum([0, *map(int, layout[2::3])]).tolist()
    column = dict(zip(map(str.lower, layout[::3]), starts, strict=False))
    if "pos" not in column:
        raise ValueError("its Properties have no pos")
    positions = numbers(rows, range(column["pos"], column["pos"] + 3))
    kind = next((column[name] for name in ("species", "type", "z") if name in column), None)
    labels = {} if kind is None else element_labels(words(rows, kind))
    box = box_vectors(np.array(keys["lattice"], float).reshape(3, 3)) if "lattice" in keys else None
    try:
        time = float(keys["time"][0])
    except (KeyError, IndexError, ValueError):
        time = np.nan
    return Frame(number, positions, box, time, labels)
