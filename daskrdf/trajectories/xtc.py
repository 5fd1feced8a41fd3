"""XTC files straight from MDAnalysis's decoder, without the work that its reader adds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from MDAnalysis.coordinates.XTC import XTCReader
from MDAnalysis.lib.formats.libmdaxdr import XTCFile
from MDAnalysis.lib.mdamath import triclinic_box

from .frame import Frame, box_vectors
from .opening import Stamp
from .trajectory import Frames, reading

_NM = np.float32(10)


def is_plain(reader: Any) -> bool:
    """Whether a reader gives an XTC file's frames as they are."""
    if type(reader) is not XTCReader or reader.transformations or not reader.convert_units:
        return False
    return (
        reader._sub is None
        and reader._kwargs.get("dt") is None
        and not reader.ts.data.get("time_offset")
    )


@dataclass(frozen=True, eq=False)
class PlainReader:
    stamp: Stamp
    offsets: np.ndarray

    def read(self, frames: Frames, held: Any) -> Iterator[Frame]:
        self.stamp.check()
        name = str(self.stamp.path)
        with XTCFile(name) as file:
            file.set_offsets(self.offsets)
            for number in map(int, frames):
                with reading(f"frame {number} of {name}"):
                    file.seek(number)
                    own = file.read()
                yield Frame(number, own.x * _NM, _box(own.box.tobytes()), float(own.time), unit="Å")


@lru_cache(maxsize=16)
def _box(vectors: bytes) -> np.ndarray | None:
    """Rounded as the reader does it, so that both give the same distances."""
    shape = triclinic_box(*np.frombuffer(vectors, np.float32).reshape(3, 3))
    shape[:3] *= _NM
    return box_vectors(shape)
