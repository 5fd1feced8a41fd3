"""Detect the encoding of a text file, and decode it. No other module guesses encodings."""

import codecs
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..errors import DaskRDFError
from ..limits import LINE
from .opening import open_bytes

ERRORS = "daskrdf-windows"  # the error handler that reads undecodable bytes as Windows-1252
_SNIFFED = 400  # bytes from which the encoding is guessed
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(ERRORS, _as_windows)


def encoding_of(start: bytes) -> str:
    """Guess the encoding from a file's first bytes. A Windows code page is UTF-8 with errors."""
    start = start[:_SNIFFED]
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and start.count(0) > len(start) / 3:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return encoding


def sniff_encoding(file: IO[bytes]) -> str:
    """Guess the encoding of a file that was just opened, and rewind it."""
    encoding = encoding_of(file.read(_SNIFFED))
    file.seek(0)
    return encoding


def check_encoding(path: Path) -> None:
    """Refuse UTF-16, UTF-32 and lone CRs, for readers that split the raw bytes at line feeds."""
    with suppress(EOFError), open_bytes(path) as file:
        start = file.read(4096)
        wide = encoding_of(start) != "utf-8"
        if wide or (b"\r" in start and b"\n" not in start[:-1]):
            cause = (
                "is in UTF-16 or UTF-32, or is not text" if wide else "ends its lines with CR alone"
            )
            raise DaskRDFError(f"{path} {cause}; save it as plain UTF-8 text, with LF or CRLF")


def decoded(content: bytes | bytearray, encoding: str = "utf-8") -> str:
    """Decode bytes, dropping byte-order marks and a final Ctrl-Z."""
    return content.decode(encoding, ERRORS).replace("\ufeff", "").rstrip("\x1a")


def text_lines(path: Path, ends: bool = False) -> Iterator[str]:
    """Yield the lines of a file in UTF-8, UTF-16 or UTF-32; with ``ends``, each line end as LF.

    The file may be compressed. Bytes that are not UTF-8 are read as Windows-1252. Digits are the
    same in every such code page, so a wrong guess can only misspell a name.
    """
    with open_bytes(path) as file:
        text = io.TextIOWrapper(file, sniff_encoding(file), ERRORS)
        for number, line in enumerate(iter(lambda: text.readline(LINE.most + 1), ""), start=1):
            if len(line) > LINE.most:
                LINE.check(len(line), f"line {number} of {path} has at least")
            yield _unmarked(line if ends else line.rstrip("\n"))


def line_of(content: bytes | bytearray) -> str:
    """Decode one line of UTF-8 as `text_lines` would."""
    return _unmarked(content.decode("utf-8", ERRORS))


def _unmarked(line: str) -> str:
    return line.lstrip("\ufeff").rstrip("\x1a")
