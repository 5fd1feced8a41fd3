"""The pair kernel, which finds all distances below the cut-off between the species of frames.

A pair's smaller species is its *home*. For each cluster of home atoms, the periodic images of other
atoms that lie near its bounding box are gathered into a small buffer, the *tile*. Each home atom is
then tested against the whole tile with SIMD instructions. Where that would spare little, the pair
is *folded*: the tile takes all the other atoms, and each difference is taken at its minimum image.

An atom's *mark* is 32 × its group + its team, and 16 more if it is followed.

Array indices that the compiler cannot prove positive are cast to unsigned, which drops the test
for a negative index.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.compile import brief, kernel, lean
from ..jit.vectors import LANES, aligned, unwrap_optional
from .cell import Cell, Cells, cell_at
from .followed import follow
from .grid import Grid, cluster_end, sort_atoms
from .pulls import FORCE_ROW, Pull, Pulling, pull_of, tally_pulling
from .simd import UNTAGGED, fill, gather, meet, tag_tile
from .tally import BATCH, EXTRA_TALLIES, Target, empty_joint, fetch
from .teams import BYTE, JOINT_SIZE, MARK_BITS, TABLE_SIZE, TEAM_SLOTS

# These four are tuned for speed, which benchmarks/pair_search.py and pair_cases.py measure.
TILE = 1024  # atoms in a tile; their coordinates and marks take 16 KiB, and fit the L1 cache
_FOLDED_CLUSTER = 64  # home atoms that share the copying of one tile, in a folded pair
_L2_TALLIES = 2**19  # tallies (1 MiB) that stay in the L2 cache between frames; more are prefetched
_LEAST_JOINT = 2**14  # distances of a pair in one call, from which a joint table of teams pays

_TAGS, _SEEN_MARKS = 7, 8  # a tile's last rows, after those that `gather` fills
_OUT_OF_REACH = 2**30  # a coordinate, in quanta, that is beyond the cut-off of every atom
_EVERYWHERE = np.inf  # the limit with which `gather` keeps every atom
_FULL = -1  # returned in place of a length if the buffer has no more room
_signed: Any = np.int64
# _Targets holds the counts, their cells per length, the fields of `ByTeam`, and the tallies.
_Targets = tuple[np.ndarray, float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Rules(NamedTuple):
    """The species pairs to search, and the atom pairs to exclude.

    Group g forms no pair with itself, nor with the groups listed in
    ``partners[partner_start[g] : partner_start[g + 1]]``, if ``partners`` has any.
    """

    roles: np.ndarray  # see `Members`
    has_exclusions: np.ndarray  # for each pair: True if the groups exclude any of its atom pairs
    followed_bits: np.ndarray  # for each pair: the bits of a tag that hold its followed teams
    partner_start: np.ndarray
    partners: np.ndarray


class _Pair(NamedTuple):
    """The arrays and settings that the search for one species pair reads and writes."""

    atoms: np.ndarray  # `Grid.atoms`
    partner_start: np.ndarray
    partners: np.ndarray
    excluded_by: np.ndarray  # for each group, the last home group that it was a partner of
    tile: np.ndarray  # rows x, y, z, mark, forces and tag, and the marks as a home atom sees them
    buffer: np.ndarray  # rows of squared distances (float32 bits, in quanta) and of their tags
    quantum: float
    settings: tuple[float, tuple[int, int, int], int, bool, int]  # see `meet`
    target: Target
    followed: np.ndarray  # the table to count in instead, if the home atoms are followed ones
    pull: Pull | None


@kernel
def count_frame(
    picked: np.ndarray,
    grid: Grid,
    cells: Cells,
    frames: np.ndarray,
    rules: Rules,
    buffer: np.ndarray,
    targets: _Targets,
    only: int,
    low: int,
    pulling: Pulling | None,
) -> tuple[int, int]:
    """Sort any ``picked`` atoms of a batch, and count every pair in the given ``frames`` of it.

    ``targets`` have a row for each pair, and their weights are on (given frame, pair). Their
    tallies, which keep counts until a later call, may be empty.

    If the counts are empty and ``buffer`` is not, the distances of pair ``only`` are collected in
    it instead: in one frame, from home atom ``low`` on, for as many whole clusters as fit. Return
    the number of distances collected, and the home atom at which to resume.

    Counting with forces is compiled separately, so that it costs the other jobs nothing.
    """
    wrapped = np.empty((5, grid.atoms.shape[2] if picked.size else 0), np.int32)
    for f in range(len(picked)):
        sort_atoms(picked, wrapped, cells, grid, f)
    tile = aligned(np.empty((_SEEN_MARKS + 2, TILE + LANES), np.int32))
    excluded_by = np.empty(rules.partner_start.size, np.int32)
    if not buffer.size:
        buffer = aligned(np.empty((FORCE_ROW + 2, BATCH + TILE + LANES), np.int32))
    tallies = np.empty(0 if targets[6].size else targets[0].shape[1] + EXTRA_TALLIES, np.uint16)
    scratch = (excluded_by, tile, buffer, tallies, np.empty(JOINT_SIZE, np.uint16))
    return _search(grid, cells, frames, rules, scratch, targets, only, low, pulling)


@brief
def all_within(values: np.ndarray, limit: float) -> bool:
    """Return whether every float32 is below ``limit`` in magnitude. NaN is not."""
    within, largest = True, np.float32(limit)
    for j in range(values.size):
        within &= abs(values[j]) < largest
    return within


@lean
def _search(
    grid: Grid,
    cells: Cells,
    frames: np.ndarray,
    rules: Rules,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    targets: _Targets,
    only: int,
    low: int,
    pulling: Pulling | None,
) -> tuple[int, int]:
    """Do the search of `count_frame`: over each pair, then over each pair's followed atoms.

    A pair goes through all the frames before the next, so that its tallies stay in the cache.
    """
    excluded_by, tile, buffer, tallies, joint = scratch
    counts, cells_per_length, tables, weights, followed, followed_weights, kept_tallies = targets
    slice_start = grid.slice_start
    roles, has_exclusions, followed_bits, partner_start, partners = rules
    for j in range(tallies.size):
        tallies[j] = 0
    for j in range(excluded_by.size):
        excluded_by[j] = -1
    is_joint = is_zeroed = False
    for visit in range((len(counts) + len(followed)) * frames.size):
        turn, k = visit // frames.size, visit % frames.size
        following, row, number, n = turn >= len(counts), turn % len(counts), only + turn, 0
        weight = followed_weights[k, row] if following else weights[k, row]
        if following and not weight:
            continue
        f = frames[k]
        atoms, starts, shapes = grid.atoms[f], grid.starts[f], grid.shapes[f]
        a, b, cell = roles[number, 0], roles[number, 1], cell_at(cells, f)
        folded = grid.folded[f, number]
        home_shift = roles[number, 2] if weight else UNTAGGED
        tag_mask = (1 << BYTE) - 1 | (0 if counts.size else followed_bits[number])
        tag_mask = TEAM_SLOTS - 1 if following else tag_mask  # only the home atom's team
        periods = cell.periods if folded else (0, 0, 0)
        settings = (
            cell.limit,
            periods,
            home_shift,
            following or has_exclusions[only + row],
            tag_mask,
        )
        pair_tallies = kept_tallies[row] if kept_tallies.size else tallies
        n_atom_pairs = (starts[a + 1] - starts[a]) * (starts[b + 1] - starts[b])
        is_cold = k == 0 and kept_tallies.size > _L2_TALLIES and not following
        if is_cold and n_atom_pairs * frames.size > BATCH:
            fetch(pair_tallies, 0 if weight else TABLE_SIZE, pair_tallies.size)
        if k == 0 or not kept_tallies.size:  # without them, each frame stands alone
            n_weighted = _n_weighted(weights, row) if kept_tallies.size else int(weight > 0)
            share = min(4 * cell.r_max * cell.r_max * cell.r_max / cell.volume, 1.0)
            is_joint = counts.size > 0 and n_weighted * n_atom_pairs * share > _LEAST_JOINT
        if is_joint and not is_zeroed:
            for j in range(joint.size):
                joint[j] = 0
            is_zeroed = True
        own_joint = joint[: joint.size * is_joint]
        target = (counts[row], cells_per_length, tables[row], weight, pair_tallies, own_joint)
        table = followed[row] if following else weights[0][:0]
        pull = unwrap_optional(
            None
            if pulling is None
            else pull_of(pulling, row, roles[number, 2] == 0, cells_per_length)
        )
        quantum = cell.quantum
        pair = _Pair(
            atoms,
            partner_start,
            partners,
            excluded_by,
            tile,
            buffer,
            quantum,
            settings,
            target,
            table,
            pull,
        )
        low, stop = starts[a] if counts.size else low, starts[a + 1]
        while low < stop:
            if folded:
                high = min(low + _FOLDED_CLUSTER, stop)
                new_n = _meet_all(pair, low, high, a == b, starts[b], starts[b + 1], n)
            else:
                high = cluster_end(atoms, shapes[a], slice_start, low)
                new_n = _meet_nearby(pair, low, high, a == b, shapes[b], slice_start, cell, n)
            if new_n == _FULL:
                break
            low, n = high, new_n
        if not counts.size:
            return n, low
        _count_buffer(pair, n, not kept_tallies.size)
        if kept_tallies.size and k == frames.size - 1 and not following:
            empty_joint(own_joint, pair_tallies)
    return 0, low


@lean
def _count_buffer(pair: _Pair, n: int, last: bool) -> None:
    """Count the ``n`` distances in the buffer. See `tally` for ``last``."""
    target = pair.target
    if pair.followed.size:
        follow(pair.buffer, n, (pair.quantum, target[1], target[0].size), pair.followed, target[3])
    else:
        tally_pulling(pair.buffer, n, pair.quantum, target, last, pair.pull)


@lean
def _n_weighted(weights: np.ndarray, pair: int) -> int:
    """Return the number of frames in which a pair is counted by teams."""
    n = 0
    for k in range(len(weights)):
        n += weights[k, pair] > 0
    return n


@lean
def _meet_all(pair: _Pair, low: int, high: int, like: bool, start: int, end: int, n: int) -> int:
    """Add a cluster's pairs with all atoms of a range; in a ``like`` pair, with the later ones."""
    head = (low, high if like else low)
    for first in range(low if like else start, end, TILE):
        size = min(end - first, TILE)
        fill(pair.atoms, first, size, pair.settings[1], pair.tile, pair.pull)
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
    """Add a cluster's pairs with the periodic images that the cell list puts within its reach."""
    atoms, tile, vectors, near_limit = pair.atoms, pair.tile, cell.integer_vectors, cell.limit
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
                    a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0] - x,
                    a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1] - y,
                    a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2] - z,
                )
                while start < end:
                    in_cluster = like and start < high
                    if in_cluster or size == TILE:
                        n = _meet_tile(pair, low, high, centre, head, size, n)
                        size, head = 0, (start, min(end, high) if in_cluster else start)
                    stop = min(end, high if in_cluster else start + TILE - size)
                    limit = _EVERYWHERE if in_cluster else near_limit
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
    """Return a cluster's centre and half-size on axis ``k``, and its reach along vector ``k``.

    The reach is a range of the ``n`` divisions of that vector, with a margin for rounding.
    """
    least = greatest = _signed(xyz[k, low])
    first, last = np.inf, -np.inf
    a, b, c = cell.reciprocal[k, 0], cell.reciprocal[k, 1], cell.reciprocal[k, 2]
    for i in range(np.uintp(low), np.uintp(high)):
        coordinate = _signed(xyz[np.uintp(k), i])
        least, greatest = min(least, coordinate), max(greatest, coordinate)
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
    """Return the group in a mark, which is read as unsigned because it uses all 32 bits."""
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
    """Add the pairs of a cluster and the tile to the ``n`` buffered, and count each full batch.

    The tile begins with the range ``head`` of the cluster's own atoms, each of which pairs only
    with the later ones. Return the new number in the buffer, or `_FULL`.
    """
    atoms, tile, buffer, settings = pair.atoms, pair.tile, pair.buffer, pair.settings
    partner_start, partners, excluded_by = pair.partner_start, pair.partners, pair.excluded_by
    for j in range(LANES):
        tile[0, np.uintp(size + j)] = _OUT_OF_REACH
    tag_tile(tile[3], size, settings, tile[_TAGS])
    start = 0
    for i in range(np.uintp(low), np.uintp(high if size else low)):
        if pair.target[0].size and n >= BATCH:
            _count_buffer(pair, n, False)
            n = 0
        if n == _FULL or n + size + LANES > buffer.shape[1]:
            return _FULL
        mark, marks = atoms[3, i], tile[3]
        group = _group(mark)
        if partners.size and partner_start[group] < partner_start[group + 1]:
            marks = tile[_SEEN_MARKS]  # for this atom's turn, its partners are given its group
            for k in range(partner_start[group], partner_start[group + 1]):
                excluded_by[partners[k]] = group
            for j in range(size):
                is_partner = excluded_by[np.uintp(_group(tile[3, j]))] == group
                marks[j] = mark if is_partner else tile[3, j]
        atom = (atoms[0, i] - centre[0], atoms[1, i] - centre[1], atoms[2, i] - centre[2], mark, i)
        if head[0] <= _signed(i) < head[1]:
            tile[0, np.uintp(_signed(i) - head[0])] = _OUT_OF_REACH
            start = _signed(i) - head[0] & -LANES
        n = meet(tile, marks, tile[_TAGS], start, size, atom, settings, buffer, n, pair.pull)
    return n
