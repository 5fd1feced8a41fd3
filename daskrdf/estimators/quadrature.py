"""Integrals of a fitted curve."""

import numpy as np

from .sample import Curve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_FROM_MOMENTS = np.linalg.inv(np.vander(_NODES, increasing=True).T).round(13)


def nodes_of(joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre nodes and weights, a row for each interval between ``joints``."""
    half = np.diff(joints)[:, None] / 2
    return joints[:-1, None] + half * (1 + _NODES), half * _WEIGHTS


def onto_nodes(edges: np.ndarray, counts: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Move counts onto the nodes of the intervals between cell ``bounds``, keeping five moments.

    Points are taken as spread evenly over their cells. A lone point near an interval's end would
    need negative counts to keep its moments; it is moved inwards instead.
    """
    cells = np.s_[bounds[0] : bounds[-1]]
    start, length = (
        np.repeat(v, np.diff(bounds)) for v in (edges[bounds[:-1]], np.diff(edges[bounds]))
    )
    a, b = (2 * (ends[cells] - start) / length - 1 for ends in (edges[:-1], edges[1:]))
    moments, power, mean = [], np.ones(a.size), np.ones(a.size)
    for k in range(_NODES.size):  # the mean of s^k from a to b is Σ a^i b^(k−i) / (k + 1)
        moments.append(np.add.reduceat(counts[cells] * mean, bounds[:-1] - bounds[0]) / (k + 1))
        power *= a
        mean = mean * b + power
    moved = np.maximum(np.einsum("nk,ki->in", _FROM_MOMENTS, moments), 0)
    total = moved.sum(axis=1)
    return moved * (moments[0] / np.where(total > 0, total, 1))[:, None]


def cumulative(curve: Curve, x: np.ndarray) -> np.ndarray:
    """∫ f up to each of ``x``."""
    joints = np.union1d(curve.joints(), x)
    nodes, weights = nodes_of(joints)
    total = np.append(0, np.cumsum((curve(nodes) * weights).sum(axis=1)))
    return total[np.searchsorted(joints, x)]
