"""One pair of the `Counts`, in the user's units and with the exposure that was asked for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..pairs.lattice import Lattice
from ..pairs.teams import TABLE_SIZE, unpack
from ..uncertainty.tables import TeamCounts
from .counts import SCALE, SUMS, Counts, packed_sum
from .pair_counts import PairCounts
from .units import convert

NORMALISATIONS = {
    "eligible": "g = counts / (shell volume × Σ over frames of eligible pairs / volume)",
    "n2": "g = counts / (shell volume × Σ over frames of N_A N_B / volume)",
}


@dataclass(frozen=True)
class Normalisation:
    lattice: Lattice
    mean_weight: float
    like: bool
    reverse: bool  # the pair was counted the other way round
    dimensions: int
    n_squared: bool
    length: float  # the unit of the result, in that of the distances
    has_teams: bool


def normalise(counts: Counts, place: int, how: Normalisation) -> PairCounts:
    """The pair at ``place``, in the blocks that the counts have."""
    blocks = sorted({slot // 2 for slot in counts.sums})
    whole = _rows(counts, place, how, [[2 * block, 2 * block + 1] for block in blocks])
    frames = [counts.team_frames[b][place] if b in counts.team_frames else 0 for b in blocks]
    apart = [[slot] for slot in sorted(counts.sums) if slot % 2]
    return replace(
        whole,
        totals=whole.totals | {"by_team": np.array(frames) / how.mean_weight},
        single_frames=_rows(counts, place, how, apart) if apart else None,
        teams=[_teams(counts, place, how, block) for block in blocks if how.has_teams],
    )


def _teams(counts: Counts, place: int, how: Normalisation, block: int) -> TeamCounts | None:
    if block not in counts.rosters or not counts.rosters[block][place].any():
        return None
    table = counts.tables[block][place] if block in counts.tables else np.zeros(TABLE_SIZE, "u1")
    (sides, both), roster = unpack(table), counts.rosters[block][place]
    if how.reverse:
        sides, both, roster = sides[::-1], both.swapaxes(0, 1), roster[::-1]
    return TeamCounts(sides, both, roster, how.mean_weight)


def _rows(counts: Counts, place: int, how: Normalisation, rows: list[list[int]]) -> PairCounts:
    """With a row for each list of slots."""

    def summed(by_slot: dict[int, np.ndarray], index: Any) -> list[Any]:
        found = ([by_slot[slot][index] for slot in row if slot in by_slot] for row in rows)
        return [own[0] if len(own) == 1 else sum(own) for own in found]

    def cells_of(slots: list[int]) -> np.ndarray:
        found = [counts.cells[slot][place] for slot in slots if slot in counts.cells]
        if len(found) == 2:
            return packed_sum(*found)
        return found[0] if found else np.zeros(how.lattice.size, np.uint8)

    cells = np.array([cells_of(slots) for slots in rows])
    sums = (np.array(summed(counts.sums, np.s_[:, place])) / SCALE).astype(float)
    totals = dict(zip(SUMS, np.ascontiguousarray(sums.T), strict=True))
    every, alone = (totals.pop(f"exposure_{name}") / (1 + how.like) for name in ("n2", "alone"))
    cube = how.length**how.dimensions
    totals["exposure"] = (every if how.n_squared else alone + totals["exposure"]) * cube
    totals["volume"] /= cube
    if how.reverse:
        totals["n_a"], totals["n_b"] = totals["n_b"], totals["n_a"]
    distances = (
        summed(counts.distances, place) if counts.distances else cells.sum(axis=1, dtype=np.int64)
    )
    totals["samples"] = np.array(distances, float)
    edges = how.lattice.edges / how.length
    edges[-1] = convert(how.lattice.r_max, 1 / how.length)
    if how.mean_weight != 1:
        cells = cells / how.mean_weight
    return PairCounts(edges, cells, totals, how.like, how.dimensions)
