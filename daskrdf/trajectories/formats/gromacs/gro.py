"""Read GROMACS's `.gro` files, with any number of frames and any precision."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....text.cursor import Cursor
from ....text.lines import Lines, decimals
from ...frame import Frame, box_vectors
from ...trajectory import Hints, Trajectory
from ..indexed import Layout, TextReader, read_text
from .xdr import NM

_COUNT = r"\s*[-+]?\d+\s*$"
TIME = re.compile(r"\bt=\s*(-?\d+\.?\d*)")  # the time, as GROMACS writes it into a title
_BOX_ORDER = [0, 3, 4, 5, 1, 6, 7, 8, 2]  # the diagonal comes first


def read_gro(path: Path, hints: Hints) -> Trajectory:
    trajectory = read_text(
        path, Layout(_skip, _parse, _COUNT, _is_cut), slow=True, length_units="Å"
    )
    if hints.n_atoms is not None:
        return trajectory
    from ...mdanalysis.universe import topology_from

    assert isinstance(trajectory.reader, TextReader)
    ((_, lines),) = trajectory.reader.lines(range(1))
    atoms = lines.texts[-len(trajectory.first.positions) - 1 : -1]
    return replace(trajectory, topology=topology_from(["", str(len(atoms)), *atoms], "GRO"))


def _skip(cursor: Cursor) -> None:
    if not cursor.line() and not re.match(_COUNT, cursor.peek() or ""):
        cursor.filled()  # the blank line was not the title
    cursor.skip(cursor.count(cursor.line().strip()) + 1)


def _is_cut(lines: Sequence[str]) -> bool:
    box = lines[-1].split()
    return len(box) not in (3, 9) or 0 < decimals(box[-1]) < decimals(box[0]) == decimals(box[1])


def _parse(number: int, lines: Lines, _: None) -> Frame:
    """Parse a frame. The distance between decimal points gives the width of its columns."""
    at = next(i for i, text in enumerate(lines.texts) if i and re.match(_COUNT, text))
    rows, last = lines[at + 1 : -1], len(lines) - 1
    points = [mark.start() for mark in re.finditer(r"\.", rows.texts[0][20:])] if len(rows) else []
    positions = rows.fixed(20, points[1] - points[0] if len(points) > 1 else 8)
    words = lines.words(last)
    if any(word.count(".") > 1 for word in words):  # wide numbers touch
        words = re.findall(r"-?\d+\.\d{5}", lines.texts[last])
    if len(words) not in (3, 9):
        raise lines.error(last, f"has {len(words)} fields where the 3 or 9 of the box belong")
    box = np.append(lines.numbers(last, len(words), words), np.zeros(6))[_BOX_ORDER].reshape(3, 3)
    time = TIME.search(lines.texts[at - 1])
    return Frame(
        number,
        positions.astype(np.float32) * NM,
        box_vectors(box.astype(np.float32) * NM),
        float(time[1]) if time else np.nan,
        {"names": rows.column(10, 15)},
        unit="Å",
    )
