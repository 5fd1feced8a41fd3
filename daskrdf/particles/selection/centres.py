"""Compute centres of mass of residues or molecules that the periodic boundary may have split."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ...trajectories.frame import minimum_image
from ..topology.connectivity import Topology
from ..topology.whole import spanning_tree


@dataclass(frozen=True, eq=False)
class Centres:
    """Computes the centres of mass of residues or molecules, across the periodic boundary.

    Each is a tree of short steps from one root atom. The steps follow bonds where there are any. A
    step's minimum image is its true one, however long the molecule is. The centre is the root plus
    each step times the share of the mass that lies beyond it.
    """

    roots: np.ndarray
    parents: np.ndarray
    children: np.ndarray
    shares: csr_array  # (unit, step): the share of the mass beyond the step
    members: list[bytes]  # each unit's atom indices; equal where two species share a particle

    @classmethod
    def of(cls, topology: Topology, kind: str, atoms: np.ndarray) -> "Centres":
        """Build the centre of the given atoms in each unit. Other atoms only help make it whole."""
        units = topology.units(kind)
        every = np.flatnonzero(np.isin(units, units[atoms]))
        every = every[np.argsort(units[every], kind="stable")]
        _, first, unit = np.unique(units[every], return_index=True, return_inverse=True)
        n, chosen = every.size, np.isin(every, atoms)

        order, parent = spanning_tree(unit, topology.bonds[every][:, every])
        mass = topology.masses(atoms)[every] * chosen
        massless = np.bincount(unit, mass, first.size)[unit] <= 0
        mass = np.where(massless, chosen, mass)
        beyond = np.append(mass / np.bincount(unit, mass, first.size)[unit], 0).tolist()
        for node, above in zip(order[:0:-1].tolist(), parent[order[:0:-1]].tolist(), strict=True):
            beyond[above] += beyond[node]

        steps = np.flatnonzero(parent[:n] != n)
        entries = (np.array(beyond)[steps], (unit[steps], np.arange(steps.size)))
        members = np.split(every[chosen], np.searchsorted(unit[chosen], np.arange(1, first.size)))
        return cls(
            every[first],
            every[parent[steps]],
            every[steps],
            csr_array(entries, (first.size, steps.size)),
            [part.astype(np.int64).tobytes() for part in members[: first.size]],
        )

    def positions(self, positions: np.ndarray, box: np.ndarray, periodic: np.ndarray) -> np.ndarray:
        steps = positions[self.children].astype(float) - positions[self.parents]
        return positions[self.roots] + self.shares @ minimum_image(steps, box, periodic)
