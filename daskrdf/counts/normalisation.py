"""Take one pair out of the `Counts`, in the user's units and with the chosen exposure."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..pairs.teams import BINS, FOLLOWED_SIZE, TABLE_SIZE, TEAM_SLOTS, unpack
from ..uncertainty.team_tables import FollowedCounts, TeamCounts, ratio
from ..units import convert
from .counts import SCALE, WEIGHTS, Counts, packed_sum
from .exposure import TOTALS, force_interval, ideal_count
from .forces import Pulls
from .ideal import Ideal
from .pair_counts import PairCounts
from .weights import as_moments

NORMALISATIONS = {
    "eligible": "g = counts / (shell volume × Σ over frames of eligible pairs / volume)",
    "n2": "g = counts / (shell volume × Σ over frames of N_A N_B / volume)",
}
# The least share of the volume that must lie beyond the cut-off for the density of the bulk to be
# taken from it.
_LEAST_BULK = 0.02


@dataclass(frozen=True, eq=False)
class Normalisation:
    """All that `normalise` must know to turn integer sums into one pair's `PairCounts`."""

    lattice: Lattice
    mean_weight: float  # the mean integer weight of a frame, by which the sums are divided
    like: bool  # both species are the same
    reverse: bool  # the pair was counted the other way round
    dimensions: int
    n_squared: bool  # the exposure has N_A N_B pairs, whatever is excluded
    length: float  # the unit of the result, in that of the distances
    has_teams: bool
    reach: float  # the cut-off with which the frames were searched
    shape: str  # the reference that each frame gave: a slab, a droplet, a window, or none
    surface: bool  # one of the species is a surface
    # The temperature and kT in the forces' unit, if forces are used.
    thermal: tuple[float, float] | None
    places: np.ndarray  # the frames of the run before each block
    elapsed: np.ndarray  # the time of the run before each block; NaN if it is not known


def normalise(counts: Counts, place: int, how: Normalisation) -> PairCounts:
    """Return the pair at ``place``, with a row for each block of the counts."""
    blocks = sorted({slot // 2 for slot in counts.sums})
    whole = _rows(counts, place, how, [[2 * block, 2 * block + 1] for block in blocks])
    frames = [counts.team_frames[b][place] if b in counts.team_frames else 0 for b in blocks]
    apart = [[slot] for slot in sorted(counts.sums) if slot % 2]
    return replace(
        whole,
        totals=whole.totals | {"by_team": np.array(frames) / how.mean_weight},
        single_frames=_rows(counts, place, how, apart) if apart else None,
        teams=[_teams(counts, place, how, block) for block in blocks if how.has_teams],
        followed=[_followed(counts, place, how, block) for block in blocks if how.has_teams],
    )


def against_bulk(pair: PairCounts, whole: PairCounts) -> PairCounts:
    """Normalise a pair by the density that ``whole`` has beyond the cut-off.

    ``whole`` is the pair itself, or the pair of which it is a breakdown part.
    """
    if _beyond(whole)[1].sum() < _LEAST_BULK * whole.totals["eligible"].sum():
        raise no_bulk()
    return _in_bulk(pair, whole)


def no_bulk() -> DaskRDFError:
    return DaskRDFError(
        "no bulk is left beyond r_max to take the density from; lower r_max, or choose another "
        "reference"
    )


def _beyond(pair: PairCounts) -> tuple[np.ndarray, np.ndarray]:
    """Return, by block, the pairs beyond the cut-off: as counted, and at the box's density."""
    ideal = ideal_count(pair.totals["exposure"], pair.edges[-1], pair.dimensions)
    ideal = ideal if pair.ideal is None else pair.ideal.exposure
    eligible = pair.totals["eligible"]
    return np.maximum(eligible - pair.counts.sum(axis=1, dtype=float), 0), eligible - ideal


def _in_bulk(pair: PairCounts, whole: PairCounts) -> PairCounts:
    """Scale a pair's exposure, block by block, from the box's density to the bulk's."""
    factors, ideal = ratio(*_beyond(whole)), pair.ideal
    return replace(
        pair,
        totals=pair.totals | {"exposure": pair.totals["exposure"] * factors},
        ideal=ideal and replace(ideal, distances=ideal.distances * factors[:, None]),
        single_frames=pair.single_frames
        and whole.single_frames
        and _in_bulk(pair.single_frames, whole.single_frames),
    )


def _teams(counts: Counts, place: int, how: Normalisation, block: int) -> TeamCounts | None:
    """Return one block's counts by team, or None if it has no frame counted by teams."""
    if block not in counts.rosters or not counts.rosters[block][place].any():
        return None
    table = counts.tables[block][place] if block in counts.tables else np.zeros(TABLE_SIZE, "u1")
    (sides, both), roster = unpack(table), counts.rosters[block][place]
    if how.reverse:
        sides, both, roster = sides[::-1], both.swapaxes(0, 1), roster[::-1]
    return TeamCounts(sides, both, roster, how.mean_weight)


def _followed(counts: Counts, place: int, how: Normalisation, block: int) -> FollowedCounts | None:
    """Return one block's counts of followed molecules, or None if it followed none."""
    if block not in counts.followed_frames or not counts.followed_frames[block][place]:
        return None
    table = counts.followed[block][place] if block in counts.followed else np.zeros(FOLLOWED_SIZE)
    weight = counts.followed_frames[block][place] / how.mean_weight
    roster = counts.followed_rosters[block][place]
    return FollowedCounts(table.reshape(TEAM_SLOTS, BINS), roster, how.mean_weight, weight)


def _rows(counts: Counts, place: int, how: Normalisation, rows: list[list[int]]) -> PairCounts:
    """Return the pair's counts with one row for each list of slots, which are summed."""

    def summed(by_slot: dict[int, np.ndarray], index: Any) -> list[Any]:
        by_row = ([by_slot[slot][index] for slot in row if slot in by_slot] for row in rows)
        return [terms[0] if len(terms) == 1 else sum(terms) for terms in by_row]

    def cells_of(slots: list[int]) -> np.ndarray:
        packed = [counts.cells[slot][place] for slot in slots if slot in counts.cells]
        if len(packed) == 2:
            return packed_sum(*packed)
        return packed[0] if packed else np.zeros(how.lattice.size, np.uint8)

    def moments_of(slots: list[int]) -> np.ndarray:
        keys = sorted(key for key in counts.weighted if key[0] in slots)
        moments = (as_moments(counts.weighted[k][:, place], k[1], how.mean_weight) for k in keys)
        return sum(moments, np.zeros((2, how.lattice.size)))

    squares = None
    if counts.weighted:
        cells, squares = np.stack([moments_of(slots) for slots in rows], axis=1)
    else:
        cells = np.array([cells_of(slots) for slots in rows])
    sums = (np.array(summed(counts.sums, np.s_[:, place])) / SCALE).astype(float)
    n = len(TOTALS)
    named = np.concatenate([sums.T[:n], sums.T[-len(WEIGHTS) :]])
    totals, further = dict(zip((*TOTALS, *WEIGHTS), named, strict=True)), sums[:, n : -len(WEIGHTS)]
    all_pairs, alone = (totals.pop(f"exposure_{name}") / (1 + how.like) for name in ("n2", "alone"))
    cube = how.length**how.dimensions
    totals["in_box"] = totals["exposure"] * cube
    if how.n_squared and how.surface:
        further = further * ratio(all_pairs, totals["exposure"])[:, None]
    totals["exposure"] = (all_pairs if how.n_squared else alone + totals["exposure"]) * cube
    totals["volume"] /= cube
    if how.reverse:
        totals["n_a"], totals["n_b"] = totals["n_b"], totals["n_a"]
    distances = (
        summed(counts.distances, place) if counts.distances else cells.sum(axis=1, dtype=np.int64)
    )
    totals["samples"] = np.array(distances, float)
    blocks = [slots[0] // 2 for slots in rows]
    totals |= {"place": how.places[blocks], "elapsed": how.elapsed[blocks]}
    edges = how.lattice.edges / how.length
    edges[-1] = convert(how.lattice.r_max, 1 / how.length)
    pair = PairCounts(edges, cells, totals, how.like, how.dimensions, squares)
    if how.thermal is not None:
        (temperature, kt), width = how.thermal, force_interval(how.reach) / how.length
        return replace(pair, pulls=Pulls(further * (how.length / kt), width, temperature))
    if not (how.shape or how.surface):
        return pair
    reach = convert(how.reach, 1 / how.length)
    return replace(
        pair,
        ideal=Ideal(further, reach, how.dimensions - 1, how.surface, how.shape).up_to(edges[-1]),
    )
