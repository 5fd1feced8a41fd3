"""Parse a delimited text table of particles, keeping the columns that have a role."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice, product, takewhile
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...errors import DaskRDFError, one_line, warn
from ...text.decoding import ERRORS, sniff_encoding, text_lines
from ...text.lines import looks_cut
from ...text.numerals import is_missing, is_numeral
from ...text.opening import open_bytes
from .headings import Columns, checked_roles, roles_of

_SEPARATORS = "\t;,| "
_MOST_TITLES = 100  # lines above the header
_SAMPLE = 400  # lines from which the layout is read
_CELLS_AT_ONCE = 2**22  # cells that pandas parses at a time, which bounds the memory
_TAIL = 2**14  # characters at the end that are kept, to see if the last line was cut
MOST_SUBHEADINGS = 4  # rows between the header and the data; TrackMate has three


class Cells(NamedTuple):
    """The cells of a table, and what a message needs to name one of its rows."""

    name: str
    table: pd.DataFrame  # columns are labelled by their indices, and rows by their numbers
    headings: Sequence[object]
    subheadings: list[Sequence[object]]  # such as a row of units
    row: str = "row"  # what messages call a row: "row" or "line"
    decimal: str = "."


def is_table(lines: Sequence[str]) -> bool:
    """Return whether a file's first lines have a header with columns for x and y."""
    return _header(lines, {}) is not None


def is_subheading(cells: Sequence[object]) -> bool:
    return not any(is_numeral(str(cell).strip()) for cell in cells)


def read_cells(path: Path, columns: Columns) -> Cells:
    """Find the header and the dialect of a table, and parse the columns that have a role."""
    lines = list(islice(text_lines(path), _SAMPLE))
    at, separator = _header(lines, columns) or _first_line(lines)
    headings = _headings(lines[at], separator)
    roles = checked_roles(headings, columns, str(path))
    rows = [_split(line, separator) for line in lines[at + 1 :]]
    subheadings: list[Sequence[object]] = [*takewhile(is_subheading, rows[:MOST_SUBHEADINGS])]
    rows = [row for row in rows[len(subheadings) :] if any(row) and not row[0].startswith("#")]
    if rows and all(len(row) == len(headings) + 1 and row[-1] for row in rows):
        headings = ["", *headings]  # R has no heading for the names of the rows
        roles = roles_of(headings, columns)
    plane = [row[i] for row in rows for i in (roles["x"][0], roles["y"][0]) if i < len(row)]
    decimal = _decimal_mark(plane, path)

    n_above, width = at + 1 + len(subheadings), len(headings)
    used = sorted({place for places in roles.values() for place in places})
    with open_bytes(path) as file:
        text = _Text(io.TextIOWrapper(file, sniff_encoding(file), ERRORS), n_above)
        table = _parsed(text, path, separator, decimal, width, used, roles.get("type", []))
    table.index += n_above
    last = [" ".join(c or "_" for c in _split(line, separator)) for line in text.last_lines]
    if len(last) > 1 and last[-1] and _is_cut(last, width - 1 in used):
        warn(f"the last line of {path} is cut short and is skipped: {text.last_lines[-1][-40:]!r}")
        table = table[:-1]
    return Cells(str(path), table, headings, subheadings, "line", decimal)


def _parsed(
    text: "_Text",
    path: Path,
    separator: str,
    decimal: str,
    width: int,
    used: list[int],
    words: list[int],
) -> pd.DataFrame:
    """Parse the ``used`` columns with pandas, keeping those in ``words`` as text.

    Every column is split off, since pandas would otherwise pass over a row that has too many.
    """
    parts = []
    try:
        for part in pd.read_csv(
            text,
            sep=r"\s+" if separator == " " else separator,
            decimal=decimal,
            names=range(width + 1),
            dtype=dict.fromkeys(words, object),
            keep_default_na=False,  # NA may be a type
            na_values={place: ["", "NA", "NaN", "nan"] for place in set(used) - set(words)}
            | {width: [""]},
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=_CELLS_AT_ONCE // width + 1,
        ):
            if (beyond := part[width].notna()).any():
                raise _too_wide(path, beyond.idxmax() + text.n_above, width)
            parts.append(part[used])
    except pd.errors.ParserError as error:
        if match := re.search(r"fields in line (\d+)", str(error)):
            raise _too_wide(path, int(match[1]) - 1 + text.n_above, width) from error
        raise DaskRDFError(f"cannot read {path} ({one_line(error)}); mend it") from error
    return pd.concat(parts)[1:]


def _too_wide(path: Path, line: int, width: int) -> DaskRDFError:
    return DaskRDFError(
        f"line {line} of {path} has more fields than the {width} of its header; mend or remove it"
    )


class _Text(io.TextIOBase):
    """A stream of the text below the header, with its comments blanked.

    An empty line stands in for the header: a first row that is too wide would become an index.
    """

    def __init__(self, file: io.TextIOWrapper, n_above: int) -> None:
        self._file, self.n_above, self._lead, self._tail = file, n_above, "\n", ""
        for _ in range(n_above):
            file.readline()

    def read(self, size: int | None = -1) -> str:
        text = self._file.read(size) + self._file.readline()
        text = text.replace("\ufeff", "").rstrip("\x1a")
        if "#" in text:
            text = re.sub(r"(?m)^[ \t]*#(?![A-Z/0]+[!?]|N/A).*", "", text)
        if "\0" in text:  # pandas ends a cell there
            text = text.replace("\0", "\ufffd")
        text, self._lead, self._tail = self._lead + text, "", (self._tail + text)[-_TAIL:]
        return text

    @property
    def last_lines(self) -> list[str]:
        """Return the last lines read. The final one is empty if the text ends with a line end."""
        return self._tail.split("\n")[len(self._tail) == _TAIL :][-50:]


def _is_cut(rows: list[str], ends_in_use: bool) -> bool:
    """Return whether a last row with no line end was cut short.

    Its last cell matters only in a column that is used.
    """
    *others, last = ([cell for cell in row.split() if cell] for row in rows if row)
    if not others or len(last) < min(map(len, others)):
        return bool(others)
    if not ends_in_use or len(others) < 10:
        return False
    digits = [len(cells[-1].partition(".")[0]) for cells in others]
    return looks_cut(rows) or len(last[-1]) < min(digits)


def _header(lines: Sequence[str], columns: Columns) -> tuple[int, str] | None:
    """Return the header's line index and separator, or None if there is no header.

    A title may mention x and y too, so the line that names the most roles is taken.
    """
    n_roles: dict[tuple[int, str], int] = {}
    for at, separator in product(range(min(len(lines), _MOST_TITLES)), _SEPARATORS):
        if n_roles and not is_subheading(_split(lines[at], separator)) and lines[at][0] != "#":
            break
        roles = roles_of(cells := _headings(lines[at], separator), columns)
        below = (_split(line, separator) for line in lines[at + 1 : at + 20])
        widths = (len(row) - len(cells) for row in below if not is_subheading(row))
        if "x" in roles and "y" in roles and any(more in (0, 1) for more in widths):
            n_roles[at, separator] = len(roles)
    return max(n_roles, key=n_roles.__getitem__, default=None)


def _headings(line: str, separator: str) -> list[str]:
    """Split a header, which NumPy and MATLAB write as a comment."""
    return _split(re.sub(r"^[#%]+ *", "", line), separator)


def _first_line(lines: list[str]) -> tuple[int, str]:
    """Return the line index and separator to show in the message that no header was found."""
    at = next((i for i, line in enumerate(lines) if line.strip() and line[0] != "#"), 0)
    return at, next((mark for mark in _SEPARATORS if mark in lines[at]), ",")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == " " else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell is longer than any heading or number
        return []
    return [cell.strip() for cell in cells]


def _decimal_mark(coordinates: list[str], path: Path) -> str:
    cells = [cell for cell in coordinates if not is_missing(cell)]
    commas = [cell for cell in cells if cell.rfind(",") > cell.rfind(".")]
    if len(commas) <= sum(cell.rfind(".") > cell.rfind(",") for cell in cells):
        return "."
    # With three decimals, one coordinate in a thousand is whole.
    grouped = all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas)
    if grouped and len(commas) < 0.99 * len(cells):
        raise DaskRDFError(
            f"in {path}, the comma in {commas[0]!r} could mark decimals or thousands; write the "
            "numbers with a decimal point"
        )
    return ","
