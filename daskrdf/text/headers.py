"""Recognise the headers of frames that differ from a model only in some of their numbers."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

# `float` reads all that this matches. A header with any other numeral is left to its format.
_NUMERAL = r"[-+]?[0-9]++\.?+[0-9]*+(?:[eE][-+]?[0-9]++)?+"
_OPENINGS = "=\"'[{"  # after these, a number needs no space before it
_NUMBER = re.compile(rf"""[ \t]*+(?<![^ \t="'\[{{,])({_NUMERAL})(?![^ \t"'\]}},])""")
_LONGEST = 4000  # characters; the numbers of a longer line stay fixed, to keep its pattern quick
Span = tuple[int, int]


class Header:
    """A pattern for the first lines of a frame, made from those of a model.

    The numbers in the ``free`` lines may change, and the spaces before them, except within the
    ``fixed`` spans of characters.
    """

    def __init__(
        self, texts: Sequence[str], free: Collection[int], fixed: Collection[Span] = ()
    ) -> None:
        self.n_lines = len(texts)
        self._places: list[tuple[int, int]] = []  # the line and the character of each free number
        parts = []
        for row, text in enumerate(texts):
            end = 0
            for number in _NUMBER.finditer(text) if row in free and len(text) < _LONGEST else ():
                start, first = number.start(), number.start(1)
                if any(low <= first < high for low, high in fixed):
                    continue
                is_open = start == 0 or text[start - 1] in _OPENINGS
                gap = r"[ \t]*+" if is_open else r"[ \t]++" if first > start else ""
                parts += [re.escape(text[end:start]), gap, f"({_NUMERAL})"]
                self._places.append((row, first))
                end = number.end()
            parts += [re.escape(text[end:].rstrip(" \t")), r"[ \t]*+\r?\n"]
        self.match = re.compile("".join(parts).encode(errors="replace")).match

    def columns(self, row: int, span: Span = (0, 2**62)) -> list[int]:
        """Return the columns of `numbers` that come from a span of one line."""
        low, high = (row, span[0]), (row, span[1])
        return [k for k, place in enumerate(self._places) if low <= place < high]

    def numbers(self, content: bytearray, starts: Sequence[int]) -> np.ndarray:
        """Return the free numbers of the headers at ``starts``, up to the first that differs."""
        rows, match = [], self.match
        for start in starts:
            if (found := match(content, start)) is None:
                break
            rows.append(found.groups())
        numbers = np.fromiter(map(float, chain.from_iterable(rows)), float)
        return numbers.reshape(len(rows), len(self._places))
