"""Text trajectories: indexed once by the byte at which each frame starts, then read anywhere."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import LOG, DaskRDFError
from ..limits import LINE
from .decoding import decoded, encoding_of
from .lines import Lines, atom_count, is_number, looks_cut
from .opening import Stamp, open_bytes
from .trajectory import Frames, Trajectory, reading, warn_cut_short

_BLOCK = 2**20
_SLOW_TO_INDEX = 2 * 10**9  # bytes


class Cursor:
    """Walks through the lines of a file. `EOFError` is its end."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        self._file, self._path = file, path
        self._block, self._start, self._at = b"", 0, 0
        self._ends: list[int] | np.ndarray = [0]  # of the block's lines, after its start
        self.place = 0  # the number of the last line that was passed
        self.last = ""  # the last that was read
        self.n_filled = 0  # those read that were not blank
        self.unended = False  # the file's last line has no line end, and is in the block

    @property
    def offset(self) -> int:
        return self._start + int(self._ends[self._at])

    def line(self) -> str:
        self.skip(1)
        self.last = decoded(self._block[self._ends[self._at - 1] : self._ends[self._at]]).rstrip()
        self.n_filled += bool(self.last)
        return self.last

    def filled(self) -> str:
        """The next line that is not blank."""
        while not self.line():
            pass
        return self.last

    def peek(self) -> str | None:
        """The next line, or None at the end."""
        if self._at + 1 == len(self._ends) and not self._refill():
            return None
        return decoded(self._block[self._ends[self._at] : self._ends[self._at + 1]]).rstrip()

    def count(self, word: str) -> int:
        """A number of atoms from the last line."""
        return atom_count(word, f"line {self.place}")

    def error(self, expected: str) -> ValueError:
        found = repr(self.last.strip()[:60]) if self.last else "blank"
        return ValueError(f"line {self.place} is {found} where {expected} belongs")

    def skip(self, n: int) -> None:
        while n:
            if self._at + 1 == len(self._ends) and not self._refill():
                raise EOFError
            some = min(n, len(self._ends) - 1 - self._at)
            self._at, self.place, n = self._at + some, self.place + some, n - some

    def _refill(self) -> bool:
        rest, self._start = self._block[self._ends[-1] :], self.offset
        self._at, ended = 0, False
        while not ended and b"\n" not in rest and len(rest) <= LINE.most:
            more = b""
            with suppress(EOFError):  # a compressed file that was cut short
                more = self._file.read1(_BLOCK)  # type: ignore[attr-defined]
            rest, ended = rest + more, not more
        ends = np.flatnonzero(np.frombuffer(rest, np.uint8) == 10) + 1
        LINE.check(
            ends[0] if ends.size else len(rest),
            f"line {self.place + 1} of {self._path} has at least",
        )
        if ended and rest:
            ends, self.unended = np.array([len(rest)]), True
        self._block, self._ends = rest, np.append(0, ends)
        return bool(rest)


@dataclass(frozen=True)
class Layout:
    """How a format is laid out."""

    # Passes over one frame. What it returns is what the frame inherits from earlier ones.
    skip: Callable[[Cursor], Any]
    # From the frame's number, its lines and what it inherits. It is sent to tasks.
    parse: Callable[[int, Lines, Any], Any]
    start: str | None = None  # a pattern for a line that only the header of a frame has
    is_cut: Callable[[Sequence[str]], bool] = looks_cut  # for a last frame with no line end


@dataclass(frozen=True, eq=False)
class TextReader:
    stamp: Stamp
    bounds: np.ndarray  # the first byte and the first line of each frame, and of the end
    parse: Callable[[int, Lines, Any], Any]
    inherited: tuple[list[int], list[Any]]  # the frames at which that changes, and to what

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Any]:
        for number, lines in self.lines(frames):
            inherited = self.inherited[1][bisect_right(self.inherited[0], number) - 1]
            with reading(f"frame {number} of {self.stamp.path}"):
                frame = self.parse(number, lines, inherited)
            yield frame

    def lines(self, frames: Frames) -> Iterator[tuple[int, Lines]]:
        self.stamp.check()
        with open_bytes(self.stamp.path) as file:
            for number in frames:
                (start, first), (stop, end) = self.bounds[number : number + 2].tolist()
                with reading(f"frame {number} of {self.stamp.path}"):
                    file.seek(start)
                    texts = decoded(file.read(stop - start)).replace("\r", "").split("\n")
                yield int(number), Lines(texts[: end - first], range(first, end))


def read_text(path: Path, layout: Layout, **described: Any) -> Trajectory:
    """Index a file. ``described`` are further fields of the trajectory."""
    stamp, bounds = Stamp.of(path), [(0, 1)]
    inherited: tuple[list[int], list[Any]] = ([], [])
    if stamp.size > _SLOW_TO_INDEX:
        LOG.warning(f"finding the frames in {stamp.size / 1e9:.0f} GB of {path} will take a while")

    def reader() -> TextReader:
        return TextReader(stamp, np.array(bounds), layout.parse, inherited)

    with reading(str(path)), open_bytes(path) as file:
        _check_encoding(path)
        cursor, cut = Cursor(file, path), False
        while True:
            n_filled, number = cursor.n_filled, len(bounds) - 1
            try:
                own = layout.skip(cursor)
            except EOFError:
                if cut := cursor.n_filled > n_filled:
                    _check_last(path, bounds[-1], layout, number)
                break
            except ValueError as error:
                if isinstance(error, DaskRDFError):
                    raise
                if cut := number > 0 and _is_remnant(cursor):
                    break
                list(reader().read(range(number)[-1:], ()))  # the cause may lie in the frame before
                raise DaskRDFError(
                    f"frame {number} of {path} has a header that cannot be read ({error}); check "
                    "the file's format, and the number of atoms in the frame before it"
                ) from error
            if not inherited[1] or own != inherited[1][-1]:
                inherited[0].append(number)
                inherited[1].append(own)
            bounds.append((cursor.offset, cursor.place + 1))
        if not cut and number and cursor.unended and bounds[-1][0] == cursor.offset:
            ((_, last),) = reader().lines(range(number)[-1:])
            if cut := layout.is_cut(last.texts):
                bounds.pop()
    if cut:
        warn_cut_short(str(path), len(bounds) - 1)
    elif len(bounds) == 1:
        raise DaskRDFError(f"{path} holds no frame; check the name")
    return Trajectory(str(path), len(bounds) - 1, reader(), text=True, **described)


def _check_encoding(path: Path) -> None:
    """Frames are found by their bytes and line feeds, as simulation programs write them."""
    with suppress(EOFError), open_bytes(path) as file:
        start = file.read(4096)
        wide = encoding_of(start) != "utf-8"
        if wide or (b"\r" in start and b"\n" not in start[:-1]):
            cause = (
                "is in UTF-16 or UTF-32, or is not text" if wide else "ends its lines with CR alone"
            )
            raise DaskRDFError(f"{path} {cause}; save it as plain UTF-8 text, with LF or CRLF")


def _is_remnant(cursor: Cursor) -> bool:
    """Whether the line that is no header ends the file, and is no further atom either."""
    return cursor.peek() is None and sum(map(is_number, cursor.last.split())) < 3


def _check_last(path: Path, start: tuple[int, int], layout: Layout, number: int) -> None:
    """A frame that the file's end interrupts may just count too many atoms."""
    if layout.start is None:
        return
    with suppress(EOFError), open_bytes(path) as file:
        file.seek(start[0])
        cursor, seen = Cursor(file, path), 0
        while seen < 2:
            seen += bool(re.match(layout.start, cursor.line())) and cursor.peek() is not None
        raise DaskRDFError(
            f"frame {number} of {path} counts more atoms than it has: another frame starts near "
            f"line {start[1] + cursor.place - 1}; mend its count, or remove that frame"
        )
