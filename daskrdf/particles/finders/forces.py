"""Sum by distance the force that pushes the two particles of each pair apart.

Its mean at r is kT d ln g / dr. That holds as well for the total forces on their molecules, if
those are two, since a whole molecule may be moved. Constraints have no share in those.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from ...counts.exposure import FORCE_INTERVALS, FrameSizes, force_interval
from ...errors import DaskRDFError
from ...jit.compile import brief
from ...pairs.kernels import all_within
from ...pairs.pulls import LARGEST_FORCE, Forces
from ...pairs.search import Neighbours
from ...trajectories.trajectory import Frames
from ..selection.selector import Particles, Query
from ..topology.connectivity import Topology
from .finder import DerivedFinder, Placed


@dataclass(frozen=True, eq=False)
class Carriers:
    """The unit whose total force each particle carries: its "atom", "residue" or "molecule"."""

    names: list[str]  # the names of the kinds of unit that are used
    units: np.ndarray  # (kind, atom): the row to which the atom's force is added
    rows: np.ndarray  # (kind, particle): the row that holds the particle's force
    kinds: np.ndarray  # (pair, species): the kind that each species of a pair uses
    used: np.ndarray  # a mask of the rows that some pair reads

    @classmethod
    def of(cls, query: Query, particles: Particles, topology: Topology) -> "Carriers":
        molecules, basis = topology.molecules
        atom = np.concatenate([np.arange(molecules.size), *(c.roots for c in particles.centres)])
        search, chosen = particles.search, []
        for pair, shared in zip(search.pairs, search.shared, strict=True):
            members = (molecules[atom[search.species[name]]] for name in pair)
            a, b = (np.bincount(indices, minlength=molecules.size) for indices in members)
            if isinstance(query.exclude, str):
                chosen += [query.exclude] * 2
            elif basis != "nothing" and a @ b == shared.size:
                chosen += ["molecule"] * 2
            else:
                chosen += [query.species[name].centres or "atom" for name in pair]
        names, kinds = np.unique(chosen, return_inverse=True)
        every = {"atom": np.arange(molecules.size), "molecule": molecules}
        units = np.array([every[n] if n in every else topology.units(n) for n in names.tolist()])
        sizes = units.max(axis=1, keepdims=True) + 1
        units = units.astype(np.int64) + sizes.cumsum(axis=0) - sizes
        rows, used = units.take(atom, axis=1), np.zeros(sizes.sum(), bool)
        for kind, name in zip(kinds, chain(*search.pairs), strict=True):
            used[rows[kind, search.species[name]]] = True
        return cls(names.tolist(), units, rows, kinds.reshape(-1, 2), used)


@dataclass(frozen=True, eq=False)
class ForceFinder(DerivedFinder):
    """A finder that also sums the forces along each pair."""

    carriers: Carriers
    scale: float  # the unit of the source's forces, in kJ/mol/Å or ε/σ

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, FrameSizes]]:
        """Yield each frame's search. Its `FrameSizes.pulls` stay 0 until it has been counted."""
        carriers, width = self.carriers, force_interval(self.r_max)
        for placed in self.base.unchecked(frames, in_memory, checksums):
            sums = np.zeros((len(self.pairs), FORCE_INTERVALS))
            forces = Forces(self._values(placed), carriers.rows, carriers.kinds, width, sums)
            yield placed.neighbours(forces), placed.sizes._replace(pulls=sums)

    def _values(self, placed: Placed) -> np.ndarray:
        """Return half of the force on each carrier."""
        frame, carriers = placed.frame, self.carriers
        if frame.forces is None:
            raise DaskRDFError(
                f"frame {frame.number} has no forces; choose only the frames that have forces, "
                "with a step in frames (--frames)"
            )
        if placed.particles is not self.base.particles:
            raise DaskRDFError(
                f"the atoms change at frame {frame.number}, and forces cannot be used with atoms "
                "that come, go or change their kind; leave out forces"
            )
        if frame.forces.shape[1] == 2 and placed.geometry.normal != 2:
            raise DaskRDFError(
                f"the forces of frame {frame.number} lack their z; give all three components or, "
                "for two dimensions, Source(..., plane='xy') (--plane)"
            )
        forces = np.require(frame.forces, np.float32, ["C", "W"])
        values = _totals(forces, carriers.units, carriers.used, self.scale / 2)
        if not all_within(values.ravel(), LARGEST_FORCE):
            raise DaskRDFError(
                f"frame {frame.number} has NaN or infinite forces; choose frames that leave it out"
            )
        return values


@brief
def _totals(forces: np.ndarray, units: np.ndarray, used: np.ndarray, scale: float) -> np.ndarray:
    totals = np.zeros((used.size, 3), np.float32)
    for kind in range(len(units)):
        for atom in range(units.shape[1]):
            row = np.uintp(units[kind, atom])
            for d in range(forces.shape[1] * used[row]):
                totals[row, d] += forces[atom, d] * scale
    return totals
