"""`Scatter`: the errors of anything that is linear in a profile's amounts.

The jackknife's replicates for teams are made scale by scale, which breaks the near cancellation of
a molecule's charges. Here the quantity is taken first, for each group of frames and each team, and
the two-way clustered variance is then formed from its own values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...pairs.teams import N_TEAMS
from ...uncertainty.groups import MOST_GROUPS, groups_of
from ...uncertainty.jackknife import Jackknife
from ...uncertainty.team_tables import ratio
from .coordinate import CELLS_IN_BIN
from .counts import LEAST_GROUPS, ProfileCounts

# The teams' lasting variance is scaled by this times the share of their variance in time that the
# whole shows. The share is uncertain. benchmarks/calibration/layers.py set the margin.
_MARGIN = 2


@dataclass(frozen=True, eq=False)
class Scatter:
    """Binned densities from which the errors of a profile are computed.

    The rows are the whole run, each group's excess over it, and each team's excess in each group.
    """

    edges: np.ndarray
    volumes: np.ndarray  # of the bins, for a unit of exposure
    rows: np.ndarray
    shares: np.ndarray  # each group's share of the exposure
    starts: np.ndarray  # the first of the groups in each of the jackknife's
    jackknife: Jackknife

    @classmethod
    def of(cls, counts: ProfileCounts, jackknife: Jackknife) -> "Scatter":
        plain, has_teams = counts.plain(), bool(jackknife.factors.size)
        group = groups_of(counts.runs, MOST_GROUPS) if has_teams else jackknife.group
        firsts, edges = np.flatnonzero(np.diff(group, prepend=-1)), plain.edges[::CELLS_IN_BIN]
        amounts = np.add.reduceat(plain.counts, firsts).reshape(firsts.size, -1, CELLS_IN_BIN)
        amounts, exposure = amounts.sum(axis=2), plain.exposure.sum() or 1.0
        shares, whole = np.add.reduceat(plain.exposure, firsts) / exposure, amounts.sum(axis=0)
        rows = [whole[None], amounts - np.outer(shares, whole)]
        if has_teams:
            rows += [*counts.by_team]
        volumes = plain.measure(edges)
        starts = np.flatnonzero(np.diff(jackknife.group[firsts], prepend=-1))
        densities = np.concatenate(rows) / (volumes * exposure)
        return cls(edges, volumes, densities, shares, starts, jackknife)

    def shifts(self, values: np.ndarray, reach: int = 0) -> np.ndarray:
        """Return how each member of the ensemble moves a quantity, from its values in the `rows`.

        The variances that scale the teams are averaged over ``reach`` points to each side.
        """
        n, weights = self.shares.size, self.jackknife.weights
        in_time = self._left_out(values[1 : n + 1])
        if not self.jackknife.factors.size:
            return in_time

        def nearby(squares: np.ndarray) -> np.ndarray:
            return uniform_filter1d(squares, 2 * reach + 1) if reach else squares

        cells = values[n + 1 :].reshape(n, N_TEAMS, -1)
        by_team = cells.sum(axis=0)
        cells = cells - self.shares[:, None, None] * by_team
        passing = np.einsum("g,gkx->x", weights, self._left_out(cells) ** 2)
        team = nearby((by_team**2).sum(axis=0))
        lasting = np.clip(1 - ratio(nearby(passing), team), 0, 1)
        if n >= LEAST_GROUPS:  # molecules that trade places leave the whole as it was
            whole, parts = (values[1 : n + 1] ** 2).sum(axis=0), (cells**2).sum(axis=(0, 1))
            lasting *= np.clip(_MARGIN * ratio(nearby(whole), nearby(parts)), 0, 1)
        return np.concatenate([in_time, by_team * np.sqrt(lasting)])

    def _left_out(self, excess: np.ndarray) -> np.ndarray:
        """Return the change from leaving out each of the jackknife's groups."""
        if not self.jackknife.n_groups:
            return excess[:0]
        kept = np.maximum(1 - np.add.reduceat(self.shares, self.starts), 1e-12)
        return np.einsum("g,g...->g...", -1 / kept, np.add.reduceat(excess, self.starts))
