"""Gauss–Legendre quadrature gives the integrals of fitted curves and of the likelihood."""

import numpy as np

from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lane_sum, lanes_at, lanes_of, put_lanes, where
from .arrays import distinct, running_sum
from .rows import CountRows, n_kept_below
from .sample import Curve, Sample

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
SHARES = _WEIGHTS / 2  # each node's share of its interval
# Row k has the counts on the nodes that stand for k + 1 times moment k.
_FROM_SUMS = np.linalg.inv(np.vander(_NODES, increasing=True)).round(13) / np.arange(1, 6)[:, None]
# The least part of its share that a node keeps: any may get counts, so each needs exposure.
_LEAST_SHARE = 1e-4


def nodes_of(joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss–Legendre nodes and weights, with a row for each interval between ``joints``."""
    half = (joints[..., 1:] - joints[..., :-1])[..., None] / 2
    return joints[..., :-1, None] + half * (1 + _NODES), half * _WEIGHTS


def measure_on_nodes(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Return the counts on each node that a density of 1 gives per unit of exposure.

    The intervals lie between the lattice edges in each row of ``bounds``.

    A profile need not be smooth, so it is moved onto the nodes as the counts are.
    """
    if sample.profile is None:
        nodes, weights = nodes_of(sample.edges[bounds])
        return weights * nodes**sample.power
    cells = sample.profile.cells
    ideal = sample.rows(np.arange(cells.size), cells[None], np.ones(1))
    moved = onto_nodes(ideal, np.append(bounds, bounds.flat[-1])).reshape(*bounds.shape, -1)
    moved = moved[..., :-1, :]  # drop the interval that leads from each row to the next
    return moved + _LEAST_SHARE * (SHARES * moved.sum(axis=-1, keepdims=True) - moved)


def onto_nodes(rows: CountRows, bounds: np.ndarray) -> np.ndarray:
    """Move counts onto the nodes of the intervals between cell ``bounds``, keeping five moments.

    Points are taken as spread evenly over their cells. A lone point near an interval's end would
    need negative counts to keep its moments; it is moved inwards instead. The axes are (row,
    interval, node).
    """
    counts = np.ascontiguousarray(rows.counts, float)
    return _onto_nodes(counts, rows.cells, *rows.ends, bounds, rows.edges.take(bounds))


@kernel
def _onto_nodes(
    counts: np.ndarray,
    cells: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    bounds: np.ndarray,
    joints: np.ndarray,
) -> np.ndarray:
    """Sum k + 1 times moment k of s, which runs from −1 to 1 in each interval, and convert."""
    moved = np.empty((len(counts), bounds.size - 1, _NODES.size))
    means, stop = (
        lanes_of(np.empty((cells.size // WIDTH + 1, 4 * WIDTH))),
        n_kept_below(cells, bounds[0]),
    )
    for i in range(bounds.size - 1):
        start, stop = stop, n_kept_below(cells, bounds[i + 1])
        n_lanes, scale = (stop - start + WIDTH - 1) // WIDTH, 2 / (joints[i + 1] - joints[i])
        for j in range(n_lanes):
            a = (lanes_at(low[start:stop], j * WIDTH) - joints[i]) * scale - 1
            b = (lanes_at(high[start:stop], j * WIDTH) - joints[i]) * scale - 1
            power = mean = 1.0
            for k in range(4):  # the mean of s^k from a to b is Σ a^i b^(k−i) / (k + 1)
                power *= a
                means[j, k] = mean = mean * b + power
        for row in range(len(counts)):
            m0 = m1 = m2 = m3 = m4 = 0.0
            for j in range(n_lanes):
                n = lanes_at(counts[row, start:stop], j * WIDTH)
                m0, m1, m2 = m0 + n, m1 + n * means[j, 0], m2 + n * means[j, 1]
                m3, m4 = m3 + n * means[j, 2], m4 + n * means[j, 3]
            moments = lane_sum(m0), lane_sum(m1), lane_sum(m2), lane_sum(m3), lane_sum(m4)
            on_nodes = 0.0
            for k in range(_NODES.size):
                on_nodes += lanes_at(_FROM_SUMS[k], 0) * moments[k]
            on_nodes = where(on_nodes > 0, on_nodes, 0)
            held = lane_sum(on_nodes)
            put_lanes(moved[row, i], 0, on_nodes * (moments[0] / (held if held > 0 else 1)))
    return moved


def cumulative(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Return the integral of the curve up to each of ``x``."""
    joints = distinct(curve.joints(), x)
    nodes, weights = nodes_of(joints)
    total = running_sum(np.einsum("in,in->i", curve(nodes), weights))
    return total[joints.searchsorted(x)]
