"""The tetrahedral order parameter of Chau and Hardwick, Mol. Phys. 93, 511 (1998)."""

import numpy as np

_PAIRS = np.triu_indices(4, 1)


def order_parameters(positions: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Return S = 3/32 Σ (cos ψ + 1/3)² over the six angles between four nearest neighbours.

    S is 0 in a perfect tetrahedron, 1/4 on average in an ideal gas, and at most 1. Every pair is
    looked at, which suits a few thousand particles.
    """
    steps = positions[None].astype(float) - positions[:, None]
    steps -= np.rint(steps @ np.linalg.inv(box)) @ box
    lengths = np.linalg.norm(steps, axis=2)
    np.fill_diagonal(lengths, np.inf)
    rows, nearest = np.arange(len(steps))[:, None], np.argpartition(lengths, 3)[:, :4]
    directions = steps[rows, nearest] / lengths[rows, nearest, None]
    cosines = (directions[:, _PAIRS[0]] * directions[:, _PAIRS[1]]).sum(axis=2)
    return 3 / 32 * ((cosines + 1 / 3) ** 2).sum(axis=1)
