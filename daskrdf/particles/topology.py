"""What a topology says about molecules, bonds and masses."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from MDAnalysis import Universe
from MDAnalysis.guesser.tables import masses as element_masses
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components

from ..errors import DaskRDFError, warn


def universe_of(labels: Mapping[str, np.ndarray], n_atoms: int) -> Universe:
    """A topology from the labels that a frame gives its atoms."""
    resids, residue = np.unique(labels.get("resids", np.ones(n_atoms, int)), return_inverse=True)
    segments = np.zeros(resids.size, int)
    universe = Universe.empty(n_atoms, resids.size, 1, 1, residue, segments, trajectory=True)
    for name, values in labels.items():
        universe.add_TopologyAttr(name, resids if name == "resids" else values)
    return universe


class Topology:
    """Derives each thing once. Only a ``checked`` one warns, so that tasks do not repeat it."""

    def __init__(self, universe: Universe, checked: bool) -> None:
        self.universe, self.checked = universe, checked
        self.n_atoms = len(universe.atoms)

    @cached_property
    def bonds(self) -> csr_array:
        """Symmetric; empty if the topology has none."""
        pairs = self.universe.bonds.indices if hasattr(self.universe, "bonds") else []
        i, j = np.asarray(pairs, np.int64).reshape(-1, 2).T
        one_way = csr_array((np.ones(i.size, bool), (i, j)), shape=(self.n_atoms,) * 2)
        return one_way + one_way.T

    def units(self, kind: str) -> np.ndarray:
        """The number of each atom's ``kind``, "residue" or "molecule", counted from 0."""
        return self.universe.atoms.resindices if kind == "residue" else self._molecules

    def within_bonds(self, n_bonds: int) -> csr_array:
        """The pairs of different atoms that at most ``n_bonds`` bonds connect."""
        if not self.bonds.nnz:
            raise DaskRDFError(
                "the topology has no bonds to count; give one that has (such as a TPR, PSF or "
                "LAMMPS data file), or exclude by residue"
            )
        itself = eye_array(self.n_atoms, dtype=bool, format="csr")
        reach = itself
        for _ in range(n_bonds):
            reach = reach + reach @ self.bonds
        return csr_array(reach > itself)

    @cached_property
    def masses(self) -> np.ndarray:
        atoms = self.universe.atoms
        masses = np.zeros(self.n_atoms)
        if hasattr(atoms, "masses"):
            masses = np.nan_to_num(atoms.masses)
        elif hasattr(atoms, "elements"):
            by_symbol = {symbol.upper(): mass for symbol, mass in element_masses.items()}
            masses = np.array([by_symbol.get(element.upper(), 0.0) for element in atoms.elements])
        if not masses.any() and self.checked:
            warn("the topology has no masses, so centres of mass are geometric centres")
        return masses

    @cached_property
    def _molecules(self) -> np.ndarray:
        """As the topology numbers them, else by bonds, else by residues."""
        if hasattr(self.universe.atoms, "molnums"):
            return np.unique(self.universe.atoms.molnums, return_inverse=True)[1]
        if self.bonds.nnz:
            return connected_components(self.bonds, directed=False)[1]
        if self.checked:
            if len(self.universe.residues) == 1:
                raise DaskRDFError(
                    "the topology has no molecules, bonds or residues to tell molecules by; "
                    "give one that has (such as a TPR, PSF or LAMMPS data file)"
                )
            warn("the topology has no bonds, so each residue (LAMMPS's mol) is one molecule")
        return self.universe.atoms.resindices
