"""A walk through the lines of a file, at about the speed of reading it."""

from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from ..limits import LINE
from .decoding import decoded
from .fields import skip_lines
from .lines import atom_count
from .opening import BLOCK


class Cursor:
    """`EOFError` is the file's end."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self._block = bytearray(2 * BLOCK)
        self._data = np.frombuffer(self._block, np.uint8)
        self._start = 0  # of the block, in the file
        self._at, self._whole, self._stop = 0, 0, 0  # in it: the next line, the last whole, the end
        self.place = 0  # the number of the last line that was passed
        self.last = ""  # the last that was read
        self.n_filled = 0  # those read that were not blank
        self.unended = False  # the file's last line has no line end, and is in the block

    @property
    def offset(self) -> int:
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
        """The next line that is not blank."""
        while not self.line():
            pass
        return self.last

    def peek(self) -> str | None:
        """The next line, or None at the end."""
        if self._at == self._whole and not self._refill():
            return None
        end = self._block.index(b"\n", self._at) + 1
        return decoded(self._block[self._at : end - self.unended]).rstrip()

    def count(self, word: str) -> int:
        """A number of atoms from the last line."""
        return atom_count(word, f"line {self.place}")

    def error(self, expected: str) -> ValueError:
        found = repr(self.last.strip()[:60]) if self.last else "blank"
        return ValueError(f"line {self.place} is {found} where {expected} belongs")

    def skip(self, n: int) -> None:
        while n:
            if self._at == self._whole and not self._refill():
                raise EOFError
            self._at, some = skip_lines(self._data, self._at, self._whole, int(n))
            self.place, n = self.place + some, n - some

    def _refill(self) -> bool:
        if self.unended:
            return False
        rest = self._block[self._at : self._stop]
        self._block[: len(rest)], self._start = rest, self.offset
        self._at, self._whole, self._stop, more = 0, 0, len(rest), 1
        while more and not self._whole and self._stop <= LINE.most:
            if len(self._block) <= self._stop + BLOCK:
                self._block = self._block * 2
                self._data = np.frombuffer(self._block, np.uint8)
            more = 0
            with suppress(EOFError):  # a compressed file that was cut short
                more = self._file.readinto1(self._data[self._stop : self._stop + BLOCK])  # type: ignore[attr-defined]
            self._whole = self._block.rfind(b"\n", self._stop, self._stop + more) + 1
            self._stop += more
        if self._stop > LINE.most:
            longest = self._block.index(b"\n") + 1 if self._whole else self._stop
            LINE.check(longest, f"line {self.place + 1} of {self._path} has at least")
        if self._stop and not self._whole:
            self._block[self._stop] = ord("\n")
            self._whole, self.unended = self._stop + 1, True
        return self._whole > 0
