"""Convert units of length and time, as files such as NetCDF, H5MD and MDTraj's spell them."""

from typing import Any

import numpy as np
from scipy.constants import angstrom, value

from ... import units

BOHR = value("Bohr radius") / angstrom  # the Bohr radius, in Å
_ANGSTROMS = {
    **dict.fromkeys(("å", "a", "ang", "angstrom"), 1.0),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), units.ANGSTROMS["nm"]),
    **dict.fromkeys(("pm", "picometer", "picometre"), 0.01),
    **dict.fromkeys(("m", "meter", "metre"), 1e10),
    "fm": 1e-5,
    "bohr": BOHR,
}
_PICOSECONDS = {
    **dict.fromkeys(("fs", "femtosecond"), 1e-3),
    **dict.fromkeys(("ps", "picosecond"), 1.0),
    **dict.fromkeys(("ns", "nanosecond"), 1e3),
    **dict.fromkeys(("us", "microsecond"), 1e6),
    **dict.fromkeys(("ms", "millisecond"), 1e9),
    **dict.fromkeys(("s", "sec", "second"), 1e12),
    "akma": 0.04888821,
}


def text_of(attribute: Any) -> str:
    """Return an attribute as text, whether it was stored as bytes, text or an array of one."""
    if isinstance(attribute, np.ndarray) and attribute.size == 1:
        attribute = attribute.item()
    text = attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)
    return text.strip("\0 ")


def in_angstroms(unit: Any) -> float:
    """Return the size of a unit of length in Å, or 1 if there is none."""
    if unit is None:
        return 1.0
    if (size := _size(unit, _ANGSTROMS)) is None:
        raise ValueError(f"its unit of length is {text_of(unit)!r}, not Angstrom, nm, pm or Bohr")
    return size


def length_table(*spellings: str) -> dict[str, float]:
    """Return the size in Å of each unit, for an input that allows only these spellings."""
    return {spelling: in_angstroms(spelling) for spelling in spellings}


def in_picoseconds(unit: Any) -> float | None:
    """Return the size of a unit of time in ps, or None if it is not known."""
    return _size(unit, _PICOSECONDS)


def _size(unit: Any, sizes: dict[str, float]) -> float | None:
    word = text_of(unit).lower()
    return sizes.get(word, sizes.get(word.removesuffix("s")))
