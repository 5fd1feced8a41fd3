"""Integrals of a fitted curve."""

import numpy as np

from .sample import Curve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def nodes_of(joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre nodes and weights, a row for each interval between ``joints``."""
    half = np.diff(joints)[:, None] / 2
    return joints[:-1, None] + half * (1 + _NODES), half * _WEIGHTS


def cumulative(curve: Curve, x: np.ndarray) -> np.ndarray:
    """∫ f up to each of ``x``."""
    joints = np.union1d(curve.joints(), x)
    nodes, weights = nodes_of(joints)
    total = np.append(0, np.cumsum((curve(nodes) * weights).sum(axis=1)))
    return total[np.searchsorted(joints, x)]
