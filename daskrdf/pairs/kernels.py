"""The pair kernel: all distances below the cut-off between two sorted species.

For each cluster of home atoms, the periodic images of other atoms that lie near its bounding box
are gathered into a small tile. Each home atom then meets the whole tile, a vector at a time.
Array indices that the compiler cannot prove positive are cast to unsigned, which drops the test
for a negative index.

An atom's *mark* is 16 × its group + its team.
"""

import math

import numpy as np

from .cell import Cell
from .grid import CLUSTER_SIZE, Grid, sort_atoms
from .jit import brief, helper, kernel
from .simd import LANES, gather_step, meet_step
from .teams import BITS, N_TEAMS, PLACES, add_to_table

_TILE = 1024
_FAR = np.float32(np.inf)
UNTAGGED = -1

# The counts on the lattice and its cells per length; the table of teams and the frame's weight.
Target = tuple[np.ndarray, float, np.ndarray, int]


@kernel
def count_frame(
    positions: np.ndarray,
    members: np.ndarray,
    member_start: np.ndarray,
    marks: np.ndarray,
    roles: np.ndarray,
    partner_start: np.ndarray,
    partners: np.ndarray,
    cell: Cell,
    r_max: float,
    counts: np.ndarray,
    cells_per_length: float,
    tables: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Sort every species and count every pair of ``roles``, giving up the GIL only once.

    A pair whose weight is not 0 is also counted by teams, in its row of ``tables``.
    """
    grids = []
    for s in range(member_start.size - 1):
        own = slice(member_start[s], member_start[s + 1])
        grids.append(sort_atoms(positions, members[own], marks[own], cell, r_max))
    for pair in range(len(roles)):
        a, b = roles[pair, 0], roles[pair, 1]
        search(
            grids[a],
            grids[b],
            a == b,
            roles[pair, 2] if weights[pair] else UNTAGGED,
            partner_start,
            partners,
            cell,
            r_max,
            _zero(),
            _zero() + 1,
            (counts[pair], cells_per_length, tables[pair], weights[pair]),
        )


@brief
def all_within(values: np.ndarray, limit: float) -> bool:
    """Whether no value is NaN, or as large as ``limit`` in size."""
    wild = 0
    for j in range(values.size):
        wild += not abs(values[j]) < limit
    return wild == 0


@kernel
def search(
    home: Grid,
    other: Grid,
    like: bool,
    home_shift: int,
    partner_start: np.ndarray,
    partners: np.ndarray,
    cell: Cell,
    r_max: float,
    first_cluster: int,
    batch: int,
    target: Target,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Add the distances to ``target`` or, if its counts are empty, collect them.

    Collecting pauses after the cluster that brings the total to ``batch``. Returns the collected
    distances, their tags and the cluster to go on from. ``home_shift`` is the bit of a tag at which
    the home atom's team goes, or `UNTAGGED`. With ``like``, both grids are one and each unordered
    pair is found once. Group g forms no pair with itself, nor with the groups listed in
    ``partners[partner_start[g] : partner_start[g + 1]]``, if ``partners`` has any.
    """
    limit = _squared_limit(r_max, cell.quantum)
    quantum = np.float32(cell.quantum)
    tile = np.empty((4, _TILE + LANES), np.int32)
    own = np.empty((4, CLUSTER_SIZE + LANES), np.int32)
    spare = np.empty(_TILE, np.int32)
    barred = np.full(partner_start.size, -1, np.int32)
    rules = (limit, home_shift, partner_start, partners, barred, spare)
    cells = np.empty(_TILE, np.uint32)
    found = (np.empty(0, np.float32), np.empty(0, np.int32))
    runs = np.empty((256, 5), np.int64)
    n_found = _zero()

    cluster = first_cluster
    while cluster < home.cluster_start.size - 1 and n_found < batch:
        low, high = home.cluster_start[cluster], home.cluster_start[cluster + 1]
        cluster += 1
        box, span = _bounds(home.atoms, low, high, cell)
        runs, n_runs = _nearby_runs(other, cell, span, r_max, low if like else 0, runs)
        done = n_found

        # A cluster meets each image of itself apart, so that an atom meets only its later atoms.
        for run in range(n_runs if like else 0):
            start, stop = runs[run, 0], min(runs[run, 1], high)
            if start < stop:
                for j in range(start, stop):
                    for d in range(3):
                        own[d, j - start] = home.atoms[d, j] + runs[run, 2 + d] - box[0, d]
                    own[3, j - start] = home.atoms[3, j]
                found = _with_room(found, n_found, (high - low) ** 2 + LANES)
                window = (low + 1 - start, stop - start)
                n_found = _meet(home, low, high, box, own, window, rules, found, n_found)
                runs[run, 0] = stop

        run = _zero()
        while True:
            run, n_tile = _gather(other.atoms, runs, run, n_runs, box, limit, tile)
            found = _with_room(found, n_found, (high - low) * n_tile + LANES)
            window = (low - high, n_tile)
            n_found = _meet(home, low, high, box, tile, window, rules, found, n_found)
            _take_roots(found[0][done:n_found], quantum)
            if target[0].size:
                _tally(found[0][:n_found], found[1], cells, target)
                n_found = _zero()
            done = n_found
            if run == n_runs:
                break
    return found[0][:n_found], found[1][:n_found], cluster


@kernel
def tally_rows(
    distances: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    sizes: np.ndarray,
    r_max: float,
    counts: np.ndarray,
    cells_per_length: float,
    table: np.ndarray,
    weights: np.ndarray,
) -> bool:
    """Count the first ``sizes`` distances of ``rows``, if below ``r_max``, as `search` does.

    ``tags`` are read for the rows whose ``weights`` are not 0. Returns False if a distance is NaN
    or negative, or a tag is not that of two teams.
    """
    cut = np.float32(r_max)
    kept, kept_tags = np.empty(_TILE + 1, np.float32), np.empty(_TILE + 1, np.int32)
    cells = np.empty(_TILE, np.uint32)
    for i in range(rows.size):
        for start in range(0, sizes[i], _TILE):
            part = distances[rows[i]][start : min(start + _TILE, sizes[i])]
            n = 0
            for j in range(part.size if weights[i] else 0):
                tag = np.int32(tags[rows[i], start + j])
                if tag >> BITS > N_TEAMS or tag & PLACES - 1 > N_TEAMS:
                    return False
                kept_tags[np.uintp(n)] = tag
                n += part[j] < cut
            # Floats that are not negative have the order of their bits, and NaN lies above them.
            bits, largest = part.view(np.uint32), np.uint32(0)
            for j in range(part.size):
                largest = max(largest, bits[j])
            if largest >= cut.view(np.uint32):
                n = 0
                for j in range(part.size):
                    if not part[j] >= 0:
                        return False
                    kept[np.uintp(n)] = part[j]
                    n += part[j] < cut
                part = kept[:n]
            _tally(part, kept_tags, cells, (counts, cells_per_length, table, weights[i]))
    return True


@helper
def _zero() -> int:
    """A bare 0 would have each helper that it is passed to compiled again, for that literal."""
    return np.int64(0)  # type: ignore[return-value]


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
    atoms: np.ndarray,
    runs: np.ndarray,
    run: int,
    n_runs: int,
    box: np.ndarray,
    limit: np.float32,
    tile: np.ndarray,
) -> tuple[int, int]:
    """Fill the tile with atoms in reach of the box, relative to its centre. Consumes ``runs``."""
    half = (box[1, 0], box[1, 1], box[1, 2])
    n = _zero()
    while run < n_runs and n < _TILE:
        stop = min(runs[run, 1], runs[run, 0] + _TILE - n)
        shift = (runs[run, 2] - box[0, 0], runs[run, 3] - box[0, 1], runs[run, 4] - box[0, 2])
        for start in range(runs[run, 0], stop, LANES):
            n = gather_step(atoms, start, stop, shift, half, limit, tile, n)
        runs[run, 0] = stop
        run += stop == runs[run, 1]
    return run, n


@helper
def _meet(
    home: Grid,
    low: int,
    high: int,
    box: np.ndarray,
    tile: np.ndarray,
    window: tuple[int, int],
    rules: tuple[np.float32, int, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    found: tuple[np.ndarray, np.ndarray],
    n: int,
) -> int:
    """Append the squared distances below the limit between a cluster and a window of the tile.

    The start of the window moves on by one for each atom of the cluster.
    """
    limit, home_shift, partner_start, partners, barred, spare = rules
    rows, (first, stop), (squares, tags) = home.atoms, window, found
    for i in range(low, high):
        mark = np.int64(rows[3, i])
        group = mark >> BITS
        atom = (rows[0, i] - box[0, 0], rows[1, i] - box[0, 1], rows[2, i] - box[0, 2], mark)
        listed = partners.size > 0 and partner_start[group] < partner_start[group + 1]
        if listed:  # for this atom's turn, its partners are given its group
            for k in range(partner_start[group], partner_start[group + 1]):
                barred[partners[k]] = group
            for j in range(stop):
                spare[j] = tile[3, j]
                tile[3, j] = mark if barred[np.uintp(spare[j] >> BITS)] == group else spare[j]
        if home_shift == UNTAGGED:
            for start in range(max(first + i - low, 0), stop, LANES):
                n = meet_step(tile, start, stop, atom, limit, (squares,), n)
        else:
            before = n
            for start in range(max(first + i - low, 0), stop, LANES):
                n = meet_step(tile, start, stop, atom, limit, (squares, tags), n)
            own = (mark & PLACES - 1) << home_shift
            for j in range(np.uintp(before), np.uintp(n)):
                tags[j] = (tags[j] & PLACES - 1) << (BITS - home_shift) | own
        if listed:
            for j in range(stop):
                tile[3, j] = spare[j]
    return n


@helper
def _take_roots(squares: np.ndarray, quantum: np.float32) -> None:
    for j in range(squares.size):
        squares[j] = np.sqrt(squares[j]) * quantum


@helper
def _tally(distances: np.ndarray, tags: np.ndarray, cells: np.ndarray, target: Target) -> None:
    """The one rule, on both routes, that puts a float32 distance into its lattice cell."""
    counts, cells_per_length, table, weight = target
    last = np.int32(counts.size - 1)
    for start in range(0, distances.size, _TILE):
        part = distances[start : start + _TILE]
        for j in range(part.size):
            cells[j] = min(np.int32(part[j] * cells_per_length), last)
        for j in range(part.size):
            counts[cells[j]] += 1
        if weight:
            add_to_table(cells, tags[start : start + part.size], counts.size, weight, table)


@helper
def _with_room(
    found: tuple[np.ndarray, np.ndarray], n: int, extra: int
) -> tuple[np.ndarray, np.ndarray]:
    if n + extra <= found[0].size:
        return found
    squares, tags = np.empty(2 * (n + extra), np.float32), np.empty(2 * (n + extra), np.int32)
    for j in range(n):
        squares[j], tags[j] = found[0][j], found[1][j]
    return squares, tags
