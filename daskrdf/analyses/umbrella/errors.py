"""The errors of a fit to umbrella windows, each of which has a correlation of its own.

A replicate leaves out the same part of every window, so windows may exchange their replicas.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import fdtrc

from ...uncertainty.correlation import correlation
from ...uncertainty.jackknife import MOST_RAISED
from ...uncertainty.time_correlation import TimeCorrelation
from .joint_spline import Joint

GROUPS = 16
MOST_BLOCKS = 128  # in which a window's correlation is measured
_ALIKE = 0.5  # about twice the noise in the logarithm of an inefficiency
_QUICKER = 2  # the detail that a spline resolves forgets sooner than a window's mean does
_SMOOTHED = 1 / 120  # a twentieth of the mean distance of one independent point
_UNSETTLED = 5  # standard deviations of a group, by which the first may differ from the later half
# Standard errors by which the start of several windows together may differ from their later half:
# for all windows, and for any of the ranges of neighbours that are tried.
_ALL_RELAX, _SOME_RELAX = 3.3, 4.0
_RANGE_ENDS = 9


@dataclass(frozen=True, eq=False)
class Window:
    cells: np.ndarray  # that it has points in, from its one end to the other
    counts: np.ndarray  # (group, those cells)
    inefficiency: float  # points per independent one
    raised: float  # the variance of its mean over what the groups show of it
    unsettled: bool  # its start is unlike the rest
    course: np.ndarray  # the mean of each group, in its standard deviations once settled
    discount: float = 1.0  # the points that count as one in the fit

    @classmethod
    def of(cls, cells: np.ndarray, blocks: np.ndarray) -> "Window":
        """From counts on (block, cell). Ranks show the slow motion, whatever the bias."""
        total, sizes = blocks.sum(axis=0), blocks.sum(axis=1)
        rank = (total.cumsum() - total / 2) / total.sum() - 0.5
        rank /= np.sqrt((total * rank**2).sum() / total.sum()) or 1
        series = np.einsum("bc,c->b", blocks, rank) / np.sqrt(sizes)
        found = correlation(series[:, None])
        raised = float(np.clip(TimeCorrelation(found).missed_by(GROUPS), 1, MOST_RAISED))
        inefficiency = float(np.clip(found.long_run, 1, total.sum()))

        groups = blocks.reshape(GROUPS, -1, cells.size).sum(axis=1)
        means = np.einsum("gc,c->g", groups, rank) / groups.sum(axis=1)
        later = max(correlation(series[series.size // 8 :, None]).long_run, 1)
        scatter = np.sqrt(max(means[2:].var(ddof=1), later * GROUPS / total.sum()))
        unsettled = abs(means[0] - means[GROUPS // 2 :].mean()) > _UNSETTLED * scatter
        course = means / np.sqrt(later * GROUPS / total.sum())
        return cls(cells, groups, inefficiency, raised, bool(unsettled), course)

    @property
    def total(self) -> np.ndarray:
        return self.counts.sum(axis=0)

    @property
    def n_effective(self) -> float:
        return float(self.counts.sum()) / self.inefficiency

    @property
    def size(self) -> float:
        """In the fit."""
        return float(self.counts.sum()) / self.discount

    def excess(self) -> np.ndarray:
        """(group, cell): what a group counts for beyond its share.

        They are raised for the correlation that outlasts a group.
        """
        share = self.counts.sum(axis=1, keepdims=True) / self.counts.sum()
        return (self.counts - share * self.total) * np.sqrt(self.raised) / self.discount


def discounted(windows: list[Window]) -> list[Window]:
    """Weighted by their inefficiencies, as far as those differ by more than noise."""
    logs = np.log([window.inefficiency for window in windows])
    logs -= (logs - np.median(logs)).clip(-_ALIKE, _ALIKE)
    discounts = np.maximum(np.exp(logs) / _QUICKER, 1).tolist()
    return [replace(window, discount=own) for window, own in zip(windows, discounts, strict=True)]


def relaxing(windows: list[Window]) -> tuple[range, float] | None:
    """Neighbouring windows that drift the same way, and the share of their points that it lasts.

    The ``windows`` are in order along the coordinate. Each may hide such a drift in its own noise,
    while the shifts add up in the free energy.
    """
    sums = np.cumsum([np.zeros(GROUPS), *(window.course for window in windows)], axis=0)
    ends = np.unique(np.linspace(0, len(windows), _RANGE_ENDS).round().astype(int)).tolist()
    found, most = None, 1.0
    for start, stop in combinations(ends, 2):
        course = (sums[stop] - sums[start]) / np.sqrt(stop - start)
        course -= course[GROUPS // 2 :].mean()
        scatter = max(course[GROUPS // 4 :].std(ddof=1), 1)  # windows may exchange their replicas
        limit = scatter * (_ALL_RELAX if stop - start == len(windows) else _SOME_RELAX)
        for n in (GROUPS // 8, GROUPS // 4) * (stop - start > 1):
            if (size := abs(course[:n].mean()) / np.sqrt(1 / n + 2 / GROUPS) / limit) > most:
                lasts = np.append(course[: GROUPS // 2] * np.sign(course[:n].mean()) > 0, False)
                found, most = (range(start, stop), max(int(lasts.argmin()), n) / GROUPS), size
    return found


def shifts(joint: Joint, windows: list[Window]) -> np.ndarray:
    """(group, coefficient): what leaving out a group does, by a Newton step.

    The curvature is that of the joint likelihood, so every offset moves with the spline.
    """
    basis = joint.likelihood.basis
    excess = np.zeros((GROUPS, basis.shape[0]))
    for window in windows:
        excess[:, window.cells] += window.excess()
    return -joint.state.curvature.solve(excess @ basis) * GROUPS / (GROUPS - 1)


def weights() -> np.ndarray:
    """Of the replicates in a variance."""
    return np.full(GROUPS, (GROUPS - 1) / GROUPS)


def agreement(joint: Joint, windows: list[Window]) -> np.ndarray:
    """For each window, the probability that chance puts it so far from the fit.

    The distance is Cramér and von Mises's. The replicates tell how large it should be, given the
    window's correlation and that the fit follows it in part.
    """
    steps, found = shifts(joint, windows), []
    moves = (joint.likelihood.basis @ steps.T).T
    for window, shares, means in zip(windows, joint.shares, joint.state.means, strict=True):
        start, n = window.cells[0], shares.size
        places = (window.cells - start) % n
        arc = (start + np.arange(places[-1] + 1)) % n
        followed = (moves[:, arc] - np.einsum("ga,a->g", steps, means)[:, None]) * shares[arc]
        seen = window.total / window.total.sum()
        gap = (seen.cumsum() - shares[arc].cumsum()[places]) * np.sqrt(seen)
        noise = window.excess().cumsum(axis=1) / window.size * GROUPS / (GROUPS - 1)
        noise = (noise + followed.cumsum(axis=1)[:, places]) * np.sqrt(seen * weights()[:, None])
        gram = np.einsum("ac,bc->ab", noise, noise)
        # Smoothing leaves a small gap that no replicate shows.
        expected = np.trace(gram) + _SMOOTHED / window.n_effective
        freedom = max(np.trace(gram) ** 2 / ((gram**2).sum() or 1), 1)
        found.append(fdtrc(freedom, GROUPS - 1, (gap**2).sum() / expected))
    return np.array(found)


def stiffness(joint: Joint, windows: list[Window], bias: np.ndarray) -> tuple[float, float]:
    """The variance that the windows have over what their ``bias`` allows, and its error.

    This is one Newton step for a common factor of the biases, from 1.
    """
    state, basis, sizes = joint.state, joint.likelihood.basis, joint.likelihood.sample.sizes
    bias = np.where(np.isfinite(bias), bias, 0)
    centred = bias - np.einsum("kc,kc->k", joint.shares, bias)[:, None]
    coupling = np.einsum("k,kc,kc->c", sizes, joint.shares, centred) @ basis
    absorbed = state.curvature.solve(coupling)
    whole = np.einsum("k,kc,kc,kc->", sizes, joint.shares, centred, centred)
    left = whole - (coupling * absorbed).sum()
    if not left > 1e-6 * whole:  # the spline can stand in for the biases, as for a lone window
        return 1.0, np.inf
    score, groups, along = 0.0, np.zeros(GROUPS), basis @ absorbed
    for window, own in zip(windows, centred, strict=True):
        score += (window.total * own[window.cells]).sum() / window.discount
        groups += np.einsum("gc,c->g", window.excess(), (own - along)[window.cells])
    return 1 + score / left, float(np.sqrt((groups**2).sum() * GROUPS / (GROUPS - 1)) / left)
