"""Detect frames that were rotated without their box, as a fit to a reference leaves them."""

from itertools import product

import numpy as np

from ..errors import warn

_LEAST_ATOMS, _MOST_ATOMS = 50, 300_000  # fewer atoms show too little, and more take too long
_SAME_SITE = 0.5  # Å; closer pairs are virtual sites or shells
_OVERLAP = 0.8  # atoms overlap below this fraction of the shortest distance within the box
# Overlaps that prompt the warning, and close contacts that the test needs.
_LEAST_OVERLAPS, _LEAST_CONTACTS = 5, 30


def check_rotation(name: str, positions: np.ndarray, box: np.ndarray) -> None:
    """Warn if atoms overlap across the periodic boundary, and nowhere else."""
    if not _LEAST_ATOMS <= len(positions) <= _MOST_ATOMS or not np.isfinite(positions).all():
        return
    from scipy.spatial import KDTree

    direct = KDTree(positions, balanced_tree=False).query(positions, [2, 3])[0]
    direct = direct[direct > _SAME_SITE]
    limit = _OVERLAP * direct.min(initial=np.inf)
    if np.count_nonzero(direct * _OVERLAP**2 < limit) < _LEAST_CONTACTS:
        return  # a gas, or unwrapped atoms that have parted, do not show how close atoms may come
    inverse = np.linalg.inv(box)
    reach = limit * np.linalg.norm(inverse, axis=0)
    if not (limit > _SAME_SITE and (reach < 0.25).all()):
        return
    fractions = (positions @ inverse) % 1
    edge = fractions[((fractions < reach) | (fractions > 1 - reach)).any(axis=1)]
    images = [edge + shift for shift in product((-1, 0, 1), repeat=3) if shift > (0, 0, 0)]
    points = np.concatenate([fractions, *images]) @ box
    pairs = KDTree(points, balanced_tree=False).query_pairs(limit, output_type="ndarray")
    pairs = pairs[pairs[:, 0] < len(fractions)]
    overlaps = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    overlaps = overlaps[overlaps > _SAME_SITE]
    if overlaps.size >= _LEAST_OVERLAPS and np.ptp(overlaps) > 0.1 * limit:
        warn(
            f"{overlaps.size} pairs of atoms in a frame of {name} overlap across the periodic "
            "boundary, and none elsewhere, so g is wrong. The frames may have been rotated without "
            "their box, as by a fit to a reference, or the box is not theirs; give the original"
        )
