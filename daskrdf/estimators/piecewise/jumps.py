"""True jumps in a density, as at the edge of a square well. A steep slope is not one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import distinct, running_sum
from ..published.splitting import Span
from ..sample import Sample
from ..support import LEAST_CELLS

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
        ends = [span[0]]
        for cut, at in _jumps(sample, cuts[(cuts > span[0]) & (cuts < span[1])], span).items():
            if at >= ends[-1] + LEAST_CELLS:
                ends.append(at)
            moved[cuts == cut] = ends[-1]
        parted += pairwise([*ends, span[1]])
    return parted, distinct(moved)


def _jumps(sample: Sample, cuts: np.ndarray, span: Span) -> dict[int, int]:
    """For the ``cuts`` within a stretch that have a jump near them, its lattice edge.

    A jump stands out from the noise on some scale, looks the same on one four times as wide, where
    it outweighs the slopes beside it, and is contradicted on no finer scale.
    """
    tried = [
        (cut, 1 << i)
        for cut in cuts.tolist()
        for i in range((min(cut - span[0], span[1] - cut) // 9).bit_length())
        if 1 << i >= sample.grain
    ]
    if not tried:
        return {}
    variance = sample.running if sample.squares is None else running_sum(sample.variance)

    def measured(weights: np.ndarray, at: np.ndarray | int, width: np.ndarray) -> list[np.ndarray]:
        """For each place and width: the contrast, its error, and f in the four bins."""
        bounds = at + width * np.arange(-2, 3)[:, None]
        ideal = sample.measure(sample.edges[bounds])
        found, noise = (sums[bounds[1:]] - sums[bounds[:-1]] for sums in (sample.running, variance))
        f, noise = found / ideal, np.maximum(sample.noise.at(width), 1) * (noise + 1) / ideal**2
        return [np.einsum("b,bi", weights, f), np.sqrt(np.einsum("b,bi", weights**2, noise)), f]

    near, width = np.array(tried).T
    jump, error, _ = measured(_ACROSS, near, width)
    clear = np.abs(jump) >= _SIGMAS * error
    if not clear.any():
        return {}
    near, width = near[clear], width[clear]
    at = np.array(
        [_likeliest(sample, *own) for own in zip(near.tolist(), width.tolist(), strict=True)]
    )
    (jump, error, _), (wide, _, f) = (measured(_ACROSS, at, w) for w in (width, 4 * width))
    leeway = np.maximum(0.2 * np.abs(jump), 2 * error)
    sharp = f.min(axis=0) > _LEAST_RATIO * f.max(axis=0)
    sharp &= (np.abs(wide - jump) < leeway) & (leeway < np.abs(jump) / 2)
    sharp &= np.abs(wide) > 2 * (np.abs(f[1] - f[0]) + np.abs(f[3] - f[2]))
    found: dict[int, int] = {}
    for i in sharp.nonzero()[0]:
        finer = 2 ** np.arange(int(width[i]).bit_length() - 1)
        finer = finer[finer >= sample.grain]
        step, noise, _ = measured(np.sign(jump[i]) * _BETWEEN, at[i], finer)
        if (step > 0.8 * abs(wide[i]) - 2.5 * noise).all():
            found.setdefault(int(near[i]), int(at[i]))
    return found


def _likeliest(sample: Sample, cut: int, width: int) -> int:
    """Where a step between two constants fits best, within ``width`` cells of the cut."""
    window, inner = np.s_[cut - 2 * width : cut + 2 * width + 1], np.s_[width : 3 * width + 1]
    found, ideal = sample.running[window], running_sum(sample.measure(sample.edges[window]))
    sides = (
        (found[inner] - found[0], ideal[inner]),
        (found[-1] - found[inner], ideal[-1] - ideal[inner]),
    )
    below, above = (n * np.log(np.maximum(n, 1e-300) / expected) for n, expected in sides)
    return cut - width + int((below + above).argmax())
