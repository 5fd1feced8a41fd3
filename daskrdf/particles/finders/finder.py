"""`NeighbourFinder` reads, selects, checks and sorts each frame for the pair search."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...counts.exposure import FrameSizes
from ...errors import DaskRDFError, silenced, warn
from ...limits import EXTENT, IMAGES
from ...pairs.cell import compact_cell
from ...pairs.kernels import all_within
from ...pairs.members import BadCoordinateError
from ...pairs.pulls import Forces
from ...pairs.search import Neighbours
from ...trajectories.frame import LARGEST, Frame, labels_equal
from ...trajectories.geometry import Geometry, Space
from ...trajectories.trajectory import Frames, Reader
from ..selection.selector import Particles, Query, Selector
from ..topology.connectivity import Topology


class Placed(NamedTuple):
    """The particles of one frame, checked and ready for any search."""

    frame: Frame
    geometry: Geometry
    space: Space
    particles: Particles
    positions: np.ndarray  # finite for every particle of a species
    vectors: np.ndarray  # the vectors of a fully periodic cell; see `Geometry.for_search`
    shifts: np.ndarray | None  # the shifts that make excluded molecules whole; see `Neighbours`
    sizes: FrameSizes

    def neighbours(self, forces: Forces | None = None) -> Neighbours:
        """Start the pair search.

        It checks the atoms that it copies, which saves a pass over all.
        """
        try:
            return Neighbours(
                self.particles.search, self.positions, self.vectors, self.shifts, forces
            )
        except BadCoordinateError:
            # This raises a better error, which names the atom.
            _rounded(self.frame, self.positions, self.particles)
            raise


@dataclass(frozen=True, eq=False)
class NeighbourFinder:
    """The `Finder` of distances between particles, on which the other finders build."""

    reader: Reader
    geometry: Geometry
    query: Query
    particles: Particles  # the particles of the first frame
    labels: dict[str, np.ndarray] | None  # that frame's labels, if frames label their own atoms
    selector: bytes | None  # pickled, if a species is updating: each task moves its own atoms

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        return self.query.pairs

    @property
    def r_max(self) -> float:
        return self.query.r_max

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, FrameSizes]]:
        for placed in self.unchecked(frames, in_memory, checksums):
            yield placed.neighbours(), placed.sizes

    def placed(self, frames: Frames, in_memory: Any, checksums: bool = False) -> Iterator[Placed]:
        """Yield the frames with their positions checked and rounded to float32."""
        for placed in self.unchecked(frames, in_memory, checksums):
            rounded = _rounded(placed.frame, placed.positions, placed.particles)
            yield placed._replace(positions=rounded)

    def probed(self, frames: Frames, in_memory: Any) -> list[Placed]:
        """Return a few frames to look at. Their warnings are given only when they are counted."""
        with silenced():
            placed = self.placed(frames, in_memory)
            return [one._replace(positions=one.positions.copy()) for one in placed]

    def unchecked(self, frames: Frames, in_memory: Any, checksums: bool) -> Iterator[Placed]:
        """Yield the frames. If the box is fully periodic, their positions are not yet checked."""
        labels, particles, checked = self.labels, self.particles, None
        selector = None if self.selector is None else pickle.loads(self.selector)
        for frame, geometry, box, space in self._with_boxes(frames, in_memory):
            if labels is not None and not same_atoms(frame, labels, particles.n_atoms):
                selector = Selector(
                    self.query, Topology.of_frame(frame, geometry.for_selection(frame))
                )
            labels = labels if labels is None else frame.labels
            if selector is not None:
                particles = selector.particles(frame, geometry.for_selection(frame))
            positions, search = particles.positions(frame, box, geometry.periodic), particles.search
            if not geometry.fully_periodic:  # the search cell will be sized to fit the atoms
                _rounded(frame, positions, particles)
            sizes = (search.eligible, search.sizes[0], search.sizes[1])
            checksum = frame.checksum if checksums else 0
            dealt = (search.molecules[0], search.molecules[1])
            record = FrameSizes(
                *sizes, space.volume, space.width, *dealt, frame.time, checksum, search.n_followed
            )
            searched, vectors = geometry.for_search(positions, space, self.r_max)
            if vectors is not checked:
                check_size(frame, checked := vectors, space.width, self.r_max)
            shifts = particles.shifts(frame, box, geometry.periodic)
            if shifts is not None:
                shifts = shifts * (np.arange(3) != geometry.normal)
            yield Placed(frame, geometry, space, particles, searched, vectors, shifts, record)

    def of(self, read: Sequence[Frame]) -> "NeighbourFinder":
        """Return a finder for frames that have been read already."""
        return replace(self, reader=_Read({frame.number: frame for frame in read}))

    def _with_boxes(
        self, frames: Frames, in_memory: Any
    ) -> Iterator[tuple[Frame, Geometry, np.ndarray, Space]]:
        """Yield each frame with its geometry, box and space.

        Most runs have one box. It is measured only once, because that holds the GIL.
        """
        before: tuple[Any, Any] = (None, None)
        for frame in self.reader.read(frames, in_memory):
            geometry = self.geometry.of_frame(frame)
            if geometry is not self.geometry:
                warn(
                    "the frames differ in their periodic directions, and each is analysed with "
                    "its own, so g mixes them; choose frames of one kind, or give periodic "
                    "(--periodic)"
                )
            if (
                geometry is not before[0]
                or frame.box is not before[1]
                or geometry.has_box_per_frame
            ):
                box = geometry.box_of(frame)
                space, before = geometry.space(box), (geometry, frame.box)
            yield frame, geometry, box, space


@dataclass(frozen=True, eq=False)
class _Read:
    """A `Reader` of frames that have been read already."""

    frames: dict[int, Frame]

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        return (self.frames[int(number)] for number in frames)


@dataclass(frozen=True, eq=False)
class DerivedFinder:
    """The base of finders that work on the frames that a `NeighbourFinder` has placed."""

    base: NeighbourFinder

    @property
    def reader(self) -> Reader:
        return self.base.reader

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        return self.base.pairs

    @property
    def r_max(self) -> float:
        return self.base.r_max


def check_size(frame: Frame, vectors: np.ndarray, width: float, r_max: float) -> None:
    """Raise an error if a frame's search cell is too large, or too small, for ``r_max``."""
    EXTENT.check(np.abs(vectors).max() / r_max, f"frame {frame.number} spans")
    if r_max > 10 * width:
        n_images = (
            np.inf
            if r_max > 1e9 * width
            else np.prod(2 * r_max / compact_cell(vectors, r_max).widths + 1)
        )
        IMAGES.check(n_images, f"r_max dwarfs the box of frame {frame.number}: it reaches")


def same_atoms(frame: Frame, labels: dict[str, np.ndarray], n_atoms: int) -> bool:
    if len(frame.positions) != n_atoms or frame.labels.keys() != labels.keys():
        return False
    return all(labels_equal(values, labels[k]) for k, values in frame.labels.items())


def _rounded(frame: Frame, positions: np.ndarray, particles: Particles) -> np.ndarray:
    """Return the positions in float32. Raise an error unless those of the species are finite.

    Atoms that belong to no species may be anywhere.
    """
    with np.errstate(over="ignore"):
        rounded = np.asarray(positions, np.float32)
    if all_within(rounded.ravel(), LARGEST):
        return rounded
    wild: Any = ~(np.abs(rounded) < LARGEST).all(axis=1)
    if any(wild[atoms].any() for atoms in particles.search.species.values()):
        atom = int(np.argmax(wild))
        raise DaskRDFError(
            f"frame {frame.number} has NaN, infinite or overflowing coordinates (atom index {atom} "
            f"is at {positions[atom]}); choose frames that leave it out"
        ) from None
    return rounded
