"""Read VASP's POSCAR, CONTCAR and XDATCAR. A header holds for the frames up to the next one."""

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....text.cursor import Cursor
from ....text.headers import Header
from ....text.lines import Lines, atom_count, cached_by_text, is_number
from ....text.opening import open_bytes
from ...batch import stacked_vectors
from ...frame import Frame, Labels, box_vectors, element_labels, from_fractions
from ...trajectory import Hints, Trajectory
from ..indexed import Layout, read_text
from ..outline import Outline

_MARK = re.compile(r"(?i)\s*[dck]\w+\s+configuration\s*=")
_UNMARKED = re.compile(rb"(.*\n){6}[ \t\d]+\r?\n[ \t]*\r?\n\s*[-+\d.]")
_LONGEST_HEADER = 7


def read_poscar(path: Path, hints: Hints) -> Trajectory:
    lines = Lines.of(path)[1:].filled()
    end = 5 if is_number(lines.words(4)[0]) else 6
    lines.words(end - 1)
    header, n_atoms = lines[:end], sum(_counts(lines[end - 1 : end]))
    at = end + (lines.words(end)[0][0] in "Ss")  # selective dynamics
    if not lines.words(at)[0][0].isalpha():
        raise lines.error(at, "is neither Direct nor Cartesian")
    lines.words(at + n_atoms)
    rows = lines[at + 1 : at + 1 + n_atoms]
    return Trajectory.of(str(path), [_frame(0, header, rows, lines.words(at)[0])])


def read_xdatcar(path: Path, hints: Hints) -> Trajectory:
    headers: list[Lines] = []
    layout = Layout(lambda cursor: _skip(cursor, headers), _parse, _MARK.pattern, outline=_outline)
    with suppress(EOFError), open_bytes(path) as file:
        if _UNMARKED.match(file.read(2**12)):
            layout = Layout(lambda cursor: _skip_unmarked(cursor, headers), _parse_unmarked)
    return read_text(path, layout, length_units="Å")


def _skip_unmarked(cursor: Cursor, headers: list[Lines]) -> Lines:
    """Pass over a frame of early VASP 5, which writes one header and blank separators."""
    if not headers:
        texts = [cursor.line() for _ in range(_LONGEST_HEADER)]
        headers.append(_header(Lines(texts, range(1, len(texts) + 1)), cursor.place))
    if cursor.line():
        raise cursor.error("a blank line")
    cursor.filled()
    cursor.skip(sum(_counts(headers[0][-1:])) - 1)
    return headers[0]


def _parse_unmarked(number: int, lines: Lines, header: Lines) -> Frame:
    return _frame(number, header, lines[-sum(_counts(header[-1:])) :], "Direct")


def _skip(cursor: Cursor, headers: list[Lines]) -> Lines | None:
    """Pass over a frame, and return the header that it inherits, or None if it has its own."""
    texts, places = [], []
    while not _MARK.match(cursor.filled()) or cursor.place == 1:
        texts.append(cursor.last)
        places.append(cursor.place)
        if len(texts) > _LONGEST_HEADER * (1 if headers else 2):  # VASP may repeat the first
            raise cursor.error("'Direct configuration='")
    if texts or not headers:
        headers[:] = [_header(Lines(texts, places), cursor.place)]
    cursor.skip(sum(_counts(headers[0][-1:])))
    return None if texts else headers[0]


def _header(lines: Lines, end: int) -> Lines:
    """Return the lines from the scale to the counts. The title may be anything, or blank."""
    if len(lines) < 5:
        raise ValueError(f"the lines before line {end} are no header of scale, cell and counts")
    return lines[-5:] if is_number(lines.words(len(lines) - 2)[0]) else lines[-6:]


@cached_by_text
def _counts(line: Lines) -> tuple[int, ...]:
    words = re.split("[!#]", " ".join(line.words(0)))[0].split()
    counts = tuple(atom_count(word, f"line {line.places[0]}") for word in words)
    atom_count(str(sum(counts)), f"line {line.places[0]}")
    return counts


def _split(lines: Lines, header: Lines | None) -> tuple[Lines, int]:
    """Return a frame's own or inherited header, and the index of the line before its rows."""
    at = next(i for i, text in enumerate(lines.texts) if _MARK.match(text) and lines.places[i] > 1)
    return header or _header(lines[:at].filled(), lines.places[at]), at


def _parse(number: int, lines: Lines, inherited: Lines | None) -> Frame:
    header, at = _split(lines, inherited)
    return _frame(number, header, lines[at + 1 :], lines.words(at)[0])


def _outline(lines: Lines, inherited: Lines | None) -> Outline | None:
    """Outline the frames that differ in their number, and perhaps in the vectors of their cell."""
    own, at = _split(lines, inherited)
    vectors, scale, _, _ = _parse_header(own)
    rows = [] if inherited else [place - lines.places[0] for place in own.places[1:4]]
    header, mode = Header(lines.texts[: at + 1], [*rows, at]), lines.words(at)[0]
    columns = [header.columns(row) for row in rows]
    is_plain = all(len(columns[k]) == len(lines.words(row)) == 3 for k, row in enumerate(rows))
    if not is_plain or (rows and own.floats(0, 1)[0] < 0):  # a volume would stand for the scale
        return None

    def place(numbers: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = len(numbers)
        cells = numbers[:, columns] if rows else vectors[None].repeat(n, axis=0)
        _to_cartesian(positions, cells, scale, mode)
        return stacked_vectors(cells if scale is None else cells * scale), np.full(n, np.nan)

    return Outline(header, place, range(3), {}, None, True)


def _to_cartesian(positions: np.ndarray, vectors: np.ndarray, scale: Any, mode: str) -> None:
    """Convert the positions of a frame, or of a stack of frames, in place."""
    if mode[0] not in "CcKk":
        from_fractions(positions, vectors, np.zeros(vectors.shape[:-1]))
    if scale is not None:
        positions *= scale


def _frame(number: int, header: Lines, rows: Lines, mode: str) -> Frame:
    """Make a frame from its header and rows. ``mode`` is the word that says Direct or Cartesian."""
    vectors, scale, box, labels = _parse_header(header)
    positions = rows.vectors()
    _to_cartesian(positions, vectors, scale, mode)
    return Frame(number, positions, box, np.nan, dict(labels), unit="Å")


@cached_by_text
def _parse_header(header: Lines) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None, Labels]:
    """Parse a header into the vectors, their scale (None for 1), the box and the atoms' labels."""
    vectors, words = np.array([header.floats(row, 3) for row in (1, 2, 3)]), header.words(0)
    scale = header.numbers(0, 3 if sum(map(is_number, words[:3])) == 3 else 1)
    if scale[0] < 0:  # the volume
        scale = np.cbrt(-scale[:1] / abs(np.linalg.det(vectors)))
    counts = _counts(header[-1:])
    # VASP 4 has no line of symbols, and VASP 6 may add the potential's name and hash to them.
    named = header.words(4, len(counts)) if len(header) > 5 else map(str, range(1, len(counts) + 1))
    symbols = tuple(re.split("[/_]", name)[0] for name in named)[: len(counts)]
    box = box_vectors(vectors * scale)
    return vectors, None if scale.tolist() == [1] else scale, box, _labels(symbols, counts)


@lru_cache(maxsize=1)  # the labels stay the same while the cell changes
def _labels(symbols: tuple[str, ...], counts: tuple[int, ...]) -> Labels:
    return element_labels(np.repeat(symbols, counts))
