"""The pair kernel: all distances below the cut-off between the species of a frame.

For each cluster of home atoms, the periodic images of other atoms that lie near its bounding box
are gathered into a small tile. Each home atom then meets the whole tile, a vector at a time. Where
that would spare little, the tile takes every other atom and the differences are folded instead.
Array indices that the compiler cannot prove positive are cast to unsigned, which drops the test
for a negative index.

An atom's *mark* is 32 × its group + its team, and 16 more if it is followed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import brief, kernel, lean
from ..jit.vectors import LANES, aligned, unwrap_optional
from .cell import Cell
from .followed import follow
from .grid import Grid, cluster_end, sort_atoms
from .pulls import ALONG, Pull, Pulling, pull_of, tally_pulling
from .simd import UNTAGGED, fill, gather, meet
from .tally import BATCH, EXTRA_TALLIES, Target, fetch
from .teams import BYTE, MARK_BITS, PLACES, TABLE_SIZE

TILE = 1024
_SEEN = 7  # a tile's last row, after those that `gather` fills
_FOLDED_CLUSTER = 64  # atoms that share the copying of a tile
_CACHED = 2**19  # tallies that stay in the second cache from frame to frame
_OUT_OF_REACH = 2**30  # quanta
_EVERYWHERE = np.inf
_FULL = -1
_signed: Any = np.int64
# The counts and their cells per length, the fields of `ByTeam`, and the tallies.
_Targets = tuple[np.ndarray, float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Rules(NamedTuple):
    """Which pairs there are.

    Group g forms no pair with itself, nor with the groups listed in
    ``partners[partner_start[g] : partner_start[g + 1]]``, if ``partners`` has any.
    """

    roles: np.ndarray  # see `Members`
    barring: np.ndarray  # for each pair: whether groups leave out any of its atoms' pairs
    followed_bits: np.ndarray  # for each pair: a mask of its witnesses' teams in a tag
    partner_start: np.ndarray
    partners: np.ndarray


class _Pair(NamedTuple):
    """What the search for one pair reads and writes, whichever way it fills its tiles."""

    atoms: np.ndarray
    partner_start: np.ndarray
    partners: np.ndarray
    barred: np.ndarray  # for each group, the last home group that it was a partner of
    tile: np.ndarray  # rows x, y, z, mark and forces, and the marks as one home atom sees them
    found: np.ndarray  # rows of squared distances in quanta, as bits, and of their tags
    quantum: float
    kind: tuple[float, tuple[int, int, int], int, bool, int]  # as `meet` takes it
    target: Target
    followed: np.ndarray  # the table to count in instead, if the home atoms are followed ones
    pull: Pull | None


@kernel
def count_frame(
    picked: np.ndarray,
    grid: Grid,
    cell: Cell,
    rules: Rules,
    found: np.ndarray,
    targets: _Targets,
    only: int,
    low: int,
    pulling: Pulling | None,
) -> tuple[int, int]:
    """Sort the ``picked`` atoms, if any, and count every pair, giving up the GIL only once.

    ``targets`` have a row for each pair, but need have no tallies: those are for keeping counts
    until a later frame. If ``found`` has room, and the counts none, pair ``only`` is collected
    there instead: from home atom ``low`` on, for as many whole clusters as fit. Returns the number
    of distances collected, and the home atom to go on from.

    It is compiled apart for counting with forces, so that those cost the others nothing.
    """
    if picked.size:
        sort_atoms(picked, np.empty(grid.atoms.shape, np.int32), cell, grid)
    tile = aligned(np.empty((_SEEN + 2, TILE + LANES), np.int32))
    barred = np.empty(rules.partner_start.size, np.int32)
    if not found.size:
        found = aligned(np.empty((ALONG + 2, BATCH + TILE + LANES), np.int32))
    tallies = np.empty(0 if targets[6].size else targets[0].shape[1] + EXTRA_TALLIES, np.uint16)
    return _search(grid, cell, rules, (barred, tile, found, tallies), targets, only, low, pulling)


@brief
def all_within(values: np.ndarray, limit: float) -> bool:
    """Whether no float32 is NaN, or as large as ``limit`` in size."""
    tame, largest = True, np.float32(limit)
    for j in range(values.size):
        tame &= abs(values[j]) < largest
    return tame


@lean
def _search(
    grid: Grid,
    cell: Cell,
    rules: Rules,
    room: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    targets: _Targets,
    only: int,
    low: int,
    pulling: Pulling | None,
) -> tuple[int, int]:
    barred, tile, found, tallies = room
    counts, cells_per_length, tables, weights, followed, followed_weights, kept = targets
    atoms, starts, shapes, slice_start, folds = grid
    roles, barring, followed_bits, partner_start, partners = rules
    for j in range(tallies.size):
        tallies[j] = 0
    for j in range(barred.size):
        barred[j] = -1
    for turn in range(len(counts) + len(followed)):
        following, row, number, n = turn >= len(counts), turn % len(counts), only + turn, 0
        weight = followed_weights[row] if following else weights[row]
        if following and not weight:
            continue
        a, b, folded = roles[number, 0], roles[number, 1], folds[number]
        shift = roles[number, 2] if weight and not following else UNTAGGED
        wanted = (1 << BYTE) - 1 | (0 if counts.size else followed_bits[number])
        periods = cell.periods if folded else (0, 0, 0)
        kind = (cell.limit, periods, shift, following or barring[only + row], wanted)
        own = kept[row] if kept.size else tallies
        n_most = (starts[a + 1] - starts[a]) * (starts[b + 1] - starts[b])
        if kept.size > _CACHED and n_most > BATCH and not following:
            fetch(own, 0 if weight else TABLE_SIZE, own.size)
        target = (counts[row], cells_per_length, tables[row], weight, own)
        table = followed[row] if following else weights[:0]
        pull = unwrap_optional(
            None
            if pulling is None
            else pull_of(pulling, row, roles[number, 2] == 0, cells_per_length)
        )
        quantum = cell.quantum
        pair = _Pair(
            atoms, partner_start, partners, barred, tile, found, quantum, kind, target, table, pull
        )
        low, stop = starts[a] if counts.size else low, starts[a + 1]
        while low < stop:
            if folded:
                high = min(low + _FOLDED_CLUSTER, stop)
                more = _meet_all(pair, low, high, a == b, starts[b], starts[b + 1], n)
            else:
                high = cluster_end(atoms, shapes[a], slice_start, low)
                more = _meet_nearby(pair, low, high, a == b, shapes[b], slice_start, cell, n)
            if more == _FULL:
                break
            low, n = high, more
        if not counts.size:
            return n, low
        if not following:
            tally_pulling(found, n, quantum, target, not kept.size, pull)
    return 0, low


@lean
def _meet_all(pair: _Pair, low: int, high: int, like: bool, start: int, end: int, n: int) -> int:
    """Add a cluster's pairs with every atom of a range; if ``like``, with every later one."""
    head = (low, high if like else low)
    for first in range(low if like else start, end, TILE):
        size = min(end - first, TILE)
        fill(pair.atoms, first, size, pair.kind[1], pair.tile, pair.pull)
        n, head = _meet_tile(pair, low, high, (0, 0, 0), head, size, n), (low, low)
    return n


@lean
def _meet_nearby(
    pair: _Pair,
    low: int,
    high: int,
    like: bool,
    shape: np.ndarray,
    slice_start: np.ndarray,
    cell: Cell,
    n: int,
) -> int:
    """As `_meet_all`, with the images that are in reach of the cluster."""
    atoms, tile, steps, near = pair.atoms, pair.tile, cell.steps, cell.limit
    nx, ny, nz = shape[0], shape[1], shape[2]
    x, half_x, x0, x1 = _bounds(atoms, low, high, cell, 0, nx)
    y, half_y, y0, y1 = _bounds(atoms, low, high, cell, 1, ny)
    z, half_z, z0, z1 = _bounds(atoms, low, high, cell, 2, nz)
    centre, half = (x, y, z), (half_x, half_y, half_z)

    # Each image of the cluster itself heads a tile, so that an atom meets only its later atoms.
    head = (low, high if like else low)
    size = gather(atoms, head[0], head[1], (-x, -y, -z), half, _EVERYWHERE, tile, 0, pair.pull)
    for c in range(z0 // nz, (z1 - 1) // nz + 1):
        bottom, top = max(z0 - c * nz, 0), min(z1 - c * nz, nz)
        a, column_x = divmod(x0, nx)
        for _ in range(x0, x1):
            b, column_y = divmod(y0, ny)
            for _ in range(y0, y1):
                column = (column_x * ny + column_y) * nz + shape[3]
                start = _signed(slice_start[np.uintp(column + bottom)])
                end = _signed(slice_start[np.uintp(column + top)])
                if like:
                    start = max(start, low if a | b | c else high)
                shift = (
                    a * steps[0, 0] + b * steps[1, 0] + c * steps[2, 0] - x,
                    a * steps[0, 1] + b * steps[1, 1] + c * steps[2, 1] - y,
                    a * steps[0, 2] + b * steps[1, 2] + c * steps[2, 2] - z,
                )
                while start < end:
                    own = like and start < high
                    if own or size == TILE:
                        n = _meet_tile(pair, low, high, centre, head, size, n)
                        size, head = 0, (start, min(end, high) if own else start)
                    stop = min(end, high if own else start + TILE - size)
                    limit = _EVERYWHERE if own else near
                    size = gather(atoms, start, stop, shift, half, limit, tile, size, pair.pull)
                    start = stop
                column_y += 1
                if column_y == ny:
                    b, column_y = b + 1, 0
            column_x += 1
            if column_x == nx:
                a, column_x = a + 1, 0
    return _meet_tile(pair, low, high, centre, head, size, n)


@lean
def _bounds(
    xyz: np.ndarray, low: int, high: int, cell: Cell, k: int, n: int
) -> tuple[int, int, int, int]:
    """A cluster's centre and half-size along axis ``k``, and its reach along vector ``k``.

    The reach is a range of the ``n`` divisions of that vector, with a margin for rounding.
    """
    least = greatest = _signed(xyz[k, low])
    first, last = np.inf, -np.inf
    a, b, c = cell.reciprocal[k, 0], cell.reciprocal[k, 1], cell.reciprocal[k, 2]
    for i in range(np.uintp(low), np.uintp(high)):
        along = _signed(xyz[np.uintp(k), i])
        least, greatest = min(least, along), max(greatest, along)
        fraction = xyz[0, i] * a + xyz[1, i] * b + xyz[2, i] * c
        first = fraction if fraction < first else first
        last = fraction if fraction > last else last
    reach = (cell.r_max * (1 + 1e-5) + 16 * cell.quantum) / cell.widths[k]
    return (
        (least + greatest) >> 1,
        ((greatest - least) >> 1) + 1,
        math.floor((first * cell.quantum - reach) * n),
        math.floor((last * cell.quantum + reach) * n) + 1,
    )


@lean
def _group(mark: int) -> int:
    """A mark uses all its 32 bits."""
    return _signed(np.uint32(mark)) >> MARK_BITS


@lean
def _meet_tile(
    pair: _Pair,
    low: int,
    high: int,
    centre: tuple[int, int, int],
    head: tuple[int, int],
    size: int,
    n: int,
) -> int:
    """Add the pairs of a cluster and the tile to the ``n`` found, counting them as they pile up.

    The tile begins with the range ``head`` of the cluster's own atoms, of which each meets only the
    later ones. Returns the new number, or `_FULL`.
    """
    atoms, partner_start, partners, barred, tile, found, quantum, kind, target, followed, pull = (
        pair
    )
    for j in range(LANES):
        tile[0, np.uintp(size + j)] = _OUT_OF_REACH
    start = 0
    for i in range(np.uintp(low), np.uintp(high if size else low)):
        if target[0].size and n >= BATCH:
            tally_pulling(found, n, quantum, target, False, pull)
            n = 0
        if n == _FULL or n + size + LANES > found.shape[1]:
            return _FULL
        mark, marks = atoms[3, i], tile[3]
        group = _group(mark)
        if partners.size and partner_start[group] < partner_start[group + 1]:
            marks = tile[_SEEN]  # for this atom's turn, its partners are given its group
            for k in range(partner_start[group], partner_start[group + 1]):
                barred[partners[k]] = group
            for j in range(size):
                is_partner = barred[np.uintp(_group(tile[3, j]))] == group
                marks[j] = mark if is_partner else tile[3, j]
        atom = (atoms[0, i] - centre[0], atoms[1, i] - centre[1], atoms[2, i] - centre[2], mark, i)
        if head[0] <= _signed(i) < head[1]:
            tile[0, np.uintp(_signed(i) - head[0])] = _OUT_OF_REACH
            start = _signed(i) - head[0] & -LANES
        n = meet(tile, marks, start, size, atom, kind, found, n, pull)
        if followed.size:
            rule = (quantum, target[1], target[0].size)
            follow(found, n, rule, followed, mark & PLACES - 1, target[3])
            n = 0
    return n
