"""Test whether the counts agree with the slopes of ln g that the forces give.

For any w that vanishes at both ends, Σ over pairs of w × force + w′ + w (d − 1) / r has the mean 0,
by integration by parts. That needs no estimate of g, and so has no bias.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..estimators.sample import Sample
from ..uncertainty.correlation import variance_ratio

# benchmarks/accuracy/forces.py checks that mistakes in the forces are caught with these values.
# The most test functions, and the fewest independent pairs between knots.
_HATS, _LEAST_PAIRS = 24, 30
_OTHER_SCALE, _OTHER_SHAPE = 5e-4, 1e-4  # the false-alarm rates of these two findings
_PRIOR = 2  # degrees of freedom given to the belief that the pairs are independent
# Forces count as tested if a factor like that of calories fits worse by this χ².
_FAR, _WORSE = 4, 2


class Means(NamedTuple):
    """The mean force over kT, in the intervals that hold pairs."""

    starts: np.ndarray  # the lower end of each interval
    width: float
    x: np.ndarray  # the mean distance of its pairs
    n: np.ndarray  # the number of its pairs
    values: np.ndarray
    variance: np.ndarray  # the variance of each mean force
    blocks: np.ndarray  # (2, block, interval): the pairs, and the sums of their forces


class Verdict(NamedTuple):
    finding: Literal["sound", "untested", "other scale", "other shape"]
    # The factor on the forces that the counts prefer. For sound forces, it is shrunk towards 1 by
    # its noise.
    scale: float = 1.0


class _Sums(NamedTuple):
    """The test statistic of each function w, split into the counts' part and the forces' part."""

    parts: np.ndarray  # (part, w)
    spread: np.ndarray  # their covariance, on (part, part, w, w)
    blocks: np.ndarray  # (block, w): the sum of both parts

    def chi2(self, scales: np.ndarray) -> np.ndarray:
        """Return the χ² of the sums with the forces multiplied by each of ``scales``."""
        shares = scales[:, None] ** np.arange(2)
        sums = np.einsum("sp,pa->sa", shares, self.parts)
        spread = np.einsum("sp,sq,pqab->sab", shares, shares, self.spread)
        return np.einsum("sa,sa->s", sums, np.linalg.solve(spread, sums[..., None])[..., 0])

    def best_scale(self) -> float:
        """Return the factor on the forces that minimises χ², by a shrinking grid search."""
        scales = np.geomspace(1e-3, 1e3, 13)
        scales = np.append(scales, -scales)
        for reach in 10 ** (0.5 / 4.0 ** np.arange(6)):
            scales = scales[self.chi2(scales).argmin()] * np.geomspace(1 / reach, reach, 9)
        return float(scales[4])

    def near_one(self) -> tuple[np.ndarray, float, float]:
        """Take one Newton step of the scale from 1.

        Return each block's part of the step, the step's variance, and how strongly the sums
        determine the scale. All three use the forces' part less what it shares with the noise of
        the whole sums.
        """
        whole, spread = self.parts.sum(axis=0), self.spread.sum(axis=(0, 1))
        shared = self.spread[1].sum(axis=0)
        carried = np.linalg.solve(spread, shared.T).T
        independent = self.parts[1] - np.einsum("ab,b->a", carried, whole)
        noise = self.spread[1, 1] - np.einsum("ab,cb->ac", carried, shared)
        weighted = np.linalg.solve(spread, independent)
        variance, strength = (
            1 / (weighted * independent).sum(),
            (independent * np.linalg.solve(noise, independent)).sum(),
        )
        return -variance * np.einsum("ba,a->b", self.blocks, weighted), variance, abs(strength)


def verdict(sample: Sample, means: Means) -> Verdict:
    """Judge whether the forces agree with the counts as given, at another scale, or not at all."""
    if (sums := _sums(sample, means)) is None:
        return Verdict("untested")
    n, scale = sums.parts.shape[1], sums.best_scale()
    least, given, *far = sums.chi2(np.array([scale, 1, _FAR, 1 / _FAR]))
    if chdtrc(n, least) < _OTHER_SHAPE:
        return Verdict("other shape")
    # All pairs feel how the temperature of a small system wanders, which only the blocks show.
    (steps, variance, strength), shares = sums.near_one(), sample.exposure / sample.exposure.sum()
    excess = (steps - shares * (step := steps.sum()))[:, None] / np.sqrt(variance)
    raised = max(variance_ratio(excess, shares, _PRIOR), 1)
    if _chance(max(given - least, 1e-9) / raised, strength, n) < _OTHER_SCALE:
        return Verdict("other scale", scale)
    if min(far) < given + _WORSE:
        return Verdict("untested")
    return Verdict("sound", 1 + step * np.sqrt(1 - 1 / max(step**2 / (raised * variance), 1)))


def _chance(gain: float, strength: float, n: int) -> float:
    """Return the chance that another scale lowers the χ² of n sums by ``gain``, for sound forces.

    Where the sums hardly tell the scale, it is free to fit their noise, and has up to n degrees of
    freedom and not one (M. J. Moreira, Econometrica 71, 1027, 2003).
    """
    share = gain / (gain + strength)
    mean, half_variance = 1 + (n - 1) * share, 1 + (n - 1) * share**2
    return float(chdtrc(mean**2 / half_variance, gain * mean / half_variance))


def _sums(sample: Sample, means: Means) -> _Sums | None:
    """Compute the sums for hat functions. Return None if there are too few pairs for one."""
    starts, width, x, n, values, variance, blocks = means
    span = starts[-1] + width - starts[0]
    noise = max(float(sample.noise.at(span / _HATS / sample.widths[0])), 1)
    knots, held = [starts[0] - width], 0.0
    for start, n_independent in zip(starts, n / noise, strict=True):
        if held >= _LEAST_PAIRS and start - knots[-1] >= span / _HATS:
            knots, held = [*knots, start], 0.0
        held += n_independent
    knots = [*knots[: len(knots) - (held < _LEAST_PAIRS)], starts[-1] + width]
    if len(knots) < 3:
        return None
    corners = np.eye(len(knots))[1:-1]
    w = np.array([np.interp(x, knots, corner) for corner in corners])
    rises = (np.diff(corners) / np.diff(knots))[:, np.searchsorted(knots, starts, "right") - 1]
    both = np.array([rises + w * sample.power / x, w * values])
    spread = np.einsum("pai,qbi->pqab", both * (n * noise), both)
    spread[1, 1] += np.einsum("ai,bi->ab", w * n**2 * variance, w)
    by_block = np.einsum("pbi,pai->ba", blocks, [both[0], w])
    return _Sums((both * n).sum(axis=2), spread, by_block)
