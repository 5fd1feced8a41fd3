"""The pair kernel: all distances below the cut-off between two sorted species.

For each cluster of home atoms, the periodic images of other atoms that lie near its bounding box
are gathered into a small tile. Each home atom then meets the whole tile in one vectorised loop.
Array indices that the compiler cannot prove positive are cast to unsigned, which drops the test
for a negative index.
"""

import math
from typing import Any

import numpy as np

from .cell import Cell
from .grid import Grid
from .jit import helper, kernel

_TILE = 1024
_FAR = np.float32(np.inf)


@kernel
def search(
    home: Grid,
    other: Grid,
    like: bool,
    cell: Cell,
    r_max: float,
    first_cluster: int,
    batch: int,
    counts: np.ndarray,
    cells_per_length: float,
) -> tuple[np.ndarray, int]:
    """Add the distances to ``counts`` or, if that is empty, collect them.

    Collecting pauses after the cluster that brings the total to ``batch``. Returns the collected
    distances and the cluster to go on from. With ``like``, both grids are one and each unordered
    pair is found once.
    """
    limit = _squared_limit(r_max, cell.quantum)
    quantum = np.float32(cell.quantum)
    tile = np.empty((4, _TILE), np.int32)
    squares = np.empty(_TILE, np.float32)
    cells = np.empty(_TILE, np.uint32)
    found = np.empty(0, np.float32)
    runs = np.empty((256, 5), np.int64)
    n_found = np.int64(0)  # a bare 0 would compile each helper a second time, for the literal

    cluster = first_cluster
    while cluster < home.cluster_start.size - 1 and n_found < batch:
        low, high = home.cluster_start[cluster], home.cluster_start[cluster + 1]
        cluster += 1
        box, span = _bounds(home.xyz, low, high, cell)
        runs, n_runs = _nearby_runs(other, cell, span, r_max, low if like else 0, runs)
        done = n_found

        if like:
            for run in range(n_runs):
                if runs[run, 0] < high:
                    found = _with_room(found, n_found, (high - low) ** 2)
                    n_found = _within_cluster(home, low, high, runs[run], limit, found, n_found)
                    runs[run, 0] = high

        run = np.int64(0)
        while True:
            run, n_tile = _gather(other, runs, run, n_runs, box, limit, tile)
            found = _with_room(found, n_found, (high - low) * n_tile + 1)
            n_found = _meet_tile(home, low, high, box, tile, n_tile, limit, squares, found, n_found)
            _take_roots(found[done:n_found], quantum)
            if counts.size:
                _tally(found[:n_found], cells_per_length, cells, counts)
                n_found = np.int64(0)
            done = n_found
            if run == n_runs:
                break
    return found[:n_found], cluster


@kernel
def tally_rows(
    distances: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    r_max: float,
    cells_per_length: float,
    counts: np.ndarray,
) -> bool:
    """Count the first ``sizes`` distances of ``rows``, if below ``r_max``, as `search` does.

    Returns False if one of them is NaN or negative.
    """
    cut = np.float32(r_max)
    kept = np.empty(_TILE + 1, np.float32)
    cells = np.empty(_TILE, np.uint32)
    for i in range(rows.size):
        for start in range(0, sizes[i], _TILE):
            part = distances[rows[i]][start : min(start + _TILE, sizes[i])]
            n_valid = n_near = 0
            for j in range(part.size):
                n_valid += part[j] >= 0
                n_near += part[j] < cut
            if n_valid < part.size:
                return False
            if n_near < part.size:
                n = 0
                for j in range(part.size):
                    kept[np.uintp(n)] = part[j]
                    n += part[j] < cut
                part = kept[:n]
            _tally(part, cells_per_length, cells, counts)
    return True


@helper
def _squared_limit(r_max: float, quantum: float) -> np.float32:
    """The least square, in quanta, whose float32 root is not below the float32 cut-off."""
    cut = np.float32(np.float32(r_max) / quantum)
    limit = np.float32(cut * cut * (1 - 1e-6))
    while np.sqrt(limit) < cut:
        limit = np.nextafter(limit, _FAR)
    return limit


@helper
def _bounds(xyz: np.ndarray, low: int, high: int, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """A cluster's centre and half-size in quanta, and its least and greatest fractions."""
    box = np.empty((2, 3), np.int64)
    span = np.empty((2, 3))
    for k in range(3):
        least = greatest = np.int64(xyz[k, low])
        first, last = np.inf, -np.inf
        a, b, c = cell.reciprocal[k, 0], cell.reciprocal[k, 1], cell.reciprocal[k, 2]
        for i in range(low, high):
            least, greatest = min(least, xyz[k, i]), max(greatest, xyz[k, i])
            fraction = (xyz[0, i] * a + xyz[1, i] * b + xyz[2, i] * c) * cell.quantum
            first, last = min(first, fraction), max(last, fraction)
        box[0, k], box[1, k] = (least + greatest) // 2, (greatest - least) // 2 + 1
        span[0, k], span[1, k] = first, last
    return box, span


@helper
def _nearby_runs(
    other: Grid, cell: Cell, span: np.ndarray, r_max: float, first_atom: int, runs: np.ndarray
) -> tuple[np.ndarray, int]:
    """List (start, stop, shift in x, y, z) for each run of atoms that a cluster could reach."""
    nx, ny, nz = other.shape[0], other.shape[1], other.shape[2]
    steps, slice_start = cell.steps, other.slice_start
    x0, x1 = _reach(span, 0, cell, r_max, nx)
    y0, y1 = _reach(span, 1, cell, r_max, ny)
    z0, z1 = _reach(span, 2, cell, r_max, nz)
    most = (x1 - x0) * (y1 - y0) * ((z1 - z0) // nz + 2)
    if most > runs.shape[0]:
        runs = np.empty((2 * most, 5), np.int64)
    n = 0
    for c in range(z0 // nz, (z1 - 1) // nz + 1):
        bottom, top = max(z0 - c * nz, 0), min(z1 - c * nz, nz)
        for x in range(x0, x1):
            a, column_x = divmod(x, nx)
            b, column_y = divmod(y0, ny)
            for _ in range(y0, y1):
                column = (column_x * ny + column_y) * nz
                runs[n, 0] = max(slice_start[column + bottom], first_atom)
                runs[n, 1] = slice_start[column + top]
                for d in range(3):
                    runs[n, 2 + d] = a * steps[0, d] + b * steps[1, d] + c * steps[2, d]
                n += runs[n, 0] < runs[n, 1]
                column_y += 1
                if column_y == ny:
                    b, column_y = b + 1, 0
    return runs, n


@helper
def _reach(span: np.ndarray, k: int, cell: Cell, r_max: float, n: int) -> tuple[int, int]:
    """The range of grid indices along vector ``k``, with a margin for rounding."""
    reach = (r_max * (1 + 1e-5) + 16 * cell.quantum) / cell.widths[k]
    return math.floor((span[0, k] - reach) * n), math.floor((span[1, k] + reach) * n) + 1


@helper
def _gather(
    other: Grid,
    runs: np.ndarray,
    run: int,
    n_runs: int,
    box: np.ndarray,
    limit: np.float32,
    tile: np.ndarray,
) -> tuple[int, int]:
    """Fill the tile with atoms in reach of the box, relative to its centre. Consumes ``runs``."""
    xyz, group = other.xyz, other.group
    half_x, half_y, half_z = box[1, 0], box[1, 1], box[1, 2]
    reach = np.int64(limit * (1 + 1e-5))
    n = 0
    while run < n_runs and n < _TILE:
        start = runs[run, 0]
        stop = min(runs[run, 1], start + _TILE - n)
        shift_x = runs[run, 2] - box[0, 0]
        shift_y = runs[run, 3] - box[0, 1]
        shift_z = runs[run, 4] - box[0, 2]
        for atom in range(start, stop):
            j, place = np.uintp(atom), np.uintp(n)
            x, y, z = xyz[0, j] + shift_x, xyz[1, j] + shift_y, xyz[2, j] + shift_z
            tile[0, place], tile[1, place], tile[2, place], tile[3, place] = x, y, z, group[j]
            dx, dy, dz = max(abs(x) - half_x, 0), max(abs(y) - half_y, 0), max(abs(z) - half_z, 0)
            n += dx * dx + dy * dy + dz * dz <= reach
        runs[run, 0] = stop
        run += stop == runs[run, 1]
    return run, n


@helper
def _meet_tile(
    home: Grid,
    low: int,
    high: int,
    box: np.ndarray,
    tile: np.ndarray,
    n_tile: int,
    limit: np.float32,
    squares: np.ndarray,
    found: np.ndarray,
    n: int,
) -> int:
    """Append the squared distances below the limit between a cluster and the tile."""
    xs, ys, zs, groups = tile[0], tile[1], tile[2], tile[3]
    # Whole vectors only: the stale end of the tile costs less than a scalar remainder loop.
    padded = (n_tile + 31) // 32 * 32
    for i in range(low, high):
        x = np.int32(home.xyz[0, i] - box[0, 0])
        y = np.int32(home.xyz[1, i] - box[0, 1])
        z = np.int32(home.xyz[2, i] - box[0, 2])
        group = home.group[i]
        for j in range(padded):
            square = _square(np.int32(xs[j] - x), np.int32(ys[j] - y), np.int32(zs[j] - z))
            squares[j] = _FAR if groups[j] == group else square
        for j in range(n_tile):
            square = squares[j]
            found[np.uintp(n)] = square
            n += square < limit
    return n


@helper
def _within_cluster(
    home: Grid, low: int, high: int, run: np.ndarray, limit: np.float32, found: np.ndarray, n: int
) -> int:
    """Append the squared distances from a cluster's atoms to its own later atoms in ``run``."""
    xyz, group = home.xyz, home.group
    for i in range(low, high):
        x, y, z = xyz[0, i] - run[2], xyz[1, i] - run[3], xyz[2, i] - run[4]
        for atom in range(max(run[0], i + 1), min(run[1], high)):
            j = np.uintp(atom)
            square = _square(xyz[0, j] - x, xyz[1, j] - y, xyz[2, j] - z)
            found[np.uintp(n)] = square
            n += (square < limit) & (group[j] != group[i])
    return n


@helper
def _square(dx: Any, dy: Any, dz: Any) -> np.float32:
    x, y, z = np.float32(dx), np.float32(dy), np.float32(dz)
    return x * x + y * y + z * z


@helper
def _take_roots(squares: np.ndarray, quantum: np.float32) -> None:
    for j in range(squares.size):
        squares[j] = np.sqrt(squares[j]) * quantum


@helper
def _tally(
    distances: np.ndarray, cells_per_length: float, cells: np.ndarray, counts: np.ndarray
) -> None:
    """The one rule, on both routes, that puts a float32 distance into its lattice cell."""
    last = np.int32(counts.size - 1)
    for start in range(0, distances.size, _TILE):
        part = distances[start : start + _TILE]
        for j in range(part.size):
            cells[j] = min(np.int32(part[j] * cells_per_length), last)
        for j in range(part.size):
            counts[cells[j]] += 1


@helper
def _with_room(found: np.ndarray, n: int, extra: int) -> np.ndarray:
    if n + extra <= found.size:
        return found
    larger = np.empty(2 * (n + extra), np.float32)
    for j in range(n):
        larger[j] = found[j]
    return larger
