"""The lines of a text file that are rows, and what its comments say of them."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import DaskRDFError, warn
from ..trajectories.decoding import text_lines
from ..trajectories.lines import looks_cut

_LEGEND = re.compile(r'@\s*s(\d{1,6})\s+legend\s+"(.*)"')
_STUMP = re.compile(r"[-+]?[\d.,]*([eE][-+]?\d*)?")
_LEAST_ALIKE = 10  # rows that show how a whole number looks


class Row(NamedTuple):
    number: int
    text: str
    fields_named: tuple[str, ...] | None  # by the last `#! FIELDS`
    comments: tuple[str, ...]  # since the row before


@dataclass
class Notes:
    """What the comments before the first row say."""

    last_comment: str = ""
    separator: str | None = None
    legends: dict[int, str] | None = None


def rows_of(path: Path, notes: Notes) -> Iterator[Row]:
    named, started, ended = None, False, False
    comments: tuple[str, ...] = ()
    recent: deque[str] = deque(maxlen=50)
    for number, whole in enumerate(text_lines(path, ends=True), start=1):
        if number == 1 and "\0" in whole:
            raise DaskRDFError(f"{path} is not text; give columns of numbers, .npy or Zarr")
        line = whole.rstrip("\n")
        bare = line.strip()
        if not bare.strip(',;|"\t ') and bare != '""':
            continue
        if bare.startswith("#! FIELDS"):
            named = tuple(bare.split()[2:])
        elif bare[0] == "@":
            notes.legends = notes.legends or {}
            if legend := _LEGEND.match(bare):
                place = int(legend[1]) + 1
                if started and notes.legends.get(place, legend[2]) != legend[2]:
                    raise DaskRDFError(
                        f"line {number} of {path} renames a column; split the file there"
                    )
                notes.legends[place] = legend[2]
        elif bare[0] == "#" and not re.match(r"#(N/A|NUM!|DIV/0!|VALUE!|REF!)", bare):
            notes.last_comment = notes.last_comment if started else bare.lstrip("# ")
            comments = (*comments[-20:], bare.lstrip("# ")) if started else ()
        elif not started and (declared := re.fullmatch(r'"?sep=(.)"?', line.strip(" "))):
            notes.separator = declared[1]
        elif bare == "&":
            ended = started
        elif ended:
            raise DaskRDFError(
                f"{path} has a second data set from line {number}; keep one in a file"
            )
        elif line == whole and len(recent) > _LEAST_ALIKE and _is_stump([*recent, line][2:]):
            warn(f"the last line of {path} is cut short and is skipped: {bare[-40:]!r}")
        else:
            started = True
            recent.append(line)
            yield Row(number, line, named, comments)
            comments = ()


def _is_stump(lines: list[str]) -> bool:
    """Of a last line with no end. An empty cell or a word is no part of a number."""
    marks = [mark for mark in ";|\t" if mark in lines[0]] + [","] * (
        "." in lines[0] and "," in lines[0]
    )
    cells = [line.split(marks[0] if marks else None) for line in lines]
    rows = [" ".join("".join(cell.split()) or "_" for cell in own) for own in cells]
    return bool(_STUMP.fullmatch(rows[-1].split()[-1])) and looks_cut(rows)


def split(text: str, separator: str) -> list[str]:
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
