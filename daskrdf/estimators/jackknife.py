"""The block jackknife: which blocks to leave out, and the errors that follow."""

from dataclasses import dataclass

import numpy as np

from .noise import correlation, deviations, fine_roughness, scatter, variance_of_parts
from .sample import Sample

_BINS = 40  # about as many as a curve has degrees of freedom
_LEAST_GROUPS = 4
_MOST_GROUPS = 16
_GROUP_LENGTH = 2.7  # in units of the statistical inefficiency
_SHORT_RUN = 12  # independent stretches


@dataclass(frozen=True, eq=False)
class Plan:
    """Groups of consecutive blocks, each of which one replicate leaves out."""

    group: np.ndarray  # of each block
    weights: np.ndarray  # variance = Σ weight × (replicate − mean of replicates)²
    inefficiency: float  # frames per independent frame
    short: bool
    drifts: bool

    @property
    def n_groups(self) -> int:
        return self.weights.size


def most_replicates(n_blocks: int) -> int:
    """A power of two, so that the groups of one pair are unions of those of another."""
    return (
        n_blocks if n_blocks < _LEAST_GROUPS else min(1 << n_blocks.bit_length() - 1, _MOST_GROUPS)
    )


def plan(sample: Sample, frames: np.ndarray, singles: Sample | None, n_groups: int | None) -> Plan:
    """Choose groups from the time correlation, unless ``n_groups`` is given.

    ``frames`` is the length of each block. ``singles`` are some single frames, whose scatter tells
    what one frame is worth when blocks hold several.
    """
    n = frames.size
    series = deviations(sample, _BINS) if sample.total.any() else np.empty((n, 0))
    chosen = n_groups or most_replicates(n)
    slowness, inefficiency, scale, drifts = 1.0, 1.0, 1.0, False
    if len(series) > 1 and series.size:
        found = correlation(series)
        slowness = inefficiency = found.inefficiency
        if n_groups is None:
            while chosen > _LEAST_GROUPS and n / chosen < _GROUP_LENGTH * slowness:
                chosen //= 2
            # What the scatter of the groups misses because they are still correlated.
            whole, part = (found.variance_of_mean(found.n / k) for k in (1, chosen))
            if part > whole > 0:
                scale = float(np.clip(whole * (chosen - 1) / (part - whole), 1, 30))
        if frames.max() > 1:
            inefficiency = _frame_inefficiency(sample, singles, frames.sum(), found.long_run)
        unseen = _unseen_repeats(sample)
        scale, slowness = scale * unseen, min(slowness * unseen, n)
        inefficiency = float(np.clip(inefficiency * unseen, 1, frames.sum()))
        drifts = len(series) >= 8 and _drifts(series)

    group = np.arange(n) * chosen // n
    share = np.bincount(group, frames) / frames.sum()
    weights = np.full(chosen, np.nan)
    if (
        chosen > 1
        and np.isfinite(scale)
        and np.count_nonzero(np.bincount(group, sample.exposure)) > 1
    ):
        weights = scale * (1 - share) ** 2 / share / (chosen - 1)
    short = slowness > 2 and n / slowness < max(_SHORT_RUN, n_groups or 0)
    return Plan(group, weights, inefficiency, short, drifts)


def _frame_inefficiency(
    sample: Sample, singles: Sample | None, n_frames: float, long_run: float
) -> float:
    if singles is None:  # a frame is one point, whose variance is known
        return long_run
    of_frame = variance_of_parts(sample, singles, _BINS) + long_run
    return n_frames * long_run / of_frame if of_frame else 1.0


def _unseen_repeats(sample: Sample) -> float:
    """The factor by which blocks that repeat one another understate the variance."""
    seen, freedom = scatter(sample, 400)
    if freedom and seen < 1e-12:
        return np.inf
    least, most = sorted(fine_roughness(sample))
    # Repeated points are as rough on every fine scale; rounded coordinates are not.
    return least / seen if freedom and max(2 * seen, 1.6) < least and most < 2 * least else 1.0


def _drifts(series: np.ndarray) -> bool:
    """Whether a straight line in time explains far more than the scatter around it allows."""
    time = np.linspace(-1, 1, len(series))
    time /= np.sqrt((time**2).sum())
    slopes = np.einsum("b,bi->i", time, series)
    rest = series - time[:, None] * slopes
    found = correlation(rest)
    own = np.maximum(rest.var(axis=0) * found.inefficiency, found.long_run)
    limit = 4 + 20 / series.shape[1]
    pooled = (slopes**2).mean() > limit * found.long_run
    return bool(found.long_run > 1e-12 and (pooled or (slopes**2 > 36 * own).any()))
