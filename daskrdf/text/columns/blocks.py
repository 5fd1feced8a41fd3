"""Split a text file, in any encoding and with any line ends, into blocks of whole lines."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...limits import LINE
from ..decoding import ERRORS, sniff_encoding
from ..fields import PADDING, skip_lines
from ..opening import open_bytes

# Bytes in a block: milliseconds of work for a thread, and below the limit on a line's length.
_SIZE = 3 * 2**20


class Block(NamedTuple):
    """A block holds lines in UTF-8. Each ends with a line feed, except perhaps a file's last."""

    content: bytearray  # the text, followed by `PADDING`
    start: int  # the offset of the first line in content
    stop: int  # the offset just past the last line
    first: int  # the number of its first line
    n: int  # the number of lines

    @property
    def data(self) -> np.ndarray:
        return np.frombuffer(self.content, np.uint8)

    @property
    def unended(self) -> bool:
        return not self.content.endswith(b"\n", 0, self.stop)

    def line_at(self, byte: int) -> slice:
        """Return the span of the line that contains this byte, including its line end."""
        start = self.content.rfind(b"\n", 0, byte) + 1
        return slice(start, min(self.content.index(b"\n", byte) + 1, self.stop))

    def after(self, n: int) -> "Block":
        """Return the block without its first n lines. A line with no end is never dropped."""
        start, n = skip_lines(self.data, self.start, self.stop, max(n, 0))
        return self._replace(start=start, first=self.first + n, n=self.n - n)


def blocks_of(path: Path, n_last: int) -> Iterator[Block]:
    """Yield a file's blocks.

    The last holds the final ``n_last`` ended lines, and any unended one.
    """
    carried, first, n_held = b"", 1, 0
    for piece in _pieces(path):
        length = len(carried) - carried.rfind(b"\n") - 1 + (piece.find(b"\n") + 1 or len(piece))
        LINE.check(length, f"line {first + n_held} of {path} has at least")
        content, size = bytearray().join([carried, piece, PADDING]), len(carried) + len(piece)
        stop, n = skip_lines(np.frombuffer(content, np.uint8), 0, size, size)
        for _ in range(n_held := min(n, n_last)):
            stop = content.rfind(b"\n", 0, stop - 1) + 1
        yield Block(content, 0, stop, first, n - n_held)
        carried, first = bytes(content[stop:size]), first + n - n_held
    yield Block(
        bytearray(carried + PADDING), 0, len(carried), first, n_held + (carried[-1:] not in b"\n")
    )


def _pieces(path: Path) -> Iterator[bytes]:
    """Yield the text in pieces, as UTF-8 with a line feed for every line end."""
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
