"""The binning of plain values on a lattice of unequal cells."""

import numpy as np

from ..jit.compile import kernel

_BATCH = 32  # values that are searched side by side, enough to keep several loads in flight


@kernel
def find_cells(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each value's cell, by binary search. The end cells take what lies beyond them.

    Values are bisected side by side and without branches, which hides the wait for each load.
    """
    cells = np.zeros(values.size, np.intp)
    for start in range(0, values.size, _BATCH):
        part, part_cells = values[start : start + _BATCH], cells[start : start + _BATCH]
        remaining = edges.size - 1
        while remaining > 1:
            half = remaining // 2
            for j in range(part.size):
                part_cells[j] += half * (edges[np.uintp(part_cells[j] + half)] <= part[j])
            remaining -= half
    return cells
