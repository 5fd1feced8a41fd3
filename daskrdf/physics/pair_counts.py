"""Pair counts by block, and the one place where they are normalised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..estimators.sample import Sample
from ..uncertainty.tables import TeamCounts

SURFACE = {2: 2 * np.pi, 3: 4 * np.pi}  # of the unit circle and the unit sphere


@dataclass(frozen=True, eq=False)
class PairCounts:
    """One species pair, with a row for each block of frames.

    ``totals`` are sums over a block's frames, weighted but for the last two:

    exposure
        pairs / volume, where the normalisation says which pairs
    eligible, n_a, n_b, volume, weight, squared_weight
        as named
    by_team
        the weight of the frames that were also counted by teams
    frames, samples
        the numbers of frames and of distances
    """

    edges: np.ndarray
    counts: np.ndarray  # weighted distances in each lattice cell
    totals: dict[str, np.ndarray]
    like: bool  # a species with itself, whose pairs are counted once
    dimensions: int
    single_frames: "PairCounts | None" = None  # some single frames, where blocks hold several
    teams: Sequence[TeamCounts | None] = ()  # of each block

    @classmethod
    def join(cls, parts: Sequence["PairCounts"]) -> "PairCounts":
        """Runs, or parts of a run, one after the other."""
        single_frames = [part.single_frames for part in parts if part.single_frames is not None]
        return replace(
            parts[0],
            counts=np.concatenate([part.counts for part in parts]),
            totals={k: np.concatenate([part.totals[k] for part in parts]) for k in parts[0].totals},
            single_frames=cls.join(single_frames) if single_frames else None,
            teams=[b for part in parts for b in part.teams] * all(p.teams for p in parts),
        )

    @property
    def frames(self) -> np.ndarray:
        return self.totals["frames"]

    def mean(self, name: str) -> float:
        return float(self.totals[name].sum() / self.totals["weight"].sum())

    def sample(self) -> Sample:
        """The sample whose density is g = counts / (shell volume × exposure)."""
        exposure = SURFACE[self.dimensions] * self.totals["exposure"]
        weight, square = self.totals["weight"], self.totals["squared_weight"]
        if np.array_equal(weight, square):
            return Sample(self.edges, self.counts, exposure, self.dimensions - 1)
        scale = weight.sum() / square.sum()  # so that a count is about one independent point
        typical = scale * square / np.where(weight > 0, weight, 1)
        counts, n = scale * self.counts, int(self.totals["samples"].sum())
        squares = counts * typical[:, None]
        return Sample(self.edges, counts, scale * exposure, self.dimensions - 1, squares, n)

    def coordination(self, keep: Any = np.s_[:], factor: np.ndarray | float = 1.0) -> np.ndarray:
        """B within each lattice edge of an A, and A within it of a B.

        They are of the kept blocks, with the counts of each cell multiplied by ``factor``.
        """
        kept = np.zeros(self.frames.size, bool)
        kept[keep] = True
        within = np.append(0, np.cumsum(np.einsum("b,bi->i", kept * 1.0, self.counts) * factor))
        centres = [[self.totals[name][kept].sum() or np.nan] for name in ("n_a", "n_b")]
        return (2 if self.like else 1) * within / np.array(centres)
