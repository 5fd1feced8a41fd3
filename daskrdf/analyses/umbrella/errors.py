"""Estimate the errors of a fit to umbrella windows, and check the windows against the fit.

Each window has its own correlation in time. A jackknife replicate leaves out the same part of every
window, so the errors hold under replica exchange too.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from ...uncertainty.correlation import correlation
from ...uncertainty.jackknife import MOST_RAISED
from ...uncertainty.time_correlation import TimeCorrelation
from .joint_spline import JointFit
from .settling import modes_of

N_GROUPS = 16  # consecutive parts of each window, of which a replicate leaves out one
MOST_BLOCKS = 128  # blocks in which a window's autocorrelation is measured
# The next two set the windows' weights. The ten named cases of benchmarks/umbrella.py guided them.
_INEFFICIENCY_NOISE = 0.5  # about twice the noise in the logarithm of an inefficiency
_DETAIL_SPEEDUP = 2  # the detail that a spline resolves decorrelates faster than a window's mean
# The Cramér–von Mises distance that smoothing may leave: a twentieth of its mean for one point.
_SMOOTHING_DISTANCE = 1 / 120
# Standard deviations of a group, by which a window's first group may differ from its later half.
_UNSETTLED_SIGMAS = 5
# Standard errors by which the start of several windows together may differ from their later half:
# for all windows, and for any of the ranges of neighbours that are tried.
_ALL_DRIFT_SIGMAS, _RANGE_DRIFT_SIGMAS = 3.3, 4.0
_RANGE_ENDS = 9  # evenly spaced windows, between any two of which a range is tried


@dataclass(frozen=True, eq=False)
class Window:
    """The counts of one umbrella window by group, and its correlation in time."""

    cells: np.ndarray  # the lattice cells that hold its points, in order along the window
    counts: np.ndarray  # (group, those cells)
    inefficiency: float  # the statistical inefficiency: points per independent point
    variance_factor: float  # the variance of its mean, divided by what the groups show of it
    unsettled: bool  # its start is unlike the rest, so it had not equilibrated
    trend: np.ndarray  # the mean rank of each group, in standard deviations of a settled group
    modes: np.ndarray  # its place and width in each block; see `modes_of`
    discount: float = 1.0  # the points that count as one in the fit

    @classmethod
    def of(cls, cells: np.ndarray, blocks: np.ndarray) -> "Window":
        """Summarise a window from its counts on (block, cell).

        The correlation is measured on the ranks of the points, which show the slow motion whatever
        the bias is.
        """
        total, sizes = blocks.sum(axis=0), blocks.sum(axis=1)
        rank = (total.cumsum() - total / 2) / total.sum() - 0.5
        rank /= np.sqrt((total * rank**2).sum() / total.sum()) or 1
        series = np.einsum("bc,c->b", blocks, rank) / np.sqrt(sizes)
        autocorrelation = correlation(series[:, None])
        missed = TimeCorrelation(autocorrelation).missed_by(N_GROUPS)
        variance_factor = float(np.clip(missed, 1, MOST_RAISED))
        inefficiency = float(np.clip(autocorrelation.long_run, 1, total.sum()))

        groups = blocks.reshape(N_GROUPS, -1, cells.size).sum(axis=1)
        means = np.einsum("gc,c->g", groups, rank) / groups.sum(axis=1)
        settled_variance = max(correlation(series[series.size // 8 :, None]).long_run, 1)
        scatter = np.sqrt(max(means[2:].var(ddof=1), settled_variance * N_GROUPS / total.sum()))
        unsettled = abs(means[0] - means[N_GROUPS // 2 :].mean()) > _UNSETTLED_SIGMAS * scatter
        trend = means / np.sqrt(settled_variance * N_GROUPS / total.sum())
        modes = modes_of(blocks)
        return cls(cells, groups, inefficiency, variance_factor, bool(unsettled), trend, modes)

    @property
    def total(self) -> np.ndarray:
        return self.counts.sum(axis=0)

    @property
    def n_effective(self) -> float:
        return float(self.counts.sum()) / self.inefficiency

    @property
    def size(self) -> float:
        """The number of points that the window counts for in the fit."""
        return float(self.counts.sum()) / self.discount

    def excess(self) -> np.ndarray:
        """Return, on (group, cell), each group's counts less its share of the total.

        They are discounted as in the fit, and scaled up for the correlation that outlasts a group.
        """
        share = self.counts.sum(axis=1, keepdims=True) / self.counts.sum()
        return (self.counts - share * self.total) * np.sqrt(self.variance_factor) / self.discount


def discounted(windows: list[Window]) -> list[Window]:
    """Weight the windows by their inefficiencies, as far as those differ by more than noise."""
    logs = np.log([window.inefficiency for window in windows])
    logs -= (logs - np.median(logs)).clip(-_INEFFICIENCY_NOISE, _INEFFICIENCY_NOISE)
    discounts = np.maximum(np.exp(logs) / _DETAIL_SPEEDUP, 1).tolist()
    return [
        replace(window, discount=discount)
        for window, discount in zip(windows, discounts, strict=True)
    ]


def common_drift(windows: list[Window]) -> tuple[range, float] | None:
    """Return the neighbouring windows that drift alike, and the share of the run that it lasts.

    The ``windows`` are in order along the coordinate. Each may hide such a drift in its own noise,
    while the shifts add up in the free energy. Return None if no drift is significant.
    """
    sums = np.cumsum([np.zeros(N_GROUPS), *(window.trend for window in windows)], axis=0)
    ends = np.unique(np.linspace(0, len(windows), _RANGE_ENDS).round().astype(int)).tolist()
    drift, strongest = None, 1.0
    for start, stop in combinations(ends, 2):
        if stop - start == 1:
            continue
        trend = (sums[stop] - sums[start]) / np.sqrt(stop - start)
        trend -= trend[N_GROUPS // 2 :].mean()
        scatter = max(trend[N_GROUPS // 4 :].std(ddof=1), 1)  # windows may exchange their replicas
        sigmas = _ALL_DRIFT_SIGMAS if stop - start == len(windows) else _RANGE_DRIFT_SIGMAS
        limit = scatter * sigmas
        for n in (N_GROUPS // 8, N_GROUPS // 4):
            strength = abs(trend[:n].mean()) / np.sqrt(1 / n + 2 / N_GROUPS) / limit
            if strength > strongest:
                lasts = np.append(trend[: N_GROUPS // 2] * np.sign(trend[:n].mean()) > 0, False)
                drift = range(start, stop), max(int(lasts.argmin()), n) / N_GROUPS
                strongest = strength
    return drift


def replicate_shifts(joint: JointFit, windows: list[Window]) -> np.ndarray:
    """Return, on (group, coefficient), the Newton step that leaving out each group causes.

    The curvature is that of the joint likelihood, so every offset moves with the spline.
    """
    basis = joint.likelihood.basis
    excess = np.zeros((N_GROUPS, basis.shape[0]))
    for window in windows:
        excess[:, window.cells] += window.excess()
    return -joint.state.curvature.solve(excess @ basis) * N_GROUPS / (N_GROUPS - 1)


def weights() -> np.ndarray:
    """Return the weight of each replicate in the jackknife's variance."""
    return np.full(N_GROUPS, (N_GROUPS - 1) / N_GROUPS)


def agreement(joint: JointFit, windows: list[Window]) -> np.ndarray:
    """Return each window's p-value: the probability that chance puts it so far from the fit.

    The distance is the Cramér–von Mises statistic. The replicates tell how large it should be,
    given the window's correlation and that the fit follows it in part.
    """
    steps, p_values = replicate_shifts(joint, windows), []
    moves = (joint.likelihood.basis @ steps.T).T
    for window, shares, means in zip(windows, joint.shares, joint.state.means, strict=True):
        start, n = window.cells[0], shares.size
        places = (window.cells - start) % n
        arc = (start + np.arange(places[-1] + 1)) % n
        followed = (moves[:, arc] - np.einsum("ga,a->g", steps, means)[:, None]) * shares[arc]
        observed = window.total / window.total.sum()
        gap = (observed.cumsum() - shares[arc].cumsum()[places]) * np.sqrt(observed)
        noise = window.excess().cumsum(axis=1) / window.size * N_GROUPS / (N_GROUPS - 1)
        noise += followed.cumsum(axis=1)[:, places]
        noise *= np.sqrt(observed * weights()[:, None])
        gram = np.einsum("ac,bc->ab", noise, noise)
        # Smoothing leaves a small gap that no replicate shows.
        expected = np.trace(gram) + _SMOOTHING_DISTANCE / window.n_effective
        freedom = max(np.trace(gram) ** 2 / ((gram**2).sum() or 1), 1)
        p_values.append(fdtrc(freedom, N_GROUPS - 1, (gap**2).sum() / expected))
    return np.array(p_values)


def variance_over_bias(
    joint: JointFit, windows: list[Window], bias: np.ndarray
) -> tuple[float, float]:
    """Return the windows' variance divided by what their ``bias`` allows, and its error.

    This is one Newton step for a common factor of the biases, from 1.
    """
    state, basis, sizes = joint.state, joint.likelihood.basis, joint.likelihood.sample.sizes
    bias = np.where(np.isfinite(bias), bias, 0)
    centred = bias - np.einsum("kc,kc->k", joint.shares, bias)[:, None]
    coupling = np.einsum("k,kc,kc->c", sizes, joint.shares, centred) @ basis
    absorbed = state.curvature.solve(coupling)
    information = np.einsum("k,kc,kc,kc->", sizes, joint.shares, centred, centred)
    unabsorbed = information - (coupling * absorbed).sum()
    if not unabsorbed > 1e-6 * information:  # the spline can mimic the biases, as of a lone window
        return 1.0, np.inf
    score, groups, along = 0.0, np.zeros(N_GROUPS), basis @ absorbed
    for window, window_bias in zip(windows, centred, strict=True):
        score += (window.total * window_bias[window.cells]).sum() / window.discount
        groups += np.einsum("gc,c->g", window.excess(), (window_bias - along)[window.cells])
    score_error = np.sqrt((groups**2).sum() * N_GROUPS / (N_GROUPS - 1))
    return 1 + score / unabsorbed, float(score_error / unabsorbed)
