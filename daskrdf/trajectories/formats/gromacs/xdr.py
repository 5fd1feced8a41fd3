"""Index and read XTC and TRR files, whose frames state their own size and are in nm and ps.

The xdrfile library, which MDAnalysis uses, trusts those sizes, so a damaged file can crash it.
"""

import mmap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import DaskRDFError
from ....text.failures import reading
from ....text.opening import Stamp, read_into, read_spans
from ...batch import Batch, gathered, stacked_vectors
from ...frame import LARGEST, Frame, box_vectors, is_standard, lengths_and_angles
from ...trajectory import Frames, warn_cut_short

NM = np.float32(10)  # one nanometre, in Å
PADDING = 128  # bytes after a frame, which a decoder may read before it notices the end
_LONGEST_HEADER = 96
_BUFFER = 2**16  # bytes; each read from the disk hands the GIL over, so small frames share one


def frame_bounds(path: Path, n_same: int, size_of: Callable[[bytes], int]) -> np.ndarray:
    """Return the byte at which each whole frame starts, and the end of the last.

    Every frame starts with the same ``n_same`` bytes. ``size_of`` gives a frame's size from its
    header, or 0 if the header makes no sense.
    """
    bounds, length = [0], path.stat().st_size
    with path.open("rb", buffering=0) as file:
        mark = file.read(n_same)
        while (start := bounds[-1]) < length:
            file.seek(start)
            header = file.read(_LONGEST_HEADER).ljust(_LONGEST_HEADER, b"\0")
            size = size_of(header) if header.startswith(mark) else 0
            if not 0 < size <= length - start:
                break
            bounds.append(start + size)
        if bounds[-1] < length:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                later = content.find(mark, bounds[-2:][0] + 1)
                later = content.find(mark, later + 1) if later == bounds[-1] else later
            if later >= 0 and len(bounds) > 1:
                raise DaskRDFError(
                    f"{path} breaks off within frame {len(bounds) - 2} or the next and "
                    "then goes on. It is damaged, or cat has joined a crashed run to its "
                    "continuation; give the parts as separate files"
                )
            if later >= 0:
                raise ValueError("its first frame is damaged, or it has another format")
            warn_cut_short(str(path), len(bounds) - 1)
    return np.array(bounds)


@dataclass(frozen=True, eq=False)
class XdrReader:
    """This reader passes the bytes of each frame to the parser of its format."""

    stamp: Stamp
    bounds: np.ndarray  # the offset of each frame, and of the end of the last
    parse: Callable[[int, bytearray], Frame]  # takes a frame's number and its padded bytes

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        self.stamp.check()
        name = str(self.stamp.path)
        with self.stamp.path.open("rb", _BUFFER) as file:
            for number in map(int, frames):
                start, stop = self.bounds[number : number + 2].tolist()
                content = bytearray(stop - start + PADDING)
                try:
                    read_into(memoryview(content)[:-PADDING], file, start)
                    frame = self.parse(number, content)
                except Exception:
                    with reading(f"frame {number} of {name}"):  # too slow to enter for every frame
                        raise
                yield frame


@dataclass(frozen=True, eq=False)
class XdrBatchReader(XdrReader):
    """This reader can also pass the bytes of many frames to one call of its format."""

    # This takes their numbers, their padded bytes and the offsets at which they start and end. It
    # returns None if a frame is damaged, which is then read by itself for the message.
    parse_batch: Callable[[np.ndarray, bytearray, list[int]], Batch | None]
    size: int  # the most frames in a batch

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        self.stamp.check()
        with self.stamp.path.open("rb") as file:
            for first in range(0, len(frames), self.size):
                numbers = np.asarray(frames[first : first + self.size])
                spans = self.bounds[numbers], self.bounds[numbers + 1]
                with reading(f"frame {numbers[0]} of {self.stamp.path}"):
                    batch = self.parse_batch(numbers, *read_spans(file, *spans, bytes(PADDING)))
                yield from gathered(self.read(numbers, ())) if batch is None else [batch]


def boxes_in_angstroms(vectors: np.ndarray) -> np.ndarray:
    """Return `Batch.boxes` from rows of nine big-endian float32, as `box_in_angstroms` would."""
    with np.errstate(all="ignore"):
        lengths = vectors[:, ::4] * NM
        is_plain = ((lengths > 1 / LARGEST) & (lengths < LARGEST)).all(axis=1)
        is_plain &= np.count_nonzero(vectors, axis=1) == 3  # a rectangular box keeps its lengths
    boxes = stacked_vectors(np.where(is_plain[:, None], lengths, 1))
    for i in np.flatnonzero(~is_plain):
        boxes[i] = np.nan if (box := box_in_angstroms(vectors[i].tobytes())) is None else box
    return boxes


@lru_cache(maxsize=16)  # most runs have one box
def box_in_angstroms(vectors: bytes) -> np.ndarray | None:
    """Convert nine float32 in nm, rounding as MDAnalysis does so that checksums agree with it."""
    box = np.frombuffer(vectors, ">f4").astype(np.float32).reshape(3, 3)
    if not is_standard(box):
        return box_vectors(NM * box)
    shape = lengths_and_angles(box)
    shape[:3] *= NM
    return box_vectors(shape)
