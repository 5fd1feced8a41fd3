"""Unwrap residues or molecules that the periodic boundary has split, along trees of steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ...pairs.cell import measure
from ...trajectories.frame import minimum_image

_LONGEST_STEP = 0.45  # a share of the box's width; a longer step's minimum image is left to chance


def spanning_tree(unit: np.ndarray, bonds: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Return an order in which parents come first, and each atom's parent. ``unit`` is sorted.

    Bonds are preferred to neighbours in the file. A last node is the parent of each unit's first
    atom, and starts the order.
    """
    n, links = unit.size, bonds.tocoo()
    inner = unit[links.row] == unit[links.col]
    previous = np.arange(n) - 1
    previous[np.unique(unit, return_index=True)[1]] = n
    shape = (n + 1, n + 1)
    graph = csr_array((np.ones(inner.sum()), (links.row[inner], links.col[inner])), shape)
    graph = graph + csr_array((np.full(n, 2.0), (previous, np.arange(n))), shape)
    graph = csr_array((graph.data, graph.indices.astype("i4"), graph.indptr.astype("i4")), shape)
    return breadth_first_order(minimum_spanning_tree(graph), n, directed=False)


@dataclass(frozen=True, eq=False)
class Whole:
    """Unwraps residues or molecules, to tell their own atoms from their periodic images."""

    unit: np.ndarray  # the residue or molecule of each atom
    bonds: csr_array

    @cached_property
    def _parent(self) -> np.ndarray:
        """Each atom's parent in its unit's spanning tree. A root is its own parent."""
        every = np.argsort(self.unit, kind="stable")
        above = spanning_tree(self.unit[every], self.bonds[every][:, every])[1][:-1]
        parent = np.empty_like(every)
        parent[every] = np.where(above == every.size, every, every[above % every.size])
        return parent

    def shifts(self, positions: np.ndarray, box: np.ndarray, periodic: np.ndarray) -> np.ndarray:
        """Return the shifts that make each unit whole.

        They are NaN for a unit that runs on through the boundary, such as a network.
        """
        parent, unit = self._parent, self.unit
        raw = positions.astype(float) - positions[parent]
        steps = minimum_image(raw, box, periodic)
        shifts, above = steps - raw, parent
        while (above != above[above]).any():
            shifts, above = shifts + shifts[above], above[above]
        whole, width = positions + shifts, measure(box)[1]

        i, j = self.bonds.nonzero()
        bonds = whole[i] - whole[j]
        torn = (np.abs(minimum_image(bonds, box, periodic) - bonds) > width / 4).any(axis=1)
        endless = [unit[i[torn & (unit[i] == unit[j])]]]
        unbonded = np.diff(self.bonds.indptr) == 0
        across = np.abs((whole - whole[above]) @ np.linalg.inv(box) * periodic).max(axis=1) > 0.75
        endless.append(
            unit[unbonded & (across | ((steps**2).sum(axis=1) > (_LONGEST_STEP * width) ** 2))]
        )
        shifts[np.isin(unit, np.concatenate(endless))] = np.nan
        return shifts
