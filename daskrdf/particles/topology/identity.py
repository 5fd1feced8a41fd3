"""Where the names, the masses and the places of atoms contradict what they are taken for."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...errors import listing, warn
from ..selection.species import Species
from .connectivity import Topology

_SAME_SITE = 0.6  # Å; no bond is as short
_MOST_LOOKED_AT = 20_000  # atoms


class Nature(NamedTuple):
    """What a topology says of the atoms of one species."""

    masses: np.ndarray  # the distinct ones that were read, and not guessed
    guessed: bool  # its label is an element that was guessed from the atoms' names


def nature_of(
    topology: Topology, species: Mapping[str, Species], index: Mapping[str, np.ndarray], name: str
) -> Nature:
    one, atoms = species[name], topology.system.atoms
    guessed = one.label == ("type", name) and topology.guessed is not None
    if one.centres or not topology.has_read_masses:
        return Nature(np.empty(0), guessed)
    return Nature(np.unique(atoms.masses[one.atoms(topology, index)].round(3)), guessed)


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
    one, other = nearest[np.isfinite(distances[:, 1])].T
    doubled = (labels[one] == labels[other]) & (names[one] != names[other])
    pairs = np.concatenate([one[doubled], other[doubled]])
    for label in dict.fromkeys(labels[pairs]):
        own = np.unique(pairs[labels[pairs] == label])
        shared = sorted(set(names[own]))
        if own.size > 0.8 * np.isin(names, shared).sum() and np.ptp(positions[own]) > _SAME_SITE:
            warn(
                f"the atoms named {listing(shared)} lie in pairs, as cores and shells or virtual "
                f"sites do, yet all count as {label}, so each counts twice; choose one name with "
                "species (--species)"
            )
