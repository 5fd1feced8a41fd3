"""Find the neighbours of each centre in turn, and count them or the angles between them.

Coordinates are integers as in the pair search, and the same test decides what is in reach.
"""

from typing import NamedTuple

import numpy as np

from ...jit.compile import helper, kernel, lean
from ...jit.vectors import LANES
from ...pairs.cell import Cell, Cells, owned_cell_at
from ...pairs.clusters import CLUSTER, LENGTH, CellLists, gather_near, next_cluster, sort_into_rows
from ...pairs.teams import BINS, TEAM_BITS, TEAM_SLOTS
from .directions import angle_cells, append_cosines, directions, in_reach

MOST_NEIGHBOURS = BINS - 1  # so that each number has a bin of its own in a table of teams
# The most particles near a cluster: as many as in the spheres that its largest box holds.
_MOST_NEAR = (2 * LENGTH + 2) ** 3 // 4 * BINS
_BATCH = 2048  # angles whose arc cosines are taken together
_FEW = 7  # up to so many neighbours take a scalar loop, since most vector lanes would be empty
_FIRSTS, _SECONDS = (index.astype(np.uintp) for index in np.tril_indices(_FEW, -1))
_SAME_DIRECTION = 1 - 1e-12  # the least cosine between a direction and itself

# The counts; the tables of teams and their weights; and the tables' bin of each lattice cell.
Tallies = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Arms(NamedTuple):
    """The arms to search, and the rows of counts that they fill.

    An arm is a species of centres, a species of neighbours around them, and a cut-off.
    """

    first: np.ndarray  # the first arm of each species of centres, and the end
    species: np.ndarray  # the species of each arm's neighbours
    cut_offs: np.ndarray  # the cut-off of each arm
    widths: np.ndarray  # for each species: the longest arm in which it is the neighbour
    first_row: np.ndarray  # the first of the `rows` of each species of centres, and the end
    # (row, 3): its place in the counts, and its two arms. The second is −1 for counting neighbours.
    rows: np.ndarray


class Particles(NamedTuple):
    """The particles of all species, one species after another, and their exclusions."""

    atoms: np.ndarray
    marks: np.ndarray  # two rows: each particle's exclusion group, and its index
    teams: np.ndarray
    starts: np.ndarray  # the first particle of each species, and the end
    groups: np.ndarray  # the exclusion group of every particle in the frame
    partner_starts: np.ndarray  # the further groups that each group excludes; see `PairSearch`
    partners: np.ndarray


class _Scratch(NamedTuple):
    near: np.ndarray  # the steps from a cluster to the particles near it, arm after arm
    near_ends: np.ndarray  # the bounds of each arm in `near`
    tile: np.ndarray  # the steps from each of its centres to the neighbours of each arm
    ends: np.ndarray  # the bounds of each centre's arms in `tile`
    units: np.ndarray  # the unit vectors of the steps in `tile`
    cosines: np.ndarray  # the cosines of the angles that wait to be counted
    tags: np.ndarray  # their places in the counts, and their teams
    cells: np.ndarray  # their lattice cells


def allocate_scratch(particles: Particles, arms: Arms) -> tuple[np.ndarray, np.ndarray]:
    """Return scratch space for the worst case, of which a usual frame touches a few pages."""
    n_neighbours = CLUSTER * int(np.diff(arms.first).max()) * BINS + 2 * LANES
    steps = np.empty((2, 4, n_neighbours + _MOST_NEAR + particles.atoms.size), np.int32)
    return steps, np.empty((3, n_neighbours))


@kernel
def count_around(
    positions: np.ndarray,
    whole: np.ndarray,
    cells: Cells,
    frames: np.ndarray,
    particles: Particles,
    arms: Arms,
    limits: np.ndarray,
    tallies: Tallies,
    room: tuple[np.ndarray, np.ndarray],
) -> int:
    """Add ``frames`` of a batch to the counts, and to the first species' part of the tables.

    ``whole`` has the positions with the excluded units made whole, or no atoms; see `Neighbours`.
    ``limits`` are those of each frame and arm's `Cell`. The tables' weights have a row for each of
    the ``frames``. Return the first frame in which an arm has too many neighbours, or else −1.
    """
    (steps, units), size = room, _BATCH + BINS + LANES
    ends = np.zeros((2, CLUSTER * arms.species.size + 1), np.int64)
    batch = np.empty(size), np.empty(size, np.int32), np.empty(size, np.int32)
    scratch = _Scratch(steps[0], ends[0], steps[1], ends[1], units, *batch)
    for k in range(frames.size):
        f, own = frames[k], (tallies[0], tallies[1], tallies[2][k], tallies[3])
        frame = positions[f], whole[f], owned_cell_at(cells, f), limits[f]
        if not _count_frame(frame, particles, arms, own, scratch):
            return f
    return -1


@helper
def _count_frame(
    frame: tuple[np.ndarray, np.ndarray, Cell, np.ndarray],
    particles: Particles,
    arms: Arms,
    tallies: Tallies,
    scratch: _Scratch,
) -> bool:
    """Sort one frame and count it. Its cell lists are freed on return."""
    positions, whole, cell, limits = frame
    marks = particles.marks[int(_has_images(whole, cell))]
    grid = sort_into_rows(
        positions, cell, particles.atoms, marks, particles.teams, particles.starts, arms.widths
    )
    return _walk(grid, whole, cell, particles, arms, limits, tallies, scratch)


@lean
def _walk(
    grid: CellLists,
    whole: np.ndarray,
    cell: Cell,
    particles: Particles,
    arms: Arms,
    limits: np.ndarray,
    tallies: Tallies,
    scratch: _Scratch,
) -> bool:
    """Count around all centres, cluster by cluster. Return False for too many neighbours.

    Each stage is done for a whole cluster, so that none waits for the stores of the last.
    """
    ends, for_angles, images, n = scratch.ends, arms.rows[0, 2] >= 0, _has_images(whole, cell), 0
    for s in range(arms.first.size - 1):
        n_arms, stop = arms.first[s + 1] - arms.first[s], particles.starts[s]
        while stop < particles.starts[s + 1] and n_arms:
            start = stop
            stop = _fill_tile(
                grid, cell, arms, limits, s, (start, particles.starts[s + 1]), images, scratch
            )
            if stop < 0:
                return False
            n_slots, first = (stop - start) * n_arms, 0
            for slot in range(n_slots if images or particles.partner_starts.size else 0):
                run, mark = (
                    (first, ends[slot + 1], ends[slot]),
                    grid.placed[3, start + slot // n_arms],
                )
                first, ends[slot + 1] = (
                    ends[slot + 1],
                    _drop_excluded(scratch.tile, run, mark, particles, whole, cell, for_angles),
                )
            if for_angles:
                directions(scratch.tile, ends[n_slots], scratch.units)
            for centre in range(start, stop):
                at, team = (centre - start) * n_arms - arms.first[s], grid.teams[np.uintp(centre)]
                for row in range(np.uintp(arms.first_row[s]), np.uintp(arms.first_row[s + 1])):
                    place, a, c = arms.rows[row, 0], at + arms.rows[row, 1], at + arms.rows[row, 2]
                    if for_angles:
                        n = _append_angles(
                            scratch, np.uintp(a), np.uintp(c), place << TEAM_BITS | team, n, tallies
                        )
                    else:
                        _add(tallies, place, team, ends[a + 1] - ends[a])
    _add_angles(scratch, n, tallies)
    return True


@lean
def _fill_tile(
    grid: CellLists,
    cell: Cell,
    arms: Arms,
    limits: np.ndarray,
    s: int,
    centres: tuple[int, int],
    images: bool,
    scratch: _Scratch,
) -> int:
    """Fill the tile for the first cluster of some centres. Return its end, or −1 for too many.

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
    """Return whether an excluded pair may have other images that count. Marks are then indices."""
    return whole.size > 0 or 2 * cell.r_max > cell.shortest


@lean
def _drop_excluded(
    tile: np.ndarray,
    run: tuple[int, int, int],
    centre_mark: int,
    particles: Particles,
    whole: np.ndarray,
    cell: Cell,
    for_angles: bool,
) -> int:
    """Drop one image of each particle that the centre forms no pair with, and return the new end.

    ``run`` has a start and a stop in the tile, and the earlier place to which the kept steps move.
    """
    (start, stop, n), images = run, _has_images(whole, cell)
    for j in range(start, stop if images else start):
        excluded = _is_excluded(
            particles, particles.groups[centre_mark], particles.groups[tile[3, j]]
        )
        if excluded and _is_excluded_image(tile, j, start, stop, centre_mark, whole, cell):
            tile[3, j] = ~tile[3, j]
    for j in range(np.uintp(start), np.uintp(stop)):
        x, y, z, mark, at = tile[0, j], tile[1, j], tile[2, j], tile[3, j], np.uintp(n)
        tile[0, at], tile[1, at], tile[2, at] = x, y, z
        n += (
            mark >= 0 and (x | y | z != 0 or not for_angles)
            if images
            else not _is_excluded(particles, centre_mark, mark)
        )
    return n


@lean
def _is_excluded(particles: Particles, group: int, other: int) -> bool:
    excluded = other == group
    if particles.partner_starts.size:
        for k in range(particles.partner_starts[group], particles.partner_starts[group + 1]):
            excluded |= particles.partners[k] == other
    return excluded


@lean
def _is_excluded_image(
    tile: np.ndarray, j: int, start: int, stop: int, centre: int, whole: np.ndarray, cell: Cell
) -> bool:
    """Return whether step ``j`` leads to the image of an excluded partner that does not count.

    That is the image within the whole molecule or other excluded unit, or every image if the unit
    is an endless network. Where units are not made whole, it is the nearest image.
    """
    other, square = tile[3, j], 0.0
    if whole.size:
        for d in range(3):
            square += (tile[d, j] * cell.quantum - whole[other, d] + whole[centre, d]) ** 2
        return not square > cell.shortest**2 / 4
    for k in range(start, stop):
        square = 0.0
        for d in range(3):
            square += float(tile[d, k]) ** 2 - float(tile[d, j]) ** 2
        if tile[3, k] == ~other or (k > j and tile[3, k] == other and square < 0):
            return False
    return True


@lean
def _append_angles(
    scratch: _Scratch, a: np.uintp, c: np.uintp, tag: int, n: int, tallies: Tallies
) -> int:
    """Append the cosines between two arms of a centre. Return how many now wait to be counted."""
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
        return (
            n + n_angles if n + n_angles < _BATCH else _add_angles(scratch, n + n_angles, tallies)
        )
    for i in range(ends[a], ends[a + one] - (a == c)):
        start, stop = i + 1 if a == c else ends[c], ends[c + one]
        append_cosines(scratch.units, i, start, stop, cosines, scratch.tags, n, tag)
        n += stop - start
        for j in range(start, stop if a != c else start):  # two species may share a particle
            at = np.uintp(n - stop + j)
            if cosines[at] > _SAME_DIRECTION and (
                tile[0, i] == tile[0, j] and tile[1, i] == tile[1, j] and tile[2, i] == tile[2, j]
            ):
                cosines[at], n = cosines[n - 1], n - 1
                break
        if n >= _BATCH:
            n = _add_angles(scratch, n, tallies)
    return n


@lean
def _add_angles(scratch: _Scratch, n: int, tallies: Tallies) -> int:
    """Count the waiting angles on a lattice from 0° to 180°. Return how many are left, 0."""
    angle_cells(scratch.cosines, n, tallies[0].shape[1], scratch.cells)
    for i in range(np.uintp(n)):
        _add(
            tallies,
            scratch.tags[i] >> TEAM_BITS,
            scratch.tags[i] & TEAM_SLOTS - 1,
            scratch.cells[i],
        )
    return 0


@lean
def _add(tallies: Tallies, place: int, team: int, cell: int) -> None:
    (counts, tables, weights, bins), row, at = tallies, np.uintp(place), np.uintp(cell)
    counts[row, at] += 1
    if weights[row]:
        tables[row, np.uintp(team * BINS + bins[at])] += weights[row]
