"""Parse the cell and the units that i-PI writes into the title of an XYZ or PDB frame."""

import re

import numpy as np

from ...text.lines import Lines
from ..frame import box_vectors
from .stated_units import BOHR, length_table

_ANGSTROMS = {"": BOHR, "atomic_unit": BOHR} | length_table("angstrom", "nanometer", "picometer")
_CELL = re.compile(r"CELL[(\[{](abcABC|H|GENH)[)\]}]:")
_UNIT = re.compile(r"\b([A-Za-z_]++)\{([A-Za-z_]*)\}")
_POSITIONS = ("positions", "x_centroid", "x_centroid_even", "x_centroid_odd")


def has_header(title: str) -> bool:
    return bool(_CELL.search(title)) or any(
        name in ("cell", *_POSITIONS) for name, _ in _UNIT.findall(title)
    )


def scales(lines: Lines, row: int, default: str) -> tuple[float, float]:
    """Return the units of the positions and of the cell, in Å. ``default`` is the format's unit."""
    units = dict(_UNIT.findall(lines.texts[row]))
    of_cell = units.pop("cell", default)
    quantity, of_rows = next(iter(units.items()), ("positions", default))
    if quantity not in _POSITIONS:
        raise lines.error(row, f"says that the file holds {quantity}, not positions")
    for unit in (of_rows, of_cell):
        if unit not in _ANGSTROMS:
            raise lines.error(row, f"has the unit {unit!r}, not atomic_unit, angstrom or nanometer")
    return _ANGSTROMS[of_rows], _ANGSTROMS[of_cell]


def cell(lines: Lines, row: int) -> np.ndarray | None:
    """Return the cell in the title's own unit. H has the vectors as columns, and GENH as rows."""
    if not (mark := _CELL.search(lines.texts[row])):
        return None
    words = lines.texts[row][mark.end() :].split()
    if mark[1] == "abcABC":
        return box_vectors(lines.numbers(row, 6, words))
    matrix = lines.numbers(row, 9, words).reshape(3, 3)
    return box_vectors(matrix.T if mark[1] == "H" else matrix)
