"""The job of a task on positions: read, select, check and sort each frame."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DaskRDFError
from ..pairs.kernels import all_within
from ..pairs.search import Neighbours
from ..particles.selector import Particles, Selector, Wish
from ..trajectories.geometry import Geometry
from ..trajectories.trajectory import Frame, Frames, Reader
from .system import Record

_FARTHEST = 1e9  # float32 has no digit left for a position inside the box


@dataclass(frozen=True, eq=False)
class SearchJob:
    reader: Reader
    geometry: Geometry
    wish: Wish
    particles: Particles  # of the first frame
    labels: dict[str, np.ndarray] | None  # its labels, if frames label their own atoms
    selector: bytes | None  # pickled, if a species is updating: each task moves its own atoms

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        return self.wish.pairs

    @property
    def r_max(self) -> float:
        return self.wish.r_max

    def frames(
        self, frames: Frames, held: Any, checksums: bool = False
    ) -> Iterator[tuple[Neighbours, Record]]:
        labels, particles, geometry = self.labels, self.particles, self.geometry
        selector = None if self.selector is None else pickle.loads(self.selector)
        for frame in self.reader.read(frames, held):
            box = geometry.box_of(frame)
            if labels is not None and not same_atoms(frame, labels, particles.n_atoms):
                labels, selector = frame.labels, Selector.of_frame(self.wish, frame, box)
            if selector is not None:
                particles = selector.particles(frame, box)
            positions, search = particles.positions(frame, box, geometry.periodic), particles.search
            _check_finite(frame, positions, particles)
            space = geometry.space(box)
            sizes = (search.eligible, search.sizes[0], search.sizes[1])
            checksum = frame.checksum if checksums else 0
            dealt = (search.molecules[0], search.molecules[1])
            record = Record(*sizes, space.volume, space.width, *dealt, frame.time, checksum)
            yield Neighbours(search, *geometry.for_search(positions, space, self.r_max)), record


def same_atoms(frame: Frame, labels: dict[str, np.ndarray], n_atoms: int) -> bool:
    if len(frame.positions) != n_atoms or frame.labels.keys() != labels.keys():
        return False
    return all(
        own is labels[k] or np.array_equal(own, labels[k]) for k, own in frame.labels.items()
    )


def _check_finite(frame: Frame, positions: np.ndarray, particles: Particles) -> None:
    """Atoms that belong to no species may be anywhere."""
    if all_within(np.asarray(positions, np.float32).ravel(), _FARTHEST):
        return
    wild = ~(np.abs(positions) < _FARTHEST).all(axis=1)
    if any(wild[atoms].any() for atoms in particles.search.species.values()):
        atom = int(np.argmax(wild))
        raise DaskRDFError(
            f"frame {frame.number} has NaN, infinite or overflowing coordinates (atom index {atom} "
            f"is at {positions[atom]}); choose frames that leave it out"
        )
