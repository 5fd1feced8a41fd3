"""Infer a table's separator, header and column names from its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np

from ...errors import DaskRDFError, listing, warn
from ..numerals import Numerals, is_missing, is_numeral
from .rows import Notes, Row, split

_LEAST_ROWS = 20  # rows needed to show that a first row is unlike the others
_VALUE_LIKE = re.compile(r"^[-+]?inf(inity)?$|^#.*!$|\d[.,．]\d", re.IGNORECASE)
_UNIT = re.compile(r"-|[\[(].*[\])]")


def _usual_pattern(
    sample: list[Row], patterns: list[tuple[bool, ...]], notes: Notes
) -> tuple[bool, ...]:
    """Return which fields are numbers in most rows.

    A restart may change that, so only the rows before any restart count.
    """
    numeric = [
        (row, pattern) for row, pattern in zip(sample, patterns, strict=True) if any(pattern)
    ]
    (first, _), *later = numeric
    before = takewhile(
        lambda entry: (
            entry[0].fields_named == first.fields_named
            and not (notes.last_comment and entry[0].comments)
        ),
        later,
    )
    return Counter(pattern for _, pattern in reversed([numeric[0], *before])).most_common(1)[0][0]


class Layout:
    """A layout holds a table's separator, header, column names and decimal mark."""

    def __init__(
        self,
        path: Path,
        sample: list[Row],
        notes: Notes,
        decimal: str | None,
        wanted: Sequence[str | None],
    ) -> None:
        self._path = path
        if not any(re.search(r"\d", row.text) for row in sample):
            raise DaskRDFError(f"{path} holds no numbers; check the file")
        self.separator = notes.separator or self._find_separator(sample, notes, decimal)
        parts = [split(row.text, self.separator) for row in sample]
        patterns = [tuple(map(is_numeral, fields)) for fields in parts]
        if not any(map(any, patterns)):
            raise DaskRDFError(
                f"{path} has no column of numbers; "
                f"line {sample[-1].number} is {sample[-1].text[:60]!r}"
            )
        self._numeric = _usual_pattern(sample, patterns, notes)
        n_unlike = next((i for i, fields in enumerate(parts) if self._is_row(fields)), 0)
        # R's write.table starts each row with its name, and has no name for that column.
        labels = [fields[0] for fields in parts[n_unlike:]]
        text = sample[n_unlike].text.rstrip()
        quoted = text.startswith('"') and not text.endswith('"')
        self._has_row_names = quoted or labels == [str(i + 1) for i in range(len(labels))]
        self.header, self.n_leading = self._read_top(sample[:n_unlike], wanted)
        if not self.header and (header := self._odd_header(sample, parts, n_unlike)):
            self.header, self.n_leading = header, max(n_unlike, 1)
            n_unlike = self.n_leading
        self._sample = parts[n_unlike:]
        self.names = self._find_names(sample[min(n_unlike, len(sample) - 1)], notes)
        self.width = max(len(self.names), len(self._numeric))
        self._timed = notes.legends is not None or self.names[0].lower().startswith(
            ("time", "step")
        )
        self.commented = not self.header and self.names == split(notes.last_comment, self.separator)
        cells = [field for fields in self._sample for field in fields]
        self.numerals = Numerals.of(cells, decimal, str(path))

    def places(self, wanted: Sequence[str | None]) -> tuple[int, ...]:
        """Return the index of each wanted column. None stands for the only column of data."""
        named = [self._place(name) for name in wanted if name is not None]
        return tuple(self._only(named) if name is None else self._place(name) for name in wanted)

    def error(self, row: Row, problem: str, remedy: str) -> DaskRDFError:
        return DaskRDFError(f"line {row.number} of {self._path} {problem}; {remedy}")

    def as_header(self, comment: str) -> tuple[str, ...] | None:
        """Return the new column names that a later comment gives, or None if it gives none.

        A comment is a header if it has the form of the first one, or most of its names.
        """
        words = split(comment, self.separator)
        shared = len(set(words) & set(self.names))
        alike = shared > len(words) / 2 or (
            words[0] == self.names[0] and (shared > 1 or len(words) == self.width)
        )
        return (
            tuple(words)
            if alike and not any(map(is_numeral, set(words) - set(self.names)))
            else None
        )

    def _odd_header(self, sample: list[Row], parts: list[list[str]], n_unlike: int) -> list[str]:
        """Return a header that has numbers for names, as pandas writes one, or else []."""
        at = max(n_unlike - 1, 0)
        first, later_rows, width = parts[at], parts[at + 1 :], len(self._numeric)
        if len(first) != width or not later_rows or sample[at].fields_named is not None:
            return []
        words = [i for i, cell in enumerate(first) if not is_numeral(cell) and self._numeric[i]]
        if any(_VALUE_LIKE.search(first[i]) or re.match(r"[-+.]?\d", first[i]) for i in words):
            return []  # a broken row
        named = any(not is_missing(first[i]) for i in words)
        indexed = first[0] == "" and width > 1 and all(fields[0] for fields in later_rows)
        all_integers = all(cell.isdecimal() for cell in first) and len(later_rows) >= _LEAST_ROWS
        unlike = all_integers and not any(
            cell.isdecimal() for fields in later_rows for cell in fields
        )
        counted = unlike and first == [str(i) for i in range(width)]
        if named or indexed or (counted and (width > 1 or ".csv" in self._path.name.lower())):
            if not named or any(is_numeral(cell) and not cell.isdecimal() for cell in first):
                warn(
                    f"{self._path}: line {sample[at].number} is read as a header, not as data; if "
                    "it holds a point, that point is left out"
                )
            return first
        if unlike and self.separator != " ":
            warn(
                f"{self._path}: line {sample[at].number} is read as data; if it is a header, start "
                "it with #"
            )
        return []

    def _is_row(self, fields: list[str]) -> bool:
        """Return whether the fields look like a row of data."""
        cells = [cell for cell, numeric in zip(fields, self._numeric, strict=False) if numeric]
        wide_enough = len(fields) == len(self._numeric) or (
            self.separator != " " and len(cells) > 0
        )
        all_readable = all(is_numeral(cell) or is_missing(cell) for cell in cells)
        lone = self._numeric == (True,) and any(cells)  # "NaN" in a single column is a row
        return wide_enough and all_readable and (lone or any(map(is_numeral, cells)))

    def _find_separator(self, sample: list[Row], notes: Notes, decimal: str | None) -> str:
        """Guess the separator from the later rows of the sample. A space means any whitespace."""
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

    def _read_top(self, rows: list[Row], wanted: Sequence[str | None]) -> tuple[list[str], int]:
        """Return the header among the leading rows, and how many of those rows are not data.

        Titles may come before the header, and units after it. A row that could be a broken data
        row is left to be read as one, and so is reported.
        """
        width = len(self._numeric)
        single_column = width == 1 and self.separator == " "  # a name may then hold spaces
        parts = [
            [r.text.strip().strip('"')] if single_column else split(r.text, self.separator)
            for r in rows
        ]
        if rows and len(parts[-1]) == width - 1 and self._has_row_names:
            parts[-1] = ["", *parts[-1]]
        wide = [
            len(fields) == width or (len(fields) > width and self.separator != " ")
            for fields in parts
        ]
        valued = [
            any(is_numeral(cell) or _VALUE_LIKE.search(cell) for cell in fields) for fields in parts
        ]
        headers = [i for i in range(len(rows)) if wide[i] and any(parts[i]) and not valued[i]]
        named = [
            i
            for i in range(len(rows))
            if wide[i] and set(parts[i]) & set(wanted) and not any(map(is_numeral, parts[i]))
        ]
        at = next(
            iter(
                named
                or [i for i in headers if not any(map(_UNIT.fullmatch, parts[i]))][::-1]
                or headers
            ),
            -1,
        )
        end = next((i for i in range(at + 1, len(rows)) if wide[i] and valued[i]), len(rows))
        if skipped := [row for i, row in enumerate(rows[:end]) if i != at]:
            warn(
                f"{self._path}: line {listing(row.number for row in skipped)} is read as a title "
                f"or as units, not as data: {skipped[0].text[:50]!r}"
            )
        return parts[at] if at >= 0 else [], end

    def _find_names(self, first: Row, notes: Notes) -> list[str]:
        width, commented = len(self._numeric), split(notes.last_comment, self.separator)
        names = self.header or (commented if len(commented) == width else [""] * width)
        if first.fields_named is not None:
            names = list(first.fields_named)
            if len(names) != width:
                raise self.error(
                    first, f"has {width} fields, and its FIELDS {len(names)}", "mend one"
                )
        elif notes.legends:
            names = [notes.legends.get(i, "") for i in range(width)]
        return [name or f"column {i + 1}" for i, name in enumerate(names)]

    def _place(self, name: str) -> int:
        """Return the index of a column that is given by its name, or by its number from 1."""
        if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(self.names):
            if name in self.names and self.names[int(name) - 1] != name:
                warn(
                    f"{self._path}: {name} is taken as the number of a column; the one of that "
                    f"name has the number {self.names.index(name) + 1}. Give that number if you "
                    "meant it"
                )
            return int(name) - 1
        for normalised in (str, str.casefold):
            matches = [
                i
                for i, heading in enumerate(self.names)
                if normalised(heading) == normalised(name.strip())
            ]
            if len(matches) == 1:
                return matches[0]
        raise DaskRDFError(
            f"{self._path} has no single column {name!r}; give its number from 1, or one of "
            f"{listing(self.names)}"
        )

    def _only(self, taken: list[int]) -> int:
        """Return the only numeric column that is neither ``taken`` nor a time or an index."""
        candidates = [i for i, numeric in enumerate(self._numeric) if numeric and i not in taken]
        unnamed = self.header[:1] == [""] and self._has_row_names
        if (
            self.width > 1
            and candidates[:1] == [0]
            and (self._timed or unnamed or self._counts_up())
        ):
            candidates = candidates[1:]
        if len(candidates) != 1:
            raise DaskRDFError(
                f"{self._path} has the columns {listing(self.names)}; choose one with --column"
            )
        return candidates[0]

    def _counts_up(self) -> bool:
        """Return whether the first column rises in equal steps, as a time or an index does."""
        first = [self.numerals.read(fields[0]) for fields in self._sample if is_numeral(fields[0])]
        steps = [b - a for a, b in pairwise(first)]
        return len(steps) > 2 and steps[0] > 0 and bool(np.allclose(steps, steps[0], rtol=1e-3))
