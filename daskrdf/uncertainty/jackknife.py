"""The jackknife: which blocks and teams to leave out, and with what weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..estimators.rows import CountRows
from ..estimators.sample import Sample
from ..pairs.teams import BINS, bounds
from .groups import LEAST_GROUPS, between_runs, groups_of, most_replicates
from .team_tables import ratio
from .team_variance import TeamVariance
from .time_correlation import TimeCorrelation

_GROUP_LENGTH = 2.7  # in units of the statistical inefficiency
MOST_RAISED = 30  # for the correlation that remains between groups
_SHELLS = 12  # within the cut-off: the scale on which the worth of a frame is judged
_HANDFUL = 20
_ROUNDING = 1e-6  # counts; teams that differ by less are alike, as in a perfect crystal


@dataclass(frozen=True, eq=False)
class Jackknife:
    """Replicates that each leave out a group of consecutive blocks, and then those of the teams."""

    group: np.ndarray  # of each block
    weights: np.ndarray  # variance = Σ weight × (replicate − mean of replicates)²
    correlation: TimeCorrelation
    factors: np.ndarray  # (team, bin): by which a team's replicate multiplies the counts
    between: Sequence[Sequence[float]] = ()  # of pooled runs; see `between_runs`
    lasting: float = 0.0  # what one pair adds to the counts while it lasts, if teams tell
    broad_ratio: float = 0.0  # see `Excess.broad_ratio`

    @property
    def n_groups(self) -> int:
        return self.weights.size

    @property
    def kind(self) -> str:
        """What the errors come from."""
        in_time, by_team = np.isfinite(self.weights).any(), self.factors.size > 0
        return " and ".join(["time"] * bool(in_time) + ["particles"] * by_team) or "none"

    @property
    def left_out(self) -> np.ndarray:
        """(replicate, block). Those of the teams leave out no block."""
        rows = np.arange(self.n_groups + len(self.factors))[:, None]
        return (self.group == rows) & (rows < self.n_groups)

    def replicates(self, sample: Sample) -> CountRows:
        """The counts of those in time, and then of those of the teams."""
        blocks, n = sample.blocks, self.n_groups
        some = slice(*blocks.cells.searchsorted(sample.occupied if sample.filled.size else (0, 0)))
        cells, starts = blocks.cells[some], self.group.searchsorted(np.arange(n + 1)).tolist()

        def replicated(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
            """Nothing is subtracted, since one group's weight may dwarf all the others'."""
            rows, below = np.empty((n + len(factors), values.shape[1])), np.zeros(values.shape[1])
            groups = [values[start:stop].sum(axis=0) for start, stop in pairwise(starts)]
            for row, group in zip(rows, groups, strict=False):
                row[:] = below
                below += group
            above = np.zeros(values.shape[1])
            for k in range(n - 1, 0, -1):
                above += groups[k]
                rows[k - 1] += above
            np.multiply(below if n else values.sum(axis=0), factors, out=rows[n:])
            return rows

        sizes = np.diff(cells.searchsorted(bounds(sample.total.size))) if self.factors.size else 0
        factors = self.factors.repeat(sizes, axis=1).reshape(len(self.factors), cells.size)
        counts = replicated(blocks.counts[:, some], factors)
        exposure = np.einsum("kb,b->k", ~self.left_out, sample.exposure)
        squares = None if blocks.squares is None else replicated(blocks.squares[:, some], factors)
        rows = sample.rows(cells, counts, exposure, squares)
        if sample.slopes is None:
            return rows
        slopes = sample.slopes.without(self.left_out, exposure / sample.exposure.sum())
        slopes[n:] = np.nan  # forces are not summed by teams
        return replace(rows, slopes=slopes)

    def evened(self, rows: CountRows, sample: Sample) -> CountRows:
        """The `replicates` as they would be with the whole sample's profile, which fits take."""
        if sample.shares is None:
            return rows
        kept = np.einsum("kb,bi->ki", ~self.left_out, sample.shares.exposure)
        own = sample.shares.at(rows.edges[rows.cells], kept)
        factors = ratio(
            np.broadcast_to(rows.exposure[:, None], own.shape), own * sample.exposure.sum()
        )
        squares = None if rows.squares is None else rows.squares * factors**2
        return replace(rows, counts=rows.counts * factors, squares=squares)


def plan_jackknife(
    sample: Sample,
    frames: np.ndarray,
    runs: np.ndarray,
    correlation: TimeCorrelation,
    teams: TeamVariance | None,
    n_groups: int | None,
) -> Jackknife:
    """Choose groups from the time correlation, unless ``n_groups`` asks for a plain jackknife.

    The scatter of the groups misses the variance that outlasts them. Teams show that part. Without
    teams, the weights are raised by what `TimeCorrelation` infers of it.
    """
    n, scale = frames.size, 1.0
    if n_groups is None:
        n_groups = most_replicates(n)
        while n_groups > LEAST_GROUPS and n / n_groups < _GROUP_LENGTH * correlation.blocks:
            n_groups //= 2
        scale = float(np.clip(correlation.missed_by(n_groups), 1, MOST_RAISED))
        group = groups_of(runs, n_groups)
    else:
        teams, group = None, np.arange(n) * n_groups // n
    share = np.bincount(group, frames) / frames.sum()
    between = between_runs(runs, group, share).tolist()
    varies = correlation.hidden < np.inf and _can_scatter(sample, group)
    weights = scale * (1 - share) ** 2 / share / max(n_groups - 1, 1)

    if teams is not None and (varies or teams.totals is None):
        trust = varies * teams.trust(n_groups - 1)
        excess = teams.excess(group)
        shifts = excess.shifts(trust)
        if trust or np.abs(shifts).max() > _ROUNDING:
            in_time = trust * weights if trust else np.empty(0)
            shell = np.array([sample.total.size / _SHELLS])
            correlation = correlation.with_lasting(
                excess.dispersion(1.0, shell)[0][0], frames.sum()
            )
            between = between if trust else []
            factors, broad = excess.factors(shifts), excess.broad_ratio(shifts, trust)
            return Jackknife(group, in_time, correlation, factors, between, teams.lasting, broad)
    raised = weights * correlation.hidden if varies else np.full(n_groups, np.nan)
    return Jackknife(group, raised, correlation, np.empty((0, BINS)), between)


def _can_scatter(sample: Sample, group: np.ndarray) -> bool:
    """Not with one group, nor with a handful of distances of which each group has its share."""
    exposure = np.bincount(group, sample.exposure)
    if np.count_nonzero(exposure) < 2:
        return False
    if not sample.power or sample.filled.size >= _HANDFUL:
        return True
    found = np.bincount(group, sample.blocks.counts.sum(axis=1))
    return not np.allclose(found, exposure * found.sum() / exposure.sum(), atol=0)
