"""The distance from many points to the nearest atom of each of some bodies, in a periodic cell.

Each of the `Halves` keeps the atoms, or their images, that can be the nearest to some point in it
(Kanungo et al., IEEE Trans. Pattern Anal. 24, 881, 2002), and is dropped if none is in reach. The
distances of the leaves' probes tell the volume of each shell around the body.

The candidates of a half are *held* after those of its parent, in rows of int32: the bits of x, y
and z, the atom's place, and scratch.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import helper, kernel, lean
from ..jit.packing import End
from ..jit.vectors import FLOAT, INT, LANES, Code, Row, Rows, Value, step
from .halves import PLACE, PROBES, Halves, along, first_of, probe, wrap
from .simd import square

_SLACK = 1e-5  # of the squared distances in a half, for their rounding


class Points(NamedTuple):
    keys: np.ndarray  # and the coordinates, from `Halves.sort`
    coordinates: np.ndarray
    seed: int  # of the probes


class Nearest(NamedTuple):
    """What is found below the cut-off."""

    distances: np.ndarray
    places: np.ndarray  # (2, distance): of the point, and of its nearest atom
    probed: np.ndarray  # the probes in equal intervals, each with the weight of its body


class _Path(NamedTuple):
    """From the cell to one of its halves, by depth; and scratch."""

    corners: np.ndarray  # in fractions
    held: np.ndarray  # where its candidates start; they end where those of the next depth do
    spans: np.ndarray  # of its points among the keys
    turns: np.ndarray  # its own halves that have been visited
    at: np.ndarray
    lanes: np.ndarray  # x, y and z of some points, and the square of their least distance
    closest: np.ndarray  # their candidates


@kernel
def find_nearest(
    halves: Halves,
    positions: np.ndarray,
    atoms: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    points: Points,
    found: Nearest,
) -> tuple[int, int]:
    """For the bodies whose ``atoms`` lie between ``starts``, until the next might not fit.

    Returns the numbers of distances and of bodies.
    """
    n, size, held = 0, halves.axes.size + 2, np.empty((5, 0), np.int32)
    path = _Path(
        np.zeros((size, 3)),
        np.zeros(size, np.int64),
        np.zeros((size, 2), np.int64),
        np.zeros(size, np.int64),
        np.empty(3),
        np.zeros((4, LANES), np.float32),
        np.zeros(LANES, np.int32),
    )
    path.spans[0, 1] = points.keys.size
    for body in range(starts.size - 1):
        if n + points.keys.size > found.distances.size:
            return n, body
        n_images = _images(halves, positions, atoms, starts[body], starts[body + 1], held)
        if n_images * size + LANES > held.shape[1]:
            held = np.empty((5, (n_images + n_images // 4) * size + LANES), np.int32)
            _images(halves, positions, atoms, starts[body], starts[body + 1], held)
        path.held[1], path.turns[0] = n_images, 0
        n = _walk(halves, held, path, points, weights[body], found, n)
    return n, starts.size - 1


@helper
def _images(
    halves: Halves,
    positions: np.ndarray,
    atoms: np.ndarray,
    start: int,
    stop: int,
    held: np.ndarray,
) -> int:
    """Count the candidates of the whole cell, and hold those for which there is room."""
    at, image, reach, ends = np.empty(3), np.empty(3), np.empty(3), np.empty((3, 2), np.int64)
    for k in range(3):
        a, b, c = halves.reciprocal[k, 0], halves.reciprocal[k, 1], halves.reciprocal[k, 2]
        # In a reduced cell, the nearest image of a point is less than one and a half cells away.
        reach[k] = min(halves.r_max * np.sqrt(a * a + b * b + c * c) * (1 + _SLACK), 1.5)
    n, places, coordinates = 0, held[3], held.view(np.float32)
    for i in range(start, stop):
        wrap(halves, positions, atoms[i], at)
        for k in range(3):
            ends[k, 0] = -int((reach[k] + at[k]) * halves.extents[0, k])
            ends[k, 1] = int((reach[k] + 1 - at[k]) * halves.extents[0, k]) + 1
        for x in range(ends[0, 0], ends[0, 1]):
            for y in range(ends[1, 0], ends[1, 1]):
                for z in range(ends[2, 0], ends[2, 1]):
                    if n < places.size:
                        image[0], image[1], image[2], places[n] = at[0] + x, at[1] + y, at[2] + z, i
                        for d in range(3):
                            coordinates[d, n] = along(halves, image, d)
                    n += 1
    return n


@lean
def _walk(
    halves: Halves,
    held: np.ndarray,
    path: _Path,
    points: Points,
    weight: int,
    found: Nearest,
    n: int,
) -> int:
    """Through the halves that are in reach of one body."""
    depth, level, number = halves.axes.size, 0, 0
    while level >= 0:
        if level == depth:
            n = _leaf(halves, held, path, number, points, weight, found, n)
        if level == depth or path.turns[level] == 2:
            level, number = level - 1, number >> 1
            continue
        upper, below = path.turns[level], level + 1
        path.turns[level] += 1
        for k in range(3):
            extent = halves.extents[below, k]
            shift = extent * upper * (k == halves.axes[level])
            path.corners[below, k] = path.corners[level, k] + shift
            path.at[k] = path.corners[below, k] + extent / 2
        end = _keep(halves, held, path, below)
        if end > path.held[below]:
            low, high = path.spans[level, 0], path.spans[level, 1]
            middle = first_of(points.keys, low, high, (2 * number + 1) << (depth - below))
            path.spans[below, upper], path.spans[below, 1 - upper] = high if upper else low, middle
            path.held[below + 1], path.turns[below] = end, 0
            level, number = below, 2 * number + upper
    return n


@lean
def _keep(halves: Halves, held: np.ndarray, path: _Path, level: int) -> int:
    """Hold the candidates of the half whose middle is ``path.at``, and return their end.

    One is dropped if all of the half is nearer to the candidate that is nearest to its middle.
    """
    middle = (along(halves, path.at, 0), along(halves, path.at, 1), along(halves, path.at, 2))
    start, stop, squares = path.held[level - 1], path.held[level], path.lanes[3]
    _nearest_by_lane(held, start, stop, middle, squares, path.closest)
    lane, limit = 0, halves.reach[level] ** 2
    for other in range(1, LANES):
        lane = other if squares[other] < squares[lane] else lane
    if squares[lane] > limit:
        return stop
    best = (np.int64(path.closest[lane]), squares[lane] + _SLACK * limit)
    return _append_rivals(held, start, stop, best, halves.sides[level], limit)


@lean
def _leaf(
    halves: Halves,
    held: np.ndarray,
    path: _Path,
    number: int,
    points: Points,
    weight: int,
    found: Nearest,
    n: int,
) -> int:
    """Its probes take the first lanes, and its points the rest."""
    depth, lanes, n_intervals = halves.axes.size, path.lanes, found.probed.size
    start, stop = path.spans[depth, 0], path.spans[depth, 1]
    for first in range(start - PROBES, stop, LANES):
        n_probes, size = max(start - first, 0), min(stop - first, LANES)
        for lane in range(n_probes):
            probe(halves, path.corners[depth], points.seed, number * PROBES + lane, path.at)
            for d in range(3):
                lanes[d, lane] = along(halves, path.at, d)
        for lane in range(n_probes, size):
            for d in range(3):
                lanes[d, lane] = points.coordinates[points.keys[first + lane] & PLACE, d]
        _nearest_of_lanes(held, path.held[depth], path.held[depth + 1], lanes, path.closest)
        for lane in range(size):
            distance = np.sqrt(lanes[3, lane])
            if distance >= np.float32(halves.r_max):
                continue
            if lane < n_probes:
                interval = int(distance / halves.r_max * n_intervals)
                found.probed[min(interval, n_intervals - 1)] += weight
            else:
                found.distances[n] = distance
                found.places[0, n] = points.keys[first + lane] & PLACE
                found.places[1, n] = held[3, path.closest[lane]]
                n += 1
    return n


@step
def _nearest_by_lane(
    code: Code, held: Rows, start: Value, stop: Value, point: list[Value], least: Row, which: Row
) -> None:
    """Note each candidate's squared distance from a point; and in each lane, the least of those."""
    zero = code.integer(0)
    least[zero] = code.spread(zero.to(FLOAT) + np.inf)
    with code.loop(start, stop) as j:
        squares = square([held[d][j].view(FLOAT) - point[d] for d in range(3)])
        held[4][j], nearer = squares.view(INT), (squares < least[zero]) & code.first(stop - j)
        which[zero] = (code.lanes() + j).where(nearer, which[zero])
        least[zero] = squares.where(nearer, least[zero])


@step
def _append_rivals(
    code: Code, held: Rows, start: Value, stop: Value, best: list[Value], sides: Rows, limit: Value
) -> Value:
    """``best`` is the place of the candidate nearest to the middle, and its squared distance."""
    end, own = End(stop), [held[d].item(best[0]).view(FLOAT) for d in range(3)]
    vectors = [[sides[k].item(d) for d in range(3)] for k in range(3)]
    with code.loop(start, stop) as j:
        rows = [held[d][j] for d in range(4)]
        x, y, z = (rows[d].view(FLOAT) - own[d] for d in range(3))
        leads = [(x * a + y * b + z * c).apply("fabs") for a, b, c in vectors]
        most = (leads[0] + leads[1] + leads[2] + best[1]).at_most(limit)
        end.append(held, rows, (most >= held[4][j].view(FLOAT)) & code.first(stop - j))
    return end.value


@step
def _nearest_of_lanes(
    code: Code, held: Rows, start: Value, stop: Value, lanes: Rows, which: Row
) -> None:
    """For the points in the first three rows of ``lanes``, the least square in the last."""
    zero = code.integer(0)
    lanes[3][zero], points = (
        code.spread(zero.to(FLOAT) + np.inf),
        [lanes[d][zero] for d in range(3)],
    )
    with code.loop(start, stop, 1) as j:
        squares = square([points[d] - held[d].item(j).view(FLOAT) for d in range(3)])
        which[zero] = which[zero].where(squares >= lanes[3][zero], j)
        lanes[3][zero] = squares.at_most(lanes[3][zero])
