"""Estimate a run's statistical inefficiency, and whether it is too short or drifts."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtri

from ..estimators.sample import Sample
from .correlation import Correlation, correlation, evidence
from .dispersion import ROUGH, BlockBins, variance_of_parts

# benchmarks/calibration/run.py checks the errors and the warnings that these values give.
_LEAST_BINS, _MOST_BINS = 10, 40  # the range of the number of bins in which correlation is measured
_SHORT_RUN = 12  # a run with fewer independent stretches is too short
_SHORT_SERIES = 20  # the same limit for the slowest feature of a series of values
_EVIDENCE = 4  # standard errors at which neighbouring blocks count as correlated
_CLEARLY_SLOW = 4  # an inefficiency, in blocks, that chance hardly gives
_ALIKE = 0.35  # frames that vary less than this times independent points may be copies of one
_MOST_FROZEN = 9  # the largest factor by which a short run's variance is raised for what is frozen
_BY_CHANCE = 0.02  # the false-alarm rate of the test that pooled runs differ
_CLEARLY_LASTING = 0.3  # a lasting variance below this share of that in time is taken for noise
_DRIFT_BLOCKS = 8  # the fewest blocks in which a drift is looked for
_DRIFT_SIGMAS = 6  # standard errors at which the slope of a single bin is a drift
# A start is worth a test for equilibration if its squared distance from the middle of the run is
# this many times that of the end. benchmarks/calibration/settling.py checks the warnings.
_ODD_START = 3


@dataclass(frozen=True, eq=False)
class TimeCorrelation:
    """The correlation in time between the blocks of one sample."""

    autocovariance: Correlation | None = None
    inefficiency: float = 1.0  # frames per independent frame
    hidden: float = 1.0  # the total's true variance over the variance that the blocks show
    short: bool = False  # whether the run is too short to show its own errors
    drifts: bool = False
    runs_differ: bool = False  # whether pooled runs differ by clearly more than their own scatter
    odd_start: bool = False  # whether a run's start may be unlike its rest, by a quick look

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
        """Measure the correlation.

        ``frames`` has the length of each block, and ``plain`` is the number of groups of a plain
        jackknife, if one was asked for. ``roughness`` is the sample's `fine_roughness`.

        The scatter of ``single_frames`` tells what one frame is worth when blocks hold several. The
        correlation is measured on about as many bins as the fit has degrees of ``freedom``, since
        broad features are the slow ones.
        """
        n, n_frames = frames.size, frames.sum()
        n_bins = min(max(freedom, _LEAST_BINS), _MOST_BINS)
        if not sample.filled.size:
            return cls()
        bins = BlockBins.of(sample, n_bins)
        series, runs = bins.deviations(), runs[bins.seen]
        if len(series) < 2 or not series.size:
            return cls()
        measured = correlation(series)

        # The variance of one frame, as far as it shows within the run; 1 for independent points.
        shown, inefficiency = np.nan, measured.long_run
        if frames.max() == 1 or single_frames is not None:  # else a frame is one point
            shown = variance_of_parts(sample, single_frames or sample, n_bins) / n_frames
            of_frame = shown + measured.long_run / n_frames
            inefficiency = measured.long_run / of_frame if of_frame else 1.0
        if frames.max() == 1:
            inefficiency = measured.inefficiency

        # Variance that the counts should have, but the blocks do not show, is frozen for the whole
        # run. The roughness of the total says how much they should have. Failing that, in a short
        # run, a frame is taken to be independent points.
        hidden = _roughness_over_scatter(sample, roughness)
        slowness = min(measured.inefficiency * hidden, n)
        short = 1 + min(n / 8, 1) < slowness > n / max(_SHORT_RUN, plain or 0) and (
            hidden > 1 or shown < _ALIKE * (n - 1) / n or evidence(series) > _EVIDENCE
        )
        if short and plain is None and hidden == 1 and shown < 1:
            hidden = float(np.clip(n_frames * (1 - shown) / measured.long_run, 1, _MOST_FROZEN))
        inefficiency = n_frames if hidden == np.inf else inefficiency * hidden
        if frames.max() > 1 and single_frames is None and not short:
            slowest = correlation(_mean_ranks(bins))
            if short := slowest.inefficiency > max(n / _SHORT_SERIES, _CLEARLY_SLOW):
                inefficiency = max(inefficiency, slowest.inefficiency * n_frames / n)
        inefficiency = float(np.clip(inefficiency, 1, n_frames))
        drifts = len(series) >= _DRIFT_BLOCKS and _drifts(series, runs)
        each_run = (
            [series] if runs[0] == runs[-1] else np.split(series, np.flatnonzero(np.diff(runs)) + 1)
        )
        odd_start = any(len(run) >= _DRIFT_BLOCKS and _odd_start(run) for run in each_run)
        if runs_differ := _runs_differ(series, runs):  # their scatter then shows the rest
            measured = correlation(_within_runs(series, runs))
        return cls(measured, inefficiency, hidden, short, drifts, runs_differ, odd_start)

    @property
    def blocks(self) -> float:
        """The statistical inefficiency in blocks: how many are worth one independent block."""
        return 1.0 if self.autocovariance is None else self.autocovariance.inefficiency

    def with_lasting(self, variance: float, n_frames: float) -> "TimeCorrelation":
        """Raise the inefficiency for a ``variance`` that outlasts the run, if it exceeds noise.

        The variance is in units of that of independent points.
        """
        if (
            self.autocovariance is None
            or variance < _CLEARLY_LASTING * self.autocovariance.long_run
        ):
            return self
        raised = (1 + variance / max(self.autocovariance.long_run, 1e-12)) / min(self.hidden, 1e12)
        return replace(self, inefficiency=min(self.inefficiency * max(raised, 1), n_frames))

    def missed_by(self, n_groups: int) -> float:
        """Return the variance of the mean over what ``n_groups`` correlated groups show of it."""
        if self.autocovariance is None:
            return 1.0
        whole, part = (
            self.autocovariance.variance_of_mean(self.autocovariance.n / k) for k in (1, n_groups)
        )
        return whole * (n_groups - 1) / (part - whole) if part > whole > 0 else 1.0


def _mean_ranks(bins: BlockBins) -> np.ndarray:
    """Return the mean rank of each block's points, as a column.

    The mean rank decorrelates more slowly than the counts in the bins.
    """
    total = bins.whole[0]
    ranks = (total.cumsum() - total / 2) / total.sum() - 0.5
    return (np.einsum("bi,i->b", bins.counts, ranks) / np.sqrt(bins.spread))[:, None]


def _roughness_over_scatter(sample: Sample, roughness: list[float]) -> float:
    """Return the factor by which blocks that repeat one another understate the variance."""
    seen, freedom = BlockBins.of(sample, 400).scatter()
    if freedom and seen < 1e-12:
        return np.inf
    least, most = sorted(roughness)
    # Repeated points are as rough on every fine scale; rounded coordinates are not.
    return least / seen if freedom and max(2 * seen, ROUGH) < least and most < 2 * least else 1.0


def _within_runs(series: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Subtract from each row of ``series`` the mean of its run."""
    if runs[0] == runs[-1]:
        return series - series.sum(axis=0) / len(series)
    _, starts, sizes = np.unique(runs, return_index=True, return_counts=True)
    return series - np.repeat(np.add.reduceat(series, starts) / sizes[:, None], sizes, axis=0)


def _runs_differ(series: np.ndarray, runs: np.ndarray) -> bool:
    """Return whether pooled runs differ in any bin by more than chance, by Fisher's F test."""
    n, n_runs = len(series), 1 + np.count_nonzero(runs[1:] != runs[:-1])
    if not 1 < n_runs <= n / 2:
        return False
    residuals = _within_runs(series, runs)
    slowness = correlation(residuals).inefficiency
    between = ((series - series.mean(axis=0) - residuals) ** 2).sum(axis=0) / (n_runs - 1)
    within = (residuals**2).sum(axis=0) / (n - n_runs) * slowness
    limit = fdtri(n_runs - 1, max((n - n_runs) / slowness, 1), 1 - _BY_CHANCE / series.shape[1])
    return bool((between > limit * within + 1e-12).any())


def _odd_start(series: np.ndarray) -> bool:
    """Return whether the first blocks lie much further from the middle ones than the last do."""
    n = len(series)
    centred, lengths = series - series[n // 3 : -n // 3].mean(axis=0), [0, n // 16, n // 4]
    start, end = (
        (rows[: n // 4 + 1].cumsum(axis=0)[lengths] ** 2).sum(axis=1)
        for rows in (centred, centred[::-1])
    )
    return bool((start > _ODD_START * end).any())


def _drifts(series: np.ndarray, runs: np.ndarray) -> bool:
    """Return whether a straight line in time explains far more than the scatter around it allows.

    Pooled runs each have their own level, and share the slope.
    """
    time = _within_runs(np.linspace(-1, 1, len(series))[:, None], runs)[:, 0]
    time /= np.sqrt((time**2).sum()) or 1
    series = series if runs[0] == runs[-1] else _within_runs(series, runs)
    slopes = np.einsum("b,bi->i", time, series)
    residuals = series - time[:, None] * slopes
    measured = correlation(residuals)
    by_bin = np.maximum(residuals.var(axis=0) * measured.inefficiency, measured.long_run)
    limit = 4 + 20 / series.shape[1]
    pooled = (slopes**2).mean() > limit * measured.long_run
    return bool(
        measured.long_run > 1e-12 and (pooled or (slopes**2 > _DRIFT_SIGMAS**2 * by_bin).any())
    )
