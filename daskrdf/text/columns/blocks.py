"""A text file of any encoding and line ends, as blocks of whole lines for the kernel."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...limits import LINE
from ..decoding import ERRORS, sniff_encoding
from ..fields import PADDING, skip_lines
from ..opening import open_bytes

_SIZE = 3 * 2**20  # bytes: milliseconds of work for a thread, and less than the longest line


class Block(NamedTuple):
    """Lines in UTF-8. Each ends with a line feed, except perhaps the last of a file."""

    content: bytearray  # with `PADDING`
    start: int
    stop: int
    first: int  # the number of its first line
    n: int

    @property
    def data(self) -> np.ndarray:
        return np.frombuffer(self.content, np.uint8)

    @property
    def unended(self) -> bool:
        return not self.content.endswith(b"\n", 0, self.stop)

    def line_at(self, byte: int) -> slice:
        """The bytes of the line that has this one, with its end."""
        start = self.content.rfind(b"\n", 0, byte) + 1
        return slice(start, min(self.content.index(b"\n", byte) + 1, self.stop))

    def after(self, n: int) -> "Block":
        """Without its first n lines, as far as they have ends."""
        start, n = skip_lines(self.data, self.start, self.stop, max(n, 0))
        return self._replace(start=start, first=self.first + n, n=self.n - n)


def blocks_of(path: Path, n_last: int) -> Iterator[Block]:
    """The last block has the last ``n_last`` lines that end, and any that does not."""
    rest, first, n_held = b"", 1, 0
    for piece in _pieces(path):
        length = len(rest) - rest.rfind(b"\n") - 1 + (piece.find(b"\n") + 1 or len(piece))
        LINE.check(length, f"line {first + n_held} of {path} has at least")
        content, size = bytearray().join([rest, piece, PADDING]), len(rest) + len(piece)
        stop, n = skip_lines(np.frombuffer(content, np.uint8), 0, size, size)
        for _ in range(n_held := min(n, n_last)):
            stop = content.rfind(b"\n", 0, stop - 1) + 1
        yield Block(content, 0, stop, first, n - n_held)
        rest, first = bytes(content[stop:size]), first + n - n_held
    yield Block(bytearray(rest + PADDING), 0, len(rest), first, n_held + (rest[-1:] not in b"\n"))


def _pieces(path: Path) -> Iterator[bytes]:
    """In UTF-8, with a line feed for every line end."""
    with open_bytes(path) as file:
        encoding = sniff_encoding(file)
        if encoding != "utf-8":
            text = io.TextIOWrapper(file, encoding, ERRORS)
            yield from map(str.encode, iter(lambda: text.read(_SIZE), ""))
            return
        while piece := file.read(_SIZE):
            if b"\r" in piece:
                piece += file.read(piece[-1:] + file.peek(1)[:1] == b"\r\n")  # type: ignore[attr-defined]
                piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield piece
