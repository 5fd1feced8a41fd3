"""XTC files: a check that they are whole, and frames without working out each box's angles anew."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from MDAnalysis.coordinates.XTC import XTCReader
from MDAnalysis.lib.mdamath import triclinic_box

from ..errors import DaskRDFError

_NM = np.float32(10)
_HEADER, _MAGIC = 8, 1995  # bytes that start every frame: this number, and that of the atoms
_LEAD, _FEW_ATOMS = 92, 9  # with more atoms, so many bytes lead up to the data and end in its size
_LONGEST = 16  # bytes for an atom in a frame


class _Lean(XTCReader):
    def _frame_to_ts(self, frame: Any, ts: Any) -> Any:
        ts.frame, ts.time, ts.data["step"] = self._frame, frame.time, frame.step
        ts.dimensions, ts.positions = _shape(frame.box.tobytes()), frame.x * _NM
        return ts


def check_unbroken(path: Path) -> None:
    """Refuse an XTC file in which more frames follow one that was cut short.

    MDAnalysis's index goes astray from that frame on, which can crash the process.
    """
    with path.open("rb", buffering=0) as file:

        def read(size: int, offset: int) -> bytes:
            file.seek(offset)
            return file.read(size)

        header, length = read(_HEADER, 0), path.stat().st_size
        if int.from_bytes(header[:4]) != _MAGIC or int.from_bytes(header[4:]) <= _FEW_ATOMS:
            return
        start = last = n_frames = 0
        while start < length and (lead := read(_LEAD, start)).startswith(header):
            size = int.from_bytes(lead[-4:])
            start, last, n_frames = start + _LEAD + size + -size % 4, start, n_frames + 1
        reach = _LONGEST * int.from_bytes(header[4:]) + 2 * _LEAD
        if start != length and header in read(reach, last + _HEADER):
            raise DaskRDFError(
                f"{path} breaks off within frame {n_frames - 1} or the next and then goes on, as "
                "when cat joins a crashed run to its continuation; give the parts as separate files"
            )


def lean(reader: Any) -> Any:
    """Change a task's own copy of a reader, if it gives an XTC file's frames as they are."""
    plain = type(reader) is XTCReader and reader.convert_units and reader._sub is None
    if plain and reader._kwargs.get("dt") is None and not reader.transformations:
        reader.__class__ = _Lean
    return reader


@lru_cache(maxsize=16)
def _shape(vectors: bytes) -> np.ndarray:
    shape = triclinic_box(*np.frombuffer(vectors, np.float32).reshape(3, 3))
    shape[:3] *= _NM
    return shape
