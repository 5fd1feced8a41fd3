"""The fields of rows of text, read from bytes without the GIL.

The kernel takes only what is plain. It lists every other row, for its caller to read or to refuse.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import brief, helper, kernel
from ..jit.gil import let_go, take_back
from .bytewise import SPAN, address_of, below_at, byte_at, equal_at, lowest, n_set
from .decimals import any_real, short_real, whole

PADDING = b"\n" * 2 * SPAN  # after every text that a kernel is given
_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH = b'\t\n\r "#'
_KINDS = {float: 0, int: 1, str: 2}
_REAL, _WHOLE, _ = _KINDS.values()
_AT_ONCE = 1024  # fields that are found and then read, while their text is in the nearest cache


class Parsed(NamedTuple):
    reals: np.ndarray  # (row, field)
    others: np.ndarray  # (field, row): whole numbers, and the bytes at which words start
    left: np.ndarray  # the rows that were not read, and the bytes at which they start


class Fields(NamedTuple):
    """What is wanted of each row, and how rows are written."""

    n_reals: int
    wanted: np.ndarray  # for each field: its place in the row, its kind, and its place in `Parsed`
    least: int  # fields in a row
    most: int
    separator: int  # a space stands for any run of spaces and tabs
    point: int
    quoted: bool  # whether a number may be
    ends: np.ndarray  # whether each byte ends a field

    @classmethod
    def of(
        cls,
        kinds: tuple[tuple[int, type], ...],
        widths: tuple[int, int],
        separator: str = " ",
        point: str = ".",
        quoted: bool = False,
    ) -> "Fields":
        """From the places and the kinds of the fields, and the least and the most of a row."""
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
        """The rows from byte ``start``. The last ends before ``stop``, or with the `PADDING`."""
        reals = np.empty((n_rows, self.n_reals))
        others = np.empty((len(self.wanted) - self.n_reals, n_rows), np.int64)
        starts = np.empty((_AT_ONCE // self.least + 1, self.least + 2), np.int64)
        left = np.empty((n_rows, 2), np.int64)
        n_left = _parse(data, start, stop, *self[1:], starts, reals, others, left)
        return Parsed(reals, others, left[:n_left])


def words_at(data: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The words of a field of `Parsed`, as strings. They end with a space or a line."""
    letters = np.empty((len(starts), _longest(data, starts)), np.uint32)
    _spell(data, starts, letters)
    return letters.view(f"U{letters.shape[1]}")[:, 0]


@kernel
def skip_lines(data: np.ndarray, start: int, stop: int, n: int) -> tuple[int, int]:
    """The byte after the next n lines, or after as many as end before ``stop``; and how many."""
    base, passed, at = address_of(data), 0, start
    while at + SPAN <= stop:
        more = n_set(equal_at(base + at, _LF))
        if passed + more >= n:
            break
        passed, at = passed + more, at + SPAN
    while passed < n and at < stop:
        passed, at = passed + (byte_at(base + at) == _LF), at + 1
    while at > start and byte_at(base + at - 1) != _LF:
        at -= 1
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
    left: np.ndarray,
) -> int:
    base, table, state = address_of(data), address_of(ends), let_go(stop - start)
    at, n_left, first, known = base + start, 0, np.uintp(least), np.uintp(least + 1)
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
                        starts[i, known] &= value == value
                    reals[row + i, place] = value
            elif kind == _WHOLE:
                for i in range(n):
                    others[place, row + i], end = whole(starts[i, field])
                    starts[i, known] &= byte_at(table + end)
            else:
                for i in range(n):
                    others[place, row + i] = starts[i, field] - base
        for i in range(n):
            if not starts[i, known]:
                left[n_left, 0], left[n_left, 1] = row + i, starts[i, first] - base
                n_left += 1
    take_back(state)
    return n_left


@helper
def _split(
    at: int, stop: int, least: int, most: int, separator: int, starts: np.ndarray, n_rows: int
) -> int:
    """Note where each row's fields start, then where it does, and whether it is plain.

    Here a bit stands for a byte. Returns the start of the next row.
    """
    spaced = -np.int64(separator == _SPACE)
    for row in range(n_rows):
        starts[row, np.uintp(least)], n, after_gap, inside, strange, ends = at, 0, 1, 0, 0, 0
        while not ends and at < stop:
            ends = equal_at(at, _LF)
            line, gaps = (ends - 1) & ~ends, equal_at(at, separator)
            if (below_at(at, _HASH + 1) & ~equal_at(at, _SPACE) & line) | inside:
                tabs, quotes = equal_at(at, _TAB), equal_at(at, _QUOTE) & line
                line &= ~(equal_at(at, _CR) & equal_at(at + 1, _LF))
                gaps |= tabs & spaced
                strange |= (below_at(at, _SPACE) & ~tabs | equal_at(at, _HASH)) & line
                if quotes | inside:  # plain quotes hold something, and no gap
                    strange |= quotes & equal_at(at + 1, _QUOTE)
                    for step in range(6):
                        quotes ^= quotes << (1 << step)
                    strange |= (quotes ^ inside) & (gaps & line | ends & -ends)
                    inside = (quotes ^ inside) >> 63
            found = (gaps << 1 | after_gap) & line & ~(gaps & spaced)
            k, n, after_gap = n, n + n_set(found), gaps >> 63 & 1
            while found and k < least:
                starts[row, np.uintp(k)] = at + lowest(found)
                k, found = k + 1, found & found - 1
            at += lowest(ends) + 1 if ends else SPAN
        plain = not strange and least <= n <= most
        starts[row, np.uintp(least + 1)] = plain
        for k in range(0 if plain else least):
            starts[row, k] = stop
    return at


@brief
def _longest(data: np.ndarray, starts: np.ndarray) -> int:
    base, longest, state = address_of(data), 1, let_go(len(starts))
    for i in range(len(starts)):
        n = lowest(below_at(base + starts[i], _SPACE + 1))
        while n >= SPAN and byte_at(base + starts[i] + n) > _SPACE:
            n += 1
        longest = n if n > longest else longest
    take_back(state)
    return longest


@brief
def _spell(data: np.ndarray, starts: np.ndarray, letters: np.ndarray) -> None:
    base, state = address_of(data), let_go(2 * letters.size)
    for i in range(len(starts)):
        at = base + starts[i]
        for k in range(letters.shape[1]):
            going = byte_at(at) > _SPACE
            letters[i, k], at = byte_at(at) * going, at + going
    take_back(state)
