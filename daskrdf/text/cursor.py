"""Walk through the lines of a file, at about the speed of reading it."""

from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from ..limits import LINE
from .decoding import decoded
from .encoded import Encoded
from .fields import PADDING, skip_lines
from .headers import Header
from .lines import Lines, atom_count
from .opening import BLOCK


class Cursor:
    """A cursor reads or skips lines, and raises `EOFError` at the end of the file."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self._block = bytearray(2 * BLOCK)
        self._data = np.frombuffer(self._block, np.uint8)
        self._start = 0  # the offset of the block in the file
        # Offsets in the block: the next line, the end of the last whole line, and the end of the
        # data.
        self._at, self._whole, self._stop = 0, 0, 0
        self.place = 0  # the number of the last line that was passed
        self.last = ""  # the text of the last line that was read
        self.n_filled = 0  # how many of the lines read were not blank
        self.unended = False  # the file's last line has no line end, and is in the block

    @property
    def offset(self) -> int:
        """Return the offset in the file at which the next line starts."""
        return self._start + self._at - (self.unended and self._at > 0)

    def line(self) -> str:
        if self._at == self._whole and not self._refill():
            raise EOFError
        start, self._at = self._at, self._block.index(b"\n", self._at) + 1
        self.last = decoded(self._block[start : self._at - self.unended]).rstrip()
        self.place += 1
        self.n_filled += bool(self.last)
        return self.last

    def filled(self) -> str:
        """Read on to the next line that is not blank, and return it."""
        while not self.line():
            pass
        return self.last

    def peek(self) -> str | None:
        """Return the next line without passing it, or None at the end of the file."""
        if self._at == self._whole and not self._refill():
            return None
        end = self._block.index(b"\n", self._at) + 1
        return decoded(self._block[self._at : end - self.unended]).rstrip()

    def count(self, word: str) -> int:
        """Parse a word of the last line as a number of atoms."""
        return atom_count(word, f"line {self.place}")

    def error(self, expected: str) -> ValueError:
        found = repr(self.last.strip()[:60]) if self.last else "blank"
        return ValueError(f"line {self.place} is {found} where {expected} belongs")

    def skip(self, n: int) -> None:
        while n:
            if self._at == self._whole and not self._refill():
                raise EOFError
            self._at, n_skipped = skip_lines(self._data, self._at, self._whole, int(n))
            self.place, n = self.place + n_skipped, n - n_skipped

    def passed(self, offset: int, place: int) -> Lines | None:
        """Return the lines since an earlier offset and line number, if the block still has them."""
        if offset < self._start or self.unended:
            return None
        content, places = self._block[offset - self._start : self._at], range(place, self.place + 1)
        return Lines(Encoded(content + PADDING, 0, len(content), len(places)), places)

    def follows(self, offset: int, header: Header) -> bool:
        """Return whether the block has such a header at an offset in the file."""
        return offset >= self._start and bool(header.match(self._block, offset - self._start))

    def skip_repeats(self, header: Header, n_lines: int) -> list[int]:
        """Skip frames of ``n_lines`` with such a header, and return the offsets at which they end.

        The last such frame in the block is not skipped, so that the caller sees the latest header.
        """
        ends, at, whole = [], self._at, self._whole
        match, block, data = header.match, self._block, self._data
        is_next = not self.unended and match(block, at, whole)
        while is_next:
            at, n_skipped = skip_lines(data, at, whole, n_lines)
            if is_next := n_skipped == n_lines and match(block, at, whole):
                ends.append(self._start + at)
        if ends:
            self._at, self.place = ends[-1] - self._start, self.place + len(ends) * n_lines
        return ends

    def _refill(self) -> bool:
        """Read on until the block holds a whole line. Return False at the end of the file."""
        if self.unended:
            return False
        partial_line = self._block[self._at : self._stop]
        self._block[: len(partial_line)], self._start = partial_line, self.offset
        self._at, self._whole, self._stop, n_read = 0, 0, len(partial_line), 1
        while n_read and not self._whole and self._stop <= LINE.most:
            if len(self._block) <= self._stop + BLOCK:
                self._block = self._block * 2
                self._data = np.frombuffer(self._block, np.uint8)
            n_read = 0
            with suppress(EOFError):  # a compressed file that was cut short
                n_read = self._file.readinto1(self._data[self._stop : self._stop + BLOCK])  # type: ignore[attr-defined]
            self._whole = self._block.rfind(b"\n", self._stop, self._stop + n_read) + 1
            self._stop += n_read
        if self._stop > LINE.most:
            longest = self._block.index(b"\n") + 1 if self._whole else self._stop
            LINE.check(longest, f"line {self.place + 1} of {self._path} has at least")
        if self._stop and not self._whole:
            self._block[self._stop] = ord("\n")
            self._whole, self.unended = self._stop + 1, True
        return self._whole > 0
