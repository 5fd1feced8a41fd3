"""Particles sorted into rows of cells, and the images of those that lie near a few of them."""

from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import helper, lean
from ..jit.vectors import LANES
from .cell import Cell
from .simd import gather

_THIN = 2  # slices of a cell along its row, where a finer cut costs little
_FILLED = 1.3  # the least mean number of particles in a cell, so that a row fills vectors
_SLACK = 1e-5  # for rounding, in the cells that are searched
CLUSTER, LENGTH = 8, 6  # the most particles of a cluster, and its most cut-offs from the first

Triple = tuple[int, int, int]


class Sorted(NamedTuple):
    """Each species on a grid of its own, one after another."""

    sizes: np.ndarray  # (species, axis)
    first: np.ndarray  # the first cell of each species
    starts: np.ndarray  # of each cell's particles
    placed: np.ndarray  # rows x, y and z in quanta, and the particle's mark
    teams: np.ndarray


@helper
def sort_into_rows(
    positions: np.ndarray,
    cell: Cell,
    atoms: np.ndarray,
    marks: np.ndarray,
    teams: np.ndarray,
    bounds: np.ndarray,
    widths: np.ndarray,
) -> Sorted:
    """The species lie between ``bounds``. Their cells have those ``widths``, or more if sparse."""
    n_species, n = bounds.size - 1, atoms.size
    sizes, first = np.empty((n_species, 3), np.int64), np.zeros(n_species + 1, np.int64)
    for s in range(n_species):
        width = widths[s] * (1 + 2 * _SLACK)
        while True:
            for k in range(3):
                sizes[s, k] = max(int(cell.widths[k] / width), 1)
            if sizes[s, 0] * sizes[s, 1] * sizes[s, 2] <= (bounds[s + 1] - bounds[s]) / _FILLED + 1:
                break
            width *= 1.1
        sizes[s, 0] *= _THIN
        first[s + 1] = first[s] + sizes[s, 0] * sizes[s, 1] * sizes[s, 2]
    starts, placed = np.zeros(first[-1] + 2, np.int32), np.empty((4, n + LANES), np.int32)
    grid = Sorted(sizes, first, starts, placed, np.empty(n, np.int8))
    _fill(grid, positions, cell, atoms, marks, teams, bounds, np.empty((n, 4), np.int32))
    return grid


@lean
def _fill(
    grid: Sorted,
    positions: np.ndarray,
    cell: Cell,
    atoms: np.ndarray,
    marks: np.ndarray,
    teams: np.ndarray,
    bounds: np.ndarray,
    wrapped: np.ndarray,
) -> None:
    starts, by, vectors, scale = grid.starts, cell.reciprocal, cell.vectors, 1 / cell.quantum
    for s in range(bounds.size - 1):
        for i in range(np.uintp(bounds[s]), np.uintp(bounds[s + 1])):
            atom, home = np.uintp(atoms[i]), 0
            x, y, z = positions[atom, 0], positions[atom, 1], positions[atom, 2]
            u, v, w = np.float64(x), np.float64(y), np.float64(z)
            for k in (2, 1, 0):
                along, size = x * by[k, 0] + y * by[k, 1] + z * by[k, 2], grid.sizes[s, k]
                laps = np.floor(along)
                home = home * size + min(int((along - laps) * size), size - 1)
                u, v, w = (
                    u - laps * vectors[k, 0],
                    v - laps * vectors[k, 1],
                    w - laps * vectors[k, 2],
                )
            wrapped[i, 0], wrapped[i, 1] = (
                np.int64(np.rint(u * scale)),
                np.int64(np.rint(v * scale)),
            )
            wrapped[i, 2], wrapped[i, 3] = np.int64(np.rint(w * scale)), grid.first[s] + home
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
    """Where the cluster from ``start`` stops, and the middle and the half-size of its box."""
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
    grid: Sorted,
    s: int,
    cell: Cell,
    box: tuple[Triple, Triple],
    reach: tuple[float, np.float32],
    near: np.ndarray,
    n: int,
    most: int,
) -> int:
    """Append the steps from the middle of a box to each image of a species that is in its reach.

    That is a cut-off and its `Cell.limit`. Returns the new length, or −1 if it exceeds ``most``.
    """
    nx, ny, nz = grid.sizes[s, 0], grid.sizes[s, 1], grid.sizes[s, 2]
    lap_x, first_x, along_x = _span(cell, 0, box, reach[0], nx)
    lap_y, first_y, along_y = _span(cell, 1, box, reach[0], ny)
    c, k, along_z = _span(cell, 2, box, reach[0], nz)
    steps, (middle, half) = cell.steps, box
    for _ in range(along_z):
        b, j = lap_y, first_y
        for _ in range(along_y):
            row, a, i, left = grid.first[s] + (k * ny + j) * nx, lap_x, first_x, along_x
            while left > 0:
                shift = (
                    a * steps[0, 0] + b * steps[1, 0] + c * steps[2, 0] - middle[0],
                    a * steps[0, 1] + b * steps[1, 1] + c * steps[2, 1] - middle[1],
                    a * steps[0, 2] + b * steps[1, 2] + c * steps[2, 2] - middle[2],
                )
                start = grid.starts[np.uintp(row + i)]
                stop = grid.starts[np.uintp(row + min(i + left, nx))]
                n = gather(grid.placed, start, stop, shift, half, reach[1], near, n, None)
                if n > most:
                    return -1
                a, i, left = a + 1, 0, left - (nx - i)
            b, j = (b, j + 1) if j + 1 < ny else (b + 1, 0)
        c, k = (c, k + 1) if k + 1 < nz else (c + 1, 0)
    return n


@lean
def _span(cell: Cell, k: int, box: tuple[Triple, Triple], r: float, n: int) -> Triple:
    """Along one axis: the periodic image and the cell in which the reach starts, and its cells."""
    middle, reach = 0.0, r / cell.widths[k] * (1 + _SLACK)
    for d in range(3):
        middle += box[0][d] * cell.quantum * cell.reciprocal[k, d]
        reach += (box[1][d] + 2) * cell.quantum * abs(cell.reciprocal[k, d])
    lap = np.floor(middle - reach)
    first = min(int((middle - reach - lap) * n), n - 1)
    return int(lap), first, int((middle + reach - lap) * n) - first + 1
