"""A cell list for angles and coordination numbers, which need all the neighbours of each centre.

Particles are sorted into grid cells, which run in rows along the first box vector. A *cluster* is a
few consecutive centres. The periodic images near its bounding box are gathered once for them all.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import helper, lean
from ..jit.vectors import LANES
from .cell import Cell
from .simd import gather

# These are tuned for speed, which benchmarks/angles.py measures.
_SLICES = 2  # parts into which a grid cell is cut along its row, where a finer cut costs little
_LEAST_OCCUPANCY = 1.3  # mean particles in a grid cell, so that a row fills the SIMD lanes
# A cluster has at most CLUSTER particles, within LENGTH cut-offs of the first along each axis.
CLUSTER, LENGTH = 8, 6

_SLACK = 1e-5  # relative margin for rounding, in the range of grid cells that is searched

Triple = tuple[int, int, int]


class CellLists(NamedTuple):
    """The cell lists of all species, one after another. Each species has a grid of its own."""

    sizes: np.ndarray  # (species, axis): the number of grid cells
    first: np.ndarray  # the first grid cell of each species
    starts: np.ndarray  # where each grid cell's particles start in `placed`
    placed: np.ndarray  # rows x, y and z in quanta, and the particle's mark
    teams: np.ndarray  # the team of each particle in `placed`


@helper
def sort_into_rows(
    positions: np.ndarray,
    cell: Cell,
    atoms: np.ndarray,
    marks: np.ndarray,
    teams: np.ndarray,
    bounds: np.ndarray,
    widths: np.ndarray,
) -> CellLists:
    """Build the cell lists. Species s is ``atoms[bounds[s] : bounds[s + 1]]``.

    Its grid cells are ``widths[s]`` wide, or wider if the species is sparse.
    """
    n_species, n = bounds.size - 1, atoms.size
    sizes, first = np.empty((n_species, 3), np.int64), np.zeros(n_species + 1, np.int64)
    for s in range(n_species):
        width = widths[s] * (1 + 2 * _SLACK)
        while True:
            for k in range(3):
                sizes[s, k] = max(int(cell.widths[k] / width), 1)
            if (
                sizes[s, 0] * sizes[s, 1] * sizes[s, 2]
                <= (bounds[s + 1] - bounds[s]) / _LEAST_OCCUPANCY + 1
            ):
                break
            width *= 1.1
        sizes[s, 0] *= _SLICES
        first[s + 1] = first[s] + sizes[s, 0] * sizes[s, 1] * sizes[s, 2]
    starts, placed = np.zeros(first[-1] + 2, np.int32), np.empty((4, n + LANES), np.int32)
    grid = CellLists(sizes, first, starts, placed, np.empty(n, np.int8))
    _fill(grid, positions, cell, atoms, marks, teams, bounds, np.empty((n, 4), np.int32))
    return grid


@lean
def _fill(
    grid: CellLists,
    positions: np.ndarray,
    cell: Cell,
    atoms: np.ndarray,
    marks: np.ndarray,
    teams: np.ndarray,
    bounds: np.ndarray,
    wrapped: np.ndarray,
) -> None:
    """Wrap the particles into the periodic cell, and order them by grid cell in a counting sort."""
    starts, reciprocal, vectors, scale = (
        grid.starts,
        cell.reciprocal,
        cell.vectors,
        1 / cell.quantum,
    )
    for s in range(bounds.size - 1):
        for i in range(np.uintp(bounds[s]), np.uintp(bounds[s + 1])):
            atom, index = np.uintp(atoms[i]), 0
            x, y, z = positions[atom, 0], positions[atom, 1], positions[atom, 2]
            u, v, w = np.float64(x), np.float64(y), np.float64(z)
            for k in (2, 1, 0):
                fraction, size = (
                    x * reciprocal[k, 0] + y * reciprocal[k, 1] + z * reciprocal[k, 2],
                    grid.sizes[s, k],
                )
                image = np.floor(fraction)
                index = index * size + min(int((fraction - image) * size), size - 1)
                u, v, w = (
                    u - image * vectors[k, 0],
                    v - image * vectors[k, 1],
                    w - image * vectors[k, 2],
                )
            wrapped[i, 0], wrapped[i, 1] = (
                np.int64(np.rint(u * scale)),
                np.int64(np.rint(v * scale)),
            )
            wrapped[i, 2], wrapped[i, 3] = np.int64(np.rint(w * scale)), grid.first[s] + index
            starts[np.uintp(wrapped[i, 3] + 2)] += 1
    for i in range(2, starts.size):
        starts[i] += starts[i - 1]
    for i in range(atoms.size):
        at = np.uintp(starts[np.uintp(wrapped[i, 3] + 1)])
        starts[np.uintp(wrapped[i, 3] + 1)] += 1
        for d in range(3):
            grid.placed[d, at] = wrapped[i, d]
        grid.placed[3, at], grid.teams[at] = marks[i], teams[i]


@lean
def next_cluster(placed: np.ndarray, start: int, end: int, cell: Cell) -> tuple[int, Any, Any]:
    """Return the end of the cluster at ``start``, and its bounding box as centre and half-size."""
    x0 = x1 = x = np.int64(placed[0, start])
    y0 = y1 = y = np.int64(placed[1, start])
    z0 = z1 = z = np.int64(placed[2, start])
    stop, end, length = start + 1, min(start + CLUSTER, end), LENGTH * cell.r_max / cell.quantum
    while stop < end:
        u, v, w = placed[0, stop], placed[1, stop], placed[2, stop]
        if max(abs(u - x), abs(v - y), abs(w - z)) > length:
            break
        x0, y0, z0, x1, y1, z1 = (
            min(x0, u),
            min(y0, v),
            min(z0, w),
            max(x1, u),
            max(y1, v),
            max(z1, w),
        )
        stop += 1
    middle = (x0 + x1) >> 1, (y0 + y1) >> 1, (z0 + z1) >> 1
    return stop, middle, (x1 - middle[0], y1 - middle[1], z1 - middle[2])


@lean
def gather_near(
    grid: CellLists,
    s: int,
    cell: Cell,
    box: tuple[Triple, Triple],
    reach: tuple[float, np.float32],
    near: np.ndarray,
    n: int,
    most: int,
) -> int:
    """Append to ``near`` the images of species ``s`` that are in reach of a bounding box.

    Each is stored as its displacement from the box's centre. ``reach`` is a cut-off and its
    `Cell.limit`. Return the new length, or −1 if it exceeds ``most``.
    """
    nx, ny, nz = grid.sizes[s, 0], grid.sizes[s, 1], grid.sizes[s, 2]
    image_x, first_x, count_x = _span(cell, 0, box, reach[0], nx)
    image_y, first_y, count_y = _span(cell, 1, box, reach[0], ny)
    c, k, count_z = _span(cell, 2, box, reach[0], nz)
    vectors, (middle, half) = cell.integer_vectors, box
    for _ in range(count_z):
        b, j = image_y, first_y
        for _ in range(count_y):
            row, a, i, remaining = grid.first[s] + (k * ny + j) * nx, image_x, first_x, count_x
            while remaining > 0:
                shift = (
                    a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0] - middle[0],
                    a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1] - middle[1],
                    a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2] - middle[2],
                )
                start = grid.starts[np.uintp(row + i)]
                stop = grid.starts[np.uintp(row + min(i + remaining, nx))]
                n = gather(grid.placed, start, stop, shift, half, reach[1], near, n, None)
                if n > most:
                    return -1
                a, i, remaining = a + 1, 0, remaining - (nx - i)
            b, j = (b, j + 1) if j + 1 < ny else (b + 1, 0)
        c, k = (c, k + 1) if k + 1 < nz else (c + 1, 0)
    return n


@lean
def _span(cell: Cell, k: int, box: tuple[Triple, Triple], r: float, n: int) -> Triple:
    """Return the grid cells along vector ``k`` that are within ``r`` of a bounding box.

    They are given as the periodic image of the first, its index, and their number.
    """
    middle, reach = 0.0, r / cell.widths[k] * (1 + _SLACK)
    for d in range(3):
        middle += box[0][d] * cell.quantum * cell.reciprocal[k, d]
        reach += (box[1][d] + 2) * cell.quantum * abs(cell.reciprocal[k, d])
    image = np.floor(middle - reach)
    first = min(int((middle - reach - image) * n), n - 1)
    return int(image), first, int((middle + reach - image) * n) - first + 1
