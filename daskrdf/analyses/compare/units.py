"""Find a unit in a column's heading."""

import re

from ...units import ANGLES, KJ_PER_MOL, LENGTHS, base_of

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
    families = (LENGTHS, ANGLES, (*KJ_PER_MOL, "kT"))
    family = LENGTHS if like is None else next((f for f in families if base_of(like) in f), ())
    return next((unit for unit in family if re.search(_SPELLINGS[unit], heading)), None)
