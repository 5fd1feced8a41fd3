"""True jumps in a density, as at the edge of a square well. A steep slope is not one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .sample import Sample
from .splitting import Span
from .support import LEAST_CELLS

_SIGMAS = 5.0
_LEAST_RATIO = 0.03  # of the two sides; below it, the lower is taken for the foot of a wall
_ACROSS = np.array([0.5, -1.5, 1.5, -0.5])  # the gap between the lines through two bins a side
_BETWEEN = np.array([0, -1.0, 1, 0])


def parted_at_jumps(
    sample: Sample, stretches: Sequence[Span], cuts: np.ndarray
) -> tuple[list[Span], np.ndarray]:
    """The stretches, and the cuts with those next to a jump moved onto it."""
    parted: list[Span] = []
    moved = cuts.copy()
    for span in stretches:
        inner = np.flatnonzero((cuts > span[0]) & (cuts < span[1]))
        ends = [span[0]]
        for i in inner:
            if (at := _jump_near(sample, int(cuts[i]), span)) is not None:
                if at >= ends[-1] + LEAST_CELLS:
                    ends.append(at)
                moved[i] = ends[-1]
        parted += pairwise([*ends, span[1]])
    return parted, np.unique(moved)


def _jump_near(sample: Sample, cut: int, span: Span) -> int | None:
    """The lattice edge of a jump at about ``cut``, within a stretch.

    A jump stands out from the noise on some scale, looks the same on one four times as wide, where
    it outweighs the slopes beside it, and is contradicted on no finer scale.
    """
    total, variance = (np.append(0, np.cumsum(v)) for v in (sample.total, sample.variance))

    def bins(at: int, width: int) -> tuple[np.ndarray, np.ndarray]:
        bounds = at + width * np.arange(-2, 3)
        ideal = sample.measure(sample.edges[bounds])
        noise = max(float(sample.noise.at(width)), 1) * (np.diff(variance[bounds]) + 1)
        return np.diff(total[bounds]) / ideal, noise / ideal**2

    def measured(weights: np.ndarray, at: int, width: int) -> tuple[float, float]:
        f, noise = bins(at, width)
        return float((weights * f).sum()), float(np.sqrt((weights**2 * noise).sum()))

    widths = 2 ** np.arange((min(cut - span[0], span[1] - cut) // 9).bit_length())
    for i, width in enumerate(widths.tolist()):
        jump, error = measured(_ACROSS, cut, width)
        if abs(jump) < _SIGMAS * error:
            continue
        at = _likeliest(sample, total, cut, width)
        (jump, error), (wide, _) = (measured(_ACROSS, at, w) for w in (width, 4 * width))
        f = bins(at, 4 * width)[0]
        finer = [measured(np.sign(jump) * _BETWEEN, at, w) for w in widths[:i].tolist()]
        if (
            f.min() > _LEAST_RATIO * f.max()
            and abs(wide - jump) < max(0.2 * abs(jump), 2 * error) < abs(jump) / 2
            and abs(wide) > 2 * (abs(f[1] - f[0]) + abs(f[3] - f[2]))
            and all(step > 0.8 * abs(wide) - 2.5 * noise for step, noise in finer)
        ):
            return at
    return None


def _likeliest(sample: Sample, total: np.ndarray, cut: int, width: int) -> int:
    """Where a step between two constants fits best, within ``width`` cells of the cut."""
    window = np.arange(cut - 2 * width, cut + 2 * width + 1)
    found = total[window] - total[window[0]]
    ideal = np.append(0, np.cumsum(sample.measure(sample.edges[window])))
    inner = np.s_[width : 3 * width + 1]
    sides = (found[inner], ideal[inner]), (found[-1] - found[inner], ideal[-1] - ideal[inner])
    likelihood = sum(n * np.log(np.maximum(n, 1e-300) / expected) for n, expected in sides)
    return int(window[inner][np.argmax(likelihood)])
