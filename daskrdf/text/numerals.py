"""Parse numbers as people and programs write them, with either decimal mark and digit groups."""

import math
import re
from dataclasses import dataclass

from ..errors import DaskRDFError

_PLAIN = str.maketrans({"−": "-", "D": "e", "d": "e"} | dict.fromkeys("\u00a0\u202f\u2009'’"))
_MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group} ]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_numeral(cell: str) -> bool:
    plain = cell.translate(_PLAIN)
    return any(pattern.fullmatch(plain) for pattern in _PATTERNS.values())


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@dataclass(frozen=True)
class Numerals:
    """This parser reads numbers that have a given decimal mark."""

    decimal: str

    @classmethod
    def of(cls, cells: list[str], decimal: str | None, name: str) -> "Numerals":
        """Find the decimal mark from the cells that only one mark can explain."""
        if decimal is not None:
            return cls(decimal)
        plain = [cell.translate(_PLAIN) for cell in cells]
        fits = {mark: {cell for cell in plain if _PATTERNS[mark].fullmatch(cell)} for mark in ".,"}
        point, comma = fits["."] - fits[","], fits[","] - fits["."]
        if point or comma:
            return cls("." if len(point) >= len(comma) else ",")
        if unclear := next((cell for cell in plain if cell in fits["."] and "," in cell), None):
            raise DaskRDFError(
                f"in {name}, the comma in {unclear!r} could mark decimals or thousands; "
                "say which mark is the decimal one with --decimal"
            )
        return cls(".")

    def read(self, cell: str) -> float:
        """Parse a cell.

        Return NaN for a missing value, and raise ValueError for other non-numbers.
        """
        if not _PATTERNS[self.decimal].fullmatch(plain := cell.translate(_PLAIN)):
            if is_missing(cell):
                return math.nan
            raise ValueError(cell)
        plain = plain.replace(" ", "").replace("," if self.decimal == "." else ".", "")
        return float(plain.replace(",", "."))
