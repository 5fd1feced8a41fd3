"""A nearest-neighbour search from many points to the atoms of each body, in a periodic cell.

It is the filtering algorithm of Kanungo et al., IEEE Trans. Pattern Anal. 24, 881 (2002). Each node
of the k-d tree `KdTree` keeps as *candidates* the atoms, or their images, that can be the nearest
to some point in it, and is dropped if none is in reach. The distances of the leaves' probes give
the volume of each shell around the body.

A node's candidates are stored after its parent's, in a stack of int32 rows: the bits of x, y and z,
the atom's index, and scratch space.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import helper, kernel, lean
from ..jit.packing import End
from ..jit.vectors import FLOAT, INT, LANES, Code, Row, Rows, Value, step
from .halves import INDEX_MASK, PROBES, KdTree, cartesian, first_in_leaf, probe, wrap
from .simd import square

_SLACK = 1e-5  # relative margin for the rounding of the squared distances in a node


class Points(NamedTuple):
    """The points whose nearest atoms are wanted."""

    keys: np.ndarray  # the keys and the coordinates are those of `KdTree.sort`
    coordinates: np.ndarray
    seed: int  # the seed of the random probes


class Nearest(NamedTuple):
    """The output of the search: the distances that are below the cut-off."""

    distances: np.ndarray
    places: np.ndarray  # (2, distance): the indices of the point and of its nearest atom
    probed: np.ndarray  # the histogram of the probes' distances, each weighted as its body is


class _Path(NamedTuple):
    """The state of a depth-first walk from the root to a node, by depth, and scratch space."""

    corners: np.ndarray  # the node's lowest corner, in fractional coordinates
    starts: np.ndarray  # where its candidates start; they end where those of the next depth do
    spans: np.ndarray  # the range of its points among the keys
    visited: np.ndarray  # how many of its two children have been visited
    at: np.ndarray  # the fractional coordinates of one point
    lanes: np.ndarray  # rows x, y, z and least squared distance, for one vector of points
    closest: np.ndarray  # the nearest candidate in each lane


@kernel
def find_nearest(
    halves: KdTree,
    positions: np.ndarray,
    atoms: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    points: Points,
    output: Nearest,
) -> tuple[int, int]:
    """Search body after body, until the output of the next might not fit.

    Body b is ``atoms[starts[b] : starts[b + 1]]``. Return the numbers of distances and of bodies.
    """
    n, size, stack = 0, halves.axes.size + 2, np.empty((5, 0), np.int32)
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
        if n + points.keys.size > output.distances.size:
            return n, body
        n_images = _root_candidates(halves, positions, atoms, starts[body], starts[body + 1], stack)
        if n_images * size + LANES > stack.shape[1]:
            stack = np.empty((5, (n_images + n_images // 4) * size + LANES), np.int32)
            _root_candidates(halves, positions, atoms, starts[body], starts[body + 1], stack)
        path.starts[1], path.visited[0] = n_images, 0
        n = _walk(halves, stack, path, points, weights[body], output, n)
    return n, starts.size - 1


@helper
def _root_candidates(
    halves: KdTree,
    positions: np.ndarray,
    atoms: np.ndarray,
    start: int,
    stop: int,
    stack: np.ndarray,
) -> int:
    """Count the root's candidates, the images in reach of the cell, and store those that fit."""
    at, image, reach, ends = np.empty(3), np.empty(3), np.empty(3), np.empty((3, 2), np.int64)
    for k in range(3):
        a, b, c = halves.reciprocal[k, 0], halves.reciprocal[k, 1], halves.reciprocal[k, 2]
        # In a reduced cell, the nearest image of a point is less than one and a half cells away.
        reach[k] = min(halves.r_max * np.sqrt(a * a + b * b + c * c) * (1 + _SLACK), 1.5)
    n, places, coordinates = 0, stack[3], stack.view(np.float32)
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
                            coordinates[d, n] = cartesian(halves, image, d)
                    n += 1
    return n


@lean
def _walk(
    halves: KdTree,
    stack: np.ndarray,
    path: _Path,
    points: Points,
    weight: int,
    output: Nearest,
    n: int,
) -> int:
    """Visit the nodes in reach of one body, depth first. Return the new number of distances."""
    depth, level, number = halves.axes.size, 0, 0
    while level >= 0:
        if level == depth:
            n = _search_leaf(halves, stack, path, number, points, weight, output, n)
        if level == depth or path.visited[level] == 2:
            level, number = level - 1, number >> 1
            continue
        upper, below = path.visited[level], level + 1
        path.visited[level] += 1
        for k in range(3):
            extent = halves.extents[below, k]
            shift = extent * upper * (k == halves.axes[level])
            path.corners[below, k] = path.corners[level, k] + shift
            path.at[k] = path.corners[below, k] + extent / 2
        end = _filter_candidates(halves, stack, path, below)
        if end > path.starts[below]:
            low, high = path.spans[level, 0], path.spans[level, 1]
            middle = first_in_leaf(points.keys, low, high, (2 * number + 1) << (depth - below))
            path.spans[below, upper], path.spans[below, 1 - upper] = high if upper else low, middle
            path.starts[below + 1], path.visited[below] = end, 0
            level, number = below, 2 * number + upper
    return n


@lean
def _filter_candidates(halves: KdTree, stack: np.ndarray, path: _Path, level: int) -> int:
    """Store the candidates of the node whose centre is ``path.at``, and return their end.

    A candidate is dropped if the whole node is nearer to the one that is nearest to its centre.
    """
    middle = (
        cartesian(halves, path.at, 0),
        cartesian(halves, path.at, 1),
        cartesian(halves, path.at, 2),
    )
    start, stop, squares = path.starts[level - 1], path.starts[level], path.lanes[3]
    _nearest_by_lane(stack, start, stop, middle, squares, path.closest)
    lane, limit = 0, halves.reach[level] ** 2
    for other in range(1, LANES):
        lane = other if squares[other] < squares[lane] else lane
    if squares[lane] > limit:
        return stop
    best = (np.int64(path.closest[lane]), squares[lane] + _SLACK * limit)
    return _append_rivals(stack, start, stop, best, halves.sides[level], limit)


@lean
def _search_leaf(
    halves: KdTree,
    stack: np.ndarray,
    path: _Path,
    number: int,
    points: Points,
    weight: int,
    output: Nearest,
    n: int,
) -> int:
    """Find the nearest atom for a leaf's probes, in the first SIMD lanes, and for its points."""
    depth, lanes, n_intervals = halves.axes.size, path.lanes, output.probed.size
    start, stop = path.spans[depth, 0], path.spans[depth, 1]
    for first in range(start - PROBES, stop, LANES):
        n_probes, size = max(start - first, 0), min(stop - first, LANES)
        for lane in range(n_probes):
            probe(halves, path.corners[depth], points.seed, number * PROBES + lane, path.at)
            for d in range(3):
                lanes[d, lane] = cartesian(halves, path.at, d)
        for lane in range(n_probes, size):
            for d in range(3):
                lanes[d, lane] = points.coordinates[points.keys[first + lane] & INDEX_MASK, d]
        _nearest_of_lanes(stack, path.starts[depth], path.starts[depth + 1], lanes, path.closest)
        for lane in range(size):
            distance = np.sqrt(lanes[3, lane])
            if distance >= np.float32(halves.r_max):
                continue
            if lane < n_probes:
                interval = int(distance / halves.r_max * n_intervals)
                output.probed[min(interval, n_intervals - 1)] += weight
            else:
                output.distances[n] = distance
                output.places[0, n] = points.keys[first + lane] & INDEX_MASK
                output.places[1, n] = stack[3, path.closest[lane]]
                n += 1
    return n


@step
def _nearest_by_lane(
    code: Code, stack: Rows, start: Value, stop: Value, point: list[Value], least: Row, which: Row
) -> None:
    """Store each candidate's squared distance from a point, and the least in each SIMD lane."""
    zero = code.integer(0)
    least[zero] = code.spread(zero.to(FLOAT) + np.inf)
    with code.loop(start, stop) as j:
        squares = square([stack[d][j].view(FLOAT) - point[d] for d in range(3)])
        stack[4][j], nearer = squares.view(INT), (squares < least[zero]) & code.first(stop - j)
        which[zero] = (code.lanes() + j).where(nearer, which[zero])
        least[zero] = squares.where(nearer, least[zero])


@step
def _append_rivals(
    code: Code, stack: Rows, start: Value, stop: Value, best: list[Value], sides: Rows, limit: Value
) -> Value:
    """Append the candidates that may beat ``best`` somewhere in a node, and return their end.

    ``best`` is the index of the candidate nearest to the node's centre, and its squared distance.
    """
    end, best_xyz = End(stop), [stack[d].item(best[0]).view(FLOAT) for d in range(3)]
    vectors = [[sides[k].item(d) for d in range(3)] for k in range(3)]
    with code.loop(start, stop) as j:
        rows = [stack[d][j] for d in range(4)]
        x, y, z = (rows[d].view(FLOAT) - best_xyz[d] for d in range(3))
        leads = [(x * a + y * b + z * c).apply("fabs") for a, b, c in vectors]
        most = (leads[0] + leads[1] + leads[2] + best[1]).at_most(limit)
        end.append(stack, rows, (most >= stack[4][j].view(FLOAT)) & code.first(stop - j))
    return end.value


@step
def _nearest_of_lanes(
    code: Code, stack: Rows, start: Value, stop: Value, lanes: Rows, which: Row
) -> None:
    """Find the nearest candidate to each point in rows 0 to 2 of ``lanes``.

    Its squared distance goes to row 3, and its index to ``which``.
    """
    zero = code.integer(0)
    lanes[3][zero], points = (
        code.spread(zero.to(FLOAT) + np.inf),
        [lanes[d][zero] for d in range(3)],
    )
    with code.loop(start, stop, 1) as j:
        squares = square([points[d] - stack[d].item(j).view(FLOAT) for d in range(3)])
        which[zero] = which[zero].where(squares >= lanes[3][zero], j)
        lanes[3][zero] = squares.at_most(lanes[3][zero])
