"""Guess elements from atom names, for files that have nothing else.

CA is a carbon in a protein and calcium by itself. So a name is read with its residue and its
nearest neighbour, and what stays unclear gets a label of its own.
"""

import re

import numpy as np
import pandas as pd
from MDAnalysis import Universe
from MDAnalysis.guesser import tables
from MDAnalysis.guesser.default_guesser import DefaultGuesser
from MDAnalysis.lib.distances import distance_array

# Elements that are rarely simulated, but common as atom names.
_NOT_SIMULATED = ("PO", "AT", "FR", "PA")
_SYMBOLS = {symbol.upper() for symbol, z in tables.SYMB2Z.items() if z <= 98} - set(_NOT_SIMULATED)
_ALWAYS = ("CL", "BR", "SI", "SE")  # names that are read as these elements even inside a molecule
# For a name such as CA, NE or HG, the longest bond that its first letter can have, in Å. No metal
# or noble gas has a neighbour so close.
_LONGEST_BOND = dict.fromkeys("HCNOFP", 1.57) | {"P": 1.7, "S": 1.87}
_IONS = tables.atomelements | {"RUB": "RB", "BAR": "BA", "QC": "CS"}  # force fields' own names
_MASSES = {symbol.upper(): mass for symbol, mass in tables.masses.items()} | {"D": 2.014}
# Names of massless virtual sites.
_SITE = re.compile(r"DUMMY|M[A-Z]*|EP[A-Z]*|LP[A-Z]*|D[A-Z]*|X[A-Z]*")
_LONGEST_OF_ALL = 2.6  # the longest common bond, in Å; Martini's beads are 2.7 Å apart or more
_SHORTEST_BOND = 0.7  # Å; a closer particle is the shell of a polarisable core
_SAMPLE = 9  # atoms of a kind whose neighbours are looked at


def guess_elements(universe: Universe) -> tuple[np.ndarray, np.ndarray]:
    """Return our label for each atom, and the one that MDAnalysis would guess."""
    atoms = universe.atoms
    named = hasattr(atoms, "resnames")
    resnames = atoms.resnames if named else np.full(len(atoms), "", object)
    alone = np.bincount(atoms.resindices)[atoms.resindices] == 1
    polymer = np.zeros(len(atoms), bool)
    polymer[atoms.select_atoms("protein or nucleic").ix if named else []] = True
    codes = (pd.factorize(atoms.names)[0] * len(atoms) + pd.factorize(resnames)[0]) * 2 + alone
    _, first, kind = np.unique(codes, return_index=True, return_inverse=True)
    theirs = [DefaultGuesser(None).guess_atom_element(name) for name in atoms.names[first]]

    ours, unsure = [], []
    spelling: dict[str, str] = {}
    for k, (atom, their) in enumerate(zip(first, theirs, strict=True)):
        name = str(atoms[atom].name)
        letters = "".join(re.findall("[A-Za-z]+", name)[:1]) or name
        symbol = _plain(name.upper(), letters.upper(), alone[atom], polymer[atom])
        if symbol is None:
            bonded = _is_bonded(
                universe, np.flatnonzero(kind == k), _LONGEST_BOND[letters[0].upper()]
            )
            symbol = letters[0].upper() if bonded else _IONS.get(name.upper(), letters.upper())
            unsure += [] if bonded else [k]
        if their in ("DUMMY", letters[:1].upper()) and not {symbol, their} & _SYMBOLS:
            symbol = their  # no element either way
        spelled = letters if letters.upper() == symbol != their and len(symbol) > 1 else symbol
        ours.append(spelling.setdefault(symbol, spelled))
    labels, residues = np.array(ours, object), resnames[first]
    for k in unsure:
        if (residues[np.array(ours) == ours[k]] != residues[k]).any():
            labels[k] = f"{ours[k]}_{residues[k]}"
    return labels[kind], np.array(theirs, object)[kind]


def masses_of(symbols: np.ndarray) -> np.ndarray:
    """Return the mass of each symbol: 0 for a virtual site, and NaN if it is not known."""
    kind, distinct = pd.factorize(np.asarray(symbols, object))
    return np.array([_mass(str(symbol).upper().partition("_")[0]) for symbol in distinct], float)[
        kind
    ]


def lack_masses(symbols: np.ndarray) -> np.ndarray:
    """Mark the guesses of MDAnalysis for which it knows no mass, such as SI, AL and LI."""
    return ~pd.Index(symbols).isin(list(tables.masses))


def _mass(symbol: str) -> float:
    if symbol in _SYMBOLS or symbol == "D":
        return _MASSES.get(symbol, np.nan)
    return 0.0 if _SITE.fullmatch(symbol) or not symbol else np.nan


def _plain(name: str, letters: str, alone: bool, polymer: bool) -> str | None:
    """Return the element's symbol, or else the letters. Return None if a neighbour must decide."""
    first, first_two = letters[:1], letters[:2]
    if polymer and first_two != "SE":
        return first if first in _SYMBOLS else "DUMMY" if first == "M" else letters
    if _IONS.get(name, "DUMMY") not in ("DUMMY", "C"):
        return _IONS[name] if alone or first not in _LONGEST_BOND or first_two in _ALWAYS else None
    if len(first_two) < 2 or first_two not in _SYMBOLS:
        return first if first in _SYMBOLS else letters
    if first_two in _ALWAYS[:2] or (
        (letters in _ALWAYS or first not in _LONGEST_BOND) and not (alone and letters != first_two)
    ):
        return first_two
    return letters if alone else None


def are_beads(universe: Universe, atoms: np.ndarray) -> bool:
    """Return whether particles look like coarse-grained beads, too far apart to be bonded.

    Only particles that share their residue with others are judged.
    """
    sizes = np.bincount(universe.atoms.resindices)[universe.atoms.resindices[atoms]]
    shared = atoms[sizes > 1]
    if not shared.size or not hasattr(universe, "trajectory"):
        return False
    return not _is_bonded(universe, shared[:: max(shared.size // _SAMPLE, 1)], _LONGEST_OF_ALL)


def _is_bonded(universe: Universe, atoms: np.ndarray, longest: float) -> bool:
    """Return whether most of a few ``atoms`` are within ``longest`` of another in their residue."""
    if not hasattr(universe, "trajectory"):
        return False
    close = []
    for atom in universe.atoms[atoms[:_SAMPLE]]:
        mates = atom.residue.atoms.positions
        distances = distance_array(atom.position, mates, universe.dimensions)[0]
        close.append(((distances > _SHORTEST_BOND) & (distances < longest)).any())
    return bool(np.mean(close) > 0.5)
