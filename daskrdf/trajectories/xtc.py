"""XTC files without working out the box's angles anew in every frame, as MDAnalysis does."""

from functools import lru_cache
from typing import Any

import numpy as np
from MDAnalysis.coordinates.XTC import XTCReader
from MDAnalysis.lib.mdamath import triclinic_box

_NM = np.float32(10)


class _Lean(XTCReader):
    def _frame_to_ts(self, frame: Any, ts: Any) -> Any:
        ts.frame, ts.time, ts.data["step"] = self._frame, frame.time, frame.step
        ts.dimensions, ts.positions = _shape(frame.box.tobytes()), frame.x * _NM
        return ts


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
