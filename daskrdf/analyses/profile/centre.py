"""`Centre`: the point from which a profile is measured, which is fixed or follows some atoms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import LOG, DaskRDFError
from ...particles.finders.finder import Placed
from ...particles.selection.species import Sites, parse_species
from ...particles.topology.connectivity import Topology
from ...trajectories.trajectory import is_of_mdanalysis
from .coordinate import Coordinate, Shape
from .kernel import find_centre


@dataclass(frozen=True, eq=False)
class Centre:
    words: str  # the user's text, for messages and provenance
    wanted: np.ndarray  # a flag for each vector of the cell along which the centre matters
    point: np.ndarray | float | None = None  # a fixed point, or the fixed height of a plane
    sites: Sites | None = None
    atoms: np.ndarray | None = None  # the indices of the sites
    shares: np.ndarray | None = None  # each atom's share of the mass

    @classmethod
    def of(
        cls,
        centre: Any,
        wanted: np.ndarray,
        topology: Topology,
        index: Mapping[str, np.ndarray],
        scale: float,
    ) -> "Centre":
        """Check the option. ``scale`` is the user's unit of length in the source's."""
        if isinstance(centre, str):
            chosen = parse_species({"centre": centre}, topology)["centre"]
            if chosen.updating or chosen.each or chosen.surface:
                raise DaskRDFError(
                    f"centre is {centre!r}; give a plain selection, whose atoms are chosen once "
                    "and followed through the run"
                )
            words, atoms = centre, chosen.atoms(topology, index)
        elif is_of_mdanalysis(centre, "AtomGroup"):
            if hasattr(centre, "update_selection"):
                raise DaskRDFError("centre is an updating group; give atoms that are chosen once")
            words, atoms = f"{len(centre)} given atoms", np.unique(centre.ix)
        else:
            return cls(str(centre), wanted, _point(centre, wanted) * scale)
        if not atoms.size or atoms[-1] >= topology.n_atoms:
            raise DaskRDFError(f"centre: {words!r} selects no atom of this system")
        return cls(words, wanted, None, Sites.of(atoms, topology)).among(topology)

    def among(self, topology: Topology) -> "Centre":
        """Return the centre for these atoms, which may have come and gone."""
        if self.sites is None:
            return self
        if not (atoms := self.sites.atoms(topology)).size:
            raise DaskRDFError(f"the atoms of the centre {self.words!r} have all left the system")
        is_weighed = atoms.size > 1 and np.nan_to_num(topology.atom_masses).any()
        if topology.checked and atoms.size > 1 and not is_weighed:
            LOG.warning("the atoms have no masses, so the centre is their geometric centre")
        masses = topology.masses(atoms)[atoms] if is_weighed else np.zeros(1)
        masses = np.asarray(masses if masses.any() else np.ones(atoms.size), float)
        return replace(self, atoms=atoms, shares=masses / masses.sum())

    @property
    def lone_atom(self) -> int | None:
        """The atom that is the centre, if there is just one. It is no part of its own profile."""
        return int(self.atoms[0]) if self.atoms is not None and self.atoms.size == 1 else None

    def find(self, placed: Placed) -> tuple[np.ndarray, float]:
        """Return the centre in a frame, and how compact its atoms are; see `find_centre`."""
        box = np.asarray(placed.space.box, float)
        if isinstance(self.point, float):
            normal = np.linalg.inv(box)[:, self.wanted.argmax()]
            return normal * (self.point / np.linalg.norm(normal)), 1.0
        if self.point is not None:
            return self.point, 1.0
        assert self.atoms is not None and self.shares is not None
        centre, frame = np.empty(3), (placed.positions, box, placed.geometry.wraps)
        compactness = find_centre(*frame, self.wanted, self.atoms, self.shares, centre)
        if not abs(centre[0] + centre[1] + centre[2]) < np.inf:
            raise DaskRDFError(
                f"the centre has NaN or infinite coordinates in frame {placed.frame.number}; "
                "choose frames that leave it out"
            )
        return centre, compactness


def _point(centre: Any, wanted: np.ndarray) -> Any:
    """Return a fixed point. A plane may be given by its height, and a line by two coordinates."""
    try:
        numbers = np.array(centre, float).ravel()
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.size not in (3, wanted.sum()) or not np.isfinite(numbers).all():
        raise DaskRDFError(
            f"centre is {centre!r}; give a selection, or the three coordinates of a fixed point"
        )
    if numbers.size == 1:
        return float(numbers[0])
    point = np.zeros(3)
    point[wanted | (numbers.size == 3)] = numbers
    return point


def room_around(placed: Placed, centre: np.ndarray, along: Coordinate) -> tuple[float, float]:
    """Return the largest radii of shells that meet no periodic image, and that cross no wall."""
    inverse = np.linalg.inv(placed.space.box)
    widths, fractions = (
        1 / np.linalg.norm(inverse, axis=0),
        (centre - placed.frame.origin) @ inverse,
    )
    crossed = (np.arange(3) != along.axis) | (along.shape is Shape.SPHERES)
    to_walls = (widths * np.minimum(fractions, 1 - fractions))[crossed & placed.geometry.walls]
    to_images = widths[crossed & placed.geometry.wraps] / 2
    return to_images.min(initial=np.inf), to_walls.min(initial=np.inf)


def check_inside(placed: Placed, centre: np.ndarray, along: Coordinate) -> None:
    """Refuse a frame in which the largest shell leaves the box through an open side."""
    if (room := room_around(placed, centre, along)[1]) < along.span * (1 - 1e-6):
        raise DaskRDFError(
            f"in frame {placed.frame.number} an open side of the box is only "
            f"{room / along.span:.0%} of the largest radius from the centre; lower r_max "
            "(--r-max), or give a larger box"
        )
