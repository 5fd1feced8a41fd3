"""Elements from atom names, for files that have nothing else.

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

_NOT_SIMULATED = ("PO", "AT", "FR", "PA")  # and common as names
_SYMBOLS = {symbol.upper() for symbol, z in tables.SYMB2Z.items() if z <= 98} - set(_NOT_SIMULATED)
_ALWAYS = ("CL", "BR", "SI", "SE")
# For a name such as CA, NE or HG, the longest bond that its first letter can have, in Å. No metal
# or noble gas has a neighbour so close.
_LONGEST_BOND = dict.fromkeys("HCNOFP", 1.57) | {"P": 1.7, "S": 1.87}
_IONS = tables.atomelements | {"RUB": "RB", "BAR": "BA", "QC": "CS"}  # force fields' own names
_MASSES = {symbol.upper(): mass for symbol, mass in tables.masses.items()} | {"D": 2.014}
_SITE = re.compile(r"DUMMY|M[A-Z]*|EP[A-Z]*|LP[A-Z]*|D[A-Z]*|X[A-Z]*")  # virtual, with no mass
_LONGEST_OF_ALL = 2.6  # Å: of common bonds. Martini's beads are 2.7 Å apart or more
_SAMPLE = 9  # atoms of a kind whose neighbours are looked at


def guess_elements(universe: Universe) -> tuple[np.ndarray, np.ndarray]:
    """For each atom, its label, and the one that MDAnalysis would guess."""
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
        own = letters if letters.upper() == symbol != their and len(symbol) > 1 else symbol
        ours.append(spelling.setdefault(symbol, own))
    labels, residues = np.array(ours, object), resnames[first]
    for k in unsure:
        if (residues[np.array(ours) == ours[k]] != residues[k]).any():
            labels[k] = f"{ours[k]}_{residues[k]}"
    return labels[kind], np.array(theirs, object)[kind]


def masses_of(symbols: np.ndarray) -> np.ndarray:
    """0 for a virtual site, and NaN for what is not known."""
    kind, distinct = pd.factorize(np.asarray(symbols, object))
    return np.array([_mass(str(symbol).upper().partition("_")[0]) for symbol in distinct], float)[
        kind
    ]


def lack_masses(symbols: np.ndarray) -> np.ndarray:
    """Whether MDAnalysis knows no mass for each of its own guesses, such as SI, AL and LI."""
    return ~pd.Index(symbols).isin(list(tables.masses))


def _mass(symbol: str) -> float:
    if symbol in _SYMBOLS or symbol == "D":
        return _MASSES.get(symbol, np.nan)
    return 0.0 if _SITE.fullmatch(symbol) or not symbol else np.nan


def _plain(name: str, letters: str, alone: bool, polymer: bool) -> str | None:
    """The symbol, or else the letters; None where a neighbour must decide."""
    one, two = letters[:1], letters[:2]
    if polymer and two != "SE":
        return one if one in _SYMBOLS else "DUMMY" if one == "M" else letters
    if _IONS.get(name, "DUMMY") not in ("DUMMY", "C"):
        return _IONS[name] if alone or one not in _LONGEST_BOND or two in _ALWAYS else None
    if len(two) < 2 or two not in _SYMBOLS:
        return one if one in _SYMBOLS else letters
    if two in _ALWAYS[:2] or (
        (letters in _ALWAYS or one not in _LONGEST_BOND) and not (alone and letters != two)
    ):
        return two
    return letters if alone else None


def are_beads(universe: Universe, atoms: np.ndarray) -> bool:
    """Whether some particles that share their residues with others have no neighbour in a bond."""
    sizes = np.bincount(universe.atoms.resindices)[universe.atoms.resindices[atoms]]
    shared = atoms[sizes > 1]
    if not shared.size or not hasattr(universe, "trajectory"):
        return False
    return not _is_bonded(universe, shared[:: max(shared.size // _SAMPLE, 1)], _LONGEST_OF_ALL)


def _is_bonded(universe: Universe, atoms: np.ndarray, longest: float) -> bool:
    """Whether most of some atoms have a neighbour that close in their residue."""
    if not hasattr(universe, "trajectory"):
        return False
    close = []
    for atom in universe.atoms[atoms[:_SAMPLE]]:
        mates = atom.residue.atoms.positions
        distances = distance_array(atom.position, mates, universe.dimensions)[0]
        close.append(((distances > 0.7) & (distances < longest)).any())  # closer is a core's shell
    return bool(np.mean(close) > 0.5)
