"""Detect the equilibration of umbrella windows, which all lose the same share of their points.

Windows that were prepared alike relax alike, and shifts that each hides in its noise add up in the
free energy. One share also keeps the windows' groups side by side, as replica exchange needs.
"""

from collections.abc import Sequence

import numpy as np

from ...uncertainty.equilibration import Settling, broad_modes, find_start
from ...uncertainty.start_test import varying

_N_MODES = 2  # a window's place and its width
_RANGES = (1, 2, 4)  # the numbers of ranges of neighbouring windows whose shifts are summed


def modes_of(blocks: np.ndarray) -> np.ndarray:
    """Return two numbers for each block that follow a window's mean position and its width.

    ``blocks`` has the window's counts on (block, cell).
    """
    return broad_modes(blocks, _N_MODES) / blocks.sum(axis=1, keepdims=True)


def common_start(modes: Sequence[np.ndarray]) -> Settling:
    """Find the first block to keep, from the `modes_of` windows in order along the coordinate."""
    places, widths = (varying(columns) for columns in np.transpose(modes, (2, 1, 0)))
    sums = [
        windows.sum(axis=1)
        for n in _RANGES
        if 2 * n <= places.shape[1]
        for windows in np.array_split(places, n, axis=1)
    ]
    groups = [places, widths, *([np.transpose(sums)] if sums else [])]
    return find_start([groups], len(places))
