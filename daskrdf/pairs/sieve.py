"""Few against many: dropping the atoms that are far from all of the few, before any is sorted.

The cell is cut into small parts, and a table says of each whether it is in reach of a home atom.
The other species is looked up in it as it lies in the frame, in float32. That test only has to be
generous: what passes is wrapped and measured exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from ..jit.packing import End
from ..jit.vectors import INT, LANES, Code, Row, Rows, Value, step
from .cell import Cell
from .grid import if_tame

_LEAST_ATOMS = 2000  # fewer are sorted in the time that a call takes
_LEAST_RATIO = 32  # of the many to the few; marking for one atom costs as much as sorting these
_MOST_SPREAD = 8  # atoms that are looked at, for each that belongs to the species
_PARTS_PER_CUT_OFF = 4
_MOST_BITS = 9  # of a part's number along one vector
_STRANGER = -1
_AT_ONCE = 1024
_AHEAD = 1536  # atoms; the frame is fetched from memory this far ahead
_LEAD = 2 * LANES  # parts are found this far ahead, so that reading overlaps with looking up

# A float32 from 2¹³ to 2¹⁴ has its whole part above its lowest 10 bits. So that leaves ±2¹² parts,
# which is at least 8 periods; an atom that has strayed further is kept.
_OFFSET, _POINT, _EXPONENT = 1.5 * 2**13, 10, int(np.float32(2**13).view(np.int32))
_ROUNDING = 2**-7  # of the parts' edges; eight roundings of numbers up to 2¹⁴


class Crowd(NamedTuple):
    """A species that is paired only with a few atoms."""

    homes: np.ndarray  # those atoms
    first: int  # its first atom
    marks: np.ndarray  # of all atoms from its first to its last

    @classmethod
    def of(cls, atoms: np.ndarray, marks: np.ndarray, homes: np.ndarray) -> "Crowd | None":
        if atoms.size < max(_LEAST_ATOMS, _LEAST_RATIO * homes.size):
            return None
        first, last = int(atoms.min()), int(atoms.max())
        if last - first > _MOST_SPREAD * atoms.size:
            return None
        return cls(homes, first, np.empty(last + 1 - first, np.int32)).marked(atoms, marks)

    def marked(self, atoms: np.ndarray, marks: np.ndarray) -> "Crowd":
        spread = np.full_like(self.marks, _STRANGER)
        spread[atoms - self.first] = marks
        return self._replace(marks=spread)

    def is_mostly_far(self, cell: Cell) -> bool:
        return self.homes.size * 4 / 3 * math.pi * cell.r_max**3 < cell.volume


def sift(positions: np.ndarray, crowd: Crowd, cell: Cell, picked: np.ndarray, n: int) -> int:
    """As `pick`, for the atoms of a crowd that may be within the cut-off of its homes.

    Those must be finite. Wild atoms of the crowd are kept, and so are found out.
    """
    return _sift(positions, positions.view(np.int32), *crowd, cell, picked, n)


@kernel
def _sift(
    positions: np.ndarray,
    as_bits: np.ndarray,
    homes: np.ndarray,
    first: int,
    marks: np.ndarray,
    cell: Cell,
    picked: np.ndarray,
    n: int,
) -> int:
    side, widths = cell.r_max / _PARTS_PER_CUT_OFF, cell.widths
    while True:
        bits = (_bits(widths[0] / side), _bits(widths[1] / side), _bits(widths[2] / side))
        last = 1 << bits[0] + bits[1] + bits[2]
        if last <= marks.size:
            break
        side *= 1.25
    table, near = np.empty(last + 1, np.uint8), np.empty(_AT_ONCE, np.uint32)
    for part in range(last):
        table[part] = 0
    table[last] = 1  # stands for the atoms that are kept without a test
    _mark(positions, homes, cell, bits, table)

    before = n
    for start in range(0, marks.size, _AT_ONCE):
        size = min(marks.size - start, _AT_ONCE)
        some, whole = positions[first + start :], size & -LANES
        n_near = _look_up(some, marks[start:], whole, cell.reciprocal, bits, table, last, near)
        for j in range(whole, size):
            near[n_near] = j
            n_near += 1
        for k in range(n_near):
            atom, place = np.uintp(start + near[k]), np.uintp(n)
            for d in range(3):
                picked[d, place] = as_bits[np.uintp(first) + atom, d]
            picked[3, place] = marks[atom]
            n += marks[atom] != _STRANGER
    return if_tame(picked, before, n)


@lean
def _bits(parts: float) -> int:
    """Of the nearest power of two."""
    bits = 0
    while bits < _MOST_BITS and 1.4 * (1 << bits) < parts:
        bits += 1
    return bits


@lean
def _mark(
    positions: np.ndarray,
    homes: np.ndarray,
    cell: Cell,
    bits: tuple[int, int, int],
    table: np.ndarray,
) -> None:
    """Mark each column from where its axis comes in reach of a home to where it leaves.

    No point of a column is further than ``corner`` from the point of the axis at its height.
    """
    nx, ny, nz = 1 << bits[0], 1 << bits[1], 1 << bits[2]
    vectors, reciprocal, widths = cell.vectors, cell.reciprocal, cell.widths
    aa, ab = _dot(vectors, 0, vectors, 0), _dot(vectors, 0, vectors, 1)
    bb, bc = _dot(vectors, 1, vectors, 1), _dot(vectors, 1, vectors, 2)
    cc, ac = _dot(vectors, 2, vectors, 2), _dot(vectors, 2, vectors, 0)
    a, b, c = math.sqrt(aa), math.sqrt(bb), math.sqrt(cc)
    slack = _ROUNDING * (a / nx + b / ny + c / nz) * (a / widths[0] + b / widths[1] + c / widths[2])
    corner = math.sqrt(aa / (nx * nx) + bb / (ny * ny) + 2 * abs(ab) / (nx * ny)) / 2
    reach = cell.r_max * (1 + 1e-5) + slack
    du, dv = reach / widths[0], reach / widths[1]
    for home in homes:
        x, y = _dot(positions, home, reciprocal, 0), _dot(positions, home, reciprocal, 1)
        z = _dot(positions, home, reciprocal, 2)
        for i in range(math.floor((x - du) * nx), math.floor((x + du) * nx) + 1):
            u = (i + 0.5) / nx - x
            for j in range(math.floor((y - dv) * ny), math.floor((y + dv) * ny) + 1):
                v = (j + 0.5) / ny - y
                nearest = -(u * ac + v * bc) / cc
                miss = u * u * aa + v * v * bb + 2 * u * v * ab - nearest * nearest * cc
                chord = ((reach + corner) * (reach + corner) - miss) / cc
                if chord < 0:
                    continue
                column = ((i & nx - 1) * ny + (j & ny - 1)) * nz
                bottom, top = z + nearest - math.sqrt(chord), z + nearest + math.sqrt(chord)
                for k in range(math.floor(bottom * nz), math.floor(top * nz) + 1):
                    table[np.uintp(column + (k & nz - 1))] = 1


@lean
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int) -> float:
    return a[i, 0] * b[j, 0] + a[i, 1] * b[j, 1] + a[i, 2] * b[j, 2]


@step
def _look_up(
    code: Code,
    positions: Rows,
    marks: Row,
    n: Value,
    reciprocal: Rows,
    bits: list[Value],
    table: Row,
    last: Value,
    near: Row,
) -> Value:
    """List those of the first ``n`` positions whose parts are marked, and return how many."""
    end, sizes = End(code.integer(0)), [code.integer(1) << own for own in bits]
    scales = [[reciprocal[k].item(d) * sizes[k] for d in range(3)] for k in range(3)]
    with code.loop(-_LEAD, n) as j:
        with code.when(j + _LEAD < n):
            marks.prefetch(j + _AHEAD)
            for line in range(3):
                positions[0].prefetch((j + _AHEAD) * 3 + line * LANES)
            x, y, z = positions[0].deinterleave(j + _LEAD)
            u, v, w = (
                x.multiply_add(a, y.multiply_add(b, z.multiply_add(c, _OFFSET))).view(INT)
                for a, b, c in scales
            )
            in_range = (u ^ _EXPONENT | v ^ _EXPONENT | w ^ _EXPONENT).unsigned_below(2**23)
            u, v, w = (own >> _POINT & size - 1 for own, size in zip((u, v, w), sizes, strict=True))
            near[j + _LEAD] = ((u << bits[1] | v) << bits[2] | w).where(in_range, last)
        with code.when(j >= 0):
            for lane in range(LANES):  # the list overwrites the parts that are done with
                end.append_one(near, (j + lane).to(INT), table.item(near.item(j + lane)))
    return end.value
