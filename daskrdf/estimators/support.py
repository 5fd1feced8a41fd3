"""Where a sample has points, and where it clearly has none."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .sample import Sample

LEAST_CELLS = 9  # with points, for a stretch to be more than a constant
_VOID_CELLS = 64
_VOID_POINTS = 20
_LEAST_TIE = 2.5  # independent points
_MOST_SHELLS = 300
_MOST_SPIKES = 12  # more than this are a comb that rounding has made


def sampled_stretches(sample: Sample) -> list[tuple[int, int]]:
    """Ranges of lattice cells from the first point on, with the voids between them left out.

    A gap is void when it is wider than the nearest twenty independent points on each side,
    which chance does less than once in a million. The gap after a rigid bond is one; a thin tail
    has none.
    """
    n_cells = sample.total.size
    occupied = np.flatnonzero(sample.total)
    before = np.cumsum(sample.points[occupied]) / max(float(sample.noise.at(_VOID_CELLS)), 1)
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


def smooth_stretches(sample: Sample) -> Iterator[tuple[int, int]]:
    """The sampled stretches, cut around ties and rigid bonds, which nothing smooth follows."""
    if _is_crystal(sample):
        yield from ((cell, cell + 1) for cell in np.flatnonzero(sample.total).tolist())
        return
    cuts = _spike_ends(sample)
    for start, stop in sampled_stretches(sample):
        inner = cuts[(cuts > start) & (cuts < stop)].tolist()
        for a, b in pairwise([start, *inner, stop]):
            cells = a + np.flatnonzero(sample.total[a:b])
            if b - a < LEAST_CELLS:
                yield from ((cell, cell + 1) for cell in cells.tolist())
            elif cells.size:
                yield a, b


def _is_crystal(sample: Sample) -> bool:
    """Whether the distances are few, and most are ties. Its shells may be too small for voids."""
    tied = sample.points >= _LEAST_TIE * max(float(sample.noise.ratio.max()), 1)
    sparse = np.count_nonzero(sample.total) < _MOST_SHELLS
    return bool(sample.power and sparse and sample.total[tied].sum() > sample.total.sum() / 2)


def _spike_ends(sample: Sample) -> np.ndarray:
    """Around windows of up to 64 cells that hold many times what the next ones on both sides do."""
    points = np.pad(sample.points, 4 * _VOID_CELLS)
    before = np.append(0, np.cumsum(points))
    spike = np.zeros(points.size, bool)
    for width in (1, 2, 4, 8, 16, 32, 64) if sample.points.size > 16 * _VOID_CELLS else ():
        held = (before[width:] - before[:-width]) / max(float(sample.noise.at(width)), 1)
        flanks = np.maximum(held[: -2 * width], held[2 * width :])
        found = held[width:-width] > (3 if width == 1 else 10) * (flanks + 3 * np.sqrt(flanks) + 4)
        for start in np.flatnonzero(found) + width:
            if not spike[start : start + width].any():
                spike[start - width // 2 : start + width + width // 2] = True
    ends = np.flatnonzero(np.diff(spike)) + 1 - 4 * _VOID_CELLS
    return ends if ends.size <= 2 * _MOST_SPIKES else ends[:0]
