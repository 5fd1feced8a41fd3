"""A trajectory together with what to search it for."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import DaskRDFError, warn
from ..pairs.cell import measure
from ..pairs.search import Neighbours, PairSearch
from .trajectory import Frame, Reader, Trajectory


class Record(NamedTuple):
    """What normalises the pair counts. The fields are for one frame, or have frame as last axis."""

    eligible: np.ndarray
    n_a: np.ndarray
    n_b: np.ndarray
    volume: Any
    width: Any
    time: Any
    checksum: Any

    @classmethod
    def stack(cls, records: Sequence["Record"]) -> "Record":
        return cls(*(np.stack(field, axis=-1) for field in zip(*records, strict=True)))


@dataclass(frozen=True, eq=False)
class Job:
    """All that a task needs, besides its frame numbers, to search frames."""

    reader: Reader
    search: PairSearch

    def frames(self, frames: Sequence[int], held: Any) -> Iterator[tuple[Neighbours, Record]]:
        eligible, (n_a, n_b) = self.search.eligible(), self.search.sizes()
        for frame in self.reader.read(frames, held):
            box = checked_box(frame)
            self._check_positions(frame)
            record = Record(eligible, n_a, n_b, *measure(box), frame.time, checksum(frame))
            yield Neighbours(self.search, frame.positions, box), record

    def _check_positions(self, frame: Frame) -> None:
        if np.abs(frame.positions).max() < _FARTHEST:
            return
        wild = ~(np.abs(frame.positions) < _FARTHEST).all(axis=1)
        for atoms in self.search.species.values():
            if wild[atoms].any():
                atom = atoms[wild[atoms]][0]
                raise DaskRDFError(
                    f"frame {frame.number} has NaN, infinite or overflowing coordinates (atom "
                    f"index {atom} is at {frame.positions[atom]}); choose frames that leave it out"
                )


_FARTHEST = 1e9  # float32 has no digit left for a position inside the box


@dataclass(frozen=True)
class System:
    """A checked request: the frames, the search, and the attributes that describe them."""

    trajectory: Trajectory
    frames: Sequence[int]
    job: Job
    expected: np.ndarray  # the distances per frame that an ideal gas would give, by pair
    attrs: dict[str, Any]
    warn_below_width: float  # a box narrower than this has not been warned about yet


def checked_box(frame: Frame) -> np.ndarray:
    if frame.box is None:
        raise DaskRDFError(
            f"frame {frame.number} has no periodic box, which g(r) needs for its volume; "
            "use files that record the box"
        )
    return frame.box


def checksum(frame: Frame) -> int:
    """Tells whether a frame is still the one that a store was made from."""
    positions = np.ascontiguousarray(frame.positions, dtype="<f4")
    box = np.ascontiguousarray(checked_box(frame), dtype="<f4")
    return zlib.crc32(box.data, zlib.crc32(positions.data))


def warn_beyond_half_box(r_max: float, width: float) -> None:
    warn(
        f"r_max = {r_max:g} is beyond half the narrowest box width ({width / 2:g}); all periodic "
        "images are counted, so g(r) out there shows the periodicity of the box"
    )
