"""Distributions of values that belong to centres, such as the angles at each atom of a species.

They are normalised by what was found, so a block's exposure is the sum of its counts.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..counts.pair_counts import PairCounts
from ..estimators.profile import Profile
from ..estimators.sample import Sample
from ..pairs.teams import COARSE_BINS, N_TEAMS, TEAM_SLOTS
from ..uncertainty.replicates import BlockedSample, Replicates
from ..uncertainty.team_tables import TeamCounts, ratio
from ..uncertainty.team_variance import TeamVariance
from .curve_variables import FittedCurve, Values, announce
from .frame_warnings import no_errors, time_warnings, weight_warnings


def blocked_centres(counted: PairCounts, profile: Profile | None) -> BlockedSample:
    """Return the sample of a distribution over centres, by block and by team.

    The density is fitted relative to ``profile``, if there is one.
    """

    def sample_of(counts: PairCounts) -> Sample:
        """Normalise by the counts. A power makes the fit look for a crystal's tied angles."""
        plain = counts.sample()
        exposure = plain.counts.sum(axis=1, dtype=float)
        return replace(plain, exposure=exposure, power=int(profile is not None), profile=profile)

    sample, totals, teams = sample_of(counted), counted.totals, None
    if sample.filled.size and counted.teams:
        tables = _of_centres(counted)
        weights = totals["by_team"], totals["weight"].sum()
        teams = TeamVariance.of(sample, tables, *weights, counted.runs)
    single_frames = None if counted.single_frames is None else sample_of(counted.single_frames)
    return BlockedSample.of(sample, counted.frames, single_frames, teams, counted.runs)


def _of_centres(counted: PairCounts) -> list[TeamCounts | None]:
    """Return the tables by team, as if each value were a pair of its centre with itself.

    A team that has more values than its share changes no distribution, so its excess is taken off.
    """
    tables = [table for table in counted.teams if table is not None]
    shape = sum((table.sides[0].sum(axis=0) / table.unit for table in tables), np.zeros(1))
    shape, dealt, places = shape / (shape.sum() or 1), np.s_[1 : N_TEAMS + 1], np.arange(TEAM_SLOTS)

    def evened(table: TeamCounts) -> TeamCounts:
        side = table.sides[0].astype(float)
        per_team = side[dealt].sum(axis=1)
        side[dealt] -= np.outer(
            per_team - per_team.sum() * table.roster[0] / table.roster[0].sum(), shape
        )
        both = np.zeros(table.both.shape, np.float32)
        both[places, places] = side.reshape(TEAM_SLOTS, COARSE_BINS, -1).sum(axis=2)
        return table._replace(sides=np.broadcast_to(side, table.sides.shape), both=both)

    return [None if table is None else evened(table) for table in counted.teams]


def middles_of(sample: Sample) -> np.ndarray:
    return (sample.edges[1:] + sample.edges[:-1]) / 2


def means_of(replicates: Replicates, values: np.ndarray, mean: float) -> np.ndarray:
    """Return each replicate's mean of the cells' ``values``, given the whole sample's."""
    rows = replicates.counts
    gaps = np.einsum("kc,c->k", rows.counts, values[rows.cells] - mean)
    return mean + ratio(gaps, rows.counts.sum(axis=1))


def sizes_of(counted: PairCounts) -> dict[str, Any]:
    """Return the variables that count the centres, the values and the frames."""
    return {
        "n_centres": counted.mean("n_a"),
        "n_samples": counted.totals["samples"].sum(),
        "n_frames": counted.frames.sum(),
    }


def all_warnings(curve: FittedCurve, values: Values, replicates: Replicates) -> str:
    """Give the warnings about a curve's errors, and return them after those about its values."""
    counted, blocked, _, label, options, _ = curve
    jackknife = replicates.jackknife
    warnings = time_warnings(label, counted, jackknife)
    warnings += weight_warnings(label, counted)
    if jackknife.kind == "none" and blocked.sample.filled.size:
        warnings.append(no_errors(label, counted, options))
    return "\n".join(values["warnings"] + announce(warnings))
