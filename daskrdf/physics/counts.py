"""Partial sums over frames, per block.

Everything is summed as integers, so the totals do not depend on how frames were divided among
tasks or on the order in which tasks were merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..pairs.lattice import Lattice
from ..pairs.teams import TABLE_SIZE, ByTeam, sizes, unpack
from ..particles.scan import FrameSizes
from ..uncertainty.tables import TeamCounts
from .pair_counts import PairCounts
from .units import convert

_SCALE = 2**200  # real numbers are summed as whole multiples of its inverse
_HEAVIEST = 2**30  # the largest weight of a frame, as an integer
_AS_THEY_ARE = ("eligible", "weight", "squared_weight", "by_team", "frames")
_SINGLE_EVERY = 4  # the first frame of every so many blocks is also kept by itself
_BY_TEAM = 1.5e7  # distances of a pair that are counted by teams, within the limits below
_LEAST_FRAMES = 8
_LEAST_SHARE = 1 / 64
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep step with no period


@dataclass(frozen=True, eq=False)
class Blocks:
    """Runs of consecutive frames whose lengths differ by one at most.

    Frames are known here by their positions among those of the analysis.
    """

    whole: range  # the frames that the blocks divide
    n_blocks: int
    part: range  # those that this object speaks of
    r_max: float
    ball: float  # the volume within it
    weights: np.ndarray | None = None  # of the part, as integers
    mean_weight: float = 1.0

    @classmethod
    def over(
        cls, whole: range, n_blocks: int, r_max: float, ball: float, weights: np.ndarray | None
    ) -> "Blocks":
        if weights is None:
            return cls(whole, n_blocks, whole, r_max, ball)
        weights = weights[whole.start : whole.stop]
        integers = np.rint(weights / (weights.max() or 1) * _HEAVIEST).astype(np.int64)
        return cls(whole, n_blocks, whole, r_max, ball, integers, float(integers.mean()) or 1.0)

    def narrow(self, start: int, stop: int) -> "Blocks":
        """Some of the part, counted from its start."""
        weights = None if self.weights is None else self.weights[start:stop]
        return replace(self, part=self.part[start:stop], weights=weights)

    def block(self, k: int) -> "Blocks":
        start, stop = (-(-i * len(self.whole) // self.n_blocks) for i in (k, k + 1))
        return self.narrow(start, stop)

    def slots(self) -> np.ndarray:
        """Where each frame is summed: in its block b, or if it is kept apart in n_blocks + b."""
        index = np.arange(self.part.start, self.part.stop) - self.whole.start
        block, before = (i * self.n_blocks // len(self.whole) for i in (index, index - 1))
        apart = (block != before) & (block % _SINGLE_EVERY == 0) & (len(self.whole) > self.n_blocks)
        return block + self.n_blocks * apart

    def weight(self, i: int) -> int | None:
        return None if self.weights is None else int(self.weights[i])

    def team_weights(self, table: FrameSizes, at: int | slice = np.s_[:]) -> np.ndarray:
        """The weight with which each pair is counted by teams in some frames, or else 0.

        That count is for what changes slowly, so a pair with many distances spares most frames.
        """
        n, part = len(self.whole), self.part[at]
        index = (part if isinstance(part, int) else np.asarray(part)) - self.whole.start
        distances = table.eligible * (n * self.ball / table.volume)
        share = np.maximum(_BY_TEAM / (distances + 1), max(_LEAST_FRAMES / n, _LEAST_SHARE))
        chosen = (index * _GOLDEN % 1 < share) & (table.molecules_a > 0) & (table.molecules_b > 0)
        return chosen * (1 if self.weights is None else self.weights[at])


@dataclass(frozen=True)
class Normalisation:
    """How a tally is turned into the summary of one pair."""

    lattice: Lattice
    n_blocks: int
    mean_weight: float
    like: bool
    reverse: bool  # the pair is tallied the other way round
    dimensions: int
    n_squared: bool
    length: float  # the unit of the result, in that of the distances
    has_teams: bool


@dataclass
class Counts:
    counts: dict[int, np.ndarray] = field(default_factory=dict)  # slot: (pair, lattice cell)
    totals: dict[tuple[int, str], np.ndarray] = field(default_factory=dict)  # (slot, name): (pair,)
    tables: dict[int, np.ndarray] = field(default_factory=dict)  # block: (pair, by teams)
    rosters: dict[int, np.ndarray] = field(default_factory=dict)  # block: (pair, species, team)
    width: float = np.inf

    def by_team(self, block: int, n_pairs: int, weights: np.ndarray) -> ByTeam | None:
        """Where to count frames of a block by teams, with their `Blocks.team_weights`."""
        if not weights.any():
            return None
        if block not in self.tables or self.tables[block].dtype != np.int64:
            self.pack()
            empty = np.zeros((n_pairs, TABLE_SIZE), np.int64)
            self.tables[block] = empty + self.tables[block] if block in self.tables else empty
        return ByTeam(self.tables[block], weights)

    def pack(self) -> "Counts":
        """Keep the tables in the smallest integers that hold them."""
        self.tables = {block: _packed(table) for block, table in self.tables.items()}
        return self

    def add_counts(
        self,
        slot: int,
        weight: int | None,
        shape: tuple[int, int],
        count: Callable[[np.ndarray], None],
    ) -> None:
        """Let ``count`` add distances of one weight to an array of (pair, lattice cell)."""
        if slot not in self.counts:
            self.counts[slot] = np.zeros(shape, np.int64)
        if weight is None:
            count(self.counts[slot])
            return
        count(plain := np.zeros(shape, np.int64))
        self.counts[slot] += weight * plain
        self._add(slot, "samples", plain.sum(axis=1, keepdims=True))

    def add_frames(self, blocks: Blocks, table: FrameSizes) -> None:
        """Add what normalises the frames of ``blocks``."""
        weight = np.ones(1) if blocks.weights is None else blocks.weights / blocks.mean_weight
        terms = {
            "exposure": table.eligible / table.volume,
            "exposure_n2": (every := table.n_a * table.n_b / table.volume),
            # A cell of one atom or one excluded molecule has only its images for neighbours.
            "exposure_alone": every * ((table.eligible == 0) & (table.width < blocks.r_max)),
            "eligible": table.eligible,
            "n_a": table.n_a,
            "n_b": table.n_b,
            "volume": table.volume,
            "weight": 1.0,
            "squared_weight": weight,
        }
        terms = {name: weight * values for name, values in terms.items()} | {"frames": np.ones(1)}
        slots, by_team = blocks.slots(), blocks.team_weights(table)
        terms["by_team"] = by_team / blocks.mean_weight
        for block in np.unique(slots[by_team.any(axis=0)] % blocks.n_blocks).tolist():
            own = slots % blocks.n_blocks == block
            members = sizes(np.array([table.molecules_a[:, own], table.molecules_b[:, own]]))
            roster = np.einsum("pf,spfk->psk", by_team[:, own], members)
            self.rosters[block] = self.rosters.get(block, 0) + roster
        for slot in np.unique(slots).tolist():
            for name, values in terms.items():
                self._add(
                    slot, name, np.broadcast_to(values, table.eligible.shape)[:, slots == slot]
                )
        self.width = min(self.width, float(table.width.min()))

    def summary(self, pair: int, how: Normalisation) -> PairCounts:
        """One pair of the blocks that the tally has."""
        slots = sorted({slot for slot, _ in self.totals})
        blocks = sorted({slot % how.n_blocks for slot in slots})
        single_frames = [[slot] for slot in slots if slot >= how.n_blocks]
        whole = self._summary(pair, how, [[b, b + how.n_blocks] for b in blocks])
        apart = self._summary(pair, how, single_frames) if single_frames else None
        teams = [self._teams(pair, how, block) for block in blocks if how.has_teams]
        return replace(whole, single_frames=apart, teams=teams)

    def _teams(self, pair: int, how: Normalisation, block: int) -> TeamCounts | None:
        if block not in self.rosters or not self.rosters[block][pair].any():
            return None
        table = self.tables[block][pair] if block in self.tables else np.zeros(TABLE_SIZE, np.uint8)
        (sides, both), roster = unpack(table), self.rosters[block][pair]
        if how.reverse:
            sides, both, roster = sides[::-1], both.swapaxes(0, 1), roster[::-1]
        return TeamCounts(sides, both, roster, how.mean_weight)

    def _summary(self, pair: int, how: Normalisation, rows: list[list[int]]) -> PairCounts:
        def total(name: str) -> np.ndarray:
            found = ([self.totals.get((slot, name)) for slot in row] for row in rows)
            return np.array([sum(t[pair] for t in row if t is not None) / _SCALE for row in found])

        counts = np.zeros((len(rows), how.lattice.size))
        for row, slots in zip(counts, rows, strict=True):
            row += sum(self.counts[slot][pair] for slot in slots if slot in self.counts)
        totals = {name: total(name) for name in _AS_THEY_ARE}
        exposure = total("exposure_n2" if how.n_squared else "exposure_alone") / (1 + how.like)
        exposure += 0 if how.n_squared else total("exposure")
        cube = how.length**how.dimensions
        totals |= {"exposure": exposure * cube, "volume": total("volume") / cube}
        first, second = ("n_b", "n_a") if how.reverse else ("n_a", "n_b")
        totals |= {"n_a": total(first), "n_b": total(second)}
        totals["samples"] = counts.sum(axis=1) if how.mean_weight == 1 else total("samples")
        edges = how.lattice.edges / how.length
        edges[-1] = convert(how.lattice.r_max, 1 / how.length)
        return PairCounts(edges, counts / how.mean_weight, totals, how.like, how.dimensions)

    def _add(self, slot: int, name: str, values: np.ndarray) -> None:
        exact = [sum(map(int, row)) for row in (values * float(_SCALE)).tolist()]
        self.totals[slot, name] = self.totals.get((slot, name), 0) + np.array(exact, object)


def merge(parts: Sequence[Counts]) -> Counts:
    """Sum tallies without changing them. A slot that only one part has is shared, not copied."""
    merged = Counts(width=min(part.width for part in parts))
    for part in parts:
        _add_into(merged.counts, part.counts, np.add)
        _add_into(merged.totals, part.totals, np.add)
        _add_into(merged.rosters, part.rosters, np.add)
        _add_into(merged.tables, part.tables, lambda a, b: _packed(np.add(a, b, dtype=np.int64)))
    return merged


def _add_into(sums: dict[Any, np.ndarray], part: dict[Any, np.ndarray], add: Any) -> None:
    for key, values in part.items():
        sums[key] = add(sums[key], values) if key in sums else values


def _packed(table: np.ndarray) -> np.ndarray:
    if table.dtype != np.int64 or (most := table.max()) >= 2**32:
        return table
    return table.astype(np.min_scalar_type(most))
