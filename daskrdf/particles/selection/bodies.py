"""Group the atoms of a species into bodies, from whose surfaces distances are measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from ...errors import DaskRDFError
from ...pairs.search import PairSearch
from ...pairs.teams import Teams
from ..topology.connectivity import Topology
from ..topology.dealing import Witnesses
from .species import Species


@dataclass(frozen=True, eq=False)
class Bodies:
    atoms: np.ndarray  # the atoms' indices, sorted by body
    body: np.ndarray  # the body of each of those atoms
    starts: np.ndarray  # the place of each body's first atom, and the end
    teams: Teams  # the teams of the bodies
    part: np.ndarray | None  # the part of each atom, in a breakdown
    _barred: dict[str, tuple[PairSearch, csr_array]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        species: Species,
        atoms: np.ndarray,
        topology: Topology,
        index: Mapping[str, np.ndarray],
        witnesses: Witnesses,
    ) -> "Bodies":
        kind = str(species.surface)
        units = np.zeros(atoms.size, int) if kind == "all" else topology.units(kind)[atoms]
        order = np.argsort(units, kind="stable")
        _, first, body = np.unique(units[order], return_index=True, return_inverse=True)
        atoms = atoms[order]
        part = _parts(species, atoms, topology, index) if species.parts else None
        return cls(atoms, body, np.append(first, atoms.size), witnesses.teams(atoms[first]), part)

    def barred(self, search: PairSearch, name: str) -> csr_array:
        """Return a (body, particle) mask of the particles that are excluded from any body atom."""
        known = self._barred.get(name)
        if known is None or known[0] is not search:
            ones, n = np.ones(self.atoms.size, bool), self.starts.size - 1
            others = search.excluded_by_group(name)
            groups = csr_array((ones, (self.body, search.groups[self.atoms])), (n, others.shape[0]))
            self._barred[name] = known = search, groups @ others
        return known[1]


def _parts(
    species: Species, atoms: np.ndarray, topology: Topology, index: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return the part of each atom. A part with no selection takes the atoms in no other."""
    part, names = np.full(topology.n_atoms, -1, np.int32), list(species.parts)
    in_species = np.isin(np.arange(topology.n_atoms), atoms)
    for k, selection in enumerate(species.parts.values()):
        members = (
            np.flatnonzero(part < 0) if selection is None else selection.atoms(topology, index)
        )
        members = members[in_species[members]]
        if (taken := part[members].max(initial=-1)) >= 0:
            raise DaskRDFError(
                f"the parts {names[taken]} and {names[k]} share atoms, so they would not sum to "
                "the whole; narrow one"
            )
        part[members] = k
    if (part[atoms] < 0).any():
        raise DaskRDFError(
            f"{species.words!r} has gained atoms that are in no part of its breakdown; give the "
            "parts as selections"
        )
    return part[atoms]
