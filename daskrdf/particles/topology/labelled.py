"""Use a frame's own labels as a topology, so that MDAnalysis is needed only for what they lack."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ...trajectories.frame import Labels

if TYPE_CHECKING:
    from MDAnalysis import Universe

System: TypeAlias = "Universe | Labelled"


class Labelled:
    """A light stand-in for a Universe, which holds its arrays under the same names."""

    def __init__(self, labels: Labels, n_atoms: int) -> None:
        self._labels = labels
        residue, self._resids = _residues(labels.get("resids"), n_atoms)
        self.residues, self.dimensions = range(self._resids.size), None
        self.atoms = SimpleNamespace(
            **labels,
            ix=np.arange(n_atoms),
            resindices=residue,
            segindices=np.zeros(n_atoms, int),
            positions=np.zeros((n_atoms, 3), np.float32),
        )
        if "masses" in labels:
            self.atoms.masses = labels["masses"].astype(float)
        if "bonds" in labels:
            self.bonds = SimpleNamespace(indices=labels["bonds"])

    @property
    def is_atomic(self) -> bool:
        """Whether all atoms are free, with no label that joins them into molecules."""
        return self._labels.keys().isdisjoint(("bonds", "resids", "resnames", "molnums"))

    def as_universe(self) -> "Universe":
        from MDAnalysis import Universe

        atoms, resids = self.atoms, self._resids
        places = (atoms.resindices, np.zeros(resids.size, int))
        universe = Universe.empty(atoms.ix.size, resids.size, 1, 1, *places, trajectory=True)
        for name, values in self._labels.items():
            if name == "bonds":
                universe.add_TopologyAttr(name, list(map(tuple, values.tolist())))
            else:
                universe.add_TopologyAttr(name, resids if name == "resids" else values)
        if "resids" in self._labels:
            universe.add_TopologyAttr("resnums", resids)
        universe.add_TopologyAttr("segids", ["SYSTEM"] * len(universe.segments))
        universe.atoms.positions, universe.dimensions = atoms.positions, self.dimensions
        return universe


def numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's index among the distinct labels, and those in order of appearance."""
    if labels.dtype.kind != "U" or labels.itemsize not in (4, 8):
        return pd.factorize(labels.astype(object))
    places, distinct = pd.factorize(labels.view(f"i{labels.itemsize}"))  # ten times as fast
    return places, distinct.view(labels.dtype)


def _residues(resids: np.ndarray | None, n_atoms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each atom's residue, counted from 0, and each residue's id."""
    if resids is None:
        return np.zeros(n_atoms, int), np.ones(min(n_atoms, 1), int)
    distinct, residue, sizes = np.unique(resids, return_inverse=True, return_counts=True)
    # Atoms in no molecule have LAMMPS's mol 0 or HOOMD's body −1. But some programs count from 0.
    like_another = (sizes[distinct == 0] == sizes[distinct > 0][:, None]).any()
    free = (resids == -1) | (
        (resids == 0) & ~like_another & (distinct > 0).any() & (distinct >= 0).all()
    )
    if distinct.size > 1 and free.any():
        codes = np.where(free, distinct.size + np.arange(n_atoms), residue)
        _, first, residue = np.unique(codes, return_index=True, return_inverse=True)
        distinct = resids[first]
    return residue, distinct
