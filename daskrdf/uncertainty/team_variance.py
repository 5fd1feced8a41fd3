"""Estimate the two-way clustered variance of the counts, by time and by team of particles.

The jackknife over time sees only what changes during the run. Split the counts by block and by
team, and the variance is V_time + V_team − V_cell: the scatter of the blocks' totals and of the
teams' totals, less that of the cells, which both hold.

A long run has two such tables: all molecules in a share of the frames, and a few followed molecules
in all frames. The first sees a rare molecule that is far off, and the second sees what is slow but
small beside the noise of single frames. At each place and scale, the larger excess is taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..estimators.sample import Sample
from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lanes_at, put_lanes
from ..jit.loops import total
from ..pairs.teams import BINS, COARSE_BINS, N_TEAMS, SIMILAR_RATIO, bounds
from .edges import EdgeModes, EdgeResponse
from .groups import MOST_GROUPS, groups_of
from .haar_tree import HaarTree
from .team_tables import (
    FollowedCounts,
    TeamCounts,
    TeamTables,
    alike_blocks,
    centred,
    centred_couples,
    couple_shares,
    ratio,
    shares_of,
)

# Two witnesses that stay close share their surroundings, so a count that sums over them can vary up
# to twice as much as their disagreement shows. This is the middle of that range.
# benchmarks/accuracy/error_bars.py checks the error bars that it and the values below give.
SHARED = 1.5
_LEAST_NORM = 0.15  # the least share of the variance that must survive centring the teams
_MOST_GAIN = 4  # a larger gain comes from a species that mixes unlike atoms
_ENOUGH = 8  # degrees of freedom from which the scatter in time is fully trusted
_BROAD_LEVELS = 5  # the broad levels of the Haar tree: down to a sixteenth of the cut-off
_LEAST_RATIO = 0.1  # the floor of `ExcessVariance.broad_ratio`
_SIGMAS = 3  # standard errors at which pairs count as `retained`, and not as alike by chance
_DISCOUNT = 0.5  # standard errors taken off a gain, since only gains above 1 are used


@dataclass(frozen=True, eq=False)
class TeamRows:
    """The deviations of the teams, in rows that each sum some neighbouring blocks."""

    blocks: np.ndarray  # the first block of each row
    weights: np.ndarray  # the total weight of the frames in each row
    nodes: np.ndarray  # (row, team, node); summed over rows, their squares add up to V_team
    thinning: float  # the run's frames for each frame that the rows hold

    @classmethod
    def of_followed(
        cls,
        blocks: Sequence[FollowedCounts | None],
        group: np.ndarray,
        to_nodes: Callable[[np.ndarray, float], np.ndarray],
        whole: float,
        squares: float,
    ) -> "TeamRows | None":
        """Build the rows of the followed molecules, or return None if they have no counts.

        ``to_nodes`` transforms and scales them, and ``squares`` is the variance that the run's
        counts would have if they were independent.
        """
        present = {b: block for b, block in enumerate(blocks) if block is not None}
        if not present:
            return None
        places, (tables, *others) = np.array([*present]), zip(*present.values(), strict=True)
        rosters, units, weights = map(np.array, others)
        shares = (rosters / rosters.sum(axis=1, keepdims=True))[:, None]
        bounds = alike_blocks(group[places], units, shares)
        starts, sides = bounds[:-1], [table[None] for table in tables]
        rows, totals, _ = centred(sides, bounds, shares[starts], units[starts], N_TEAMS)
        if not (n_counts := totals.sum()):
            return None
        roster = np.einsum("bk,b->k", rosters, 1 / units)
        thinning, evenness = whole / weights.sum(), 1 - ((roster / roster.sum()) ** 2).sum()
        nodes = to_nodes(rows, np.sqrt(thinning * squares / (evenness * n_counts)))
        return cls(places[starts], np.add.reduceat(weights, starts), nodes, thinning)

    def scatter(self, values: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the sum of the rows' ``values``, on (team, node), and its variance by node.

        That is summed over the teams, and takes the groups as independent.
        """
        return _scatter(
            np.ascontiguousarray(values), np.array(self.weights, float), group[self.blocks]
        )


@kernel
def _scatter(
    values: np.ndarray, weights: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    n_rows, n_teams, n_nodes = values.shape
    sums, variance, weight = np.empty((n_teams, n_nodes)), np.zeros(n_nodes), total(weights)
    for team in range(n_teams):
        for i in range(0, n_nodes, WIDTH):
            whole = part = share = 0.0
            squares = lanes_at(variance, i)
            for row in range(n_rows):
                whole += lanes_at(values[row, team], i)
            for row in range(n_rows if group[0] != group[-1] else 0):
                part, share = part + lanes_at(values[row, team], i), share + weights[row] / weight
                if row + 1 == n_rows or group[row + 1] != group[row]:
                    excess = part - share * whole
                    squares += excess * excess * (1 / max(1 - share, 1e-12))
                    part = share = 0.0
            put_lanes(sums[team], i, whole)
            put_lanes(variance, i, squares)
    return sums, variance


@dataclass(frozen=True, eq=False)
class TeamVariance:
    """The variance between the teams of one pair. Counts are in the units of its `Sample`."""

    bounds: np.ndarray  # the lattice edges between bins
    counts: np.ndarray  # the whole sample's counts in those bins
    tree: HaarTree
    rows: TeamRows  # the deviations of all molecules
    followed: TeamRows | None  # the deviations of the followed molecules, in a long run
    totals: np.ndarray | None  # (row, node): all teams' sum, if one species is a single molecule
    gain: np.ndarray  # for each node: V over V_team, where witnesses are not independent
    # The blocks counted by teams, with those frames' weight.
    counted: list[tuple[TeamCounts, float]]
    lasting: float  # the counts that one pair adds while it lasts

    @classmethod
    def of(
        cls,
        sample: Sample,
        teams: Sequence[TeamCounts | None],
        weights: np.ndarray,
        whole: float,
        runs: np.ndarray,
        followed: Sequence[FollowedCounts | None] = (),
        unit: float = 1.0,
        shape: EdgeResponse | None = None,
    ) -> "TeamVariance | None":
        """Measure the teams' deviations, or return None if the teams cannot show a variance.

        ``weights`` has the weight of each block's frames that were counted by teams, and ``whole``
        is that of all frames. ``runs`` has the run of each block, and ``unit`` is what a distance
        of mean weight counts in the sample. A ``shape`` says that the particles have edges.

        The witnesses, whose teams are compared, are the rarer species. If that is a single
        molecule, they are its neighbours.
        """
        blocks = np.array([b for b, block in enumerate(teams) if block is not None], int)
        counted = [block for block in teams if block is not None]
        if not counted or (shares := shares_of(counted))[:, :, 0].min() == 1:
            return None  # each species has one molecule
        if not any(block.sides[:, 1:].any() for block in counted):
            return None
        group = groups_of(runs, MOST_GROUPS)
        tables = TeamTables.of(counted, shares, group[blocks])
        molecules = tables.molecules / weights.sum()
        rarer, commoner = [int(molecules.argmin())], [int(molecules.argmax())]
        if molecules.max() < SIMILAR_RATIO * molecules.min():
            rarer = commoner = [0, 1]
        lone = molecules.min() < SIMILAR_RATIO
        rows, couples = tables.rows(commoner if lone else rarer), tables.couples()
        if rows.norm < _LEAST_NORM:
            return None

        edges = bounds(sample.total.size)
        counts = np.diff(sample.running[edges])
        tree, thinning = HaarTree.of(counts), whole / weights.sum()
        scale = counts.sum() / rows.totals.sum()
        gain, lasting, edge_modes, factor = np.ones(BINS), 1.0, None, 0.0
        if couples.norm >= _LEAST_NORM:
            within = np.cumsum(_coarse(rows.totals.sum(axis=0)))
            repeats = (np.cumsum(couples.whole, axis=1) ** 2).sum(axis=0) / np.maximum(within, 1)
            lasting = max(scale * (repeats.max() - 1) + scale / thinning, 1)
            others = rows if lone or commoner == rarer else tables.rows(commoner)
            if not lone and others.norm > 0:
                shared = others.whole
                if shape is not None:
                    other_modes = EdgeModes.of(shared, couples.whole, counts, shape.softness)
                    shared = other_modes.scaled(shared, 0)
                gain = tree.spread(_gain(_coarse(shared), couples.whole, _coarse(counts)))
            if shape is not None and not lone:
                edge_modes = EdgeModes.of(rows.whole, couples.whole, counts, shape.softness)
                # The witnesses show the edges of one species, or half of those of both.
                factor = shape.softness * (1 + molecules.min() / molecules.max()) * shape.fixed

        def to_nodes(values: np.ndarray, times: float) -> np.ndarray:
            evened = values if edge_modes is None else edge_modes.scaled(values, factor)
            return tree.split(evened, times, overwrite=True)

        nodes = to_nodes(rows.values, scale / np.sqrt(rows.norm))
        row_weights = np.add.reduceat(weights[blocks], tables.starts)
        followed_rows = TeamRows.of_followed(followed, group, to_nodes, whole, counts.sum() * unit)
        if followed_rows and nodes.shape[1] < N_TEAMS:
            nodes = np.pad(nodes, [(0, 0), (0, N_TEAMS - nodes.shape[1]), (0, 0)])
        return cls(
            edges,
            counts,
            tree,
            TeamRows(blocks[tables.starts], row_weights, nodes, thinning),
            followed_rows,
            tree.split(rows.totals, scale) if lone else None,
            gain,
            [
                (block, weight)
                for block, weight in zip(counted, weights[blocks], strict=True)
                if weight > 0
            ],
            lasting,
        )

    def trust(self, freedom: float) -> float:
        """Return the share of the variance to take from a scatter in time with this ``freedom``.

        A few groups scatter unevenly, so the teams stand in for them where they can: if they saw
        every frame, and if the witnesses are not just the neighbours of one molecule.
        """
        stand_alone = self.totals is None and self.rows.thinning < 1.01
        return min(freedom / _ENOUGH, 1) if stand_alone else 1.0

    def excess(self, group: np.ndarray) -> "ExcessVariance":
        """Return the variance that a jackknife over these groups of blocks misses."""
        tree, gain, tables = self.tree, self.gain, [self.rows, *filter(None, [self.followed])]
        whole, cell = map(
            np.array, zip(*(rows.scatter(rows.nodes, group) for rows in tables), strict=True)
        )
        if self.totals is not None:
            # Neighbours that trade places disagree, and leave the total as it was. The scatter in
            # time shows how much of their disagreement reaches it.
            near_total = tree.nearby(self.rows.scatter(self.totals[:, None], group)[1])
            gain = np.clip(ratio(near_total, tree.nearby(cell[0])), 0, 1)
        thinning = np.array([rows.thinning for rows in tables])
        return ExcessVariance(
            self, whole, np.einsum("tkn,tkn->tn", whole, whole), cell, gain, thinning
        )

    def retained(self, cell: int) -> np.ndarray:
        """Return the share of pairs that last from the run's first quarter to its last.

        There is a value for each radius up to the lattice ``cell``. It is 1 if no pair has changed,
        and 0 if the quarters are no more alike than chance allows.
        """
        if len(self.counted) < 2:
            return np.zeros(1)
        reach = max(int(np.abs(self.bounds[:: BINS // COARSE_BINS] - cell).argmin()), 1)
        blocks, weights = zip(*self.counted, strict=True)
        both, each = np.array([block.both for block in blocks]), np.arange(len(blocks) + 1)
        units = np.multiply(weights, [block.unit for block in blocks])
        couples, _, _ = centred_couples(both, each, couple_shares(shares_of(blocks)), units, reach)
        n = -(-len(blocks) // 4)
        alike = _alike(couples, reach, n)
        return alike if n > 1 else alike[-1:]  # two frames can share a lone close pair by chance


@dataclass(frozen=True, eq=False)
class ExcessVariance:
    """The variance that a jackknife over time misses, V_team − ``trust`` × V_cell.

    ``trust`` is the share of that jackknife's variance that is used; see `TeamVariance.trust`.
    """

    teams: TeamVariance
    whole: np.ndarray  # (table, team, node): the deviations in one or two tables of teams
    team: np.ndarray  # V_team, on (table, node)
    cell: np.ndarray  # V_cell, on (table, node)
    gain: np.ndarray  # each node's factor on the excess
    thinning: np.ndarray  # each table's `TeamRows.thinning`

    def shifts(self, trust: float) -> np.ndarray:
        """Return changes of the counts on (team, bin), whose squares add up to the excess.

        V_team − V_cell is noisy, so it is pooled over the neighbours of each node.
        """
        tree = self.teams.tree
        team, cell = tree.nearby(self.team), tree.nearby(self.cell)
        doubt = self._doubt(tree.nodes_nearby)
        lacking = team - trust * cell * (1 + doubt + doubt**2 / 3)
        largest = np.arange(len(team))[:, None] == lacking.argmax(axis=0)
        shares = np.maximum(ratio(lacking, team), 0) * largest
        return tree.join(np.einsum("tkn,tn->kn", self.whole, np.sqrt(shares * self.gain)))

    def broad_ratio(self, shifts: np.ndarray, trust: float) -> float:
        """Return the largest ratio of the ``shifts``' variance to that in time, on broad scales.

        Both are as single particles show them. The ratio is 0 if there is no variance in time.
        """
        tree = self.teams.tree
        lasting = tree.by_level((tree.split(shifts) ** 2).sum(axis=0))
        passing = tree.by_level(trust * self.gain * self.cell[0] / self.thinning[0])
        if not (passing[:_BROAD_LEVELS] > 0).all():
            return 0.0
        return max(float((lasting[:_BROAD_LEVELS] / passing[:_BROAD_LEVELS]).max()), _LEAST_RATIO)

    def factors(self, shifts: np.ndarray) -> np.ndarray:
        """Return the (team, bin) factors by which the teams' replicates multiply the counts."""
        return np.maximum(1 - ratio(shifts, self.teams.counts), 0)

    def dispersion(self, trust: float, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the excess as a dispersion at scales of ``cells``, and its degrees of freedom."""
        tree, n_nodes = self.teams.tree, self.teams.tree.nodes_by_level
        cell = trust * self.cell * tree.spread(1 + self._doubt(n_nodes))
        excess = tree.by_level(self.gain * (self.team - cell)).max(axis=0)
        level = np.maximum(ratio(excess, n_nodes), 0)
        widths = np.log(self.teams.bounds[-1] / 2.0 ** np.arange(n_nodes.size))[:0:-1]
        ratios, nodes = (np.interp(np.log(cells), widths, v[:0:-1]) for v in (level, n_nodes))
        return ratios, nodes * (self.whole.shape[1] - 1)

    def _doubt(self, n_nodes: np.ndarray) -> np.ndarray:
        """Return the share of V_cell that chance may add to V_team.

        Thinning multiplies that noise, so it is taken off the excess.
        """
        freedom = (self.whole.shape[1] - 1) * np.maximum(n_nodes, 1)
        return np.sqrt(2 * np.log(np.maximum(self.thinning, 1))[:, None] * 2 / freedom)


@kernel
def _alike(couples: np.ndarray, reach: int, n: int) -> np.ndarray:
    """Correlate the couples' deviations in the first and the last ``n`` blocks, within each radius.

    The correlation is 0 where chance allows it.
    """
    n_blocks, n_couples, _ = couples.shape
    products, squares, n_seen = np.zeros(reach), np.zeros(reach), np.zeros(reach)
    early, late, own = np.empty(reach), np.empty(reach), np.empty(reach)
    for couple in range(n_couples):
        for i in range(reach):
            early[i] = late[i] = own[i] = 0.0
        for block in range(n_blocks):
            within = 0.0
            for i in range(reach):
                within += couples[block, couple, i]
                early[i] += within if block < n else 0.0
                late[i] += within if block >= n_blocks - n else 0.0
                own[i] += within * within
        for i in range(reach):
            products[i] += early[i] * late[i]
            squares[i] += own[i]
            n_seen[i] += own[i] > 0
    for i in range(reach):
        alike = products[i] / n**2 / (squares[i] / n_blocks) if squares[i] > 0 else 0.0
        products[i] = alike * (alike**2 * n * n_seen[i] > _SIGMAS**2)
    return products


def _coarse(bins: np.ndarray) -> np.ndarray:
    return bins.reshape(*bins.shape[:-1], COARSE_BINS, -1).sum(axis=-1)


def _gain(rows: np.ndarray, couples: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return, by level, how far the pairs that share a particle of the other species vary together.

    The witnesses' own scatter misses that part.
    """
    tree = HaarTree.of(counts)
    team, pair = (tree.by_level((tree.split(v) ** 2).sum(axis=0)) for v in (rows, couples))
    error = np.sqrt(2 / (N_TEAMS - 1) / np.maximum(tree.nodes_by_level, 1))
    gain = np.clip(ratio(team, pair) * (1 - _DISCOUNT * error), 1, _MOST_GAIN)
    return np.concatenate([gain, np.ones(BINS.bit_length() - gain.size)])
