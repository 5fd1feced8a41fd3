"""Find the support of a sample: where it has points, and where it clearly has none."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..jit.compile import brief
from ..jit.lanes import WIDTH, lane_max, lanes_at
from .arrays import running_sum
from .sample import Sample

LEAST_CELLS = 9  # the fewest filled cells for a stretch to be fitted by more than a constant
_VOID_CELLS = 64  # the narrowest void, in cells
_VOID_POINTS = 20  # independent points on each side with whose span a gap is compared
_LEAST_TIE = 2.5  # the independent points in one cell that make it a tie
_MOST_SHELLS = 300  # a crystal fills fewer cells than this
_SPIKE_WIDTHS = 2 ** np.arange(7)  # in cells
_MOST_SPIKES = 12  # more than this are a comb that rounding has made


def sampled_stretches(sample: Sample) -> list[tuple[int, int]]:
    """Return the ranges of lattice cells from the first point on, without the voids between.

    A gap is void when it is wider than the nearest twenty independent points on each side,
    which chance does less than once in a million. The gap after a rigid bond is one; a thin tail
    has none.
    """
    n_cells = sample.total.size
    occupied = sample.filled
    before = running_sum(sample.points[occupied])[1:] / max(float(sample.noise.at(_VOID_CELLS)), 1)
    gaps = np.append(occupied[1:], n_cells) - occupied - 1
    cuts = [int(occupied[0])]
    for i in ((gaps >= _VOID_CELLS) & (before >= _VOID_POINTS)).nonzero()[0]:
        left = before.searchsorted(before[i] - _VOID_POINTS, side="right")
        right = min(before.searchsorted(before[i] + _VOID_POINTS), occupied.size - 1)
        after = occupied[i] + 1 + gaps[i]
        spans = (occupied[i] - occupied[left], occupied[right] - after)
        if gaps[i] > max(spans):
            cuts += [int(occupied[i]) + 1, int(after)]
    cuts.append(n_cells)
    return [(a, b) for a, b in zip(cuts[::2], cuts[1::2], strict=True) if a < b]


def smooth_stretches(sample: Sample) -> Iterator[tuple[int, int]]:
    """Yield the sampled stretches, cut around ties and rigid bonds, which no smooth fit follows."""
    if _is_crystal(sample):
        yield from ((cell, cell + 1) for cell in sample.filled.tolist())
        return
    cuts = _spike_ends(sample)
    for start, stop in sampled_stretches(sample):
        inner = cuts[(cuts > start) & (cuts < stop)].tolist()
        for a, b in pairwise([start, *inner, stop]):
            cells = sample.filled[slice(*sample.filled.searchsorted((a, b)))]
            if b - a < LEAST_CELLS:
                yield from ((cell, cell + 1) for cell in cells.tolist())
            elif cells.size:
                yield a, b


def _is_crystal(sample: Sample) -> bool:
    """Return whether the distances are few and mostly ties, as in a perfect crystal.

    Its shells may hold too few points for the gaps between them to count as voids.
    """
    if not sample.power or sample.rounding or sample.filled.size >= _MOST_SHELLS:
        return False
    total, points = sample.total[sample.filled], sample.points[sample.filled]
    tied = points >= _LEAST_TIE * max(float(sample.noise.ratio.max()), 1)
    return bool(total[tied].sum() > total.sum() / 2)


def _spike_ends(sample: Sample) -> np.ndarray:
    """Return the lattice edges on both sides of each spike.

    A spike is a range of up to 64 cells that holds many times what the next ranges on both sides
    do.

    A tooth of rounding's comb does that too, but holds less than a whole step beside it.
    """
    (first, last), margin = sample.occupied, np.zeros(4 * _VOID_CELLS)
    points = np.concatenate([margin, sample.points[first:last], margin])
    spike, before, most = np.zeros(points.size, bool), running_sum(points), points.max()
    widths = _SPIKE_WIDTHS if sample.points.size > 16 * _VOID_CELLS else _SPIKE_WIDTHS[:0]
    for width, noise in zip(widths.tolist(), np.maximum(sample.noise.at(widths), 1), strict=True):
        times = 3 if width == 1 else 10
        if min(width * most, before[-1]) <= 4 * times * noise:
            continue
        starts = _standing_out(before, width, times, noise, int(sample.grain))
        for start in starts.tolist():
            if not spike[start : start + width].any():
                spike[start - width // 2 : start + width + width // 2] = True
    ends = (spike[1:] != spike[:-1]).nonzero()[0] + 1 + first - margin.size
    return ends if ends.size <= 2 * _MOST_SPIKES else ends[:0]


@brief
def _standing_out(
    before: np.ndarray, width: int, times: int, noise: float, grain: int
) -> np.ndarray:
    """Return the starts of the spikes of one ``width``, given the points ``before`` each edge."""
    starts, n, last = np.empty(before.size, np.intp), 0, before.size - 1
    for first in range(width, before.size - 2 * width, WIDTH):
        a, b = lanes_at(before, first - width), lanes_at(before, first)
        c, d = lanes_at(before, first + width), lanes_at(before, first + 2 * width)
        if not lane_max((c - b > times * (b - a)) * (c - b > times * (d - c))):
            continue
        for low in range(first, min(first + WIDTH, before.size - 2 * width)):
            high = low + width
            held = before[high] - before[low]
            flank = (
                max(before[low] - before[low - width], before[high + width] - before[high]) / noise
            )
            step = max(
                before[low] - before[max(low - grain, 0)],
                before[min(high + grain, last)] - before[high],
            )
            if held / noise > times * (flank + 3 * math.sqrt(flank) + 4) and (
                grain <= width or held > step
            ):
                starts[n], n = low, n + 1
    return starts[:n]
