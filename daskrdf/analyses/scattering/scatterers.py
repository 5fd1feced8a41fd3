"""Look up how strongly a species scatters neutrons or X-rays, in the tables of `periodictable`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import periodictable

from ...errors import DaskRDFError, warn

PROBES = ("neutron", "xray")
LARGEST_XRAY_Q = 24 * math.pi  # in 1/Å: where the form factors of Waasmaier and Kirfel end
# Li, 7Li, 7-Li, Li-7 or Li[7], and perhaps a charge, as in Na+ and O2-.
_ATOM = re.compile(r"(?:(\d{1,3})-?)?([A-Z][a-z]?)(?:-(\d{1,3})|\[(\d{1,3})\])?(?:(\d?)([+-]))?")
_ROUNDING = 1.5e-3  # typed shares may miss a sum of 1 by this much, as three of 0.333 do


@dataclass(frozen=True)
class Scatterer:
    """Atoms that share the sites of a species at random, so that their amplitudes are averaged."""

    species: str
    parts: tuple[tuple[str | float, float], ...]  # an atom or a plain amplitude, and its share

    @classmethod
    def of(cls, species: str, given: Any) -> "Scatterer":
        parts = tuple(given.items()) if isinstance(given, Mapping) else ((given, 1.0),)
        shares = [share for _, share in parts]
        if not all(_is_number(s) and s >= 0 for s in shares) or abs(sum(shares) - 1) > _ROUNDING:
            raise DaskRDFError(
                f"the shares in the mixture for {species!r} are {shares}; give numbers from 0 to 1 "
                "that add up to 1"
            )
        named = (
            (float(atom) if _is_number(atom) else str(atom), s / sum(shares)) for atom, s in parts
        )
        return cls(species, tuple(named))

    @property
    def words(self) -> str:
        if len(self.parts) == 1:
            return str(self.parts[0][0])
        return " + ".join(f"{share:.4g} {atom}" for atom, share in self.parts)

    def amplitude(self, probe: str, q: np.ndarray | None, size: int) -> np.ndarray:
        """Return the scattering length in fm, or the X-ray form factor in electrons.

        ``q`` is in 1/Å, or None if the lengths have no known unit.
        """
        total = np.zeros(size)
        for atom, share in self.parts:
            if probe == "neutron":
                total += share * (self._length(atom) if isinstance(atom, str) else atom)
            else:
                total += share * self._form_factor(atom, q)
        return total

    def _length(self, words: str) -> float:
        """Return an atom's coherent neutron scattering length, in fm."""
        neutron = self._atom(words)[0].neutron
        if neutron.b_c is None:
            raise self._error(f"no neutron scattering length of {words} is known", "a number in fm")
        if neutron.is_energy_dependent:
            warn(
                f"the scattering length of {words} depends on the wavelength, and {neutron.b_c:g} "
                f"fm is taken for {self.species!r}; for another wavelength, give its length in "
                "elements (--elements)"
            )
        return float(neutron.b_c)

    def _form_factor(self, given: str | float, q: np.ndarray | None) -> np.ndarray | float:
        if not isinstance(given, str):
            if given <= 0:
                raise self._error(f"X-rays have no amplitude of {given:g}", "a number of electrons")
            return given
        atom, charge = self._atom(given)
        if q is None:
            raise self._error("form factors need lengths in Å or nm", "a number of electrons")
        element = periodictable.elements[atom.number]
        try:
            return (element.ion[charge] if charge else element).xray.f0(q)
        except (KeyError, ValueError) as error:
            raise self._error(f"no form factor of {given} is known", "the neutral atom") from error

    def _atom(self, words: str) -> tuple[Any, int]:
        """Return the element or isotope that ``words`` name, and its charge."""
        if match := _ATOM.fullmatch(words.strip()):
            mass = match[1] or match[3] or match[4]
            charge = int(match[6] + (match[5] or "1")) if match[6] else 0
            isotope = f"{mass}-{match[2]}" if mass else match[2]
            try:
                return periodictable.elements.isotope(isotope), charge
            except ValueError:
                pass
        raise self._error(
            f"{words!r} is no element or isotope",
            "a symbol such as O, D, 7Li or Na+, a number, or None to leave it out",
        )

    def _error(self, cause: str, what: str) -> DaskRDFError:
        return DaskRDFError(f"{cause}; give {self.species!r} {what}, in elements (--elements)")


def mass_of(symbol: str) -> float | None:
    """Return the atomic mass of an element, or None if the symbol names none."""
    try:
        return float(periodictable.elements.symbol(symbol).mass)
    except ValueError:
        return None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
