"""Read DL_POLY's HISTORY, CONFIG and REVCON files. The cell is centred on the origin."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...text.cursor import Cursor
from ...text.lines import Lines, decimals, is_number
from ..frame import Frame, Labels, box_vectors, by_id
from ..trajectory import Hints, Trajectory
from .indexed import Layout, read_text

# The periodic directions, by the key imcon.
_PERIODIC = dict.fromkeys(range(1, 8), "xyz") | {0: "", 6: "xy"}
# For a truncated octahedron, a rhombic dodecahedron and a hexagonal prism, the file gives a box
# that holds two cells.
_BODY_CENTRED = np.array([[1, 0, 0], [0, 1, 0], [0.5, 0.5, 0.5]])
_PRIMITIVE = {
    4: _BODY_CENTRED,
    5: _BODY_CENTRED,
    7: np.array([[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]]),
}


def read_history(path: Path, hints: Hints) -> Trajectory:
    return read_text(
        path, Layout(_skip, _parse, r"timestep\s+\d", _is_cut), slow=True, length_units="Å"
    )


def read_config(path: Path, hints: Hints) -> Trajectory:
    lines = Lines.of(path)[1:].filled()
    level, imcon = lines.numbers(0, 2)
    frame = _frame(0, lines, level, imcon)
    counted = lines.words(0)[2:3]
    if counted and counted[0].isdecimal() and int(counted[0]) > len(frame.positions):
        raise lines.error(0, f"counts {counted[0]} atoms, and the file has {len(frame.positions)}")
    return Trajectory.of(str(path), [frame])


def _is_start(line: str) -> bool:
    words = line.split()
    return len(words) > 4 and words[0] == "timestep" and words[1].isdecimal()


def _is_vector(line: str) -> bool:
    return len(words := line.split()) == 3 and all(map(is_number, words))


def _skip(cursor: Cursor) -> None:
    """Pass over a frame, and over the title and keys that start a file or a part joined to it."""
    for n_before in range(3):
        if _is_start(cursor.filled()):
            break
        if n_before == 2 or (n_before and not cursor.last.replace(" ", "").isdecimal()):
            raise cursor.error("'timestep' with the step, the atoms and two keys")
    _, _, count, level, *_ = cursor.last.split()
    if level not in ("0", "1", "2"):
        raise cursor.error("'timestep' with a key of 0, 1 or 2 for its velocities and forces")
    n_lines = cursor.count(count) * (2 + int(level))
    cursor.skip(n_lines + 3 * _is_vector(cursor.peek() or ""))


def _is_cut(lines: Sequence[str]) -> bool:
    last = lines[-1].split()
    return len(last) < 3 or decimals(last[2]) < min(map(decimals, last[:2]))


def _parse(number: int, lines: Lines, _: None) -> Frame:
    lines = lines[next(i for i, text in enumerate(lines.texts) if _is_start(text)) :]
    words = lines.words(0)[1:7]
    step, _, level, imcon, *times = lines.numbers(0, len(words), words)
    frame = _frame(number, lines, level, imcon)
    frame.time = times[1] if len(times) > 1 else step * times[0] if times else np.nan
    return frame


def _frame(number: int, lines: Lines, level: float, imcon: float) -> Frame:
    """Parse the line of keys, the cell, and then each atom's label and vectors."""
    if level not in (0, 1, 2) or imcon not in _PERIODIC:
        raise lines.error(0, f"has the keys {level:g} and {imcon:g}, which DL_POLY does not write")
    lines.words(1)
    has_cell = imcon > 0 or _is_vector(lines.texts[1])
    cell = np.array([lines.numbers(row, 3) for row in (1, 2, 3)]) if has_cell else np.zeros((3, 3))
    rows, n_lines = lines[4 if has_cell else 1 :], 2 + int(level)
    if len(rows) % n_lines:
        raise lines.error(len(lines) - 1, f"ends an atom that lacks some of its {n_lines} lines")
    positions, labels = by_id(rows[1::n_lines].vectors(), _labels(rows[::n_lines]))
    box = box_vectors(_PRIMITIVE.get(int(imcon), np.eye(3)) @ cell)
    origin, periodic = -cell.sum(axis=0) / 2, _PERIODIC[int(imcon)]
    return Frame(number, positions, box, np.nan, labels, origin, periodic, "Å")


def _labels(rows: Lines) -> Labels:
    """Parse each atom's name and any index. In a HISTORY, the mass and the charge follow them."""
    width = min((len(text.split()) for text in rows.texts), default=1)
    kinds = {"names": str, "ids": int, "masses": float}
    names = list(kinds)[: 3 if width > 3 else min(max(width, 1), 2)]
    columns = rows.table({i: kinds[name] for i, name in enumerate(names)}, ragged=True)
    return dict(zip(names, columns, strict=True))
