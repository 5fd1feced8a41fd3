"""A pair's g(r) in coarse bins, stretch by stretch along its run, from the counts alone."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..pairs.teams import N_TEAMS
from ..uncertainty.correlation import correlation
from ..uncertainty.ensemble import student_t
from .pair_counts import PairCounts

_PEAK_BINS = 3  # the bins over which the peak is averaged
_PEAK_COUNTS = 4  # the counts that those need in a mean stretch


def history(
    runs: Sequence[PairCounts],
    starts: Sequence[int],
    time: np.ndarray,
    n_bins: int,
    lasting: Callable[[float, float], float],
) -> dict[str, Any]:
    """Compare the stretches that begin at each ``time`` with what is kept of the runs.

    ``starts`` has the first block that each run keeps. Pooled runs are summed at equal times.
    ``lasting`` gives the relative error of the counts between two distances that outlasts the run.
    All stretches share that error, so their scatter cannot show it.
    """
    edges = np.linspace(0, runs[0].edges[-1], n_bins + 1)
    # The counts, and those of uncorrelated particles, on (those two, block, bin).
    blocks = np.concatenate([_binned(run, edges) for run in runs], axis=1)
    elapsed = np.concatenate([run.totals["elapsed"] for run in runs])
    is_kept = np.concatenate(
        [np.arange(run.frames.size) >= start for run, start in zip(runs, starts, strict=True)]
    )
    # Rounding must not put a block before the stretch that it starts.
    stretch = np.maximum(time.searchsorted(elapsed * (1 + 1e-6), "right") - 1, 0)
    member = stretch == np.arange(time.size)[:, None]
    counts, ideal = np.einsum("sb,kbi->ksi", member, blocks)
    kept = blocks[:, is_kept].sum(axis=1)
    g, frames = _ratio(*kept), np.concatenate([run.frames for run in runs])

    early = ~is_kept if not is_kept.all() else stretch < max(time.size // 4, 1)
    weights = np.where(np.isfinite(g), kept[1], 0) / (kept[1].sum() or 1)
    squares = np.nansum((_ratio(counts, ideal) - g) ** 2 * weights, axis=1)
    peak = _peak(kept, time.size)
    heights = _ratio(counts[:, peak].sum(axis=1), ideal[:, peak].sum(axis=1))
    scatter, freedom = _scatter(blocks[:, :, peak].sum(axis=2), is_kept, member)
    shared = lasting(edges[peak.start], edges[peak.stop]) * _ratio(*kept[:, peak].sum(axis=1))
    error = np.hypot(scatter, shared)
    in_time = np.nan_to_num(_ratio(scatter**2, error**2), nan=1)
    t = student_t(in_time**2 / freedom + (1 - in_time) ** 2 / (N_TEAMS - 1))
    return {
        "peak_height": heights,
        "peak_height_err": error,
        "peak_height_lower": np.maximum(heights - t * error, 0),
        "peak_height_upper": heights + t * error,
        "peak_from": edges[peak.start],
        "peak_to": edges[peak.stop],
        "deviation": np.where(ideal.any(axis=1), np.sqrt(squares), np.nan),
        "frames_kept": np.where(member.any(axis=1), (member @ (frames * is_kept)).cumsum(), np.nan),
        "g_change": _ratio(*blocks[:, early].sum(axis=1)) - _ratio(*blocks[:, ~early].sum(axis=1)),
    }


def _binned(pair: PairCounts, edges: np.ndarray) -> np.ndarray:
    """Return each block's counts between ``edges``, and those that g = 1 would give."""
    sample = pair.sample()
    below = np.pad(sample.counts.cumsum(axis=1, dtype=float), [(0, 0), (1, 0)])
    counts = np.diff([np.interp(edges, sample.edges, row) for row in below])
    return np.array([counts, np.outer(sample.exposure, sample.measure(edges))])


def _peak(kept: np.ndarray, n_stretches: int) -> slice:
    """Return the bins in which g is surely highest, among those with enough counts to follow."""
    counts, ideal = (np.convolve(values, np.ones(_PEAK_BINS), "valid") for values in kept)
    least = np.nan_to_num(_ratio(counts - 3 * np.sqrt(counts), ideal))
    enough = counts >= min(_PEAK_COUNTS * n_stretches, counts.max())
    first = int(np.where(enough, least, -np.inf).argmax())
    return slice(first, first + _PEAK_BINS)


def _scatter(sums: np.ndarray, is_kept: np.ndarray, member: np.ndarray) -> tuple[np.ndarray, float]:
    """Return how far each stretch would lie from the mean by chance, and the degrees of freedom.

    It follows from the scatter and the correlation of the kept blocks. ``sums`` has each block's
    counts and ideal counts, and ``member`` is true on (stretch, its blocks).
    """
    counts, ideal = sums[:, is_kept & (sums[1] > 0)]
    if counts.size < 2:
        return np.full(len(member), np.nan), 1.0
    series = (counts - ideal * counts.sum() / ideal.sum()) / np.sqrt(ideal)
    scale = series.std() or 1
    measured = correlation(series[:, None] / scale)
    sizes = member.sum(axis=1).clip(1)
    variances = np.array([n * max(measured.variance_of_mean(n), 0) for n in sizes.tolist()])
    freedom = max((counts.size - 1) / measured.inefficiency, 1)
    return scale * np.sqrt(_ratio(variances, member @ sums[1])), freedom


def _ratio(counts: np.ndarray, ideal: np.ndarray) -> np.ndarray:
    return np.divide(counts, ideal, out=np.full(np.shape(counts), np.nan), where=ideal > 0)
