"""What each atom adds to a profile: one, or its mass, its charge or its electrons."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import constants

from ...errors import LOG, DaskRDFError, listing, warn
from ...particles.topology.connectivity import Topology
from ...units import ANGSTROMS, REDUCED_LENGTH

_GRAMS_PER_CM3 = constants.atomic_mass * 1e3 / (constants.angstrom * 1e2) ** 3  # in 1 u/Å³
_OTHER_MASS = 0.03  # atoms that together weigh this share more than their elements are no atoms


class Units(NamedTuple):
    """The units of a quantity."""

    density: str
    factor: float  # from the amount in a unit of volume to that unit
    amount: str


def units_of(quantity: str, length: str, dimensions: int) -> Units:
    volume = length if dimensions == 1 else f"{length}^{dimensions}"
    if quantity == "mass" and dimensions == 3 and length in ANGSTROMS:
        return Units("g/cm^3", _GRAMS_PER_CM3 / ANGSTROMS[length] ** 3, "u")
    amount = {"mass": "u", "charge": "e"}.get(quantity, "1")
    if length == REDUCED_LENGTH:
        amount = {"u": "m", "e": "q"}.get(amount, amount)
    return Units(f"{amount}/{volume}", 1.0, amount)


def _ones(topology: Topology, used: np.ndarray) -> np.ndarray:
    return np.ones(topology.n_atoms)


def _masses(topology: Topology, used: np.ndarray) -> np.ndarray:
    masses, are_read = topology.atom_masses, topology.has_read_masses
    lacking = np.isnan(masses[used]) | (not masses[used].any())
    if not (are_read or topology.guessed is not None):  # the library's guess is 0 if it has none
        lacking |= masses[used] == 0
    if lacking.any():
        raise DaskRDFError(
            f"the mass of {_kinds(topology, used[lacking])} is not known; give a topology that "
            "has masses, such as a TPR, PSF or LAMMPS data file, or leave those atoms out"
        )
    if topology.checked and not are_read:
        _say_guessed(topology, used, "masses")
    return np.nan_to_num(masses).astype(float)


def _charges(topology: Topology, used: np.ndarray) -> np.ndarray:
    charges = getattr(topology.system.atoms, "charges", None)
    if charges is None or not np.isfinite(charges[used]).all() or not np.any(charges):
        raise DaskRDFError(
            "the atoms have no charges; give a topology that has them, such as a TPR, PSF or "
            "LAMMPS data file. The charges in a dump or an XYZ file are not read"
        )
    return np.round(np.nan_to_num(charges).astype(float), 6)  # float32 leaves molecules charged


def _electrons(topology: Topology, used: np.ndarray) -> np.ndarray:
    """Return each atom's atomic number less its charge. A site without mass has no nucleus."""
    from MDAnalysis.guesser.tables import SYMB2Z

    from ...particles.topology.elements import masses_of

    kinds, words = topology.kinds
    known = ("element",) if topology.guessed is None else ("element", "type")
    parts = (word.partition(" ") for word in words)
    symbols = np.array([name if kind in known else "" for kind, _, name in parts], object)
    numbers = SYMB2Z | {"D": 1}
    electrons = np.array([numbers.get(s.partition("_")[0].title(), np.nan) for s in symbols])[kinds]
    masses = topology.atom_masses
    if topology.has_read_masses or topology.guessed is not None:
        electrons[masses == 0] = 0
    if (lacking := np.isnan(electrons[used])).any():
        raise DaskRDFError(
            f"the element of {_kinds(topology, used[lacking])} is not known, and so neither are "
            "its electrons; give a topology that has elements, or leave those atoms out"
        )
    charges = getattr(topology.system.atoms, "charges", None)
    if topology.checked:
        if topology.guessed is not None:
            _say_guessed(topology, used, "elements")
        excess = masses[used].sum() / np.nansum(masses_of(symbols)[kinds[used]]) - 1
        if topology.has_read_masses and abs(excess) > _OTHER_MASS:
            warn(
                f"the chosen atoms weigh {excess:+.0%} against the standard masses of their "
                "elements. That is harmless for isotopes. If they are united atoms or beads, the "
                "profile lacks the electrons of the atoms that they stand for, and is too low"
            )
        LOG.info(
            "electrons are atomic numbers" + ("" if charges is None else " less partial charges")
        )
    return np.nan_to_num(electrons) - (0 if charges is None else np.nan_to_num(charges))


def _say_guessed(topology: Topology, used: np.ndarray, what: str) -> None:
    from ...particles.topology.elements import are_beads

    if topology.guessed is not None and are_beads(topology.universe, used):
        raise DaskRDFError(
            f"the particles seem to be coarse-grained beads, whose {what} cannot be guessed from "
            "their names; give a topology that has them"
        )
    LOG.warning(f"the profile uses {what} that were guessed, for {_kinds(topology, used)}")


def _kinds(topology: Topology, atoms: np.ndarray) -> str:
    kinds, words = topology.kinds
    return listing(np.array(list(words))[np.unique(kinds[atoms])])


# Each gives an amount for every atom, and raises an error if one that is used has none.
QUANTITIES: dict[str, Callable[[Topology, np.ndarray], np.ndarray]] = {
    "number": _ones,
    "mass": _masses,
    "charge": _charges,
    "electrons": _electrons,
}
