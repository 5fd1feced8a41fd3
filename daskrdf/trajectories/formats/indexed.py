"""Index a text trajectory once by the offset of each frame, so that tasks can read any frame."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, starmap
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import LOG, DaskRDFError, warn
from ...text.copies import Copy, NoRoom
from ...text.cursor import Cursor
from ...text.decoding import check_encoding
from ...text.encoded import Encoded
from ...text.failures import reading
from ...text.fields import PADDING
from ...text.headers import Header
from ...text.lines import Lines, is_number, looks_cut
from ...text.opening import BLOCK, Stamp, is_compressed, open_bytes, read_into, read_spans, unpacked
from ..batch import Batch, batch_size, gathered
from ..trajectory import Frames, Trajectory, warn_cut_short
from .outline import Outline

_SLOW_TO_INDEX = 2 * 10**10  # bytes that take tens of seconds to read from a disk
_SLOW_TO_UNPACK = 10**9  # compressed bytes from which the user is told of the wait
# benchmarks/frames.py measures the speed that these give.
_BATCH_BYTES = 2**21  # the most text that is parsed in one call
_LEAST_BATCH = 4  # fewer frames are not worth the making of an outline
_LONGEST_PAUSE = 1024  # the most frames between two tries at an outline, where frames keep changing


@dataclass(frozen=True)
class TextFile:
    """This gives a file's bytes; a compressed file's come from a copy, in which tasks can seek."""

    stamp: Stamp
    copy: Copy | None

    @classmethod
    def of(cls, path: Path) -> "TextFile":
        stamp, packed = Stamp.of(path), is_compressed(path)
        if stamp.size > (_SLOW_TO_UNPACK if packed else _SLOW_TO_INDEX):
            size = f"{stamp.size / 1e9:.0f} GB"
            LOG.warning(f"finding the frames in {size} of {path} will take a while")
        try:
            return cls(stamp, Copy.of(stamp, unpacked, unpacked(path)) if packed else None)
        except NoRoom as error:
            _warn_of_no_copy(error)
            return cls(stamp, None)

    def open(self) -> IO[bytes]:
        self.stamp.check()
        try:
            with reading(str(self.stamp.path)):
                return open_bytes(self.stamp.path) if self.copy is None else self.copy.open()
        except NoRoom as error:
            _warn_of_no_copy(error)
            return open_bytes(self.stamp.path)


@dataclass(frozen=True)
class Layout:
    """A layout tells `read_text` how to skip and how to parse the frames of one format."""

    # This passes over one frame, and returns what the frame inherits from earlier ones.
    skip: Callable[[Cursor], Any]
    # This makes a frame from its number, its lines and what it inherits. It is sent to tasks.
    parse: Callable[[int, Lines, Any], Any]
    start: str | None = None  # a pattern for a line that only the header of a frame has
    is_cut: Callable[[Sequence[str]], bool] = looks_cut  # tests a last frame with no line end
    # This gives the outline of a frame, if it has one, from its lines and what it inherits. `skip`
    # must do the same with every frame that has that header. It is sent to tasks.
    outline: Callable[[Lines, Any], Outline | None] | None = None


@dataclass(frozen=True, eq=False)
class TextReader:
    """This reader parses any frames of an indexed text file."""

    file: TextFile
    bounds: np.ndarray  # the first byte and the first line of each frame, and of the end
    parse: Callable[[int, Lines, Any], Any]
    # The frames at which the inherited state changes, and its new values.
    inherited: tuple[list[int], list[Any]]
    outline: Callable[[Lines, Any], Outline | None] | None

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Any]:
        return starmap(self._parsed, self.lines(frames))

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        """Yield batches. Small frames with one outline are parsed in one call, and others singly.

        After a short batch, fewer frames are tried next, and only after a growing pause.
        """
        numbers, most, pause = np.asarray(frames), len(frames), 1
        with self.file.open() as file:
            while numbers.size:
                batch = self._batch(file, self._alike(numbers[:most]))
                n = 0 if batch is None else len(batch)
                if batch is not None:
                    yield batch
                most, n_singly = 4 * max(n, _LEAST_BATCH), pause * (n < _LEAST_BATCH)
                singly = self._lines(file, numbers[n : n + n_singly])
                yield from gathered(starmap(self._parsed, singly))
                numbers, pause = numbers[n + n_singly :], min(2 * n_singly, _LONGEST_PAUSE) or 1

    def lines(self, frames: Frames) -> Iterator[tuple[int, Lines]]:
        """Yield each frame's number and lines, which are valid until the next are asked for."""
        with self.file.open() as file:
            yield from self._lines(file, frames)

    def _lines(self, file: IO[bytes], frames: Frames) -> Iterator[tuple[int, Lines]]:
        """Do what `lines` does. Short consecutive frames are read together."""
        numbers, content, held = np.asarray(frames).tolist(), bytearray(), range(0)
        for i, number in enumerate(numbers):
            (start, first), (stop, end) = self.bounds[number : number + 2].tolist()
            if start < held.start or stop > held.stop:
                ahead = start + BLOCK * (numbers[i + 1 : i + 2] == [number + 1])
                held = range(start, max(stop, min(ahead, int(self.bounds[numbers[-1] + 1, 0]))))
                if len(content) < len(held) + len(PADDING):
                    content = bytearray(len(held) * 9 // 8 + len(PADDING))  # frames vary
                with reading(f"frame {number} of {self.file.stamp.path}"):
                    read_into(memoryview(content)[: len(held)], file, held.start)
                content[len(held) : len(held) + len(PADDING)] = PADDING
            texts = Encoded(content, start - held.start, stop - held.start, end - first)
            yield number, Lines(texts, range(first, end))

    def _inherited(self, number: int) -> Any:
        return self.inherited[1][bisect_right(self.inherited[0], number) - 1]

    def _parsed(self, number: int, lines: Lines) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self.parse(number, lines, self._inherited(number))
        except Exception:
            # Too slow to enter for every frame.
            with reading(f"frame {number} of {self.file.stamp.path}"):
                raise

    def _alike(self, numbers: np.ndarray) -> np.ndarray:
        """Return the leading frames that fit a batch, and have as many lines and the same state.

        The file's last frame is never among them, since it may have no line end.
        """
        numbers = numbers[: batch_size(int(np.diff(self.bounds[numbers[0] :][:2, 1])[0]))]
        sizes, lengths = (self.bounds[numbers + 1] - self.bounds[numbers]).T
        low = bisect_right(self.inherited[0], numbers[0]) - 1
        start, stop = [*self.inherited[0][low : low + 2], len(self.bounds) - 2][:2]
        fit = (lengths == lengths[0]) & (start <= numbers) & (numbers < stop)
        return numbers[: np.append(fit & (sizes.cumsum() <= _BATCH_BYTES), False).argmin()]

    def _batch(self, file: IO[bytes], numbers: np.ndarray) -> Batch | None:
        """Parse as many of these frames as have the outline of the first, if it has one."""
        if self.outline is None or numbers.size < _LEAST_BATCH:
            return None
        (offsets, places), (stops, ends) = self.bounds[numbers].T, self.bounds[numbers + 1].T
        first = int(numbers[0])
        with reading(f"frame {first} of {self.file.stamp.path}"):
            content, starts = read_spans(file, offsets, stops, PADDING)
        rows = range(places[0], ends[0])
        lines = Lines(Encoded(content, 0, starts[1], len(rows)), rows)
        model = self._parsed(first, lines)
        outline = self.outline(lines, self._inherited(first))
        return outline.batch(model, lines, numbers, content, starts) if outline else None


class _Repeats:
    """This speeds up an index, by skipping the frames whose header repeats that of the last."""

    def __init__(self, cursor: Cursor, layout: Layout) -> None:
        self._cursor, self._outline = cursor, layout.outline
        self._header: Header | None = None
        self._n_lines, self._wait, self._pause = 0, 1, 1  # a file's first frame is often special

    def after(self, start: tuple[int, int], state: Any) -> list[tuple[int, int]]:
        """Skip the repeats of the frame that the cursor has just passed, and return their ends."""
        cursor, n_lines = self._cursor, self._cursor.place + 1 - start[1]
        if not (
            self._header and n_lines == self._n_lines and cursor.follows(start[0], self._header)
        ):
            if self._wait or self._outline is None or not (lines := cursor.passed(*start)):
                self._wait = max(self._wait - 1, 0)
                return []
            self._header, self._n_lines = None, n_lines
            self._wait, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE)
            # A header that cannot be read is reported only if its frame is chosen.
            with suppress(ValueError, IndexError), np.errstate(all="ignore"):
                outline = self._outline(lines, state)
                self._header = outline.header if outline else None
            if self._header is None:
                return []
        first = cursor.place + 1 + n_lines
        ends = cursor.skip_repeats(self._header, n_lines)
        return list(zip(ends, count(first, n_lines)))


def _warn_of_no_copy(error: NoRoom) -> None:
    warn(f"{error}, or else each task decompresses the file up to its own frames")


def read_text(path: Path, layout: Layout, slow: bool = False, **described: Any) -> Trajectory:
    """Index a file's frames. ``described`` holds further fields of the trajectory.

    ``slow`` says that the frames are parsed in Python, not by the kernel.
    """
    with reading(str(path)):
        check_encoding(path)
        text, bounds = TextFile.of(path), [(0, 1)]
    inherited: tuple[list[int], list[Any]] = ([], [])

    def reader() -> TextReader:
        return TextReader(text, np.array(bounds), layout.parse, inherited, layout.outline)

    with reading(str(path)), text.open() as file:
        cursor, cut = Cursor(file, path), False
        repeats = _Repeats(cursor, layout)
        while True:
            n_filled, number = cursor.n_filled, len(bounds) - 1
            try:
                state = layout.skip(cursor)
            except EOFError:
                if cut := cursor.n_filled > n_filled:
                    _check_last(file, path, bounds[-1], layout, number)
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
            if not inherited[1] or state != inherited[1][-1]:
                inherited[0].append(number)
                inherited[1].append(state)
            bounds.append((cursor.offset, cursor.place + 1))
            bounds += repeats.after(bounds[-2], state)
        if not cut and number and cursor.unended and bounds[-1][0] == cursor.offset:
            ((_, last),) = reader().lines(range(number)[-1:])
            if cut := layout.is_cut(last.texts):
                bounds.pop()
    if cut:
        warn_cut_short(str(path), len(bounds) - 1)
    elif len(bounds) == 1:
        raise DaskRDFError(f"{path} holds no frame; check the name")
    return Trajectory(str(path), len(bounds) - 1, reader(), text=slow, **described)


def _is_remnant(cursor: Cursor) -> bool:
    """Return whether a line that is no header ends the file, and is no further atom either."""
    return cursor.peek() is None and sum(map(is_number, cursor.last.split())) < 3


def _check_last(
    file: IO[bytes], path: Path, start: tuple[int, int], layout: Layout, number: int
) -> None:
    """Refuse a last frame that seems cut short only because it counts too many atoms."""
    if layout.start is None:
        return
    with suppress(EOFError):
        file.seek(start[0])
        cursor, seen = Cursor(file, path), 0
        while seen < 2:
            seen += bool(re.match(layout.start, cursor.line())) and cursor.peek() is not None
        raise DaskRDFError(
            f"frame {number} of {path} counts more atoms than it has: another frame starts near "
            f"line {start[1] + cursor.place - 1}; mend its count, or remove that frame"
        )
