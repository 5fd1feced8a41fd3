"""The default cut-off of a crystal's unit cell, where half the box would not reach a shell."""

from collections.abc import Sequence
from itertools import product

import numpy as np

_SHELL_END = 1.35  # times the shortest distance: about the first minimum of a dense phase
_PACKED = 1.6  # mean spacings, within which the first shell of even the closest packing has ended
_REACH = 2.7  # mean spacings. That holds three shells or more, and ends on none of a cubic lattice
_SMALL = 5.0  # Å: half the widest cell in which moving atoms are taken for a crystal
_MOST_ATOMS = 200  # a box with more is no unit cell, and all their pairs would be slow to compare


def unit_cell_cut_off(
    probes: Sequence[np.ndarray], box: np.ndarray, volume: float, half: float, d: int
) -> float | None:
    """Return a cut-off that holds the first shells, or None if ``half`` the box holds one.

    The ``probes`` are the positions in a few frames of a box that is periodic in all its ``d``
    dimensions.
    """
    if not all(0 < len(positions) <= _MOST_ATOMS for positions in probes):
        return None
    spacing = (volume / len(probes[0])) ** (1 / d)
    if half > _PACKED * spacing or (len(probes) > 1 and half > _SMALL):
        return None
    if not all(_SHELL_END * _shortest(positions, box) > half for positions in probes):
        return None
    return float(f"{_REACH * spacing:.3g}")


def _shortest(positions: np.ndarray, box: np.ndarray) -> float:
    """Return the shortest distance between two atoms, with their neighbouring images."""
    first, second = np.triu_indices(len(positions), 1)
    with np.errstate(invalid="ignore"):  # the search itself names coordinates that are not finite
        steps = (positions[first] - positions[second]) @ np.linalg.pinv(box)
        steps -= np.rint(steps)
    images = (steps + shift for shift in product((-1, 0, 1), repeat=3))
    return min(np.linalg.norm(image @ box, axis=1).min(initial=np.inf) for image in images)
