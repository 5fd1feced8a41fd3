"""Tell a table's rows from its comments, and keep what the comments say about the columns."""

import csv
import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...errors import DaskRDFError, warn
from ..lines import looks_cut

_LEGEND = re.compile(r'@\s*s(\d{1,6})\s+legend\s+"(.*)"')
_STUMP = re.compile(r"[-+]?[\d.,]*([eE][-+]?\d*)?")
_VECTOR = re.compile(r"\( +[^\s(),]+(?: , +[^\s(),]+)+ \)")  # one column, as Colvars writes it
_TYPE = re.compile(r"@\s*type\s+xy((?:d[xy]|z)*)\s*$", re.IGNORECASE)
RECENT = 50  # earlier rows with which a last line is compared, to see if it was cut
_LEAST_ALIKE = 10  # rows needed to know what a complete number looks like


class Row(NamedTuple):
    number: int
    text: str
    fields_named: tuple[str, ...] | None  # the column names in the last `#! FIELDS` line
    comments: tuple[str, ...]  # the comments since the previous row


@dataclass
class Notes:
    """The notes hold what the comments before the first row say."""

    last_comment: str = ""
    separator: str | None = None  # from Excel's `sep=` line
    legends: dict[int, str] | None = None  # the legends of an .xvg, by column


class Rows:
    """This filter takes a file's lines in order. Rows that need no check may be left out."""

    def __init__(self, path: Path) -> None:
        self._path, self.notes = path, Notes()
        self._named: tuple[str, ...] | None = None
        self._comments: tuple[str, ...] = ()
        self._started = self._ended = False
        self._set_width = 1  # columns for each legend of an .xvg
        self._recent: deque[str] = deque(maxlen=RECENT)

    def take(self, number: int, raw: str) -> Row | None:
        """Return a line as a row, or None if it is no row. ``raw`` includes any line end."""
        path, notes, started, recent = self._path, self.notes, self._started, self._recent
        if number == 1 and "\0" in raw:
            raise DaskRDFError(f"{path} is not text; give columns of numbers, .npy or Zarr")
        raw = _VECTOR.sub("vector", raw) if " , " in raw else raw
        line = raw.rstrip("\n")
        bare = line.strip()
        if not bare.strip(',;|"\t ') and bare != '""':
            return None
        if bare.startswith("#! FIELDS"):
            self._named = tuple(bare.split()[2:])
        elif bare[0] == "@":
            self._note_legend(number, bare)
        elif bare[0] == "#" and not re.match(r"#(N/A|NUM!|DIV/0!|VALUE!|REF!)", bare):
            notes.last_comment = notes.last_comment if started else bare.lstrip("# ")
            self._comments = (*self._comments[-20:], bare.lstrip("# ")) if started else ()
        elif not started and (declared := re.fullmatch(r'"?sep=(.)"?', line.strip(" "))):
            notes.separator = declared[1]
        elif bare == "&":
            self._ended = started
        elif self._ended:
            raise DaskRDFError(
                f"{path} has a second data set from line {number}; keep one in a file"
            )
        elif line == raw and len(recent) > _LEAST_ALIKE and _is_stump([*recent, line][2:]):
            warn(f"the last line of {path} is cut short and is skipped: {bare[-40:]!r}")
        else:
            recent.append(line)
            row = Row(number, line, self._named, self._comments)
            self._started, self._comments = True, ()
            return row
        return None

    def _note_legend(self, number: int, line: str) -> None:
        legends = self.notes.legends = self.notes.legends or {}
        if kind := _TYPE.match(line):  # such as xydy, in which each set has a column of errors too
            self._set_width = 1 + len(re.findall("d[xy]|z", kind[1].lower()))
        if legend := _LEGEND.match(line):
            place = int(legend[1]) * self._set_width + 1
            if self._started and legends.get(place, legend[2]) != legend[2]:
                raise DaskRDFError(
                    f"line {number} of {self._path} renames a column; split the file there"
                )
            legends[place] = legend[2]


def _is_stump(lines: list[str]) -> bool:
    """Return whether the last line, which has no line end, stops within a row or a number.

    A last cell that is empty or a word is not taken for part of a number.
    """
    marks = [mark for mark in ";|\t" if mark in lines[0]]
    if "." in lines[0] and "," in lines[0]:
        marks.append(",")
    cells = [line.split(marks[0] if marks else None) for line in lines]
    rows = [" ".join("".join(cell.split()) or "_" for cell in row_cells) for row_cells in cells]
    return bool(_STUMP.fullmatch(rows[-1].split()[-1])) and looks_cut(rows)


def split(text: str, separator: str) -> list[str]:
    """Split a row into its fields, honouring quotes and dropping empty fields at the end."""
    if separator == " ":
        text = re.sub(r"\s#.*", "", text)
        if '"' not in text:
            return re.split(r"[ \t]+", text.strip())
        text = text.strip().replace("\t", " ")
    fields = (
        text.split(separator)
        if '"' not in text
        else next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    )
    fields = [field.strip() for field in fields]
    while len(fields) > 1 and not fields[-1]:
        fields.pop()
    return fields
