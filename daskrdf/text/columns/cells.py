"""Read the wanted cells of a table: plain rows with the compiled kernel, the others in Python."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import listing
from ..decoding import line_of
from ..fields import Fields
from .blocks import Block
from .layout import Layout
from .rows import Row, Rows, split

_SUMMARIES = ("total", "sum", "mean", "average", "avg", "summe", "mittelwert")
_SUMMARY = re.compile(rf"(grand\s+)?({'|'.join(_SUMMARIES)})s?:?", re.IGNORECASE)
_SUMMARY_STARTS = [int.from_bytes(word[:3].encode()) for word in ("grand", *_SUMMARIES)]
_LOWER = 0x202020  # the bits that make three letters lower case
_BEFORE_A_CELL = np.isin(np.arange(256), list(b' \t"'))
_SEPARATORS = " ,;\t|"  # the separators that the kernel can split at


class Shape(NamedTuple):
    """A shape says where the wanted cells are in a row, until a restart changes the columns."""

    places: tuple[int, ...]  # the index of each wanted column
    width: int  # the number of columns


class Draft(NamedTuple):
    """A draft holds the kernel's reading of a block, before Python checks the doubtful lines."""

    shape: Shape
    values: np.ndarray  # (line, cell)
    doubtful: np.ndarray  # the indices of the lines that the kernel may have got wrong
    bytes: np.ndarray  # the offset of some byte of each line


class Cells:
    """This reader takes the wanted cells from a table's rows, and follows changes of columns."""

    def __init__(self, layout: Layout, rows: Rows, wanted: Sequence[str | None]) -> None:
        self._layout, self._rows = layout, rows
        self.shape = self._usual = Shape(layout.places(wanted), layout.width)
        self.names = [layout.names[i] for i in self.shape.places]
        self._renamed: tuple[str, ...] | None = None
        self._settled = False  # true if no comment or header has come since the last row of data

    def of_row(self, row: Row) -> list[float] | None:
        """Return the wanted values of a row, or None if it repeats the header."""
        layout = self._layout
        fields = split(row.text, layout.separator)
        if fields == layout.header:
            return None
        places, width = self.shape = self._shape_of(row)
        spaced = layout.separator == " "
        n_given = len(fields) if spaced else row.text.count(layout.separator) + 1
        if len(fields) > width or n_given < (width if spaced else max(places) + 1):
            raise layout.error(row, f"has {len(fields)} fields, not {width}", "mend or remove it")
        if any(_SUMMARY.fullmatch(field) for field in fields[:2]):
            raise layout.error(row, "is a summary, not a point", "remove it")
        values = []
        for cell in (fields[place] if place < len(fields) else "" for place in places):
            try:
                values.append(layout.numerals.read(cell))
            except ValueError:
                remedy = "mend it, start the line with #, or set --decimal"
                raise layout.error(row, f"has {cell!r} where a number belongs", remedy) from None
        return values

    def draft(self, block: Block, shape: Shape) -> Draft:
        """Parse a block with the kernel. Any thread may do so, before earlier blocks are read."""
        layout, (places, width) = self._layout, shape
        leading = [(place, str) for place in range(min(width, 2))]
        is_supported = layout.separator in _SEPARATORS
        fields = Fields.of(
            (*((place, float) for place in places), *leading),
            (width if layout.separator == " " else 1, width * is_supported),
            layout.separator if is_supported else " ",
            layout.numerals.decimal,
            quoted=True,
        )
        values, starts, unparsed = fields.parse(block.data, block.start, block.stop, block.n)
        doubtful = np.zeros(block.n, bool)
        for place in set(range(len(starts))) - set(places):
            doubtful[_maybe_no_data(block.data, starts[place])] = True
        with suppress(IndexError, ValueError):  # else the header cannot pass for a row
            header = [layout.numerals.read(layout.header[place]) for place in places]
            doubtful |= (values == header).all(axis=1)
        if block.unended:  # a last line is judged by those before it
            doubtful[:] = True
        doubtful[unparsed[:, 0]], starts[0, unparsed[:, 0]] = True, unparsed[:, 1]
        return Draft(shape, values, np.flatnonzero(doubtful), starts[0])

    def of_block(self, block: Block, draft: Draft) -> Iterator[np.ndarray]:
        """Yield a block's values as (row, cell), in one part for each shape that its rows have."""
        while block.n:
            draft = draft if draft.shape == self.shape else self.draft(block, self.shape)
            n_lines, dropped = self._mend(block, draft)
            values = draft.values[:n_lines]
            yield np.delete(values, dropped, 0) if dropped else values
            if n_lines == block.n:
                return
            block = block.after(n_lines)

    def _mend(self, block: Block, draft: Draft) -> tuple[int, list[int]]:
        """Reread a draft's doubtful lines in Python, until the columns change.

        Return how many lines the draft is valid for, and which of those hold no data.
        """
        doubtful, dropped, i = iter(draft.doubtful.tolist()), list[int](), -1
        while self.shape == draft.shape:
            # A comment may have changed the columns, which shows at the next row.
            i = next((k for k in doubtful if k > i), block.n) if self._settled else i + 1
            if i == block.n:
                return block.n, dropped
            line = line_of(block.content[block.line_at(draft.bytes[i])])
            row = self._rows.take(block.first + i, line)
            values = None if row is None else self.of_row(row)
            if values is None:
                dropped.append(i)
            else:
                draft.values[i] = values
            self._settled = values is not None or (self._settled and line.isspace())
        return i + 1, dropped

    def _shape_of(self, row: Row) -> Shape:
        """Return a row's shape, given the latest header comment or PLUMED ``FIELDS`` line."""
        layout = self._layout
        for comment in row.comments if layout.commented else ():
            self._renamed = layout.as_header(comment) or self._renamed
        named = row.fields_named or self._renamed
        if not named or list(named) == layout.names:
            return self._usual._replace(width=len(named)) if named else self._usual
        if not set(self.names) <= set(named):
            problem = f"follows a header or FIELDS that lack {listing(self.names)}"
            raise layout.error(row, problem, "split the file there")
        return Shape(tuple(named.index(name) for name in self.names), len(named))


def _maybe_no_data(data: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return which of the cells at ``starts`` begin like a summary row or an `.xvg` directive."""
    firsts = data[starts]
    rows = np.flatnonzero((firsts >= ord("@")) | (firsts <= ord('"')))
    if not rows.size:
        return rows
    at = starts[rows]
    while (before := _BEFORE_A_CELL[data[at]]).any():
        at += before
    prefixes = sum(data[at + k].astype(int) << 8 * (2 - k) for k in range(3))
    return rows[np.isin(prefixes | _LOWER, _SUMMARY_STARTS) | (data[at] == ord("@"))]
