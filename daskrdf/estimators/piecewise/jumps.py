"""Find true jumps in a density, as at the edge of a square well. A steep slope is not one."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import distinct, running_sum
from ..published.splitting import Span
from ..sample import Sample
from ..support import LEAST_CELLS

# These limits tell a jump from noise and from a steep slope.
_SIGMAS = 5.0  # standard errors by which a jump must stand out
_LEAST_RATIO = 0.03  # if one side is below this share of the other, it is the foot of a wall
_TOLERANCE = 0.2  # the share by which a jump may differ on a scale four times as wide
# On each finer scale, the step must reach this share of the jump, less so many standard errors.
_LEAST_STEP, _STEP_SIGMAS = 0.8, 2.5
# Weights of four bins that give the gap between the lines through the two on each side.
_ACROSS = np.array([0.5, -1.5, 1.5, -0.5])
_BETWEEN = np.array([0, -1.0, 1, 0])  # weights that give the step between the two middle bins


def parted_at_jumps(
    sample: Sample, stretches: Sequence[Span], cuts: np.ndarray
) -> tuple[list[Span], np.ndarray]:
    """Split the stretches at jumps.

    Return them, and the cuts with those near a jump moved onto it.
    """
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
    """Map each of a stretch's ``cuts`` that has a jump nearby to the lattice edge of that jump.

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
        """Return the contrast, its error, and f in the four bins, for each place and width."""
        bounds = at + width * np.arange(-2, 3)[:, None]
        ideal = sample.measure(sample.edges[bounds])
        counts, noise = (
            sums[bounds[1:]] - sums[bounds[:-1]] for sums in (sample.running, variance)
        )
        f, noise = counts / ideal, np.maximum(sample.noise.at(width), 1) * (noise + 1) / ideal**2
        return [np.einsum("b,bi", weights, f), np.sqrt(np.einsum("b,bi", weights**2, noise)), f]

    near, width = np.array(tried).T
    jump, error, _ = measured(_ACROSS, near, width)
    clear = np.abs(jump) >= _SIGMAS * error
    if not clear.any():
        return {}
    near, width = near[clear], width[clear]
    at = np.array(
        [
            _likeliest(sample, *candidate)
            for candidate in zip(near.tolist(), width.tolist(), strict=True)
        ]
    )
    (jump, error, _), (wide, _, f) = (measured(_ACROSS, at, w) for w in (width, 4 * width))
    leeway = np.maximum(_TOLERANCE * np.abs(jump), 2 * error)
    sharp = f.min(axis=0) > _LEAST_RATIO * f.max(axis=0)
    sharp &= (np.abs(wide - jump) < leeway) & (leeway < np.abs(jump) / 2)
    sharp &= np.abs(wide) > 2 * (np.abs(f[1] - f[0]) + np.abs(f[3] - f[2]))
    jumps: dict[int, int] = {}
    for i in sharp.nonzero()[0]:
        finer = 2 ** np.arange(int(width[i]).bit_length() - 1)
        finer = finer[finer >= sample.grain]
        step, noise, _ = measured(np.sign(jump[i]) * _BETWEEN, at[i], finer)
        if (step > _LEAST_STEP * abs(wide[i]) - _STEP_SIGMAS * noise).all():
            jumps.setdefault(int(near[i]), int(at[i]))
    return jumps


def _likeliest(sample: Sample, cut: int, width: int) -> int:
    """Return the likeliest place of a step between constants, within ``width`` cells of ``cut``."""
    around, inner = np.s_[cut - 2 * width : cut + 2 * width + 1], np.s_[width : 3 * width + 1]
    counts, ideal = sample.running[around], running_sum(sample.measure(sample.edges[around]))
    sides = (
        (counts[inner] - counts[0], ideal[inner]),
        (counts[-1] - counts[inner], ideal[-1] - ideal[inner]),
    )
    below, above = (n * np.log(np.maximum(n, 1e-300) / expected) for n, expected in sides)
    return cut - width + int((below + above).argmax())
