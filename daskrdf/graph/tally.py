"""Partial sums over frames, per block.

Everything is summed as integers, so the totals do not depend on how frames were divided among
tasks or on the order in which tasks were merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..io.system import Record
from ..pairs.lattice import Lattice
from ..physics.summary import Summary
from ..physics.units import convert

_SCALE = 2**200  # real numbers are summed as whole multiples of its inverse
_HEAVIEST = 2**30  # the largest weight of a frame, as an integer
_SINGLES = 4  # the first frame of every so many blocks is also kept by itself


@dataclass(frozen=True, eq=False)
class Blocks:
    """Runs of consecutive frames whose lengths differ by one at most.

    Frames are known here by their positions among those of the analysis.
    """

    whole: range  # the frames that the blocks divide
    n_blocks: int
    part: range  # those that this object speaks of
    weights: np.ndarray | None = None  # of the part, as integers
    mean_weight: float = 1.0

    @classmethod
    def over(cls, whole: range, n_blocks: int, weights: np.ndarray | None) -> "Blocks":
        if weights is None:
            return cls(whole, n_blocks, whole)
        weights = weights[whole.start : whole.stop]
        integers = np.rint(weights / (weights.max() or 1) * _HEAVIEST).astype(np.int64)
        return cls(whole, n_blocks, whole, integers, float(integers.mean()) or 1.0)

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
        apart = (block != before) & (block % _SINGLES == 0) & (len(self.whole) > self.n_blocks)
        return block + self.n_blocks * apart

    def weight(self, i: int) -> int | None:
        return None if self.weights is None else int(self.weights[i])


@dataclass(frozen=True)
class Convention:
    """How a tally is turned into the summary of one pair."""

    lattice: Lattice
    n_blocks: int
    mean_weight: float
    like: bool
    reverse: bool  # the pair is tallied the other way round
    dimensions: int
    n_squared: bool
    length: float  # the unit of the result, in that of the distances


@dataclass
class Tally:
    counts: dict[int, np.ndarray] = field(default_factory=dict)  # slot: (pair, lattice cell)
    totals: dict[tuple[int, str], np.ndarray] = field(default_factory=dict)  # (slot, name): (pair,)
    width: float = np.inf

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

    def add_frames(self, blocks: Blocks, table: Record) -> None:
        """Add what normalises the frames of ``blocks``."""
        weight = np.ones(1) if blocks.weights is None else blocks.weights / blocks.mean_weight
        terms = {
            "exposure": table.eligible / table.volume,
            "exposure_n2": table.n_a * table.n_b / table.volume,
            "eligible": table.eligible,
            "n_a": table.n_a,
            "n_b": table.n_b,
            "volume": table.volume,
            "weight": 1.0,
            "squared_weight": weight,
        }
        terms = {name: weight * values for name, values in terms.items()} | {"frames": np.ones(1)}
        slots = blocks.slots()
        for slot in np.unique(slots).tolist():
            for name, values in terms.items():
                self._add(
                    slot, name, np.broadcast_to(values, table.eligible.shape)[:, slots == slot]
                )
        self.width = min(self.width, float(table.width.min()))

    def summary(self, pair: int, how: Convention) -> Summary:
        """One pair of the blocks that the tally has."""
        slots = sorted({slot for slot, _ in self.totals})
        blocks = sorted({slot % how.n_blocks for slot in slots})
        singles = [[slot] for slot in slots if slot >= how.n_blocks]
        whole = self._summary(pair, how, [[b, b + how.n_blocks] for b in blocks])
        return replace(whole, singles=self._summary(pair, how, singles) if singles else None)

    def _summary(self, pair: int, how: Convention, rows: list[list[int]]) -> Summary:
        def total(name: str) -> np.ndarray:
            found = ([self.totals.get((slot, name)) for slot in row] for row in rows)
            return np.array([sum(t[pair] for t in row if t is not None) / _SCALE for row in found])

        counts = np.zeros((len(rows), how.lattice.size))
        for row, slots in zip(counts, rows, strict=True):
            row += sum(self.counts[slot][pair] for slot in slots if slot in self.counts)
        totals = {name: total(name) for name in ("eligible", "weight", "squared_weight", "frames")}
        exposure = total("exposure_n2") / (1 + how.like) if how.n_squared else total("exposure")
        cube = how.length**how.dimensions
        totals |= {"exposure": exposure * cube, "volume": total("volume") / cube}
        first, second = ("n_b", "n_a") if how.reverse else ("n_a", "n_b")
        totals |= {"n_a": total(first), "n_b": total(second)}
        totals["samples"] = counts.sum(axis=1) if how.mean_weight == 1 else total("samples")
        edges = how.lattice.edges / how.length
        edges[-1] = convert(how.lattice.r_max, 1 / how.length)
        return Summary(edges, counts / how.mean_weight, totals, how.like, how.dimensions)

    def _add(self, slot: int, name: str, values: np.ndarray) -> None:
        exact = [sum(map(int, row)) for row in (values * float(_SCALE)).tolist()]
        self.totals[slot, name] = self.totals.get((slot, name), 0) + np.array(exact, object)


def merge(parts: Sequence[Tally]) -> Tally:
    """Sum tallies without changing them. A slot that only one part has is shared, not copied."""
    merged = Tally(width=min(part.width for part in parts))
    for part in parts:
        for slot, counts in part.counts.items():
            merged.counts[slot] = merged.counts[slot] + counts if slot in merged.counts else counts
        for key, total in part.totals.items():
            merged.totals[key] = merged.totals[key] + total if key in merged.totals else total
    return merged
