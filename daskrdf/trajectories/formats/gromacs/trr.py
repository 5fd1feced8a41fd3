"""Read GROMACS's TRR files, whose frames may each hold positions, velocities or forces."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import DaskRDFError
from ....text.opening import Stamp
from ...frame import Frame
from ...trajectory import Hints, Trajectory
from .xdr import NM, XdrReader, box_in_angstroms, frame_bounds

_TITLE = 24  # bytes that every frame starts with: the magic number and GMX_trn_file
_INTEGERS = struct.Struct(">13i")
_TIME = _TITLE + _INTEGERS.size


class _Sizes(NamedTuple):
    """These are the bytes in each part of a frame, in the file's order; 0 for an absent part."""

    header: int
    box: int
    virial: int
    pressure: int
    positions: int
    velocities: int
    forces: int


def read_trr(path: Path, hints: Hints) -> Trajectory:
    has_positions = []

    def size_of(header: bytes) -> int:
        sizes = _sizes(header)
        has_positions.append(sizes.positions > 0)
        return sum(sizes)

    bounds = frame_bounds(path, _TITLE, size_of)
    usable = np.array(has_positions[: len(bounds) - 1])
    if not usable.any():
        raise DaskRDFError(f"{path} has no frame with positions; give the file that has them")
    reader = XdrReader(Stamp.of(path), bounds, _frame)
    return Trajectory(
        str(path), usable.size, reader, length_units="Å", usable=None if usable.all() else usable
    )


def _sizes(header: bytes | bytearray) -> _Sizes:
    """Return a frame's sizes, or zeros if they fit neither single nor double precision."""
    numbers = _INTEGERS.unpack_from(header, _TITLE)
    tensors, vectors, n_atoms = numbers[2:5], numbers[7:10], numbers[10]
    for real in (4, 8):
        if (
            n_atoms > 0
            and set(tensors) <= {0, 9 * real}
            and set(vectors) <= {0, 3 * real * n_atoms}
        ):
            return _Sizes(_TIME + 2 * real, *tensors, *vectors)
    return _Sizes(0, 0, 0, 0, 0, 0, 0)


def _frame(number: int, content: bytearray) -> Frame:
    sizes = _sizes(content)
    if not sizes.positions:
        raise ValueError("it has no positions")
    real = np.dtype(f">f{(sizes.header - _TIME) // 2}")

    def part(name: str) -> np.ndarray:
        place = sizes._fields.index(name)
        values = np.frombuffer(content, real, sizes[place] // real.itemsize, sum(sizes[:place]))
        return values.astype(np.float32).reshape(-1, 3)

    box = box_in_angstroms(part("box").astype(">f4").tobytes()) if sizes.box else None
    time = float(np.float32(np.frombuffer(content, real, 1, _TIME)[0]))
    frame = Frame(number, part("positions") * NM, box, time, unit="Å")
    return frame.with_forces(part("forces") * (1 / NM), "kJ/mol/Å") if sizes.forces else frame
