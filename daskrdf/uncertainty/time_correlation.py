"""How long a run remembers: what its frames are worth, and whether it is too short or drifts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtri

from ..estimators.sample import Sample
from .correlation import Correlation, correlation, evidence
from .dispersion import ROUGH, BlockBins, variance_of_parts

_LEAST_BINS, _MOST_BINS = 10, 40
_SHORT_RUN = 12  # independent stretches
_SHORT_SERIES = 20  # the same, for the slowest feature of one coordinate
_EVIDENCE = 4  # standard errors, that neighbouring blocks are alike
_CLEARLY_SLOW = 4  # blocks for each independent one; chance hardly makes so many
_ALIKE = 0.35  # frames that vary by less than this times independent points may be one frame
_MOST_FROZEN = 9
_BY_CHANCE = 0.02  # how often runs that are alike are said to differ
_CLEARLY_LASTING = 0.3  # of the variance in time


@dataclass(frozen=True, eq=False)
class TimeCorrelation:
    """Of the blocks of one sample."""

    found: Correlation | None = None
    inefficiency: float = 1.0  # frames per independent frame
    hidden: float = 1.0  # the variance of the total over what the blocks show of it
    short: bool = False
    drifts: bool = False
    runs_differ: bool = False  # pooled runs, by clearly more than the scatter within them

    @classmethod
    def of(
        cls,
        sample: Sample,
        frames: np.ndarray,
        runs: np.ndarray,
        single_frames: Sample | None,
        roughness: list[float],
        freedom: int,
        plain: int | None,
    ) -> "TimeCorrelation":
        """``frames`` is the length of each block, and ``plain`` the groups of a plain jackknife.

        The scatter of ``single_frames`` tells what one frame is worth when blocks hold several. The
        correlation is measured on about as many bins as the fit has degrees of ``freedom``, since
        broad features are the slow ones. ``roughness`` is the sample's `fine_roughness`.
        """
        n, n_frames = frames.size, frames.sum()
        n_bins = min(max(freedom, _LEAST_BINS), _MOST_BINS)
        if not sample.filled.size:
            return cls()
        bins = BlockBins.of(sample, n_bins)
        series, runs = bins.deviations(), runs[bins.seen]
        if len(series) < 2 or not series.size:
            return cls()
        found = correlation(series)

        # The variance of one frame, as far as it shows within the run; 1 for independent points.
        shown, inefficiency = np.nan, found.long_run
        if frames.max() == 1 or single_frames is not None:  # else a frame is one point
            shown = variance_of_parts(sample, single_frames or sample, n_bins) / n_frames
            of_frame = shown + found.long_run / n_frames
            inefficiency = found.long_run / of_frame if of_frame else 1.0
        if frames.max() == 1:
            inefficiency = found.inefficiency

        # What the counts should vary by and the blocks do not is frozen for the whole run. The
        # roughness of the total says what they should vary by; in a short run, failing that, a
        # frame is taken to be independent points.
        hidden = _roughness_over_scatter(sample, roughness)
        slowness = min(found.inefficiency * hidden, n)
        short = 1 + min(n / 8, 1) < slowness > n / max(_SHORT_RUN, plain or 0) and (
            hidden > 1 or shown < _ALIKE * (n - 1) / n or evidence(series) > _EVIDENCE
        )
        if short and plain is None and hidden == 1 and shown < 1:
            hidden = float(np.clip(n_frames * (1 - shown) / found.long_run, 1, _MOST_FROZEN))
        inefficiency = n_frames if hidden == np.inf else inefficiency * hidden
        if frames.max() > 1 and single_frames is None and not short:
            slowest = correlation(_mean_ranks(bins))
            if short := slowest.inefficiency > max(n / _SHORT_SERIES, _CLEARLY_SLOW):
                inefficiency = max(inefficiency, slowest.inefficiency * n_frames / n)
        inefficiency = float(np.clip(inefficiency, 1, n_frames))
        drifts = len(series) >= 8 and _drifts(series, runs)
        if runs_differ := _runs_differ(series, runs):  # their scatter then shows the rest
            found = correlation(_within_runs(series, runs))
        return cls(found, inefficiency, hidden, short, drifts, runs_differ)

    @property
    def blocks(self) -> float:
        """How many blocks are worth one independent block."""
        return 1.0 if self.found is None else self.found.inefficiency

    def with_lasting(self, variance: float, n_frames: float) -> "TimeCorrelation":
        """With frames worth less for a variance that outlasts the run, if it is more than noise.

        It is given over that of independent points.
        """
        if self.found is None or variance < _CLEARLY_LASTING * self.found.long_run:
            return self
        raised = (1 + variance / max(self.found.long_run, 1e-12)) / min(self.hidden, 1e12)
        return replace(self, inefficiency=min(self.inefficiency * max(raised, 1), n_frames))

    def missed_by(self, n_groups: int) -> float:
        """The variance of the mean over what the scatter of that many correlated groups shows."""
        if self.found is None:
            return 1.0
        whole, part = (self.found.variance_of_mean(self.found.n / k) for k in (1, n_groups))
        return whole * (n_groups - 1) / (part - whole) if part > whole > 0 else 1.0


def _mean_ranks(bins: BlockBins) -> np.ndarray:
    """The mean rank of each block's points, as a column. It is forgotten later than their bins."""
    total = bins.whole[0]
    ranks = (total.cumsum() - total / 2) / total.sum() - 0.5
    return (np.einsum("bi,i->b", bins.counts, ranks) / np.sqrt(bins.spread))[:, None]


def _roughness_over_scatter(sample: Sample, roughness: list[float]) -> float:
    """The factor by which blocks that repeat one another understate the variance."""
    seen, freedom = BlockBins.of(sample, 400).scatter()
    if freedom and seen < 1e-12:
        return np.inf
    least, most = sorted(roughness)
    # Repeated points are as rough on every fine scale; rounded coordinates are not.
    return least / seen if freedom and max(2 * seen, ROUGH) < least and most < 2 * least else 1.0


def _within_runs(series: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The rows of ``series``, less the mean of their run."""
    _, starts, sizes = np.unique(runs, return_index=True, return_counts=True)
    return series - np.repeat(np.add.reduceat(series, starts) / sizes[:, None], sizes, axis=0)


def _runs_differ(series: np.ndarray, runs: np.ndarray) -> bool:
    """Whether pooled runs differ in any bin by more than chance allows, by Fisher's F test."""
    n, n_runs = len(series), np.unique(runs).size
    if not 1 < n_runs <= n / 2:
        return False
    rest = _within_runs(series, runs)
    slowness = correlation(rest).inefficiency
    between = ((series - series.mean(axis=0) - rest) ** 2).sum(axis=0) / (n_runs - 1)
    within = (rest**2).sum(axis=0) / (n - n_runs) * slowness
    limit = fdtri(n_runs - 1, max((n - n_runs) / slowness, 1), 1 - _BY_CHANCE / series.shape[1])
    return bool((between > limit * within + 1e-12).any())


def _drifts(series: np.ndarray, runs: np.ndarray) -> bool:
    """Whether a straight line in time explains far more than the scatter around it allows.

    Pooled runs each have their own level, and share the slope.
    """
    time = _within_runs(np.linspace(-1, 1, len(series))[:, None], runs)[:, 0]
    time /= np.sqrt((time**2).sum()) or 1
    series = series if runs[0] == runs[-1] else _within_runs(series, runs)
    slopes = np.einsum("b,bi->i", time, series)
    rest = series - time[:, None] * slopes
    found = correlation(rest)
    own = np.maximum(rest.var(axis=0) * found.inefficiency, found.long_run)
    limit = 4 + 20 / series.shape[1]
    pooled = (slopes**2).mean() > limit * found.long_run
    return bool(found.long_run > 1e-12 and (pooled or (slopes**2 > 36 * own).any()))
