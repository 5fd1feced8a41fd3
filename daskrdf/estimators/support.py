"""Where a sample has points, and where it clearly has none."""

import numpy as np

from .sample import Sample

_VOID_CELLS = 64
_VOID_POINTS = 20


def sampled_stretches(sample: Sample) -> list[tuple[int, int]]:
    """Ranges of lattice cells from the first point on, with the voids between them left out.

    A gap is void when it is wider than the nearest twenty points on each side, which chance does
    less than once in a million. The gap after a rigid bond is one; a thin tail has none.
    """
    n_cells = sample.total.size
    occupied = np.flatnonzero(sample.total)
    before = np.cumsum(sample.points[occupied])
    gaps = np.append(np.diff(occupied), n_cells - occupied[-1]) - 1
    cuts = [int(occupied[0])]
    for i in np.flatnonzero(gaps >= _VOID_CELLS):
        left = np.searchsorted(before, before[i] - _VOID_POINTS, side="right")
        right = min(np.searchsorted(before, before[i] + _VOID_POINTS), occupied.size - 1)
        after = occupied[i] + 1 + gaps[i]
        spans = (occupied[i] - occupied[left], occupied[right] - after)
        if before[i] >= _VOID_POINTS and gaps[i] > max(spans):
            cuts += [int(occupied[i]) + 1, int(after)]
    cuts.append(n_cells)
    return [(a, b) for a, b in zip(cuts[::2], cuts[1::2], strict=True) if a < b]
