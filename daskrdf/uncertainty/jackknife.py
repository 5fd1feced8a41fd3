"""The block jackknife: which blocks to leave out, and the errors that follow."""

from dataclasses import dataclass

import numpy as np

from ..estimators.sample import Sample
from .correlation import correlation
from .dispersion import deviations, fine_roughness, scatter, variance_of_parts

_LEAST_BINS, _MOST_BINS = 10, 40
_LEAST_GROUPS = 4
_MOST_GROUPS = 16
_GROUP_LENGTH = 2.7  # in units of the statistical inefficiency
_MOST_FROZEN = 9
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


def plan(
    sample: Sample, frames: np.ndarray, singles: Sample | None, n_groups: int | None, freedom: int
) -> Plan:
    """Choose groups from the time correlation, unless ``n_groups`` is given.

    ``frames`` is the length of each block. ``singles`` are some single frames, whose scatter tells
    what one frame is worth when blocks hold several. The correlation is measured on about as many
    bins as the fit has degrees of ``freedom``, since broad features are the slow ones.
    """
    n, n_bins = frames.size, int(np.clip(freedom, _LEAST_BINS, _MOST_BINS))
    series = deviations(sample, n_bins) if sample.total.any() else np.empty((n, 0))
    chosen = n_groups or most_replicates(n)
    if len(series) < 2 or not series.size:
        return Plan(*_groups(sample, frames, chosen, 1.0), 1.0, False, False)

    found, unseen = correlation(series), _unseen_repeats(sample)
    slowness, scale = min(found.inefficiency * unseen, n), unseen
    if n_groups is None:
        while chosen > _LEAST_GROUPS and n / chosen < _GROUP_LENGTH * found.inefficiency:
            chosen //= 2
        # What the scatter of the groups misses because they are still correlated.
        whole, part = (found.variance_of_mean(found.n / k) for k in (1, chosen))
        if part > whole > 0:
            scale *= float(np.clip(whole * (chosen - 1) / (part - whole), 1, 30))

    # The variance of one frame, as far as it shows within the run; 1 for independent points.
    n_frames, shown = frames.sum(), np.nan
    if frames.max() == 1 or singles is not None:
        shown = variance_of_parts(sample, singles or sample, n_bins) / n_frames
    inefficiency = found.inefficiency
    if frames.max() > 1:  # with no singles a frame is one point, whose variance is 1
        of_frame = 1 if singles is None else shown + found.long_run / n_frames
        inefficiency = found.long_run / of_frame if of_frame else 1.0

    short = (found.evidence > 4 or unseen > 1) and slowness > 2
    short &= n / slowness < max(_SHORT_RUN, n_groups or 0)
    # A few blocks cannot prove a correlation, but they can be suspiciously alike.
    short |= n < 8 and slowness > 1.5 and shown < 0.35 * (n - 1) / n
    if short and n_groups is None and unseen == 1 and shown < 1:
        # What a frame should vary by and does not is frozen for the whole run, and so in its mean.
        frozen = float(np.clip(n_frames * (1 - shown) / found.long_run, 1, _MOST_FROZEN))
        scale, inefficiency = scale * frozen, inefficiency * frozen
    return Plan(
        *_groups(sample, frames, chosen, scale),
        float(np.clip(inefficiency * unseen, 1, n_frames)),
        short,
        len(series) >= 8 and _drifts(series),
    )


def _groups(
    sample: Sample, frames: np.ndarray, n_groups: int, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The group of each block, and the weights. Those are NaN where there can be no error."""
    group = np.arange(frames.size) * n_groups // frames.size
    if np.count_nonzero(np.bincount(group, sample.exposure)) < 2 or np.isinf(scale):
        return group, np.full(n_groups, np.nan)
    share = np.bincount(group, frames) / frames.sum()
    return group, scale * (1 - share) ** 2 / share / (n_groups - 1)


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
