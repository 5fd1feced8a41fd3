"""Deal molecules to teams. Only alike molecules, each taken whole, are witnesses to an error.

Their disagreement stands for noise. Molecules of different kinds, or the residues of a protein,
would disagree however long the run.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...pairs.teams import Teams
from .connectivity import Topology
from .labelled import Labelled

_LEAST_SHARE = 0.25  # the share of the molecules that makes a kind common, and of atoms, a network


@dataclass(frozen=True, eq=False)
class Witnesses:
    """The molecule of each atom. Whole molecules are dealt into teams to estimate the errors."""

    ids: np.ndarray  # a number that stays with each atom while others come and go
    molecule: np.ndarray  # the id of its molecule's first atom; `ids` itself, if all atoms are free
    size: np.ndarray  # the number of atoms in its molecule

    @classmethod
    def of(cls, topology: Topology) -> "Witnesses":
        system = topology.system
        ids = system.atoms.ix if topology.ids is None else topology.ids
        if isinstance(system, Labelled) and system.is_atomic:  # such atoms may change in each frame
            return cls(ids, ids, np.ones(ids.size, int))
        _, first, unit, size = np.unique(_molecules(topology), True, True, True)
        return cls(ids, ids[first][unit], size[unit])

    def teams(self, atoms: np.ndarray) -> Teams:
        """Return the teams of the particles that lie in the molecules of ``atoms``.

        The commonest kind of molecule is dealt. With no common kind, as among polydisperse chains,
        the particles are dealt singly.
        """
        if self.molecule is self.ids:
            return Teams.dealt(self.ids[atoms])
        names, first, unit, held = np.unique(self.molecule[atoms], True, True, True)
        kinds = self.size[atoms[first]] * (atoms.size + 1) + held
        distinct, copies = np.unique(kinds, return_counts=True)
        if not atoms.size or copies.max() < _LEAST_SHARE * names.size:
            return Teams.dealt(self.ids[atoms])
        alike = kinds == distinct[copies.argmax()]
        team, followed = np.zeros(names.size, np.int32), np.zeros(names.size, bool)
        team[alike], n_dealt, followed[alike] = Teams.dealt(names[alike])
        return Teams(team[unit], n_dealt, followed[unit])


def _molecules(topology: Topology) -> np.ndarray:
    """Number the molecules that bonds, residues, the topology and biopolymer chains define.

    A network that is a large part of the system, or a file's one residue, falls apart into atoms.
    """
    system, atoms, n = topology.system, topology.system.atoms, topology.n_atoms
    unit = atoms.resindices.astype(np.int64)
    chain = np.zeros(n, bool)
    if hasattr(atoms, "resnames"):
        universe = system.as_universe() if isinstance(system, Labelled) else system
        chain[universe.select_atoms("protein or nucleic").ix] = True
    if hasattr(atoms, "molnums"):
        unit = np.unique(atoms.molnums, return_inverse=True)[1]
    elif (bonds := topology.bonds).nnz and len(system.residues) == 1:
        unit = connected_components(bonds, directed=False)[1]
    else:
        unit[chain] = n + atoms.segindices[chain]
        if bonds.nnz:
            i, j = bonds.nonzero()
            links = csr_array((np.ones(i.size, bool), (unit[i], unit[j])), (unit.max() + 1,) * 2)
            unit = connected_components(links, directed=False)[1][unit]
    size = np.bincount(unit)
    network = (size > _LEAST_SHARE * n) & (np.bincount(size)[size] == 1)
    network[unit[chain]] = False
    return np.where(network[unit], size.size + np.arange(n), unit)
