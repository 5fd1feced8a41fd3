"""`NeighbourFinder` reads, selects, checks and sorts batches of frames for the pair search."""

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
from ...trajectories.batch import Batch, read_batches, reads_batches
from ...trajectories.frame import LARGEST, Frame, same_atoms
from ...trajectories.geometry import Geometry, Space
from ...trajectories.trajectory import Frames, Reader
from ..selection.selector import Particles, Query, Selector
from ..topology.connectivity import Topology
from .scan import one_by_one

_FEW_IMAGES = 10  # a cut-off of up to so many box widths is far from the limit of `IMAGES`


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


class PlacedBatch(NamedTuple):
    """The fields of `Placed` for frames that have the same particles, along a first axis."""

    batch: Batch
    geometry: Geometry
    space: Space
    particles: Particles
    positions: np.ndarray
    vectors: np.ndarray
    shifts: np.ndarray | None
    sizes: FrameSizes

    def each(self) -> Iterator[Placed]:
        batch, geometry, space, particles, positions, vectors, shifts, sizes = self
        for i, (frame, own) in enumerate(zip(batch, sizes.each(), strict=True)):
            one = (geometry, Space(space.box[i], own.volume, own.width), particles, positions[i])
            yield Placed(frame, *one, vectors[i], None if shifts is None else shifts[i], own)

    def rounded(self) -> "PlacedBatch":
        """Return the batch with its positions checked, and as contiguous float32."""
        with np.errstate(over="ignore"):
            rounded = np.require(self.positions, np.float32, ["C", "W"])
        if not all_within(rounded.ravel(), LARGEST):
            for placed in self.each():
                _rounded(placed.frame, placed.positions, placed.particles)
        return self._replace(positions=rounded)

    def neighbours(self) -> Neighbours:
        """Start the pair search, as `Placed.neighbours` does."""
        try:
            return Neighbours(self.particles.search, self.positions, self.vectors, self.shifts)
        except BadCoordinateError:
            self.rounded()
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

    @property
    def is_batched(self) -> bool:
        plain = _is_plain(self.geometry, self.particles) and not self.query.updating
        return plain and reads_batches(self.reader)

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, FrameSizes]]:
        return one_by_one(self.batches(frames, in_memory, checksums))

    def batches(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, FrameSizes]]:
        for placed in self._unchecked_batches(frames, in_memory, checksums):
            yield placed.neighbours(), placed.sizes

    def placed(self, frames: Frames, in_memory: Any, checksums: bool = False) -> Iterator[Placed]:
        """Yield the frames with their positions checked and rounded to float32."""
        for placed in self.placed_batches(frames, in_memory, checksums):
            yield from placed.each()

    def placed_batches(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[PlacedBatch]:
        """Yield the frames of `placed` in batches."""
        return map(PlacedBatch.rounded, self._unchecked_batches(frames, in_memory, checksums))

    def probed(self, frames: Frames, in_memory: Any) -> list[Placed]:
        """Return a few frames to look at. Their warnings are given only when they are counted."""
        with silenced():
            placed = self.placed(frames, in_memory)
            return [one._replace(positions=one.positions.copy()) for one in placed]

    def unchecked(self, frames: Frames, in_memory: Any, checksums: bool) -> Iterator[Placed]:
        """Yield the frames. If the box is fully periodic, their positions are not yet checked."""
        for placed in self._unchecked_batches(frames, in_memory, checksums):
            yield from placed.each()

    def of(self, read: Sequence[Frame]) -> "NeighbourFinder":
        """Return a finder for frames that have been read already."""
        return replace(self, reader=_Read({frame.number: frame for frame in read}))

    def _unchecked_batches(
        self, frames: Frames, in_memory: Any, checksums: bool
    ) -> Iterator[PlacedBatch]:
        labels, particles = self.labels, self.particles
        selector = None if self.selector is None else pickle.loads(self.selector)
        if self.query.updating:  # each frame has particles of its own
            batches: Iterator[Batch] = map(Batch.of, self.reader.read(frames, in_memory))
        else:
            batches = read_batches(self.reader, frames, in_memory)
        for batch in batches:
            frame, geometry = batch.first, self.geometry.of_frame(batch.first)
            if geometry is not self.geometry:
                warn(
                    "the frames differ in their periodic directions, and each is analysed with "
                    "its own, so g mixes them; choose frames of one kind, or give periodic "
                    "(--periodic)"
                )
            space = geometry.spaces(batch)
            if labels is not None and not same_atoms(frame, labels, particles.n_atoms):
                selector = Selector(
                    self.query, Topology.of_frame(frame, geometry.for_selection(frame))
                )
            labels = labels if labels is None else frame.labels
            if selector is not None:
                particles = selector.particles(frame, geometry.for_selection(frame))
            particles.check_atoms(frame)
            positions, vectors, shifts = self._for_search(batch, geometry, space, particles)
            self._check_sizes(batch, vectors, space.width)
            search = particles.search
            crcs = batch.checksums() if checksums else np.zeros(len(batch), int)
            of_pairs = search.eligible, search.sizes[0], search.sizes[1]
            dealt = search.molecules[0], search.molecules[1]
            sizes = FrameSizes(
                *of_pairs, space.volume, space.width, *dealt, batch.times, crcs, search.n_followed
            )
            yield PlacedBatch(batch, geometry, space, particles, positions, vectors, shifts, sizes)

    def _for_search(
        self, batch: Batch, geometry: Geometry, space: Space, particles: Particles
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return the `PlacedBatch` fields ``positions``, ``vectors`` and ``shifts``.

        Centres of mass, open sides and whole molecules are worked out frame by frame.
        """
        if _is_plain(geometry, particles):
            return batch.positions, space.box, None
        rows = []
        for frame, *own in zip(batch, *space, strict=True):
            box = own[0] if geometry.normal is None else geometry.box_of(frame)
            positions = particles.positions(frame, box, geometry.periodic)
            if not geometry.fully_periodic:  # the search cell will be sized to fit the atoms
                _rounded(frame, positions, particles)
            searched = geometry.for_search(positions, Space(*own), self.r_max)
            rows.append((*searched, particles.shifts(frame, box, geometry.periodic)))
        positions, vectors, shifts = map(np.array, zip(*rows, strict=True))
        if particles.whole is None:
            return positions, vectors, None
        return positions, vectors, shifts * (np.arange(3) != geometry.normal)

    def _check_sizes(self, batch: Batch, vectors: np.ndarray, widths: np.ndarray) -> None:
        """Apply `check_size` to each frame, unless all are far from its limits."""
        extent = np.abs(vectors).max() / self.r_max
        if not (extent <= EXTENT.most and self.r_max <= _FEW_IMAGES * widths.min()):
            for frame, own, width in zip(batch, vectors, widths.tolist(), strict=True):
                check_size(frame, own, width, self.r_max)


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

    @property
    def is_batched(self) -> bool:
        return False

    def frames(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Any, FrameSizes]]:
        raise NotImplementedError

    def batches(
        self, frames: Frames, in_memory: Any, checksums: bool = False
    ) -> Iterator[tuple[Any, FrameSizes]]:
        """Yield each frame by itself. A subclass may know how to count several in one call."""
        return self.frames(frames, in_memory, checksums)


def _is_plain(geometry: Geometry, particles: Particles) -> bool:
    """Return whether the positions and boxes are searched just as they are read."""
    return geometry.fully_periodic and not particles.centres and particles.whole is None


def check_size(frame: Frame, vectors: np.ndarray, width: float, r_max: float) -> None:
    """Raise an error if a frame's search cell is too large, or too small, for ``r_max``."""
    EXTENT.check(np.abs(vectors).max() / r_max, f"frame {frame.number} spans")
    if r_max > _FEW_IMAGES * width:
        n_images = (
            np.inf
            if r_max > 1e9 * width
            else np.prod(2 * r_max / compact_cell(vectors, r_max).widths + 1)
        )
        IMAGES.check(n_images, f"r_max dwarfs the box of frame {frame.number}: it reaches")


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
