"""What the disagreement between particles adds to that between times.

The jackknife over time sees only what changes during the run. Split the counts by block and by
team, and the variance is V_time + V_team − V_cell: the scatter of the blocks' totals and of the
teams' totals, less that of the cells, which both hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimators.sample import Sample
from ..pairs.teams import BINS, COARSE_BINS, N_TEAMS, bounds
from .halving import Halving
from .tables import Tables, TeamCounts, ratio

_AS_MANY = 1.5  # species whose molecules differ in number by less are both witnesses
_LEAST_NORM = 0.15  # of the variance must be left in the teams' differences
_MOST_GAIN = 4  # more than this comes from a species that mixes unlike atoms
_ENOUGH = 8  # degrees of freedom, for the scatter in time to be taken at its word
_DISCOUNT = 0.5  # standard errors taken off a gain, since only gains above 1 are used


class Excess(NamedTuple):
    """The variance that the jackknife over time lacks."""

    shifts: np.ndarray  # (team, bin): changes of the counts, whose squares add up to it
    by_level: np.ndarray  # over the variance of independent points
    nodes: np.ndarray  # how many went into each level


@dataclass(frozen=True, eq=False)
class Disagreement:
    """Between the teams of one pair. Counts are in the units of its `Sample`."""

    bounds: np.ndarray  # the lattice edges between bins
    counts: np.ndarray  # of the whole sample, in those bins
    tree: Halving
    blocks: np.ndarray  # those that were counted by teams
    weights: np.ndarray  # of their frames that were
    nodes: np.ndarray  # (block, team, node); summed over blocks, their squares add up to V_team
    totals: np.ndarray | None  # (block, node) of all teams, if the other species is one molecule
    gain: np.ndarray  # for each node: V over V_team, where witnesses are not independent
    thinning: float  # frames for each that was counted by teams
    couples: np.ndarray  # (block, two teams, coarse bin): deviations of the counts within r
    lasting: float  # what one pair adds to the counts while it lasts

    @classmethod
    def of(
        cls, sample: Sample, teams: Sequence[TeamCounts | None], weights: np.ndarray, whole: float
    ) -> "Disagreement | None":
        """``weights`` are those of each block's frames counted by teams, ``whole`` that of all.

        The rarer species is the witness. If that is a single molecule, its neighbours are.
        """
        blocks = np.array([b for b, own in enumerate(teams) if own is not None], int)
        counted = [own for own in teams if own is not None]
        if not any(own.sides[:, 1:].any() for own in counted):
            return None
        tables = Tables.of(counted)
        molecules = tables.roster.sum(axis=(0, 2)) / weights.sum()
        rarer, commoner = [int(molecules.argmin())], [int(molecules.argmax())]
        if molecules.max() < _AS_MANY * molecules.min():
            rarer = commoner = [0, 1]
        lone = molecules.min() < _AS_MANY
        rows, couples = tables.rows(commoner if lone else rarer), tables.couples()
        if rows.norm < _LEAST_NORM:
            return None

        edges = bounds(sample.total.size)
        counts = np.diff(np.append(0, np.cumsum(sample.total))[edges])
        tree, thinning = Halving.of(counts), whole / weights.sum()
        scale = counts.sum() / tables.totals.sum()
        gain, lasting = np.ones(BINS), 1.0
        if couples.norm >= _LEAST_NORM:
            within = np.cumsum(_coarse(tables.totals.sum(axis=0)))
            repeats = (np.cumsum(couples.whole, axis=1) ** 2).sum(axis=0) / np.maximum(within, 1)
            lasting = max(scale * (repeats.max() - 1) + scale / thinning, 1)
            if not lone and (others := tables.rows(commoner)).norm > 0:
                gain = tree.spread(_gain(_coarse(others.whole), couples.whole, _coarse(counts)))
        return cls(
            edges,
            counts,
            tree,
            blocks,
            weights[blocks],
            tree.split(rows.values) * (scale / np.sqrt(rows.norm)),
            tree.split(tables.totals) * scale if lone else None,
            gain,
            thinning,
            np.cumsum(couples.values, axis=2),
            lasting,
        )

    def trust(self, freedom: float) -> float:
        """How much of the variance is left to a scatter in time with so many degrees of freedom.

        A few groups scatter unevenly, so the teams stand in for them where they can: if they saw
        every frame, and if the witnesses are not just the neighbours of one molecule.
        """
        stand_alone = self.totals is None and self.thinning < 1.01
        return min(freedom / _ENOUGH, 1) if stand_alone else 1.0

    def excess(self, group: np.ndarray, trust: float) -> Excess:
        """Beyond ``trust`` times the variance of a jackknife over these groups of blocks.

        V_team − V_cell is noisy, so it is pooled over the neighbours of each node.
        """
        tree, whole, gain = self.tree, self.nodes.sum(axis=0), self.gain
        team, cell = (whole**2).sum(axis=0), self._scatter(self.nodes, group).sum(axis=0)
        (near_team, n_near), (near_cell, _) = tree.nearby(team), tree.nearby(cell)
        if self.totals is not None:
            # Neighbours that trade places disagree, and leave the total as it was. The scatter in
            # time shows how much of their disagreement reaches it.
            near_total = tree.nearby(self._scatter(self.totals, group))[0]
            gain = np.clip(ratio(near_total, near_cell), 0, 1)
        doubt, n_nodes = self._doubt(n_near), tree.nodes_by_level
        lacking = near_team - trust * near_cell * (1 + doubt + doubt**2 / 3)
        share = np.maximum(ratio(lacking, near_team), 0) * gain
        shifts = tree.join(whole * np.sqrt(share))
        level = tree.by_level(
            gain * (team - trust * cell * (1 + tree.spread(self._doubt(n_nodes))))
        )
        return Excess(shifts, np.maximum(ratio(level, n_nodes), 0), n_nodes)

    def factors(self, excess: Excess) -> np.ndarray:
        """(team, bin): by which each team's replicate multiplies the counts."""
        return np.maximum(1 - ratio(excess.shifts, self.counts), 0)

    def dispersion(
        self, group: np.ndarray, trust: float, cells: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `excess` as a variance ratio at scales of so many cells, and its freedom."""
        excess = self.excess(group, trust)
        widths = np.log(self.bounds[-1] / 2.0 ** np.arange(excess.nodes.size))[:0:-1]
        found, nodes = (np.interp(np.log(cells), widths, v[:0:-1]) for v in excess[1:])
        return found, nodes * (self.nodes.shape[1] - 1)

    def retained(self, cell: int) -> np.ndarray:
        """How alike the pairs are in the run's first and last quarter, within radii up to ``cell``.

        It is 1 if none has changed, and 0 if they are no more alike than chance allows.
        """
        edges, counted = self.bounds[:: BINS // COARSE_BINS], self.weights > 0
        couples = self.couples[counted, :, : max(int(np.abs(edges - cell).argmin()), 1)]
        if len(couples) < 2:
            return np.zeros(1)
        couples, n = couples / self.weights[counted, None, None], -(-len(couples) // 4)
        alike = (couples[:n].mean(axis=0) * couples[-n:].mean(axis=0)).sum(axis=0)
        alike = ratio(alike, (couples**2).sum(axis=1).mean(axis=0))
        alike *= alike**2 * n * np.count_nonzero(couples.any(axis=0), axis=0) > 9
        return alike if n > 1 else alike[-1:]  # two frames can share a lone close pair by chance

    def _doubt(self, n_nodes: np.ndarray) -> np.ndarray:
        """The share of V_cell that chance may add. Thinning multiplies it, so it is left out."""
        freedom = (self.nodes.shape[1] - 1) * np.maximum(n_nodes, 1)
        return np.sqrt(2 * np.log(max(self.thinning, 1)) * 2 / freedom)

    def _scatter(self, values: np.ndarray, group: np.ndarray) -> np.ndarray:
        """The variance of the sum over blocks, if groups of them were independent."""
        starts = np.flatnonzero(np.diff(group[self.blocks], prepend=-1))
        if starts.size < 2:
            return np.zeros(values.shape[1:])
        sums, share = np.add.reduceat(values, starts), np.add.reduceat(self.weights, starts)
        share = share / share.sum()
        squares = (sums - np.multiply.outer(share, sums.sum(axis=0))) ** 2
        return np.einsum("g,g...->...", 1 / np.maximum(1 - share, 1e-12), squares)


def _coarse(bins: np.ndarray) -> np.ndarray:
    return bins.reshape(*bins.shape[:-1], COARSE_BINS, -1).sum(axis=-1)


def _gain(rows: np.ndarray, couples: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """By level: how far the pairs that share a particle of the other species vary together.

    The witnesses' own scatter misses that part.
    """
    tree = Halving.of(counts)
    team, pair = (tree.by_level((tree.split(v) ** 2).sum(axis=0)) for v in (rows, couples))
    error = np.sqrt(2 / (N_TEAMS - 1) / np.maximum(tree.nodes_by_level, 1))
    gain = np.clip(ratio(team, pair) * (1 - _DISCOUNT * error), 1, _MOST_GAIN)
    return np.pad(gain, (0, BINS.bit_length() - gain.size), constant_values=1)
