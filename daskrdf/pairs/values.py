"""Counting plain values on a lattice of unequal cells."""

import numpy as np

from ..jit.compile import kernel

_BATCH = 32


@kernel
def find_cells(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The cell of each value, by bisection; the end cells take what lies beyond them.

    Values are bisected side by side and without branches, which hides the wait for each load.
    """
    cells = np.zeros(values.size, np.intp)
    for start in range(0, values.size, _BATCH):
        part, found = values[start : start + _BATCH], cells[start : start + _BATCH]
        left = edges.size - 1
        while left > 1:
            half = left // 2
            for j in range(part.size):
                found[j] += half * (edges[np.uintp(found[j] + half)] <= part[j])
            left -= half
    return cells
