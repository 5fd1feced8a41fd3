"""Partial sums over frames, per jackknife block.

Everything is summed as integers, so the totals do not depend on how frames were divided among
tasks or on the order in which tasks were merged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..pairs.lattice import Lattice
from ..physics.summary import Summary

_SCALE = 2**200  # real numbers are summed as whole multiples of its inverse


@dataclass(frozen=True)
class Blocks:
    """Runs of consecutive frames whose lengths differ by one at most."""

    n_frames: int
    n_blocks: int

    def of(self, positions: range) -> np.ndarray:
        """The block of each position among the analysed frames."""
        return np.arange(positions.start, positions.stop) * self.n_blocks // self.n_frames


@dataclass
class Tally:
    counts: dict[int, np.ndarray] = field(default_factory=dict)  # block: (pair, lattice cell)
    totals: dict[tuple[int, str], np.ndarray] = field(default_factory=dict)  # (block, name): (pair,)
    width: float = np.inf

    def counts_of(self, block: int, n_pairs: int, lattice: Lattice) -> np.ndarray:
        if block not in self.counts:
            self.counts[block] = np.zeros((n_pairs, lattice.size), np.int64)
        return self.counts[block]

    def add_frames(
        self,
        blocks: np.ndarray,
        eligible: np.ndarray,
        n_a: np.ndarray,
        n_b: np.ndarray,
        volume: np.ndarray,
        width: np.ndarray,
    ) -> None:
        """Add what normalises some frames. The first three tables are (pair, frame)."""
        terms = {"exposure": eligible / volume, "n_a": n_a, "n_b": n_b, "frames": 1.0}
        for block in np.unique(blocks).tolist():
            for name, values in terms.items():
                scaled = np.broadcast_to(values, eligible.shape)[:, blocks == block] * float(_SCALE)
                exact = np.array([sum(map(int, row)) for row in scaled.tolist()], object)
                self.totals[block, name] = self.totals.get((block, name), 0) + exact
        self.width = min(self.width, float(width.min()))

    def summary(self, pair: int, lattice: Lattice, like: bool, reverse: bool) -> Summary:
        """One pair of a finished tally; ``reverse`` swaps the roles of its species."""
        blocks = sorted({block for block, _ in self.totals})

        def total(name: str) -> np.ndarray:
            return np.array([self.totals[block, name][pair] / _SCALE for block in blocks])

        empty = np.zeros(lattice.size, np.int64)
        return Summary(
            edges=lattice.edges,
            counts=np.array([self.counts[b][pair] if b in self.counts else empty for b in blocks]),
            exposure=total("exposure"),
            n_a=total("n_b" if reverse else "n_a"),
            frames=total("frames"),
            like=like,
        )


def merge(parts: Sequence[Tally]) -> Tally:
    """Sum tallies without changing them. A block that only one part has is shared, not copied."""
    merged = Tally(width=min(part.width for part in parts))
    for part in parts:
        for block, counts in part.counts.items():
            merged.counts[block] = merged.counts[block] + counts if block in merged.counts else counts
        for key, total in part.totals.items():
            merged.totals[key] = merged.totals.get(key, 0) + total
    return merged
