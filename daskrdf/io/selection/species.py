"""From selections to atom indices, pair labels and exclusion groups."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations_with_replacement, product

import numpy as np
from MDAnalysis import AtomGroup, Universe
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import DaskRDFError, one_line, warn

Selection = str | AtomGroup


def select_species(
    universe: Universe, species: Mapping[str, Selection] | None
) -> dict[str, tuple[np.ndarray, str]]:
    """The atoms of each species, and words that say how they were chosen."""
    if species is None:
        return _default_species(universe.atoms)
    if not isinstance(species, Mapping) or not species:
        raise DaskRDFError("species must map names to selections, as in {'O': 'name OW'}")
    return {str(name): _select(universe, str(name), value) for name, value in species.items()}


def choose_pairs(names: Sequence[str], labels: Iterable[str] | None) -> list[tuple[str, str]]:
    """Resolve labels such as ``O-H``. Names may hold hyphens, so labels are matched, not split."""
    if labels is None:
        labels = [pair_label(*pair) for pair in combinations_with_replacement(names, 2)]
    pairs = []
    for label in dict.fromkeys([labels] if isinstance(labels, str) else labels):
        matches = [pair for pair in product(names, repeat=2) if pair_label(*pair) == label]
        if not matches:
            raise DaskRDFError(
                f"there is no pair {label!r}; join two of the species {listing(names)} with '-'"
            )
        if len(matches) > 1:
            raise DaskRDFError(f"the pair {label!r} can be read in two ways; rename a species")
        pairs.append(matches[0])
    if not pairs:
        raise DaskRDFError("the list of pairs is empty; name at least one, or leave it out for all")
    return pairs


def pair_label(a: str, b: str) -> str:
    return f"{a}-{b}"


def exclusion_groups(universe: Universe, exclude: str | None) -> np.ndarray:
    """A number for each atom, equal among atoms whose pairs are left out."""
    if exclude is None:
        groups = np.arange(len(universe.atoms))
    elif exclude == "molecule":
        groups = molecules(universe)
    elif exclude == "residue":
        groups = universe.atoms.resindices
    else:
        raise DaskRDFError(f"exclude cannot be {exclude!r}; use 'molecule' or 'residue'")
    return np.unique(groups, return_inverse=True)[1].astype(np.int32)


def molecules(universe: Universe) -> np.ndarray:
    """Each atom's molecule: as the topology numbers them, else by bonds, else by residues."""
    atoms = universe.atoms
    if hasattr(atoms, "molnums"):
        return atoms.molnums
    if hasattr(universe, "bonds") and len(universe.bonds):
        i, j = universe.bonds.indices.T
        bonded = coo_array((np.ones(i.size), (i, j)), shape=(len(atoms), len(atoms)))
        return connected_components(bonded, directed=False)[1]
    if len(universe.residues) == 1:
        raise DaskRDFError(
            "the topology has no molecules, bonds or residues to tell molecules by; "
            "give one that has (such as a TPR, PSF or LAMMPS data file)"
        )
    warn("the topology has no molecules or bonds, so each residue is taken as one molecule")
    return atoms.resindices


def listing(values: Iterable[object], most: int = 20) -> str:
    distinct = list(dict.fromkeys(str(value) for value in values))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def _select(universe: Universe, name: str, selection: Selection) -> tuple[np.ndarray, str]:
    if not name.strip():
        raise DaskRDFError("a species has no name; give it one, as in O=name OW")
    if isinstance(selection, AtomGroup):
        if selection.universe is not universe:
            raise DaskRDFError(f"species {name!r} is from another Universe; select it from this one")
        atoms, words = selection, f"{len(selection)} given atoms"
    else:
        try:
            atoms, words = universe.select_atoms(selection), selection
        except Exception as error:
            raise DaskRDFError(
                f"species {name!r}: cannot select {selection!r} ({one_line(error)}); "
                f"use MDAnalysis's selection language on {_inventory(universe.atoms)}"
            ) from error
    if not len(atoms):
        raise DaskRDFError(
            f"species {name!r}: {words!r} selects no atom; choose from {_inventory(universe.atoms)}"
        )
    return np.unique(atoms.ix).astype(np.int64), words


def _default_species(atoms: AtomGroup) -> dict[str, tuple[np.ndarray, str]]:
    """Each atom goes by its element; one without (a virtual site, say) by its type or name."""
    species: dict[str, tuple[np.ndarray, str]] = {}
    left = np.ones(len(atoms), bool)
    for keyword in ("element", "type", "name"):
        labels = np.asarray(getattr(atoms, keyword + "s", np.full(len(atoms), ""))).astype(str)
        distinct = [label for label in dict.fromkeys(labels[left].tolist()) if label]
        if all(label.isdecimal() for label in distinct):
            distinct.sort(key=int)
        for label in distinct:
            members = left & (labels == label)
            name = f"{keyword} {label}" if label in species else label
            species[name] = (np.flatnonzero(members), f"{keyword} {label}")
            left &= ~members
    if left.any():
        species["other" if species else "all"] = (np.flatnonzero(left), "atoms with no label")
    return species


def _inventory(atoms: AtomGroup) -> str:
    kinds = [kind for kind in ("names", "types", "resnames") if hasattr(atoms, kind)]
    found = [f"{kind} {listing(getattr(atoms, kind))}" for kind in kinds]
    return "; ".join(found) or f"index 0 to {len(atoms) - 1}"
