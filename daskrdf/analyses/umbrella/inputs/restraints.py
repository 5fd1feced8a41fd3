"""Describe a window's restraint and time series, and help every program's reader to find them."""

import math
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import DaskRDFError, listing
from ....text.columns.columns import read_columns
from ....text.decoding import text_lines
from ....text.failures import reading
from ....text.opening import check_file
from .arithmetic import value_of


class Restraint(NamedTuple):
    """The bias ½ spring × (x − centre)² + slope × (x − centre)."""

    centre: float
    spring: float
    slope: float = 0.0
    side: int = 0  # 1 or −1 if it acts only above or only below the centre

    def times(self, factor: float) -> "Restraint":
        return self._replace(spring=self.spring * factor, slope=self.slope * factor)

    def energy(self, x: np.ndarray, period: float | None) -> np.ndarray:
        shift = x - self.centre
        if period is not None:
            shift -= period * np.rint(shift / period)
        return np.where(shift * self.side >= 0, (self.spring * shift / 2 + self.slope) * shift, 0)


class Run(NamedTuple):
    """One window, as its files describe it. A field that they do not state is None."""

    time: np.ndarray
    values: np.ndarray
    restraint: Restraint
    label: str = "x"
    unit: str | None = None
    period: float | None = None
    energy_unit: str | None = None
    temperature: float | None = None
    others: tuple[str, ...] = ()  # the further biases, as text that is equal if their values are
    energy_size: float = 1.0  # the restraint's own unit of energy, expressed in the energy_unit
    jacobian: str | None = None  # "planar" or "radial", for a distance in 2 or 3 dimensions
    steady_from: float = -math.inf  # the time at which a change of the temperature ends


def lines_of(path: Path, comment: str) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, with its number from 1 and without its comment."""
    check_file(path)
    with reading(str(path)):
        for number, line in enumerate(text_lines(path), start=1):
            if bare := line.partition(comment)[0].strip():
                yield number, bare


def header_of(path: Path) -> list[str]:
    """Return the comments and directives before the first row."""
    check_file(path)
    with reading(str(path)):
        lines = map(str.strip, text_lines(path))
        return list(takewhile(lambda line: line[:1] in "#@", lines))


def series_of(path: Path, *columns: str) -> list[np.ndarray]:
    """Return the time, which is the first column, and then the wanted columns."""
    # GROMACS names its columns 1, 2, …; with a 0 in front, a number is no such name.
    wanted = [f"0{name}" if name.isdecimal() else name for name in ("1", *columns)]
    return [np.asarray(values) for _, values in read_columns(path, wanted)]


def named_series(path: Path, name: str) -> list[np.ndarray]:
    """Return the time and the column that has this name, even if the name is a number."""
    if name.isdecimal():
        rows = (line.removeprefix("#! FIELDS").lstrip("#").split() for line in header_of(path))
        if (names := next((row for row in rows if name in row[1:]), None)) is None:
            raise DaskRDFError(f"the header of {path} lacks {name}; give what the run wrote")
        name = str(names.index(name, 1) + 1)
    return series_of(path, name)


def by_value(word: str) -> str:
    """Return a number in a canonical spelling, and any other word as it is."""
    value = value_of(word)
    return word if value is None else f"{value + 0:.8g}"


def number_of(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DaskRDFError(f"{what} is {text!r}; give a number")
    return value


def chosen(biased: list[str], column: str | None, path: Path) -> str:
    """Return the coordinate to analyse, among the ``biased`` ones that a file restrains."""
    if not biased:
        raise DaskRDFError(f"{path} has no harmonic restraint; give the input of an umbrella run")
    if column in biased or (column is None and len(set(biased)) == 1):
        return column or biased[0]
    raise DaskRDFError(
        f"{path} restrains the coordinates {listing(biased)}; choose one with --column"
    )


def chosen_term(
    terms: list[tuple[str, Restraint]], column: str | None, path: Path, keyword: str
) -> tuple[str, Restraint, list[str]]:
    """Return the `chosen` coordinate, its restraint, and the other restraints in words."""
    name = chosen([coordinate for coordinate, _ in terms], column, path)
    restraint, *duplicates = (term for coordinate, term in terms if coordinate == name)
    if duplicates:
        raise DaskRDFError(f"{path} restrains {name} twice; join the two into one {keyword}")
    others = [
        f"the {keyword} of {coordinate} at {term.centre:.8g}, {term.spring:.8g}"
        + (f" and the slope {term.slope:.8g}" if term.slope else "")
        for coordinate, term in terms
        if coordinate != name
    ]
    return name, restraint, others
