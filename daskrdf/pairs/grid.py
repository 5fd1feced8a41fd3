"""The cell lists of the pair search: the atoms of each species, sorted in space.

The cell is cut into columns along its third vector and the columns into thin slices. Any stretch of
a column is then one contiguous run of atoms. Short runs form the clusters whose neighbours the
search gathers together.

Of two atoms of one species, the earlier is the first in their tag. Sample stores hold those tags,
so that order must not change from one release to the next.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import brief, kernel, lean
from ..jit.vectors import DOUBLE, FLOAT, INT, LANES, Code, Row, Rows, Value, step
from .cell import Cell, Cells, cell_at

CLUSTER_SIZE = 24  # the most atoms in a cluster; it sets the grid, and so the order of the atoms
LARGEST = 1e9  # the bound on coordinates and boxes; float32 has no digit left for a position there
WILD = -1  # returned in place of a length if a coordinate is NaN or too large
# A float32's bits without its sign compare as its magnitude does, and NaN's are the largest.
_MAGNITUDE, _LARGEST_BITS = 2**31 - 1, int(np.float32(LARGEST).view(np.int32))
_SLICES_PER_SIDE = 4  # slices in a length of column that equals its width
_SLICES_PER_ATOM, _SPARE_SLICES = 4, 4096  # these bound the size of a sparse species' grid

# Measured costs in nanoseconds: of a pair at its minimum image, a pair in a tile, gathering an
# atom, sorting an atom, and starting a cluster. Only their ratios matter, and only to the speed,
# which benchmarks/pair_cases.py and benchmarks/pair_search.py measure.
_FOLDED_NS, _TILED_NS, _GATHERED_NS, _SORTED_NS, _CLUSTER_NS = 0.19, 0.1, 0.4, 5.0, 400.0


class Grid(NamedTuple):
    """The cell lists of all species, one after another, for each frame of a batch.

    All arrays but ``slice_start`` have a first axis of frames. That one has the slices of one frame
    after those of another.
    """

    atoms: np.ndarray  # rows x, y, z (wrapped, in quanta), mark and slice, in the slices' order
    starts: np.ndarray  # where each species starts in `atoms`
    # For each species: its columns along two vectors, slices along the third, and its first slice.
    shapes: np.ndarray
    slice_start: np.ndarray  # where each slice starts in `atoms`
    folded: np.ndarray  # for each pair: True to test all its atom pairs at their minimum image

    @classmethod
    def empty(cls, starts: np.ndarray, roles: np.ndarray, cells: Cells) -> "Grid":
        """Plan and allocate a grid for `sort_atoms` to fill. ``roles`` is `Members.roles`."""
        n, n_species = starts.shape[0], starts.shape[1] - 1
        shapes, folded = np.empty((n, n_species, 4), np.int64), np.empty((n, len(roles)), bool)
        n_atoms, n_slices = _plan(starts, roles, cells, shapes, folded)
        atoms = np.empty((n, 5, n_atoms + LANES), np.int32)
        return cls(atoms, starts, shapes, np.empty(n_slices, np.uint32), folded)


@kernel
def pick(
    bits: np.ndarray, atoms: np.ndarray, marks: np.ndarray, picked: np.ndarray, ends: np.ndarray
) -> None:
    """Append ``atoms`` to each frame's int32 rows in ``picked``, whose lengths are ``ends``.

    The rows take the ``bits`` of the float32 x, y and z, and the mark. ``ends`` become the new
    lengths, or `WILD`.
    """
    for f in range(len(bits)):
        n, frame, rows = ends[f], bits[f], picked[f]
        for i in range(atoms.size):
            atom, place = np.uintp(atoms[i]), np.uintp(n + i)
            for d in range(3):
                rows[d, place] = frame[atom, d]
            rows[3, place] = marks[i]
        ends[f] = length_if_valid(rows, n, n + atoms.size)


@lean
def length_if_valid(picked: np.ndarray, start: int, stop: int) -> int:
    """Return ``stop``, or `WILD` if a coordinate in the range is NaN or not within ±`LARGEST`."""
    wild = False
    for d in range(3):
        for i in range(np.uintp(start), np.uintp(stop)):
            wild |= picked[d, i] & _MAGNITUDE >= _LARGEST_BITS
    return WILD if wild else stop


@brief
def _plan(
    starts: np.ndarray, roles: np.ndarray, cells: Cells, shapes: np.ndarray, folded: np.ndarray
) -> tuple[int, int]:
    """Plan each frame. Return the most atoms in one, and the slices of all."""
    n_atoms = n_slices = 0
    for f in range(len(starts)):
        n_atoms = starts[f, -1] if starts[f, -1] > n_atoms else n_atoms
        n_slices = _plan_frame(starts[f], roles, cells, f, shapes[f], folded[f], n_slices)
    return n_atoms, n_slices


@lean
def _plan_frame(
    starts: np.ndarray,
    roles: np.ndarray,
    cells: Cells,
    frame: int,
    shapes: np.ndarray,
    folded: np.ndarray,
    n_slices: int,
) -> int:
    """Choose each pair's way of search and each species' grid. Return ``n_slices`` with its own.

    Only the species that need a cell list get one. A pair's followed atoms never cause that, since
    it would change the order of the pair's distances.
    """
    n_pairs, cell = len(roles) // 2, cell_at(cells, frame)
    for s in range(len(shapes)):
        shapes[s, 0] = 0
    for pair in range(len(roles)):
        a, b = roles[pair, 0], roles[pair, 1]
        n_home, n_other = starts[a + 1] - starts[a], starts[b + 1] - starts[b]
        folded[pair] = cell.periods[0] > 0 and _folding_pays(n_home, n_other, cell)
        if pair >= n_pairs:
            folded[pair] |= folded[pair - n_pairs]
        if a == b or not folded[pair]:
            shapes[a, 0] = shapes[b, 0] = 1
    for s in range(len(shapes)):
        n, shape = starts[s + 1] - starts[s], shapes[s]
        if shape[0] and n > 1:
            _choose_shape(n, cell, shape)
        else:
            shape[0] = shape[1] = shape[2] = 1
        shape[3] = n_slices
        n_slices += shape[0] * shape[1] * shape[2] + 1
    return n_slices


@lean
def _folding_pays(n_home: int, n_other: int, cell: Cell) -> bool:
    """Return whether testing all pairs at their minimum image is faster than a cell list."""
    if n_home == 0 or n_other * _FOLDED_NS < _CLUSTER_NS / CLUSTER_SIZE:
        return True
    volume, side = cell.widths[0] * cell.widths[1] * cell.widths[2], _cluster_side(n_home, cell)
    size = 1 + n_home * side * side * side / volume
    across = 2 * cell.r_max + side
    nearby = n_other * across * across * across / volume
    by_cluster = nearby * _TILED_NS + (nearby * _GATHERED_NS + _CLUSTER_NS) / size
    return n_other * _FOLDED_NS < by_cluster + n_other * _SORTED_NS / n_home


@lean
def _cluster_side(n: int, cell: Cell) -> float:
    """Return the side of a cube that holds one cluster of atoms, or the cut-off if that is less."""
    side = (CLUSTER_SIZE * cell.widths[0] * cell.widths[1] * cell.widths[2] / n) ** (1 / 3)
    return side if side < cell.r_max else cell.r_max


@lean
def _choose_shape(n: int, cell: Cell, shape: np.ndarray) -> None:
    """Set the numbers of columns and slices. Coarsen them until they are few enough for n atoms."""
    side = _cluster_side(n, cell)
    while True:
        for k in range(3):
            shape[k] = np.rint(cell.widths[k] / side) or 1.0
        shape[2] *= _SLICES_PER_SIDE
        if np.float64(shape[0]) * shape[1] * shape[2] <= _SLICES_PER_ATOM * n + _SPARE_SLICES:
            return
        side *= 1.25


@lean
def sort_atoms(picked: np.ndarray, wrapped: np.ndarray, cells: Cells, grid: Grid, f: int) -> None:
    """Fill frame ``f`` of the grid from `pick`'s rows, which must be finite.

    ``wrapped`` is scratch space.
    """
    atoms, slice_start, cell = grid.atoms[f], grid.slice_start, cell_at(cells, f)
    for s in range(grid.shapes.shape[1]):
        start, stop, shape = grid.starts[f, s], grid.starts[f, s + 1], grid.shapes[f, s]
        first, last = shape[3], shape[3] + shape[0] * shape[1] * shape[2]
        rows = atoms if last == first + 1 else wrapped
        _wrap(picked[f], start, stop, cell.vectors, cell.reciprocal, 1 / cell.quantum, shape, rows)
        slice_start[first], slice_start[last] = start, stop
        if last == first + 1:
            continue

        # A counting sort. Each entry runs down from its slice's end and comes to rest at its start.
        for k in range(np.uintp(first + 1), np.uintp(last)):
            slice_start[k] = 0
        for i in range(np.uintp(start), np.uintp(stop)):
            slice_start[np.uint32(wrapped[4, i])] += 1
        total = 0
        for k in range(np.uintp(first), np.uintp(last)):
            total += slice_start[k]
            slice_start[k] = total
        for i in range(np.uintp(start), np.uintp(stop)):
            slice_index = np.uint32(wrapped[4, i])
            slice_start[slice_index] -= 1
            place = slice_start[slice_index]
            for d in range(5):
                atoms[d, place] = wrapped[d, i]


@step
def _wrap(
    code: Code,
    picked: Rows,
    start: Value,
    stop: Value,
    vectors: Rows,
    reciprocal: Rows,
    scale: Value,
    shape: Row,
    wrapped: Rows,
) -> None:
    """Wrap atoms into the periodic cell, round them to quanta, and find the slice of each."""
    with code.loop(start, stop) as j:
        x, y, z = inside = [picked[d][j].view(FLOAT).to(DOUBLE) for d in range(3)]
        indices = []
        for k in range(3):
            a, b, c = (reciprocal[k].item(d) for d in range(3))
            fraction = x * a + y * b + z * c
            image = fraction.apply("floor")
            inside = [inside[d] - image * vectors[k].item(d) for d in range(3)]
            indices.append(((fraction - image) * shape.item(k)).to(INT).at_most(shape.item(k) - 1))
        for d in range(3):
            wrapped[d][j] = (inside[d] * scale).apply("rint").to(INT)
        wrapped[3][j] = picked[3][j]
        column = indices[0] * shape.item(1) + indices[1]
        wrapped[4][j] = column * shape.item(2) + indices[2] + shape.item(3)


@lean
def cluster_end(atoms: np.ndarray, shape: np.ndarray, slice_start: np.ndarray, low: int) -> int:
    """Return the end of the cluster that starts at ``low``.

    A column is split into clusters of about equal size, none of which spans many slices.
    """
    first_slice = atoms[4, low]
    column_end = first_slice + shape[2] - (first_slice - shape[3]) % shape[2]
    remaining = slice_start[column_end] - low
    high = low + 1 + (remaining - 1) // ((remaining - 1) // CLUSTER_SIZE + 1)
    beyond = first_slice + 2 * _SLICES_PER_SIDE
    return slice_start[beyond] if atoms[4, high - 1] >= beyond else high
