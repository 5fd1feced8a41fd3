"""Gauss–Legendre quadrature gives the integrals of fitted curves and of the likelihood."""

import numpy as np

from ..jit.compile import kernel
from .arrays import distinct, running_sum
from .rows import CountRows
from .sample import Curve, Sample

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
SHARES = _WEIGHTS / 2  # each node's share of its interval
# This matrix turns the output of `_moments` into counts on the nodes.
_FROM_SUMS = np.linalg.inv(np.vander(_NODES, increasing=True).T).round(13) / np.arange(1, 6)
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
    moments, at = (
        np.empty((len(rows), bounds.size - 1, _NODES.size)),
        rows.cells.searchsorted(bounds),
    )
    scratch = np.empty((rows.cells.size, _NODES.size))
    _moments(rows.edges, rows.cells, rows.counts, rows.edges[bounds], at, moments, scratch)
    moved = np.maximum(np.einsum("nk,rik->rin", _FROM_SUMS, moments), 0)
    total = np.einsum("rin->ri", moved)
    return moved * (moments[..., 0] / np.where(total > 0, total, 1))[..., None]


@kernel
def _moments(
    edges: np.ndarray,
    cells: np.ndarray,
    counts: np.ndarray,
    joints: np.ndarray,
    at: np.ndarray,
    moments: np.ndarray,
    means: np.ndarray,
) -> None:
    """Fill ``moments`` with k + 1 times moment k of s, which runs from −1 to 1 in each interval."""
    for i in range(joints.size - 1):
        start, scale = joints[i], 2 / (joints[i + 1] - joints[i])
        for j in range(np.uintp(at[i]), np.uintp(at[i + 1])):
            a, b = (edges[cells[j]] - start) * scale - 1, (edges[cells[j] + 1] - start) * scale - 1
            power = mean = 1.0
            for k in range(1, 5):  # the mean of s^k from a to b is Σ a^i b^(k−i) / (k + 1)
                power *= a
                means[j, k] = mean = mean * b + power
        for row in range(len(counts)):
            m0 = m1 = m2 = m3 = m4 = 0.0
            for j in range(np.uintp(at[i]), np.uintp(at[i + 1])):
                n = counts[row, j]
                m0, m1, m2 = m0 + n, m1 + n * means[j, 1], m2 + n * means[j, 2]
                m3, m4 = m3 + n * means[j, 3], m4 + n * means[j, 4]
            out = moments[row, i]
            out[0], out[1], out[2], out[3], out[4] = m0, m1, m2, m3, m4


def cumulative(curve: Curve, x: np.ndarray) -> np.ndarray:
    """Return the integral of the curve up to each of ``x``."""
    joints = distinct(curve.joints(), x)
    nodes, weights = nodes_of(joints)
    total = running_sum(np.einsum("in,in->i", curve(nodes), weights))
    return total[joints.searchsorted(x)]
