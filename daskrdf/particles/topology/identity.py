"""Check atoms' names, masses and positions against the elements that they are taken for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import listing, warn
from ..selection.species import Species
from .connectivity import Topology

_SAME_SITE = 0.6  # Å; no bond is as short
_MOSTLY = 0.8  # the share of the atoms of these names that must lie in pairs
_MOST_LOOKED_AT = 20_000  # the number of atoms that are checked


class SpeciesIdentity(NamedTuple):
    """The masses of one species' atoms, and whether its element was guessed."""

    masses: np.ndarray  # the distinct masses that were read, and not guessed
    guessed: bool  # whether its label is an element that was guessed from the atoms' names


def identity_of(
    topology: Topology, species: Mapping[str, Species], index: Mapping[str, np.ndarray], name: str
) -> SpeciesIdentity:
    definition, atoms = species[name], topology.system.atoms
    guessed = definition.label == ("type", name) and topology.guessed is not None
    if definition.centres or not topology.has_read_masses:
        return SpeciesIdentity(np.empty(0), guessed)
    return SpeciesIdentity(
        np.unique(atoms.masses[definition.atoms(topology, index)].round(3)), guessed
    )


def check_shared_sites(topology: Topology) -> None:
    """Warn if one guessed element holds both a core and its shell, or an atom and its own site."""
    if topology.guessed is None or not hasattr(topology.universe, "trajectory"):
        return
    atoms, labels = topology.universe.atoms[:_MOST_LOOKED_AT], topology.guessed[:_MOST_LOOKED_AT]
    names, positions = atoms.names, atoms.positions
    if len(set(names)) == len(set(labels)) or not np.isfinite(positions).all():
        return
    from scipy.spatial import KDTree

    distances, nearest = KDTree(positions).query(positions, 2, distance_upper_bound=_SAME_SITE)
    atom, other = nearest[np.isfinite(distances[:, 1])].T
    doubled = (labels[atom] == labels[other]) & (names[atom] != names[other])
    pairs = np.concatenate([atom[doubled], other[doubled]])
    for label in dict.fromkeys(labels[pairs]):
        paired = np.unique(pairs[labels[pairs] == label])
        shared = sorted(set(names[paired]))
        if (
            paired.size > _MOSTLY * np.isin(names, shared).sum()
            and np.ptp(positions[paired]) > _SAME_SITE
        ):
            warn(
                f"the atoms named {listing(shared)} lie in pairs, as cores and shells or virtual "
                f"sites do, yet all count as {label}, so each counts twice; choose one name with "
                "species (--species)"
            )
