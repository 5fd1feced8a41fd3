"""Define the unit styles and the tilted box that LAMMPS's dumps and data files share."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ....errors import DaskRDFError
from ..stated_units import BOHR

_STYLES = {  # the unit of length, the file's lengths in it, and the unit of time
    None: (None, 1.0, "LAMMPS time units"),
    "lj": ("σ", 1.0, "τ"),
    "real": ("Å", 1.0, "fs"),
    "metal": ("Å", 1.0, "ps"),
    "nano": ("Å", 10.0, "ns"),
    "electron": ("Å", BOHR, "fs"),
}
FORCE_UNIT = {"real": "kcal/mol/Å", "metal": "eV/Å", "nano": "pN", "electron": "Ha/bohr"}


def units_of(style: str | None, name: object) -> tuple[str | None, float, str]:
    """Return a unit style's length unit, the factor that converts to it, and its time unit."""
    if style not in _STYLES:
        raise DaskRDFError(
            f"{name} is in LAMMPS's {style} units, and only {', '.join(filter(None, _STYLES))} are "
            "read; remove that mark and analyse it with length_unit='reduced' (--length-unit)"
        )
    return _STYLES[style]


def tilted(lengths: Iterable[Any], tilts: Iterable[Any]) -> np.ndarray:
    """Return the vectors of a triclinic box from its lengths and its tilts xy, xz and yz.

    If those are arrays, their axis becomes the last of the result.
    """
    (x, y, z), (xy, xz, yz) = lengths, tilts
    zero = np.zeros_like(x)
    return np.array([[x, zero, zero], [xy, y, zero], [xz, yz, z]])
