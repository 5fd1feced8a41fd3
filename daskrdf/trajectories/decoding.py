"""Text as people save it: the one place where its encoding is found."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from .text import open_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("daskrdf-windows", _as_windows)


def text_lines(path: Path) -> Iterator[str]:
    """Lines without their ends, from UTF-8, UTF-16 or UTF-32, and perhaps compressed.

    Bytes that are not UTF-8 are read as Windows-1252. Digits are the same in every such code page,
    so a wrong guess can only misspell a name.
    """
    with open_bytes(path) as file:
        start = file.read(400)
        file.seek(0)
        encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        if encoding is None and start.count(0) > len(start) / 3:
            encoding = "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
        for line in io.TextIOWrapper(file, encoding or "utf-8", "daskrdf-windows"):
            yield line.rstrip("\n").lstrip("\ufeff").rstrip("\x1a")
