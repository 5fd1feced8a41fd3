"""Parse the fields of rows of text straight from bytes, without the GIL.

The kernel reads only plain rows. It lists every other row, for its caller to read or to refuse.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import brief, helper
from ..jit.gil import acquire_gil, release_gil
from .bytewise import SPAN, address_of, below_at, byte_at, equal_at, popcount, trailing_zeros
from .decimals import any_real, integer, short_real

PADDING = b"\n" * 2 * SPAN  # must follow every text that a kernel is given
_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH = b'\t\n\r "#'
_KINDS = {float: 0, int: 1, str: 2}
_REAL, _INTEGER, _ = _KINDS.values()
# Fields that are split and then parsed together, while their text is in the L1 cache.
_AT_ONCE = 1024


class Parsed(NamedTuple):
    """The kernel returns the values of the plain rows, and a list of the others."""

    reals: np.ndarray  # (row, field)
    others: np.ndarray  # (field, row): integers, and the offsets at which words start
    unparsed: np.ndarray  # the index and the starting offset of each row that was not parsed


class Fields(NamedTuple):
    """This parser knows which fields of each row are wanted, and how the rows are written."""

    n_reals: int
    wanted: np.ndarray  # each field's index in the row, its kind, and its index in `Parsed`
    least: int  # the least number of fields in a row
    most: int  # the greatest number
    separator: int  # a space stands for any run of spaces and tabs
    point: int  # the decimal mark
    quoted: bool  # true if a number may be in quotes
    ends: np.ndarray  # for each byte value, 1 if it ends a field

    @classmethod
    def of(
        cls,
        kinds: tuple[tuple[int, type], ...],
        widths: tuple[int, int],
        separator: str = " ",
        point: str = ".",
        quoted: bool = False,
    ) -> "Fields":
        """Make a parser from each wanted field's (index, type) and a row's (least, most) fields."""
        reals = [kind is float for _, kind in kinds]
        wanted = [
            (at, _KINDS[kind], reals[:i].count(reals[i])) for i, (at, kind) in enumerate(kinds)
        ]
        least = max(widths[0], *(at + 1 for at, _ in kinds))
        ends = np.zeros(256, np.uint8)
        ends[[_LF, _CR, ord(separator), _TAB if separator == " " else _LF]] = 1
        marks = ord(separator), -1 if point == separator else ord(point)
        return cls(sum(reals), np.array(wanted, np.int64), least, widths[1], *marks, quoted, ends)

    def parse(self, data: np.ndarray, start: int, stop: int, n_rows: int) -> Parsed:
        """Parse the rows from byte ``start``.

        The last ends before ``stop``, or in the `PADDING`.
        """
        reals = np.empty((n_rows, self.n_reals))
        others = np.empty((len(self.wanted) - self.n_reals, n_rows), np.int64)
        starts = np.empty((_AT_ONCE // self.least + 1, self.least + 2), np.int64)
        unparsed = np.empty((n_rows, 2), np.int64)
        n_unparsed = _parse(data, start, stop, *self[1:], starts, reals, others, unparsed)
        return Parsed(reals, others, unparsed[:n_unparsed])


def words_at(data: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the words at the offsets that `Parsed` gives. Each ends at a space or a line end."""
    letters = np.empty((len(starts), _longest(data, starts)), np.uint32)
    _spell(data, starts, letters)
    return letters.view(f"U{letters.shape[1]}")[:, 0]


@brief
def skip_lines(data: np.ndarray, start: int, stop: int, n: int) -> tuple[int, int]:
    """Skip n lines, or as many as end before ``stop``. Return the next offset, and how many."""
    base, passed, at, state = address_of(data), 0, start, release_gil(n)
    while at + SPAN <= stop:
        more = popcount(equal_at(base + at, _LF))
        if passed + more >= n:
            break
        passed, at = passed + more, at + SPAN
    while passed < n and at < stop:
        passed, at = passed + (byte_at(base + at) == _LF), at + 1
    while at > start and byte_at(base + at - 1) != _LF:
        at -= 1
    acquire_gil(state)
    return at, passed


@brief
def _parse(
    data: np.ndarray,
    start: int,
    stop: int,
    wanted: np.ndarray,
    least: int,
    most: int,
    separator: int,
    point: int,
    quoted: bool,
    ends: np.ndarray,
    starts: np.ndarray,
    reals: np.ndarray,
    others: np.ndarray,
    unparsed: np.ndarray,
) -> int:
    """Fill the arrays of `Parsed`, and return the number of rows that were not parsed."""
    base, table, state = address_of(data), address_of(ends), release_gil(stop - start)
    at, n_unparsed = base + start, 0
    start_column, plain_column = np.uintp(least), np.uintp(least + 1)
    for top in range(0, len(reals), len(starts)):
        n = np.uintp(len(starts) if top + len(starts) < len(reals) else len(reals) - top)
        at, row = _split(at, base + stop, least, most, separator, starts, int(n)), np.uintp(top)
        for k in range(len(wanted)):
            field, kind, place = np.uintp(wanted[k, 0]), wanted[k, 1], np.uintp(wanted[k, 2])
            if kind == _REAL:
                for i in range(n):
                    value, end = short_real(starts[i, field], point)
                    if not byte_at(table + end):
                        value = any_real(starts[i, field], point, quoted, table)
                        starts[i, plain_column] &= value == value
                    reals[row + i, place] = value
            elif kind == _INTEGER:
                for i in range(n):
                    others[place, row + i], end = integer(starts[i, field])
                    starts[i, plain_column] &= byte_at(table + end)
            else:
                for i in range(n):
                    others[place, row + i] = starts[i, field] - base
        for i in range(n):
            if not starts[i, plain_column]:
                unparsed[n_unparsed, 0] = row + i
                unparsed[n_unparsed, 1] = starts[i, start_column] - base
                n_unparsed += 1
    acquire_gil(state)
    return n_unparsed


@helper
def _split(
    at: int, stop: int, least: int, most: int, separator: int, starts: np.ndarray, n_rows: int
) -> int:
    """Find the fields of the next rows with bit masks, in which a bit stands for a byte.

    Each row of ``starts`` gets the addresses of its fields, then its own address, then whether it
    is plain. Return the address of the next row.
    """
    spaced = -np.int64(separator == _SPACE)
    for row in range(n_rows):
        starts[row, np.uintp(least)], n, after_gap, in_quotes, strange, ends = at, 0, 1, 0, 0, 0
        while not ends and at < stop:
            ends = equal_at(at, _LF)
            line, gaps = (ends - 1) & ~ends, equal_at(at, separator)
            if (below_at(at, _HASH + 1) & ~equal_at(at, _SPACE) & line) | in_quotes:
                tabs, quotes = equal_at(at, _TAB), equal_at(at, _QUOTE) & line
                line &= ~(equal_at(at, _CR) & equal_at(at + 1, _LF))
                gaps |= tabs & spaced
                strange |= (below_at(at, _SPACE) & ~tabs | equal_at(at, _HASH)) & line
                if quotes | in_quotes:  # plain quotes hold something, and no gap
                    strange |= quotes & equal_at(at + 1, _QUOTE)
                    for step in range(6):
                        quotes ^= quotes << (1 << step)
                    strange |= (quotes ^ in_quotes) & (gaps & line | ends & -ends)
                    in_quotes = (quotes ^ in_quotes) >> 63
            field_starts = (gaps << 1 | after_gap) & line & ~(gaps & spaced)
            k, n, after_gap = n, n + popcount(field_starts), gaps >> 63 & 1
            while field_starts and k < least:
                starts[row, np.uintp(k)] = at + trailing_zeros(field_starts)
                k, field_starts = k + 1, field_starts & field_starts - 1
            at += trailing_zeros(ends) + 1 if ends else SPAN
        plain = not strange and least <= n <= most
        starts[row, np.uintp(least + 1)] = plain
        for k in range(0 if plain else least):
            starts[row, k] = stop
    return at


@brief
def _longest(data: np.ndarray, starts: np.ndarray) -> int:
    """Return the length of the longest of the words at ``starts``."""
    base, longest, state = address_of(data), 1, release_gil(len(starts))
    for i in range(len(starts)):
        n = trailing_zeros(below_at(base + starts[i], _SPACE + 1))
        while n >= SPAN and byte_at(base + starts[i] + n) > _SPACE:
            n += 1
        longest = n if n > longest else longest
    acquire_gil(state)
    return longest


@brief
def _spell(data: np.ndarray, starts: np.ndarray, letters: np.ndarray) -> None:
    """Copy the words at ``starts`` into the rows of ``letters``, padded with zeros."""
    base, state = address_of(data), release_gil(2 * letters.size)
    for i in range(len(starts)):
        at = base + starts[i]
        for k in range(letters.shape[1]):
            going = byte_at(at) > _SPACE
            letters[i, k], at = byte_at(at) * going, at + going
    acquire_gil(state)
