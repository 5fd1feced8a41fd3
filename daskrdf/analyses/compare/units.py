"""Convert between the units of two curves, and find a unit in a column's heading."""

import re

from scipy import constants

from ...units import ANGSTROMS, KJ_PER_MOL, length_meant

LENGTHS = ANGSTROMS | {
    "pm": 0.01,
    "bohr": constants.value("Bohr radius") / constants.angstrom,
    "µm": 1e4,
}
_ANGLES = {"°": 1.0, "rad": 1 / constants.degree}
_POWER = re.compile(r"(1/)?(.+?)(?:\^(\d))?")
_SPELLINGS = {
    "Å": r"[\u00c5\u212b]|A\u030a|(?i:angstr|\bang\b)|(?<![A-Za-z])A(?![A-Za-z])|\\cE\\C",
    "°": r"°|(?i:(?<![a-z])deg)",
    "rad": r"(?i:(?<![a-z])rad(ians?)?(?![a-z]))",
    "bohr": r"(?i:bohr|a\.u\.)",
    "µm": r"(?<![a-z])[µμu]m(?![a-z])",
    "kJ/mol": r"(?i:kJ)",
    "kcal/mol": r"(?i:kcal)",
    "kT": r"k_?B?\s?T",
    **{unit: rf"(?i:(?<![a-z]){unit}(?![a-z]))" for unit in ("nm", "pm", "eV")},
}


def unit_in(heading: str, like: str | None) -> str | None:
    """Return the unit that a heading names, of the same quantity as the unit ``like``."""
    families = (LENGTHS, _ANGLES, (*KJ_PER_MOL, "kT"))
    family = LENGTHS if like is None else next((f for f in families if base_of(like) in f), ())
    return next((unit for unit in family if re.search(_SPELLINGS[unit], heading)), None)


def base_of(unit: str) -> str:
    """Return the unit of which this one is a power: Å for 1/Å^3."""
    return _parsed(unit)[0]


def factor_between(given: str, wanted: str) -> float | None:
    """Return what a number in the ``given`` unit is multiplied by; None if there is no way."""
    (own, power), (other, other_power) = _parsed(given), _parsed(wanted)
    if power != other_power:
        return None
    if own == other:
        return 1.0
    for sizes in (LENGTHS, _ANGLES, KJ_PER_MOL):
        if own in sizes and other in sizes:
            return (sizes[own] / sizes[other]) ** power
    return None


def _parsed(unit: str) -> tuple[str, int]:
    match = _POWER.fullmatch(unit)
    if match is None:
        return unit, 1
    return length_meant(match[2]), int(match[3] or 1) * (-1 if match[1] else 1)
