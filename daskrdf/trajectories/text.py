"""Text trajectories: indexed once by the byte at which each frame starts, then read anywhere."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import DaskRDFError
from .trajectory import Frames, not_visible, reading, warn_cut_short

COMPRESSED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_BOM = b"\xef\xbb\xbf"

Header = Callable[[Iterator[bytes]], int]


def open_bytes(path: Path) -> IO[bytes]:
    return COMPRESSED.get(path.suffix.lower(), open)(path, "rb")


def plain_name(path: Path) -> Path:
    """The name without the ending of its compression."""
    return path.with_suffix("") if path.suffix.lower() in COMPRESSED else path


@dataclass(frozen=True, eq=False)
class TextReader:
    path: Path
    bounds: np.ndarray  # the first byte of each frame, and the end
    parse: Callable[[int, list[str]], Any]

    @property
    def n_frames(self) -> int:
        return self.bounds.size - 1

    def read(self, frames: Frames, held: Any) -> Iterator[Any]:
        for number, lines in self.lines(frames):
            with reading(f"frame {number} of {self.path}"):
                frame = self.parse(number, lines)
            yield frame

    def lines(self, frames: Frames) -> Iterator[tuple[int, list[str]]]:
        if not self.path.exists():
            raise not_visible(str(self.path))
        with open_bytes(self.path) as file:
            for number in frames:
                start, stop = self.bounds[number : number + 2].tolist()
                file.seek(start)
                text = file.read(stop - start).decode("utf-8-sig", "replace")
                yield int(number), [line.rstrip("\r") for line in text.rstrip().split("\n")]


def check_encoding(path: Path) -> None:
    """Frames are found by their bytes and line feeds, as simulation programs write them."""
    with open_bytes(path) as file:
        start = file.read(4096)
    if start[:2] in (b"\xff\xfe", b"\xfe\xff") or (b"\r" in start and b"\n" not in start):
        raise DaskRDFError(
            f"{path} is in UTF-16, or ends its lines with CR alone; save it as plain UTF-8 text"
        )


def index_frames(path: Path, header: Header) -> np.ndarray:
    """Find the frames. ``header`` consumes a frame's header and says how many lines follow it."""
    bounds = [0]
    with reading(str(path)), open_bytes(path) as file:
        check_encoding(path)
        bounds[0] = len(_BOM) if file.read(len(_BOM)) == _BOM else 0
        file.seek(bounds[0])
        try:
            while _skip_frame(file, header, f"frame {len(bounds) - 1} of {path}"):
                bounds.append(file.tell())
        except EOFError:
            warn_cut_short(str(path), len(bounds) - 1)
    if len(bounds) == 1:
        raise DaskRDFError(f"{path} is empty; check the name")
    return np.array(bounds)


def _skip_frame(file: IO[bytes], header: Header, what: str) -> bool:
    """False at the end of the file, and EOFError within a frame."""
    seen = []

    def lines() -> Iterator[bytes]:
        for line in file:
            seen.append(line)
            yield line

    try:
        n_lines = header(lines())
    except (StopIteration, ValueError, IndexError) as error:
        if not b"".join(seen).strip():
            return False
        if not file.read(1):
            raise EOFError from error
        line = seen[-1].decode(errors="replace").strip()[:60]
        raise DaskRDFError(
            f"{what} has a header that cannot be read, at {line!r}; check the file's format, and "
            "that no frame before it was cut short"
        ) from error
    body = list(islice(file, n_lines))
    if len(body) < n_lines or (body and not body[-1].endswith(b"\n") and _looks_cut(body)):
        raise EOFError
    return True


def _looks_cut(body: list[bytes]) -> bool:
    """Whether a last line with no line end has fewer fields or digits than those before it."""
    *others, last = (line.split() for line in body[-50:])
    if not others or not last or len(last) < min(map(len, others)):
        return bool(others) or not last
    return len(last[-1]) < min(len(fields[-1]) for fields in others)


def first_filled(lines: Iterator[bytes]) -> bytes:
    """The next line that is not blank."""
    while not (line := next(lines)).strip():
        pass
    return line


def numbers(lines: list[str], columns: Any = None) -> np.ndarray:
    if not lines:
        return np.empty((0, len(columns)))
    return np.loadtxt(lines, usecols=columns, ndmin=2, comments=None)


def words(lines: list[str], column: int) -> np.ndarray:
    return np.array([line.split(None, column + 1)[column] for line in lines], str)
