"""A prefilter for a few atoms against many, which drops the distant ones before any is sorted.

The periodic cell is cut into voxels, and a table marks those in reach of a home atom. The other
species is looked up in it straight from the frame, in float32. That test only has to be generous:
the atoms that pass are wrapped and measured exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel, lean
from ..jit.packing import End
from ..jit.vectors import INT, LANES, Code, Row, Rows, Value, step
from .cell import Cell, Cells, cell_at
from .grid import length_if_valid

# These are tuned for speed, which benchmarks/pair_cases.py measures for ions in a solvent.
_LEAST_ATOMS = 2000  # fewer are sorted in the time that a call takes
_LEAST_RATIO = 32  # many atoms for each of the few; marking for one costs as much as sorting these
_MOST_SPREAD = 8  # atoms that are looked at, for each that belongs to the species
_VOXELS_PER_CUT_OFF = 4
_AT_ONCE = 1024  # atoms that are looked up in one batch
_AHEAD = 1536  # atoms; the frame is prefetched from memory this far ahead
_LEAD = 2 * LANES  # voxels are found this far ahead, so that reading overlaps with looking up

_MOST_BITS = 9  # the most bits in a voxel's index along one vector
_STRANGER = -1  # the mark of an atom that is not in the species

# A float32 from 2¹³ to 2¹⁴ has its integer part above its lowest 10 bits. That leaves ±2¹² voxels,
# which is at least 8 periods; an atom that has strayed further is kept.
_OFFSET, _POINT, _EXPONENT = 1.5 * 2**13, 10, int(np.float32(2**13).view(np.int32))
_ROUNDING = 2**-7  # the error of a voxel's edge, in voxels: eight roundings of numbers up to 2¹⁴


class Crowd(NamedTuple):
    """A large species that is paired only with a few atoms."""

    homes: np.ndarray  # the indices of those few atoms
    first: int  # the lowest index of its own atoms
    marks: np.ndarray  # the marks of all atoms from its first to its last, with any strangers

    @classmethod
    def of(cls, atoms: np.ndarray, marks: np.ndarray, homes: np.ndarray) -> "Crowd | None":
        """Return the crowd, or None if the species is too small or too scattered in the frame."""
        if atoms.size < max(_LEAST_ATOMS, _LEAST_RATIO * homes.size):
            return None
        first, last = int(atoms.min()), int(atoms.max())
        if last - first > _MOST_SPREAD * atoms.size:
            return None
        return cls(homes, first, np.empty(last + 1 - first, np.int32)).marked(atoms, marks)

    def marked(self, atoms: np.ndarray, marks: np.ndarray) -> "Crowd":
        """Return a copy in which the species' atoms have these marks."""
        spread = np.full_like(self.marks, _STRANGER)
        spread[atoms - self.first] = marks
        return self._replace(marks=spread)

    def is_mostly_far(self, cells: Cells) -> bool:
        """Return whether the cut-off spheres of the homes have less volume than every cell."""
        spheres = self.homes.size * 4 / 3 * math.pi * cells.r_max**3
        return bool(spheres < min(cells.scalars[:, 0].tolist()))


def sift(
    positions: np.ndarray, crowd: Crowd, cells: Cells, picked: np.ndarray, ends: np.ndarray
) -> None:
    """Copy, as `pick` does, the atoms of a crowd that may be within the cut-off of its homes.

    The homes must be finite. Atoms of the crowd that are NaN or too large pass, so they are
    reported.
    """
    _sift(positions, positions.view(np.int32), crowd, cells, picked, ends)


@kernel
def _sift(
    positions: np.ndarray,
    as_bits: np.ndarray,
    crowd: Crowd,
    cells: Cells,
    picked: np.ndarray,
    ends: np.ndarray,
) -> None:
    scratch = np.empty(crowd.marks.size + 1, np.uint8), np.empty(_AT_ONCE, np.uint32)
    for f in range(len(ends)):
        ends[f] = _sift_frame(
            positions[f], as_bits[f], crowd, cells, f, scratch, picked[f], ends[f]
        )


@lean
def _sift_frame(
    positions: np.ndarray,
    as_bits: np.ndarray,
    crowd: Crowd,
    cells: Cells,
    frame: int,
    scratch: tuple[np.ndarray, np.ndarray],
    picked: np.ndarray,
    n: int,
) -> int:
    """Append one frame's atoms to the ``n`` picked. Return the new length, or `WILD`."""
    (homes, first, marks), (table, near), cell = crowd, scratch, cell_at(cells, frame)
    side, widths = cell.r_max / _VOXELS_PER_CUT_OFF, cell.widths
    while True:
        bits = (_bits(widths[0] / side), _bits(widths[1] / side), _bits(widths[2] / side))
        last = 1 << bits[0] + bits[1] + bits[2]
        if last <= marks.size:
            break
        side *= 1.25
    for voxel in range(last):
        table[voxel] = 0
    table[last] = 1  # stands for the atoms that are kept without a test
    _mark(positions, homes, cell, bits, table)

    before = n
    for start in range(0, marks.size, _AT_ONCE):
        size = min(marks.size - start, _AT_ONCE)
        batch, n_vectorised = positions[first + start :], size & -LANES
        n_near = _look_up(
            batch, marks[start:], n_vectorised, cell.reciprocal, bits, table, last, near
        )
        for j in range(n_vectorised, size):
            near[n_near] = j
            n_near += 1
        for k in range(n_near):
            atom, place = np.uintp(start + near[k]), np.uintp(n)
            for d in range(3):
                picked[d, place] = as_bits[np.uintp(first) + atom, d]
            picked[3, place] = marks[atom]
            n += marks[atom] != _STRANGER
    return length_if_valid(picked, before, n)


@lean
def _bits(n_voxels: float) -> int:
    """Return the exponent of the power of two that is nearest to a number of voxels."""
    bits = 0
    while bits < _MOST_BITS and 1.4 * (1 << bits) < n_voxels:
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
    """Mark the voxels in reach of a home atom, column by column.

    A column is marked from where its axis comes in reach to where it leaves. No point of a column
    is further than ``corner`` from the point of the axis at its height.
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
    """List in ``near`` those of the first ``n`` positions in marked voxels. Return how many."""
    end, sizes = End(code.integer(0)), [code.integer(1) << n_bits for n_bits in bits]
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
            u, v, w = (
                fixed >> _POINT & size - 1 for fixed, size in zip((u, v, w), sizes, strict=True)
            )
            near[j + _LEAD] = ((u << bits[1] | v) << bits[2] | w).where(in_range, last)
        with code.when(j >= 0):
            for lane in range(LANES):  # the list overwrites the voxels that are done with
                end.append_one(near, (j + lane).to(INT), table.item(near.item(j + lane)))
    return end.value
