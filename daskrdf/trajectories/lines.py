"""Numbers and words from lines of text. Every error names its line."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..limits import ATOMS
from .decoding import text_lines

_FORTRAN = str.maketrans("Dd−", "ee-")
_DTYPES = {float: "f8", int: "i8", str: "O"}


def number(word: str) -> float:
    """Also with Fortran's D for the exponent."""
    return float(word.translate(_FORTRAN).replace("_", "?"))


def is_number(word: str) -> bool:
    try:
        return bool(np.isfinite(number(word)))
    except ValueError:
        return False


def atom_count(word: str, where: str) -> int:
    """``where`` is a sentence's subject, such as "line 4"."""
    if not re.fullmatch(r"\+?[0-9]{1,18}", word):
        raise ValueError(f"{where} has {word[:40]!r} where the number of atoms belongs")
    if int(word) > ATOMS.most:
        raise ValueError(f"{where} counts {int(word):,} atoms, beyond the limit of {ATOMS.most:,}")
    return int(word)


@dataclass(frozen=True)
class Lines:
    texts: list[str]
    places: Sequence[int]  # the number of each in its file

    @classmethod
    def of(cls, path: Path) -> "Lines":
        texts = list(text_lines(path))
        return cls(texts, range(1, len(texts) + 1))

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, some: slice) -> "Lines":
        return Lines(self.texts[some], self.places[some])

    def take(self, rows: Sequence[int]) -> "Lines":
        return Lines([self.texts[i] for i in rows], [self.places[i] for i in rows])

    def filled(self) -> "Lines":
        return self.take([i for i, text in enumerate(self.texts) if text.strip()])

    def error(self, row: int, problem: str) -> ValueError:
        return ValueError(f"line {self.places[row]} {problem}")

    def words(self, row: int, least: int = 1) -> list[str]:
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
        try:
            found = word if kind is str else number(word)
            if kind is int and not (float(found).is_integer() and abs(float(found)) < 2**63):
                raise ValueError(word)
        except ValueError:
            what = "a whole number" if kind is int else "a number"
            hint = ", with a point for decimals" if "," in word else ""
            raise self.error(row, f"has {word[:40]!r} where {what} belongs{hint}") from None
        return found

    def numbers(self, row: int, n: int, words: Sequence[str] | None = None) -> np.ndarray:
        """The first n of a line, or of some of its words."""
        words = self.words(row, n) if words is None else words
        if len(words) < n:
            raise self.error(row, f"has {len(words)} numbers where {n} belong")
        return np.array([self.value(row, word) for word in words[:n]], float)

    def table(
        self, kinds: Mapping[int, type], width: int | None = None, ragged: bool = False
    ) -> list[np.ndarray]:
        """Some columns, each as float, int or str.

        A field that is lost would shift those after it. So all lines have ``width`` fields, or as
        many as the first, unless the format lets them be ``ragged``.
        """
        if not self.texts:
            return [np.empty(0, kind) for kind in kinds.values()]
        least = max(kinds) + 1
        width = width or len(self.words(0, least))
        fields = [(str(i), _DTYPES[kinds[i]] if i in kinds else "U1") for i in range(width)]
        with suppress(ValueError):
            self.words(0)
            found = np.loadtxt(self.texts, fields, comments=None, ndmin=1)
            if len(found) == len(self):
                return [found[str(i)].astype(kind) for i, kind in kinds.items()]
        rows = []
        for row in range(len(self)):
            words = self.words(row, least if ragged else width)
            if len(words) > width and not ragged:
                raise self.error(row, f"has {len(words)} fields, not {width}")
            rows.append([self.value(row, words[i], kind) for i, kind in kinds.items()])
        return [
            np.array(c, kind)
            for c, kind in zip(zip(*rows, strict=True), kinds.values(), strict=True)
        ]

    def vectors(self) -> np.ndarray:
        """The first three numbers of each line."""
        return np.column_stack(self.table(dict.fromkeys(range(3), float), ragged=True))

    def fixed(self, start: int, width: int, n: int = 3) -> np.ndarray:
        """n numbers of each line, in columns of a fixed width."""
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
        return np.array([text[start:stop].strip() for text in self.texts], str)


def looks_cut(rows: Sequence[str]) -> bool:
    """Whether a last row with no line end has fewer fields or digits than those before it."""
    *others, last = (row.split() for row in rows[-50:])
    others = [fields for fields in others if fields]
    if not others or not last or len(last) < min(map(len, others)):
        return bool(others) or not last
    return decimals(last[-1]) < min(decimals(fields[-1]) for fields in others)


def decimals(word: str) -> int:
    """The characters from the decimal mark on, with any exponent."""
    return len(word) - mark.start() if (mark := re.search("[.,]", word)) else 0
