"""Columns of numbers in text: CSV, whitespace, GROMACS `.xvg` and PLUMED `COLVAR`.

The layout is read from the first rows. After that every line is a row, a comment, a blank, a
repeated header or an error: none is dropped in silence.
"""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import DaskRDFError, warn
from ..particles.labels import listing
from ..trajectories.decoding import text_lines
from ..trajectories.files import check_file
from ..trajectories.trajectory import reading
from .numerals import Numerals, is_missing, is_numeral

_SAMPLE = 2000  # rows from which the layout is read
_LEGEND = re.compile(r'@\s*s(\d+)\s+legend\s+"(.*)"')
_VALUE_LIKE = re.compile(r"^[-+]?inf(inity)?$|^#.*!$|\d[.,．]\d", re.IGNORECASE)
_UNIT = re.compile(r"-|[\[(].*[\])]")
_SUMMARY = re.compile(
    r"(grand\s+)?(total|sum|mean|average|avg|summe|mittelwert)s?:?", re.IGNORECASE
)


class _Row(NamedTuple):
    number: int
    text: str
    fields_named: tuple[str, ...] | None  # by the last `#! FIELDS`


@dataclass
class _Notes:
    """What the comments say."""

    last_comment: str = ""
    separator: str | None = None
    legends: dict[int, str] | None = None


def read_columns(
    path: Path, wanted: Sequence[str | None], decimal: str | None = None
) -> list[tuple[str, np.ndarray]]:
    """The name and the values of each wanted column; a missing value is NaN.

    A column is wanted by its name or its number from 1. None asks for the only column of numbers
    that is not a time or an index.
    """
    check_file(path)
    notes = _Notes()
    with reading(str(path)):
        rows = _rows(path, notes)
        sample = list(islice(rows, _SAMPLE))
        table = _Table(path, sample, notes, decimal, wanted)
        return table.read(chain(sample[table.n_leading :], rows), wanted)


def _rows(path: Path, notes: _Notes) -> Iterator[_Row]:
    named, started, ended = None, False, False
    for number, line in enumerate(text_lines(path), start=1):
        if number == 1 and "\0" in line:
            raise DaskRDFError(f"{path} is not text; give columns of numbers, .npy or Zarr")
        bare = line.strip()
        if not bare.strip(',;|"\t ') and bare != '""':
            continue
        if bare.startswith("#! FIELDS"):
            named = tuple(bare.split()[2:])
        elif bare[0] == "@":
            notes.legends = notes.legends or {}
            if legend := _LEGEND.match(bare):
                notes.legends[int(legend[1]) + 1] = legend[2]
        elif bare[0] == "#" and not re.match(r"#(N/A|NUM!|DIV/0!|VALUE!|REF!)", bare):
            notes.last_comment = notes.last_comment if started else bare.lstrip("# ")
        elif not started and (declared := re.fullmatch(r'"?sep=(.)"?', line.strip(" "))):
            notes.separator = declared[1]
        elif bare == "&":
            ended = started
        elif ended:
            raise DaskRDFError(
                f"{path} has a second data set from line {number}; keep one in a file"
            )
        else:
            started = True
            yield _Row(number, line, named)


def _split(text: str, separator: str) -> list[str]:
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


class _Table:
    def __init__(
        self,
        path: Path,
        sample: list[_Row],
        notes: _Notes,
        decimal: str | None,
        wanted: Sequence[str | None],
    ) -> None:
        self._path = path
        if not any(re.search(r"\d", row.text) for row in sample):
            raise DaskRDFError(f"{path} holds no numbers; check the file")
        self._separator = notes.separator or self._find_separator(sample, notes, decimal)
        split = [_split(row.text, self._separator) for row in sample]
        patterns = [tuple(map(is_numeral, fields)) for fields in split]
        if not any(map(any, patterns)):
            raise DaskRDFError(
                f"{path} has no column of numbers; "
                f"line {sample[-1].number} is {sample[-1].text[:60]!r}"
            )
        first = [row.fields_named == sample[0].fields_named for row in sample]
        usual = Counter(
            p for p, own in zip(patterns[::-1], first[::-1], strict=True) if any(p) and own
        )
        self._numeric = usual.most_common(1)[0][0]
        n_unlike = next(i for i, fields in enumerate(split) if self._is_row(fields))
        self._header, self.n_leading = self._read_top(sample[:n_unlike], wanted)
        self._sample = split[n_unlike:]
        self._names = self._find_names(sample[0], notes)
        self._width = max(len(self._names), len(self._numeric))
        self._timed = notes.legends is not None or self._names[0].lower().startswith(
            ("time", "step")
        )
        cells = [field for fields in self._sample for field in fields]
        self._numerals = Numerals.of(cells, decimal, str(path))

    def read(
        self, rows: Iterator[_Row], wanted: Sequence[str | None]
    ) -> list[tuple[str, np.ndarray]]:
        places = [self._place(name) for name in wanted if name is not None]
        places = [self._only(places) if name is None else self._place(name) for name in wanted]
        names, columns = [self._names[i] for i in places], [array("d") for _ in places]
        for row in rows:
            fields, own, width = _split(row.text, self._separator), places, self._width
            if fields == self._header:
                continue
            if row.fields_named is not None:  # a restart may have changed the columns
                width = len(row.fields_named)
                if not set(names) <= set(row.fields_named):
                    raise self._error(
                        row, f"follows FIELDS that lack {listing(names)}", "split the file there"
                    )
                own = [row.fields_named.index(name) for name in names]
            given = len(fields) if self._separator == " " else row.text.count(self._separator) + 1
            if len(fields) > width or given < (width if self._separator == " " else max(own) + 1):
                raise self._error(
                    row, f"has {len(fields)} fields, not {width}", "mend or remove it"
                )
            if any(_SUMMARY.fullmatch(field) for field in fields[:2]):
                raise self._error(row, "is a summary, not a point", "remove it")
            for place, column in zip(own, columns, strict=True):
                cell = fields[place] if place < len(fields) else ""
                try:
                    column.append(self._numerals.read(cell))
                except ValueError:
                    remedy = "mend it, start the line with #, or set --decimal"
                    raise self._error(row, f"has {cell!r} where a number belongs", remedy) from None
        return [(name, np.asarray(column)) for name, column in zip(names, columns, strict=True)]

    def _error(self, row: _Row, problem: str, remedy: str) -> DaskRDFError:
        return DaskRDFError(f"line {row.number} of {self._path} {problem}; {remedy}")

    def _is_row(self, fields: list[str]) -> bool:
        cells = [cell for cell, numeric in zip(fields, self._numeric, strict=False) if numeric]
        whole = len(fields) == len(self._numeric) or (self._separator != " " and len(cells) > 0)
        known = all(is_numeral(cell) or is_missing(cell) for cell in cells)
        lone = self._numeric == (True,) and any(cells)  # "NaN" in a single column is a row
        return whole and known and (lone or any(map(is_numeral, cells)))

    def _find_separator(self, sample: list[_Row], notes: _Notes, decimal: str | None) -> str:
        texts = [re.sub(r'"[^"]*"', '"0"', row.text).strip(" ") for row in sample]
        body = [text for text in texts if re.search(r"\d", text)][-max(len(texts) // 2, 1) :]
        for mark in ";\t|":
            if sum(mark in text.strip() for text in body) > len(body) / 2:
                aligned = mark == "\t" and any(
                    re.search(r"\d +[-+]?\d*\.\d", text) for text in body
                )
                return " " if aligned else mark
        if decimal == "," or sum("," in text for text in body) <= len(body) / 2:
            return " "
        if decimal or not all(is_numeral(word) for text in body for word in text.split()):
            return ","
        # Every comma is inside what could be one number.
        if all(len(text.split()) > 1 for text in body):
            return " "
        above = [text for text in texts if not is_numeral(text)] or [notes.last_comment]
        if above[-1]:
            return "," if "," in above[-1] else " "
        raise DaskRDFError(
            f"in {self._path}, {body[0]!r} could be one number or two; say which mark is the "
            "decimal one with --decimal"
        )

    def _read_top(self, rows: list[_Row], wanted: Sequence[str | None]) -> tuple[list[str], int]:
        """The header among the first rows that are unlike the rest, and how many are not data.

        Titles may come before the header, and units after it. A row that could be a broken data
        row is left to be read as one, and so is reported.
        """
        width = len(self._numeric)
        whole = width == 1 and self._separator == " "  # a name may then hold spaces
        split = [
            [r.text.strip().strip('"')] if whole else _split(r.text, self._separator) for r in rows
        ]
        wide = [
            len(fields) == width or (len(fields) > width and self._separator != " ")
            for fields in split
        ]
        valued = [
            any(is_numeral(cell) or _VALUE_LIKE.search(cell) for cell in fields) for fields in split
        ]
        headers = [i for i in range(len(rows)) if wide[i] and any(split[i]) and not valued[i]]
        named = [
            i
            for i in range(len(rows))
            if wide[i] and set(split[i]) & set(wanted) and not any(map(is_numeral, split[i]))
        ]
        at = next(
            iter(
                named
                or [i for i in headers if not any(map(_UNIT.fullmatch, split[i]))][::-1]
                or headers
            ),
            -1,
        )
        end = next((i for i in range(at + 1, len(rows)) if wide[i] and valued[i]), len(rows))
        if others := [row for i, row in enumerate(rows[:end]) if i != at]:
            warn(
                f"{self._path}: line {listing(row.number for row in others)} is read as a title or "
                f"as units, not as data: {others[0].text[:50]!r}"
            )
        return split[at] if at >= 0 else [], end

    def _find_names(self, first: _Row, notes: _Notes) -> list[str]:
        width, commented = len(self._numeric), _split(notes.last_comment, self._separator)
        names = self._header or (commented if len(commented) == width else [""] * width)
        if first.fields_named is not None:
            names = list(first.fields_named)
        elif notes.legends:
            names = [notes.legends.get(i, "") for i in range(width)]
        return [name or f"column {i + 1}" for i, name in enumerate(names)]

    def _place(self, name: str) -> int:
        for same in (str, str.casefold):
            found = [i for i, own in enumerate(self._names) if same(own) == same(name.strip())]
            if len(found) == 1:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self._names):
            return int(name) - 1
        raise DaskRDFError(
            f"{self._path} has no single column {name!r}; give its number from 1, or one of "
            f"{listing(self._names)}"
        )

    def _only(self, taken: list[int]) -> int:
        found = [i for i, numeric in enumerate(self._numeric) if numeric and i not in taken]
        if len(found) > 1 and found[0] == 0 and (self._timed or self._counts_up()):
            found = found[1:]
        if len(found) != 1:
            raise DaskRDFError(
                f"{self._path} has the columns {listing(self._names)}; choose one with --column"
            )
        return found[0]

    def _counts_up(self) -> bool:
        first = [self._numerals.read(fields[0]) for fields in self._sample if is_numeral(fields[0])]
        steps = [b - a for a, b in pairwise(first)]
        return len(steps) > 2 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=1e-3))
