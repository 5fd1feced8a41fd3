"""Open files that may be compressed, and check in a later task that a file is still the same."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import DaskRDFError
from .failures import not_visible

COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7z": lzma.open}
_ENDINGS = (".gz", ".bz2", ".xz")
_TAIL = 4096  # bytes at the end of a file whose CRC identifies it
BLOCK = 2**18  # bytes that are read at a time: they stay in the cache until they are looked at


def open_bytes(path: Path) -> IO[bytes]:
    return COMPRESSED.get(_magic_number(path), open)(path, "rb")


def is_compressed(path: Path) -> bool:
    return _magic_number(path) in COMPRESSED


def _magic_number(path: Path) -> bytes:
    with path.open("rb", buffering=0) as file:
        return file.read(3)


def unpacked(path: Path) -> Iterator[bytes]:
    """Yield the bytes of a compressed file, as far as they go if it was cut short."""
    with suppress(EOFError), open_bytes(path) as file:
        yield from iter(lambda: file.read1(BLOCK), b"")  # type: ignore[attr-defined]


def plain_name(path: Path) -> Path:
    """Return the name without the ending of its compression."""
    return path.with_suffix("") if path.suffix.lower() in _ENDINGS else path


def check_file(path: Path) -> None:
    try:
        exists = path.is_file()
    except OSError as error:
        raise DaskRDFError(f"cannot open {path} ({error.strerror}); check the name") from error
    if not exists:
        raise DaskRDFError(f"there is no file {path}; check the name")
    if not path.stat().st_size:
        raise DaskRDFError(f"{path} is empty; check the name")


@dataclass(frozen=True)
class Stamp:
    """A stamp identifies a file as it was when indexed. The file may grow, but not be replaced."""

    path: Path
    size: int
    tail: int | None  # the CRC of its last bytes, unless growing rewrites them

    @classmethod
    def of(cls, path: Path, appended: bool = True) -> "Stamp":
        size = path.stat().st_size
        return cls(path.absolute(), size, _tail(path, size) if appended else None)

    def check(self) -> None:
        if not self.path.exists():
            raise not_visible(str(self.path))
        shrunk = self.path.stat().st_size < self.size
        if shrunk or (self.tail is not None and self.tail != _tail(self.path, self.size)):
            raise DaskRDFError(f"{self.path} has changed since it was opened; open it again")


def _tail(path: Path, size: int) -> int:
    with path.open("rb") as file:
        file.seek(max(size - _TAIL, 0))
        return zlib.crc32(file.read(min(size, _TAIL)))


def read_into(room: memoryview, file: IO[bytes], offset: int) -> None:
    """Fill ``room`` with a file's bytes from an offset on."""
    file.seek(offset)
    if file.readinto(room) < len(room):  # type: ignore[attr-defined]
        raise ValueError("it has become shorter")


def read_spans(
    file: IO[bytes], starts: np.ndarray, stops: np.ndarray, padding: bytes
) -> tuple[bytearray, list[int]]:
    """Join some spans of a file and the padding. Return that, and the spans' bounds within it."""
    bounds = [0, *(stops - starts).cumsum().tolist()]
    content = bytearray(bounds[-1] + len(padding))
    content[bounds[-1] :] = padding
    gaps = np.flatnonzero(starts[1:] != stops[:-1]) + 1
    for a, b in pairwise([0, *gaps.tolist(), starts.size]):
        read_into(memoryview(content)[bounds[a] : bounds[b]], file, int(starts[a]))
    return content, bounds
