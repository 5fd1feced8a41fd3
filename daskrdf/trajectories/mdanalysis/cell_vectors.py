"""Read the true cell vectors of formats whose atoms MDAnalysis reads well.

Each function returns frames with no atoms, or None if lengths and angles lose nothing.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from MDAnalysis.lib.formats.libdcd import DCDFile
from MDAnalysis.lib.formats.libmdaxdr import TRRFile, XTCFile

from ...text.failures import reading
from ...text.lines import Lines
from ..frame import Frame, box_vectors, is_standard
from ..trajectory import Frames, Hints, Trajectory

_NO_ATOMS = np.empty((0, 3))
_LAST_WITH_ANGLES = 25  # the last CHARMM version that writes angles; other programs write 24
_SYMMETRIC = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


def dcd_cells(path: Path, hints: Hints) -> Trajectory | None:
    """Read CHARMM's cells, which are symmetric matrices. Its positions are in those axes."""
    with path.open("rb") as file:
        start = file.read(88)
    version = int.from_bytes(start[84:], "little" if start[0] else "big")
    if start[4:8] != b"CORD" or version <= _LAST_WITH_ANGLES:
        return None
    with DCDFile(str(path)) as file:
        if not file.header["is_periodic"] or file.read().unitcell[[1, 3, 4]].min() >= 30:  # degrees
            return None
        return Trajectory(str(path), len(file), _Reader(path.absolute(), DCDFile, _shape_matrix))


def xtc_cells(path: Path, hints: Hints) -> Trajectory | None:
    return _xdr_cells(path, XTCFile)


def trr_cells(path: Path, hints: Hints) -> Trajectory | None:
    return _xdr_cells(path, TRRFile)


def aims_cells(path: Path, hints: Hints) -> Trajectory | None:
    lines = Lines.of(path)
    rows = [i for i, text in enumerate(lines.texts) if text.split()[:1] == ["lattice_vector"]]
    return _single_cell(path, [lines.numbers(row, 3, lines.words(row)[1:]) for row in rows])


def dms_cells(path: Path, hints: Hints) -> Trajectory | None:
    with closing(sqlite3.connect(path)) as tables:
        return _single_cell(
            path, tables.execute("SELECT x, y, z FROM global_cell ORDER BY id").fetchall()
        )


def _single_cell(path: Path, vectors: list[Any]) -> Trajectory | None:
    if len(vectors) != 3:
        return None
    return Trajectory.of(str(path), [Frame(0, _NO_ATOMS, box_vectors(np.array(vectors, float)))])


def _xdr_cells(path: Path, kind: Any) -> Trajectory | None:
    """Read XTC or TRR cells that are not in standard orientation.

    GROMACS keeps its box standard, but other programs write its formats too.
    """
    with kind(str(path)) as file:
        if is_standard(file.read().box):
            return None
        reader = _Reader(path.absolute(), kind, _in_nanometres, file.offsets)
        return Trajectory(str(path), len(file), reader)


def _shape_matrix(frame: Any) -> np.ndarray:
    return frame.unitcell[_SYMMETRIC]


def _in_nanometres(frame: Any) -> np.ndarray:
    return 10 * frame.box


@dataclass(frozen=True, eq=False)
class _Reader:
    path: Path
    kind: Any  # MDAnalysis's class for the open file
    vectors: Callable[[Any], np.ndarray]
    offsets: np.ndarray | None = None

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        with self.kind(str(self.path)) as file:
            if self.offsets is not None:
                file.set_offsets(self.offsets)
            for number in map(int, frames):
                with reading(f"frame {number} of {self.path}"):
                    file.seek(number)
                    box = box_vectors(self.vectors(file.read()))
                yield Frame(number, _NO_ATOMS, box)
