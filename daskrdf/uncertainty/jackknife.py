"""Plan the block jackknife: which blocks and teams its replicates leave out, and their weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..estimators.arrays import TILE, sum_tile
from ..estimators.rows import CountRows
from ..estimators.sample import Sample
from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lanes_at, lanes_of, put_lanes
from ..jit.loops import assign
from ..pairs.teams import BINS, bounds
from .groups import LEAST_GROUPS, between_runs, groups_of, most_replicates
from .team_tables import ratio
from .team_variance import TeamVariance
from .time_correlation import TimeCorrelation

# benchmarks/accuracy/error_bars.py checks the error bars that these values give.
_GROUP_LENGTH = 2.7  # the shortest group, in units of the statistical inefficiency
MOST_RAISED = 30  # the largest factor on the weights for the correlation between groups
_SHELLS = 12  # the worth of a frame is judged on the scale of the cut-off over this
_HANDFUL = 20  # with fewer filled cells, the groups may have no scatter to show
_ROUNDING = 1e-6  # counts; teams that differ by less are alike, as in a perfect crystal


@dataclass(frozen=True, eq=False)
class Jackknife:
    """A plan of replicates: first those that each leave out a group of blocks, then the teams'."""

    group: np.ndarray  # the group of each block
    weights: np.ndarray  # variance = Σ weight × (replicate − mean of replicates)²
    correlation: TimeCorrelation
    factors: np.ndarray  # (team, bin): what a team's replicate multiplies the counts by
    between: Sequence[Sequence[float]] = ()  # the `between_runs` matrix, if runs are pooled
    lasting: float = 0.0  # the counts that one pair adds while it lasts; 0 without teams
    broad_ratio: float = 0.0  # see `ExcessVariance.broad_ratio`

    @property
    def n_groups(self) -> int:
        return self.weights.size

    @property
    def kind(self) -> str:
        """The source of the errors, as a result's ``error_kind`` names it."""
        sources = []
        if np.isfinite(self.weights).any():
            sources.append("time")
        if self.factors.size:
            sources.append("particles")
        return " and ".join(sources) or "none"

    @cached_property
    def left_out(self) -> np.ndarray:
        """A (replicate, block) mask of what is left out.

        The teams' replicates leave out nothing.
        """
        rows = np.arange(self.n_groups + len(self.factors))[:, None]
        return (self.group == rows) & (rows < self.n_groups)

    def replicates(self, sample: Sample) -> CountRows:
        """Return the counts of the replicates in time, followed by those of the teams."""
        blocks, n = sample.blocks, self.n_groups
        first, last = blocks.cells.searchsorted(sample.occupied if sample.filled.size else (0, 0))
        cells, starts = blocks.cells[first:last], self.group.searchsorted(np.arange(n + 1))
        if not n:
            starts = np.array([0, self.group.size])
        bins = cells.searchsorted(bounds(sample.total.size)) if self.factors.size else cells[:0]
        plan = first, cells.size, starts, n, np.ascontiguousarray(self.factors), bins
        counts = _replicated(blocks.counts, *plan)
        squares = None if blocks.squares is None else _replicated(blocks.squares, *plan)
        exposure = np.einsum("kb,b->k", ~self.left_out, sample.exposure)
        rows = sample.rows(cells, counts, exposure, squares)
        if sample.slopes is None:
            return rows
        slopes = sample.slopes.without(self.left_out, exposure / sample.exposure.sum())
        slopes[n:] = np.nan  # forces are not summed by teams
        return replace(rows, slopes=slopes)

    def evened(self, rows: CountRows, sample: Sample) -> CountRows:
        """Rescale the `replicates` to the whole sample's profile, which the fits use."""
        if sample.shares is None:
            return rows
        kept = np.einsum("kb,bi->ki", ~self.left_out, sample.shares.exposure)
        local_share = sample.shares.at(rows.edges[rows.cells], kept)
        factors = ratio(
            np.broadcast_to(rows.exposure[:, None], local_share.shape),
            local_share * sample.exposure.sum(),
        )
        squares = None if rows.squares is None else rows.squares * factors**2
        return replace(rows, counts=rows.counts * factors, squares=squares)


@kernel
def _replicated(
    blocks: np.ndarray,
    first: int,
    n_cells: int,
    starts: np.ndarray,
    n_left_out: int,
    factors: np.ndarray,
    bins: np.ndarray,
) -> np.ndarray:
    """Return rows that each leave out a group of blocks, and then the total times the factors.

    The kept groups are summed: subtracting would lose digits if one outweighs the others.
    """
    rows, whole = np.empty((n_left_out + len(factors), n_cells)), np.empty(n_cells)
    groups = np.zeros((starts.size - 1, TILE // 4 + WIDTH))
    sums, before = lanes_of(groups), lanes_of(np.empty(len(groups) * WIDTH))
    for tile in range(0, n_cells, TILE // 4):
        size = min(n_cells - tile, TILE // 4)
        for k in range(len(groups)):
            sum_tile(blocks[starts[k] : starts[k + 1]], first + tile, groups[k, :size])
        for i in range((size + WIDTH - 1) // WIDTH):
            below = above = 0.0
            for k in range(len(groups)):
                before[k], below = below, below + sums[k, i]
            put_lanes(whole, tile + i * WIDTH, below)
            for k in range(n_left_out - 1, -1, -1):
                sums[k, i], above = before[k] + above, above + sums[k, i]
        for k in range(n_left_out):
            assign(rows[k, tile : tile + size], groups[k], 1.0)
    for team in range(len(factors)):
        for k in range(bins.size - 1):
            for i in range(bins[k], bins[k + 1], WIDTH):  # the next bin overwrites any excess
                put_lanes(rows[n_left_out + team], i, lanes_at(whole, i) * factors[team, k])
    return rows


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
    """Return whether the groups can show any scatter.

    One group cannot, and nor can a handful of distances of which each group has exactly its share.
    """
    exposure = np.bincount(group, sample.exposure)
    if np.count_nonzero(exposure) < 2:
        return False
    if not sample.power or sample.filled.size >= _HANDFUL:
        return True
    counts = np.bincount(group, sample.blocks.counts.sum(axis=1))
    return not np.allclose(counts, exposure * counts.sum() / exposure.sum(), atol=0)
