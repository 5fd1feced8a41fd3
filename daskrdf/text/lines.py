"""Read numbers and words from lines of text. Every error names its line."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..limits import ATOMS
from .decoding import text_lines
from .encoded import Encoded
from .fields import Fields, words_at

_FORTRAN = str.maketrans("Dd−", "ee-")
_COUNT = re.compile(r"\+?[0-9]{1,18}")
_ANY_WIDTH = 2**62
_fields = lru_cache(maxsize=64)(Fields.of)
T = TypeVar("T")


def number(word: str) -> float:
    """Parse a float, which may have Fortran's D for its exponent."""
    try:
        return float(word.replace("_", "?"))
    except ValueError:
        return float(word.translate(_FORTRAN).replace("_", "?"))


def is_number(word: str) -> bool:
    try:
        return not word[:1].isalpha() and math.isfinite(number(word))  # an exception takes long
    except ValueError:
        return False


def atom_count(word: str, where: str) -> int:
    """Parse a number of atoms. ``where`` is the subject of any message, such as "line 4"."""
    if not _COUNT.fullmatch(word):
        raise ValueError(f"{where} has {word[:40]!r} where the number of atoms belongs")
    if int(word) > ATOMS.most:
        raise ValueError(f"{where} counts {int(word):,} atoms, beyond the limit of {ATOMS.most:,}")
    return int(word)


@dataclass(slots=True)
class Lines:
    """This class holds lines of text with their line numbers, for use in messages."""

    texts: Sequence[str]
    places: Sequence[int]  # the number of each line in its file

    @classmethod
    def of(cls, path: Path) -> "Lines":
        texts = list(text_lines(path))
        return cls(texts, range(1, len(texts) + 1))

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, rows: slice) -> "Lines":
        return Lines(self.texts[rows], self.places[rows])

    def take(self, rows: Sequence[int]) -> "Lines":
        return Lines([self.texts[i] for i in rows], [self.places[i] for i in rows])

    def filled(self) -> "Lines":
        """Return the lines that are not blank."""
        return self.take([i for i, text in enumerate(self.texts) if text.strip()])

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"line {self.places[row]} {problem}")

    def words(self, row: int, least: int = 1) -> list[str]:
        """Return the words of a line, which must exist and have at ``least`` so many."""
        if row >= len(self):
            raise ValueError(f"it ends too soon, after line {self.places[-1] if len(self) else 0}")
        words = self.texts[row].split()
        if not words and least:
            raise self.error(row, "is blank")
        if len(words) < least:
            shown = self.texts[row].strip()[:60]
            raise self.error(row, f"has {len(words)} fields between spaces, not {least}: {shown!r}")
        return words

    def value(self, row: int, word: str, kind: type = float) -> float | str:
        """Parse a word of a line as a float, or as a whole number, or keep it as a string."""
        try:
            parsed = word if kind is str else number(word)
            if kind is int and not (float(parsed).is_integer() and abs(float(parsed)) < 2**63):
                raise ValueError(word)
        except ValueError:
            what = "a whole number" if kind is int else "a number"
            hint = ", with a point for decimals" if "," in word else ""
            raise self.error(row, f"has {word[:40]!r} where {what} belongs{hint}") from None
        return parsed

    def numbers(self, row: int, n: int, words: Sequence[str] | None = None) -> np.ndarray:
        return np.array(self.floats(row, n, words))

    def floats(self, row: int, n: int, words: Sequence[str] | None = None) -> list[float]:
        """Parse the first n words of a line, or of ``words`` that were taken from it."""
        words = self.words(row, n) if words is None else words
        if len(words) < n:
            raise self.error(row, f"has {len(words)} numbers where {n} belong")
        return [float(self.value(row, word)) for word in words[:n]]

    def table(
        self, kinds: Mapping[int, type], width: int | None = None, ragged: bool = False
    ) -> list[np.ndarray]:
        """Parse some columns, each as float, int or str.

        A field that is lost would shift those after it. So all lines have ``width`` fields, or as
        many as the first, unless the format lets them be ``ragged``.
        """
        return self._table(kinds, width, ragged)[1]

    def points(
        self, axes: Sequence[int], kinds: dict[int, type], width: int | None, ragged: bool
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Parse two or three columns as positions in space, and others as `table` does."""
        reals, columns = self._table(dict.fromkeys(axes, float) | kinds, width, ragged)
        if not reals.shape[1] == len(axes) == 3:
            reals = np.column_stack([reals[:, : len(axes)], np.zeros((len(self), 3 - len(axes)))])
        return reals, columns[len(axes) :]

    def vectors(self) -> np.ndarray:
        """Parse the first three numbers of each line."""
        return self.points(range(3), {}, None, ragged=True)[0]

    def fields(self, kinds: Mapping[int, type], width: int | None, ragged: bool) -> Fields:
        """Return the parser of rows like these. See `table` for the arguments."""
        least, most = max(kinds) + 1, _ANY_WIDTH
        if not ragged and len(self):
            least = most = width or len(self.words(0, least))
        return _fields(tuple(kinds.items()), (least, most))

    def _table(
        self, kinds: Mapping[int, type], width: int | None, ragged: bool
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the float columns as one (row, column) array, and a list of all wanted columns."""
        text, fields = Encoded.of(self.texts), self.fields(kinds, width, ragged)
        data = text.data
        parsed = fields.parse(data, text.start, text.stop, len(self))
        reals, others = iter(parsed.reals.T), iter(parsed.others)
        columns = [next(reals if kind is float else others) for kind in kinds.values()]
        unparsed = parsed.unparsed[:, 0].tolist()
        rows = [self._row(row, kinds, fields.least, fields.most) for row in unparsed]
        for i, kind in enumerate(kinds.values()):
            if kind is str:
                columns[i] = words_at(data, columns[i])
            if unparsed:
                reparsed: np.ndarray = np.array([row[i] for row in rows], kind)
                columns[i] = columns[i].astype(np.result_type(reparsed, columns[i]), copy=False)
                columns[i][unparsed] = reparsed
        return parsed.reals, columns

    def _row(self, row: int, kinds: Mapping[int, type], least: int, most: int) -> list[Any]:
        """Parse in Python a row that the kernel left unparsed."""
        words = self.words(row, least)
        if len(words) > most:
            raise self.error(row, f"has {len(words)} fields, not {most}")
        return [self.value(row, words[i], kind) for i, kind in kinds.items()]

    def fixed(self, start: int, width: int, n: int = 3) -> np.ndarray:
        """Parse n numbers from each line, in columns of a fixed width."""
        stop = start + n * width
        block = "".join([text[start:stop] for text in self.texts])
        if len(block) == len(self) * n * width and "_" not in block:
            with suppress(ValueError):
                return (
                    np.frombuffer(block.encode("ascii"), f"S{width}").astype(float).reshape(-1, n)
                )
        rows = []
        for row, text in enumerate(self.texts):
            if len(text.rstrip()) <= stop - width:
                self.words(row)
                raise self.error(
                    row, f"ends before column {stop}, and its format has fixed columns"
                )
            rows.append([self.value(row, text[a : a + width]) for a in range(start, stop, width)])
        return np.array(rows, float).reshape(-1, n)

    def column(self, start: int, stop: int) -> np.ndarray:
        """Return the stripped text between two character positions of each line."""
        return np.array([text[start:stop].strip() for text in self.texts], str)


def cached_by_text(read: Callable[[Lines], T]) -> Callable[[Lines], T]:
    """Cache a parser of headers by their text. Frames repeat them, and parsing holds the GIL."""
    by_texts = lru_cache(maxsize=4)(lambda texts: read(Lines(texts, range(len(texts)))))

    @wraps(read)
    def again(lines: Lines) -> T:
        try:
            return by_texts(tuple(lines.texts))
        except ValueError:
            return read(lines)  # its error names the right line

    return again


def looks_cut(rows: Sequence[str]) -> bool:
    """Return whether a last row with no line end has fewer fields or digits than earlier rows."""
    *others, last = (row.split() for row in rows[-50:])
    others = [fields for fields in others if fields]
    if not others or not last or len(last) < min(map(len, others)):
        return bool(others) or not last
    return decimals(last[-1]) < min(decimals(fields[-1]) for fields in others)


def decimals(word: str) -> int:
    """Count the characters from the decimal mark on, including any exponent."""
    return len(word) - mark.start() if (mark := re.search("[.,]", word)) else 0
