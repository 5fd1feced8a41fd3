"""The neighbours of each centre in turn, counted or taken two at a time for their angles.

Coordinates are integers as in the pair search, and the same test decides what is in reach.
"""

from typing import NamedTuple

import numpy as np

from ...jit.compile import kernel, lean
from ...jit.vectors import LANES
from ...pairs.cell import Cell
from ...pairs.clusters import CLUSTER, LENGTH, Sorted, gather_near, next_cluster, sort_into_rows
from ...pairs.teams import BINS, BITS, PLACES
from .directions import angle_cells, append_cosines, directions, in_reach

MOST_NEIGHBOURS = BINS - 1  # so that each number has a bin of its own in a table of teams
# Particles near a cluster: as many as in the spheres that its largest box holds.
_MOST_NEAR = (2 * LENGTH + 2) ** 3 // 4 * BINS
_BATCH = 2048  # angles whose arc cosines are taken together
_FEW = 7  # neighbours, that would leave most lanes of a vector empty
_FIRSTS, _SECONDS = (own.astype(np.uintp) for own in np.tril_indices(_FEW, -1))
_SAME = 1 - 1e-12  # the least cosine between a direction and itself

# The counts; the tables of teams and their weights; and the tables' bin of each lattice cell.
Target = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Arms(NamedTuple):
    """What is counted. An arm is a species of neighbours around one of centres, and its cut-off."""

    first: np.ndarray  # the first arm of each species of centres, and the end
    species: np.ndarray  # of each arm's neighbours
    cut_offs: np.ndarray  # of each arm
    widths: np.ndarray  # for each species: the longest arm in which it is the neighbour
    first_row: np.ndarray  # like `first`, of the `rows`
    rows: np.ndarray  # (row, 3): its place in the counts and its two arms; −1 to count the first


class Roll(NamedTuple):
    """The particles of all species, one species after another, and which form no pair."""

    atoms: np.ndarray
    marks: np.ndarray  # rows of their groups, and of their indices
    teams: np.ndarray
    starts: np.ndarray
    groups: np.ndarray  # of every particle
    partner_starts: np.ndarray  # see `PairSearch`
    partners: np.ndarray


class _Scratch(NamedTuple):
    near: np.ndarray  # the steps from a cluster to the particles near it, arm after arm
    near_ends: np.ndarray
    tile: np.ndarray  # those from each of its centres to the neighbours of each arm
    ends: np.ndarray
    units: np.ndarray  # their directions
    cosines: np.ndarray  # of the angles that wait to be counted
    tags: np.ndarray  # their places in the counts, and their teams
    cells: np.ndarray


def room_for(roll: Roll, arms: Arms) -> tuple[np.ndarray, np.ndarray]:
    """Scratch space for the worst case, of which a usual frame touches a few pages."""
    n_neighbours = CLUSTER * int(np.diff(arms.first).max()) * BINS + 2 * LANES
    steps = np.empty((2, 4, n_neighbours + _MOST_NEAR + roll.atoms.size), np.int32)
    return steps, np.empty((3, n_neighbours))


@kernel
def count_around(
    positions: np.ndarray,
    whole: np.ndarray,
    cell: Cell,
    roll: Roll,
    arms: Arms,
    limits: np.ndarray,
    target: Target,
    room: tuple[np.ndarray, np.ndarray],
) -> bool:
    """Add a frame to the counts, and to the first species' part of the tables with their weights.

    ``whole`` has the positions with the excluded units made whole, or is empty; see `Neighbours`.
    ``limits`` are those of each arm's `Cell`. False if an arm has too many neighbours.
    """
    marks = roll.marks[int(_has_images(whole, cell))]
    grid = sort_into_rows(positions, cell, roll.atoms, marks, roll.teams, roll.starts, arms.widths)
    (steps, units), size = room, _BATCH + BINS + LANES
    ends = np.zeros((2, CLUSTER * arms.species.size + 1), np.int64)
    batch = np.empty(size), np.empty(size, np.int32), np.empty(size, np.int32)
    scratch = _Scratch(steps[0], ends[0], steps[1], ends[1], units, *batch)
    return _walk(grid, whole, cell, roll, arms, limits, target, scratch)


@lean
def _walk(
    grid: Sorted,
    whole: np.ndarray,
    cell: Cell,
    roll: Roll,
    arms: Arms,
    limits: np.ndarray,
    target: Target,
    scratch: _Scratch,
) -> bool:
    """Each stage is done for a whole cluster, so that none waits for the stores of the last."""
    ends, for_angles, images, n = scratch.ends, arms.rows[0, 2] >= 0, _has_images(whole, cell), 0
    for s in range(arms.first.size - 1):
        n_arms, stop = arms.first[s + 1] - arms.first[s], roll.starts[s]
        while stop < roll.starts[s + 1] and n_arms:
            start = stop
            stop = _find(grid, cell, arms, limits, s, (start, roll.starts[s + 1]), images, scratch)
            if stop < 0:
                return False
            n_slots, first = (stop - start) * n_arms, 0
            for slot in range(n_slots if images or roll.partner_starts.size else 0):
                found, own = (
                    (first, ends[slot + 1], ends[slot]),
                    grid.placed[3, start + slot // n_arms],
                )
                first, ends[slot + 1] = (
                    ends[slot + 1],
                    _keep(scratch.tile, found, own, roll, whole, cell, for_angles),
                )
            if for_angles:
                directions(scratch.tile, ends[n_slots], scratch.units)
            for centre in range(start, stop):
                at, team = (centre - start) * n_arms - arms.first[s], grid.teams[np.uintp(centre)]
                for row in range(np.uintp(arms.first_row[s]), np.uintp(arms.first_row[s + 1])):
                    place, a, c = arms.rows[row, 0], at + arms.rows[row, 1], at + arms.rows[row, 2]
                    if for_angles:
                        n = _pair_up(
                            scratch, np.uintp(a), np.uintp(c), place << BITS | team, n, target
                        )
                    else:
                        _add(target, place, team, ends[a + 1] - ends[a])
    _add_angles(scratch, n, target)
    return True


@lean
def _find(
    grid: Sorted,
    cell: Cell,
    arms: Arms,
    limits: np.ndarray,
    s: int,
    centres: tuple[int, int],
    images: bool,
    scratch: _Scratch,
) -> int:
    """Fill the tile for the first cluster of some centres. Returns its end, or −1 for too many.

    A neighbour on top of its centre has no direction, and so makes no angle.
    """
    (start, end), least = centres, np.float32(0 if arms.rows[0, 2] >= 0 and not images else -1)
    near, near_ends, placed, n, slot = scratch.near, scratch.near_ends, grid.placed, 0, 0
    stop, middle, half = next_cluster(placed, start, end, cell)
    low, high = np.uintp(arms.first[s]), np.uintp(arms.first[s + 1])
    for arm in range(low, high):
        near_ends[arm], reach = n, (arms.cut_offs[arm], limits[arm])
        n = gather_near(grid, arms.species[arm], cell, (middle, half), reach, near, n, _MOST_NEAR)
        if n < 0:
            return -1
    near_ends[high], n = n, 0
    for i in range(np.uintp(start), np.uintp(stop)):
        back = middle[0] - placed[0, i], middle[1] - placed[1, i], middle[2] - placed[2, i]
        for arm in range(low, high):
            first, last, most = near_ends[arm], near_ends[arm + np.uintp(1)], n + MOST_NEIGHBOURS
            test = limits[arm], least, -1 if images else placed[3, i]
            n = in_reach(near, first, last, back, test, scratch.tile, n)
            if n > most:
                return -1
            slot += 1
            scratch.ends[np.uintp(slot)] = n
    return stop


@lean
def _has_images(whole: np.ndarray, cell: Cell) -> bool:
    """Whether a pair that is barred may still have images that count. Marks are then indices."""
    return whole.size > 0 or 2 * cell.r_max > cell.shortest


@lean
def _keep(
    tile: np.ndarray,
    found: tuple[int, int, int],
    own: int,
    roll: Roll,
    whole: np.ndarray,
    cell: Cell,
    for_angles: bool,
) -> int:
    """Drop one image of each particle that the centre forms no pair with, and return the new end.

    ``found`` is a run of the tile, and the place before it to which the rest moves.
    """
    (start, stop, n), images = found, _has_images(whole, cell)
    for j in range(start, stop if images else start):
        barred = _is_barred(roll, roll.groups[own], roll.groups[tile[3, j]])
        if barred and _is_barred_image(tile, j, start, stop, own, whole, cell):
            tile[3, j] = ~tile[3, j]
    for j in range(np.uintp(start), np.uintp(stop)):
        x, y, z, mark, at = tile[0, j], tile[1, j], tile[2, j], tile[3, j], np.uintp(n)
        tile[0, at], tile[1, at], tile[2, at] = x, y, z
        n += (
            mark >= 0 and (x | y | z != 0 or not for_angles)
            if images
            else not _is_barred(roll, own, mark)
        )
    return n


@lean
def _is_barred(roll: Roll, group: int, other: int) -> bool:
    barred = other == group
    if roll.partner_starts.size:
        for k in range(roll.partner_starts[group], roll.partner_starts[group + 1]):
            barred |= roll.partners[k] == other
    return barred


@lean
def _is_barred_image(
    tile: np.ndarray, j: int, start: int, stop: int, own: int, whole: np.ndarray, cell: Cell
) -> bool:
    """That in the whole unit, or every one if the unit has no end; else the nearest."""
    other, square = tile[3, j], 0.0
    if whole.size:
        for d in range(3):
            square += (tile[d, j] * cell.quantum - whole[other, d] + whole[own, d]) ** 2
        return not square > cell.shortest**2 / 4
    for k in range(start, stop):
        square = 0.0
        for d in range(3):
            square += float(tile[d, k]) ** 2 - float(tile[d, j]) ** 2
        if tile[3, k] == ~other or (k > j and tile[3, k] == other and square < 0):
            return False
    return True


@lean
def _pair_up(scratch: _Scratch, a: np.uintp, c: np.uintp, tag: int, n: int, target: Target) -> int:
    """Append the cosines between two arms of a centre. Returns how many now wait."""
    tile, ends, cosines, one = scratch.tile, scratch.ends, scratch.cosines, np.uintp(1)
    first, size = np.uintp(ends[a]), ends[a + one] - ends[a]
    if a == c and size <= _FEW:  # one loop, whose end the processor need guess only once
        units, n_angles = scratch.units, size * (size - 1) // 2
        for k in range(np.uintp(n_angles)):
            u, v, at = first + _FIRSTS[k], first + _SECONDS[k], np.uintp(n) + k
            cosines[at] = (
                units[0, u] * units[0, v] + units[1, u] * units[1, v] + units[2, u] * units[2, v]
            )
            scratch.tags[at] = tag
        return n + n_angles if n + n_angles < _BATCH else _add_angles(scratch, n + n_angles, target)
    for i in range(ends[a], ends[a + one] - (a == c)):
        start, stop = i + 1 if a == c else ends[c], ends[c + one]
        append_cosines(scratch.units, i, start, stop, cosines, scratch.tags, n, tag)
        n += stop - start
        for j in range(start, stop if a != c else start):  # two species may share a particle
            at = np.uintp(n - stop + j)
            if cosines[at] > _SAME and (
                tile[0, i] == tile[0, j] and tile[1, i] == tile[1, j] and tile[2, i] == tile[2, j]
            ):
                cosines[at], n = cosines[n - 1], n - 1
                break
        if n >= _BATCH:
            n = _add_angles(scratch, n, target)
    return n


@lean
def _add_angles(scratch: _Scratch, n: int, target: Target) -> int:
    """On a lattice from 0° to 180°. Returns how many are left: none."""
    angle_cells(scratch.cosines, n, target[0].shape[1], scratch.cells)
    for i in range(np.uintp(n)):
        _add(target, scratch.tags[i] >> BITS, scratch.tags[i] & PLACES - 1, scratch.cells[i])
    return 0


@lean
def _add(target: Target, place: int, team: int, cell: int) -> None:
    (counts, tables, weights, bins), row, at = target, np.uintp(place), np.uintp(cell)
    counts[row, at] += 1
    if weights[row]:
        tables[row, np.uintp(team * BINS + bins[at])] += weights[row]
