"""Units of length and energy."""

import math
import re
from dataclasses import dataclass

from scipy import constants

from .errors import DaskRDFError

REDUCED_LENGTH, REDUCED_ENERGY = "σ", "ε"
OWN_LENGTH = "units"  # the unit of a table of particles, until the user names it
ANGSTROMS = {"Å": 1.0, "nm": 10.0}
KJ_PER_MOL = {
    "kJ/mol": 1.0,
    "kcal/mol": constants.calorie,
    "eV": constants.eV * constants.Avogadro / 1000,
}
_BOHR = constants.value("Bohr radius") / constants.angstrom
LENGTHS = ANGSTROMS | {"pm": 0.01, "bohr": _BOHR, "µm": 1e4}
ANGLES = {"°": 1.0, "rad": 1 / constants.degree}
_TIMES = {"fs": 1e-3, "ps": 1.0, "ns": 1e3}
FORCE_UNITS = {  # in kJ/mol/Å
    **{f"{energy}/Å": size for energy, size in KJ_PER_MOL.items()},
    "kJ/mol/nm": 0.1,
    "Ha/bohr": constants.value("Hartree energy in eV") * KJ_PER_MOL["eV"] / _BOHR,
    "Ry/bohr": constants.value("Hartree energy in eV") * KJ_PER_MOL["eV"] / _BOHR / 2,
    "nN": constants.nano * constants.angstrom * constants.Avogadro / 1000,
    "pN": constants.pico * constants.angstrom * constants.Avogadro / 1000,
}
_LENGTHS = {"Å": "Å", "A": "Å", "angstrom": "Å", "nm": "nm", "reduced": "σ", "σ": "σ"}
_SPELLINGS = {
    "pixel": "px",
    "nanometer": "nm",
    **dict.fromkeys(("um", "μm", "micron", "micrometer", "micrometre"), "µm"),
}


def length_named(name: str | None) -> str | None:
    """Return the unit that a user's ``length_unit`` names.

    Any text names a unit. `native_length` checks that it suits the source.
    """
    if name is not None and not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise DaskRDFError(f"length_unit cannot be {name!r}; name a unit, such as nm")
    return name and _LENGTHS.get(name, name)


def length_meant(name: str) -> str:
    """Return the standard spelling of a unit that has several."""
    return _LENGTHS.get(name) or _SPELLINGS.get(name.lower().removesuffix("s"), name)


def native_length(declared: str | None, wanted: str | None) -> str:
    """Return the unit of a source's own numbers: Å or reduced, if it declares none.

    Only Å is ever converted. A table keeps its numbers, and ``wanted`` names their unit.
    """
    if declared is None:
        if wanted not in (None, *_LENGTHS.values()):
            raise DaskRDFError(
                f"length_unit cannot be {wanted!r} unless the source is a table of particles; use "
                "Å (or A), nm or reduced"
            )
        return REDUCED_LENGTH if wanted == REDUCED_LENGTH else "Å"
    if wanted is None or (declared == "Å" and wanted in ANGSTROMS):
        return declared
    if declared != OWN_LENGTH and length_meant(declared) != length_meant(wanted):
        raise DaskRDFError(
            f"the source's lengths are in {declared}, which cannot be converted to {wanted}; "
            "leave out length_unit, or for a store give it to extract"
        )
    return wanted


def length_scale(declared: str | None, wanted: str | None) -> float:
    """Return the size of the wanted unit in the unit of a source's own numbers."""
    return ANGSTROMS.get(wanted or "", 1.0) if declared in (None, "Å") else 1.0


def convert(length: float, factor: float) -> float:
    """Multiply without turning a round number into its neighbour."""
    return length if factor == 1 else float(f"{length * factor:.14g}")


def powers_of(unit: str) -> list[tuple[str, int]]:
    """Split a unit into its factors and their powers: kJ/mol/Å^2 into (kJ/mol, 1) and (Å, −2)."""
    powers = []
    for i, factor in enumerate(re.split(r"/(?!mol\b)", unit)):
        match = re.fullmatch(r"(.+)\^(\d)", factor)
        base, power = (match[1], int(match[2])) if match else (factor, 1)
        if base != "1":
            powers.append((base, -power if i else power))
    return powers or [(unit, 1)]


def base_of(unit: str) -> str:
    """Return the unit of which this one is a power: Å for 1/Å^3."""
    (base, _), *others = powers_of(unit)
    return unit if others else length_meant(base)


def factor_between(given: str, wanted: str) -> float | None:
    """Return what a number in the ``given`` unit is multiplied by; None if there is no way."""
    own, other = powers_of(given), powers_of(wanted)
    if [power for _, power in own] != [power for _, power in other]:
        return None
    factors = []
    for (old, power), (new, _) in zip(own, other, strict=True):
        if (old := length_meant(old)) != (new := length_meant(new)):
            families = (LENGTHS, ANGLES, KJ_PER_MOL, _TIMES)
            if (sizes := next((f for f in families if old in f and new in f), None)) is None:
                return None
            factors.append((sizes[old] / sizes[new]) ** power)
    return math.prod(factors, start=1.0)


@dataclass(frozen=True)
class Energy:
    """The unit of a result's energies, and kT."""

    unit: str
    kt: float  # kT in that unit

    @classmethod
    def of(cls, temperature: float | None, unit: str | None, reduced: bool = False) -> "Energy":
        """Check the unit and work out kT. The temperature is in K, or kT/ε if ``reduced``."""
        if unit is None:
            unit = "kT" if temperature is None else "reduced" if reduced else "kJ/mol"
        if unit == "kT":
            return cls(unit, 1.0)
        if unit not in (*KJ_PER_MOL, "reduced") or (reduced and unit != "reduced"):
            choices = "" if reduced else f"{', '.join(KJ_PER_MOL)}, "
            raise DaskRDFError(f"energy_unit cannot be {unit!r} here; use {choices}reduced or kT")
        if temperature is None:
            raise DaskRDFError(f"energies in {unit} need a temperature; give one, or use kT")
        if unit == "reduced":
            return cls(REDUCED_ENERGY, temperature)
        return cls(unit, constants.gas_constant / 1000 * temperature / KJ_PER_MOL[unit])


def pressure_unit(length: str, energy: str, dimensions: int) -> tuple[str, float]:
    """Return the unit of a pressure, and the factor to it from energy / volume."""
    if dimensions == 3 and length in ANGSTROMS and energy in KJ_PER_MOL:
        joules = KJ_PER_MOL[energy] * 1000 / constants.Avogadro
        return "bar", joules / (ANGSTROMS[length] * constants.angstrom) ** 3 / constants.bar
    return f"{energy}/{length}^{dimensions}", 1.0
