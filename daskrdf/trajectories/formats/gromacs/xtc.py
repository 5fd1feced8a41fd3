"""Decode GROMACS's XTC files without the GIL, checking every size.

Positions are integers on a grid. An atom's three are packed into one number, as its digits in a
mixed radix. A full atom may be followed by a run of small ones, each a step from the one before.
"""

import math
import struct
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....jit.compile import brief, lean
from ....jit.gil import acquire_gil, release_gil
from ....text.opening import Stamp
from ...batch import Batch, batch_size
from ...frame import Frame
from ...trajectory import Hints, Trajectory
from .xdr import (
    NM,
    PADDING,
    XdrBatchReader,
    XdrReader,
    box_in_angstroms,
    boxes_in_angstroms,
    frame_bounds,
)

_HEADER = struct.Struct(">3if36si")  # magic number, atoms, step, time, box, atoms again
_TIME_AND_BOX = np.arange(3, 13)  # their places among the header's 32-bit words
_GRID = struct.Struct(">f7i")  # points per nm, the lowest and highest integers, bits of a step
_SIZE_BYTES = {1995: 4, 2023: 8}  # bytes in the size of the packed data, by magic number
_FEW_ATOMS = 9  # frames with up to so many atoms are not packed
_LARGEST_PACKED = 2**24 - 1  # with a wider range, the three integers are written one by one
# The range of a step that is packed into as many bits as its index. The format fixes these.
_RANGES = np.array(
    [0] * 9
    + [8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 80, 101, 128, 161, 203, 256, 322, 406, 512, 645]
    + [812, 1024, 1290, 1625, 2048, 2580, 3250, 4096, 5060, 6501, 8192, 10321, 13003, 16384]
    + [20642, 26007, 32768, 41285, 52015, 65536, 82570, 104031, 131072, 165140, 208063, 262144]
    + [330280, 416127, 524287, 660561, 832255, 1048576, 1321122, 1664510, 2097152, 2642245]
    + [3329021, 4194304, 5284491, 6658042, 8388607, 10568983, 13316085, 16777216]
)


def read_xtc(path: Path, hints: Hints) -> Trajectory:
    bounds = frame_bounds(path, 8, _size)
    reader = XdrReader(Stamp.of(path), bounds, _frame)
    with path.open("rb") as file:
        n_atoms = int.from_bytes(file.read(8)[4:])
    if n_atoms > _FEW_ATOMS:
        reader = XdrBatchReader(reader.stamp, bounds, _frame, _batch, batch_size(n_atoms))
    return Trajectory(str(path), len(bounds) - 1, reader, length_units="Å")


def _size(header: bytes) -> int:
    """Return a frame's size in bytes from its header, or 0 if the header is invalid."""
    magic, n_atoms, _, _, _, again = _HEADER.unpack_from(header)
    if magic not in _SIZE_BYTES or not 0 < n_atoms == again:
        return 0
    if n_atoms <= _FEW_ATOMS:
        return _HEADER.size + 12 * n_atoms
    start = _HEADER.size + _GRID.size + _SIZE_BYTES[magic]
    size = int.from_bytes(header[start - _SIZE_BYTES[magic] : start])
    return start + size + -size % 4 if n_atoms <= 4 * size else 0  # an atom takes two bits or more


def _frame(number: int, content: bytearray) -> Frame:
    _, n_atoms, _, time, box, _ = _HEADER.unpack_from(content)
    if n_atoms <= _FEW_ATOMS:
        positions = np.frombuffer(content, ">f4", 3 * n_atoms, _HEADER.size).reshape(-1, 3) * NM
    elif (stack := _positions(content, [0, len(content) - PADDING], n_atoms)) is None:
        raise ValueError("its packed positions are damaged")
    else:
        positions = stack[0]
    return Frame(number, positions, box_in_angstroms(box), time, unit="Å")


def _batch(numbers: np.ndarray, content: bytearray, starts: list[int]) -> Batch | None:
    """Decode packed frames that lie between the offsets ``starts``, unless one is damaged."""
    if (positions := _positions(content, starts, _HEADER.unpack_from(content)[1])) is None:
        return None
    reals = np.frombuffer(content, ">f4")[np.array(starts[:-1])[:, None] // 4 + _TIME_AND_BOX]
    model = Frame(0, positions[0], None, unit="Å")
    return Batch.like(model, numbers, positions, boxes_in_angstroms(reals[:, 1:]), reals[:, 0])


def _positions(content: bytearray, starts: list[int], n_atoms: int) -> np.ndarray | None:
    """Return the positions in the packed frames between ``starts``, or None if they are damaged."""
    grids: list[int] = []
    spacings = []
    header = _HEADER.size + _GRID.size + _SIZE_BYTES[_HEADER.unpack_from(content)[0]]
    for start, stop in pairwise(starts):
        precision, x, y, z, *highest, step_bits = _GRID.unpack_from(content, start + _HEADER.size)
        ranges = highest[0] - x + 1, highest[1] - y + 1, highest[2] - z + 1
        if not (min(ranges) > 0 and 0 < precision < math.inf):
            return None
        if max(ranges) > _LARGEST_PACKED:
            bits = [min(size.bit_length(), 32) for size in ranges]
        else:
            bits = [math.prod(ranges).bit_length(), 0, 0]
        grids += (x, y, z, *ranges, *bits, step_bits, (start + header) // 4, (stop + PADDING) // 4)
        spacings.append(1 / precision)
    data = np.frombuffer(content, ">u4").astype(np.uint32)
    positions = np.empty((len(spacings), n_atoms, 3), np.float32)
    table = np.array(grids, np.int64).reshape(len(spacings), -1)
    return positions if _unpack(data, table, np.array(spacings, np.float32), positions) else None


@brief
def _unpack(
    data: np.ndarray, grids: np.ndarray, spacings: np.ndarray, positions: np.ndarray
) -> bool:
    """Do `_unpack_frame` for each frame. A row of ``grids`` ends in the frame's range of words."""
    state, valid = release_gil(7 * positions.size), True
    for f in range(len(grids)):
        words = data[grids[f, -2] : grids[f, -1]]
        valid &= _unpack_frame(words, grids[f], spacings[f], positions[f])
    acquire_gil(state)
    return valid


@lean
def _unpack_frame(
    data: np.ndarray, grid: np.ndarray, spacing: np.float32, positions: np.ndarray
) -> bool:
    """Fill ``positions`` in Å from 32-bit words, and return whether the data made sense.

    ``grid`` has the lowest integers, their ranges and their bits on each axis, then a step's bits.
    """
    lowest, ranges = (grid[0], grid[1], grid[2]), (grid[3], grid[4], grid[5])
    bits, step_bits = (grid[6], grid[7], grid[8]), grid[9]
    at = atom = run = 0
    end, valid = 32 * data.size - 8 * PADDING, True
    while valid and atom < len(positions):
        if bits[1]:
            x, y = _bits(data, at, bits[0]), _bits(data, at + bits[0], bits[1])
            z = _bits(data, at + bits[0] + bits[1], bits[2])
        else:
            x, y, z = _digits(data, at, bits[0], ranges[1], ranges[2])
        at += bits[0] + bits[1] + bits[2] + 1
        change = 0
        if _bits(data, at - 1, 1):  # else the run is as long as the last
            code = _bits(data, at, 5)
            run, change, at = code // 3, code % 3 - 1, at + 5
        size = _RANGES[step_bits] if 0 <= step_bits < _RANGES.size else 0
        valid = atom + run < len(positions) and (size > 0 or run == 0)
        for k in range((run + 1) * valid):
            if k:
                i, j, m = _digits(data, at, step_bits, size, size)
                x, y, z, at = (
                    x + i - size // 2,
                    y + j - size // 2,
                    z + m - size // 2,
                    at + step_bits,
                )
            valid &= 0 <= x < ranges[0] and 0 <= y < ranges[1] and 0 <= z < ranges[2]
            row = atom + (1 - k if run and k < 2 else k)  # a run's first two atoms are swapped
            positions[row, 0] = np.float32(x + lowest[0]) * spacing * NM
            positions[row, 1] = np.float32(y + lowest[1]) * spacing * NM
            positions[row, 2] = np.float32(z + lowest[2]) * spacing * NM
        atom, step_bits, valid = atom + run + 1, step_bits + change, valid and at <= end
    return valid


@lean
def _peek32(data: np.ndarray, at: int) -> int:
    """Return the 32 bits that start at bit ``at``."""
    pair = np.int64(data[np.uint64(at >> 5)]) << 32 | np.int64(data[np.uint64((at >> 5) + 1)])
    return int(pair >> (32 - (at & 31)) & 0xFFFFFFFF)


@lean
def _bits(data: np.ndarray, at: int, n_bits: int) -> int:
    return _peek32(data, at) >> (32 - n_bits)


@lean
def _word(data: np.ndarray, at: int, n_bits: int) -> int:
    """Return a number of up to 32 bits whose lowest byte comes first, and a partial byte last."""
    next_bits, n_whole_bits = _peek32(data, at), n_bits & ~7
    swapped = (
        next_bits >> 24
        | next_bits >> 8 & 0xFF00
        | (next_bits & 0xFF00) << 8
        | (next_bits & 0xFF) << 24
    )
    last = swapped >> n_whole_bits >> (8 - n_bits + n_whole_bits) & (1 << n_bits - n_whole_bits) - 1
    return swapped & (1 << n_whole_bits) - 1 | last << n_whole_bits


@lean
def _digits(data: np.ndarray, at: int, n_bits: int, middle: int, last: int) -> tuple[int, int, int]:
    """Split a number of up to 72 bits into three digits, given the radices of the lower two."""
    low = _word(data, at, min(n_bits, 32))
    if n_bits <= 32:
        quotient, third = _divided(low, last)
    else:
        high = _word(data, at + 32, min(n_bits - 32, 32))
        if n_bits > 64:
            high |= _word(data, at + 64, n_bits - 64) << 32
        upper, carried = _divided(high, last)
        quotient, third = _divided(carried << 32 | low, last)
        quotient += upper << 32
    first, second = _divided(quotient, middle)
    return first, second, third


@lean
def _divided(number: int, divisor: int) -> tuple[int, int]:
    """Return the quotient and remainder of positive numbers, without `divmod`'s care for signs."""
    quotient = int(np.int64(np.uint64(number) // np.uint64(divisor)))
    return quotient, number - quotient * divisor
