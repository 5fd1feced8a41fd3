"""`PairCounts` holds one pair's counts by block, and is the one place where they are normalised."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..estimators.histogram import Histogram
from ..estimators.sample import Sample
from ..uncertainty.equilibration import Verdict, worst
from ..uncertainty.team_tables import FollowedCounts, TeamCounts, ratio
from .exposure import SURFACE
from .forces import Pulls
from .ideal import Ideal


@dataclass(frozen=True, eq=False)
class PairCounts:
    """The counts of one species pair, with a row for each block of frames.

    ``totals`` are sums over a block's frames, weighted up to ``by_team``:

    exposure
        pairs / volume, where the normalisation says which pairs
    in_box
        eligible pairs / volume, whatever the normalisation
    eligible, n_a, n_b, volume, weight, squared_weight
        as named
    by_team
        the weight of the frames that were also counted by teams
    frames, samples
        the numbers of frames and of distances
    place, elapsed
        no sums: the frames and the time of its run before the block; the time is NaN if unknown
    """

    edges: np.ndarray
    counts: np.ndarray  # distances in each lattice cell; small integers, unless they are weighted
    totals: dict[str, np.ndarray]
    like: bool  # whether it is a species with itself, whose pairs are counted once
    dimensions: int
    squares: np.ndarray | None = None  # Σw² in each cell, if the frames have weights
    single_frames: "PairCounts | None" = None  # some single frames, where blocks hold several
    teams: Sequence[TeamCounts | None] = ()  # each block's counts by team
    followed: Sequence[FollowedCounts | None] = ()  # each block's counts of followed molecules
    ideal: Ideal | None = None  # in place of the box's exposure, for a shape or a surface
    pulls: Pulls | None = None
    run_blocks: Sequence[int] = ()  # the number of blocks of each run, if several are pooled
    verdict: Verdict = Verdict.UNCHECKED  # what the detection of equilibration says of these blocks

    @classmethod
    def join(cls, parts: Sequence["PairCounts"]) -> "PairCounts":
        """Concatenate the blocks of several runs, or of parts of a run."""
        single_frames = [part.single_frames for part in parts if part.single_frames is not None]
        ideal = parts[0].ideal
        if ideal is not None:
            rows = [part.ideal.distances for part in parts if part.ideal is not None]
            ideal = replace(ideal, distances=np.concatenate(rows))
        pulls = parts[0].pulls
        if pulls is not None:
            rows = [part.pulls.sums for part in parts if part.pulls is not None]
            pulls = replace(pulls, sums=np.concatenate(rows))
        squares = None
        if any(part.squares is not None for part in parts):
            squares = np.concatenate([p.counts if p.squares is None else p.squares for p in parts])
        teams: list[TeamCounts | None] = []
        followed: list[FollowedCounts | None] = []
        if all(part.teams for part in parts):
            teams = [block for part in parts for block in part.teams]
            followed = [block for part in parts for block in part.followed]
        return replace(
            parts[0],
            squares=squares,
            ideal=ideal,
            pulls=pulls,
            counts=np.concatenate([part.counts for part in parts]),
            totals={k: np.concatenate([part.totals[k] for part in parts]) for k in parts[0].totals},
            single_frames=cls.join(single_frames) if single_frames else None,
            teams=teams,
            followed=followed,
        )

    @classmethod
    def pool(cls, runs: Sequence["PairCounts"]) -> "PairCounts":
        """Join independent runs into one sample that remembers where each ends."""
        sizes, verdict = [run.frames.size for run in runs], worst(run.verdict for run in runs)
        return replace(cls.join(runs), run_blocks=sizes, verdict=verdict)

    @property
    def runs(self) -> np.ndarray:
        """The run of each block."""
        sizes = self.run_blocks or [self.frames.size]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def frames(self) -> np.ndarray:
        return self.totals["frames"]

    @cached_property
    def scale(self) -> float:
        """The factor on the `sample`'s counts that makes each count about one independent point."""
        weight, square = self.totals["weight"], self.totals["squared_weight"]
        return 1.0 if np.array_equal(weight, square) else weight.sum() / square.sum()

    @property
    def effective_frames(self) -> float:
        """The effective number of equally weighted frames, by Kish's rule."""
        return float(self.totals["weight"].sum() * self.scale)

    def mean(self, name: str) -> float:
        """Return the weighted mean over frames of one of the ``totals``."""
        return float(self.totals[name].sum() / self.totals["weight"].sum())

    @property
    def harmonic_volume(self) -> float:
        """The volume in which the mean number of pairs would have their mean density."""
        density = self.mean("in_box")
        return self.mean("eligible") / density if density else self.mean("volume")

    def densities(self, left_out: np.ndarray) -> list[float]:
        """Return the pair density without each row of ``left_out`` blocks, over that of all.

        The list is empty if the density never changes.
        """
        sums = np.einsum("rb,sb->sr", ~left_out, [self.totals["exposure"], self.totals["weight"]])
        factors = ratio(sums[0], sums[1] * self.mean("exposure"))
        return factors.tolist() if factors.all() and not np.allclose(factors, 1, 0, 1e-12) else []

    def sample(self, to_fit: bool = True) -> Sample:
        """Return the sample whose density is g: the counts over those of uncorrelated particles.

        The profile is computed only if the sample is ``to_fit``.
        """
        exposure = SURFACE[self.dimensions] * self.totals["exposure"]
        sample = Sample(self.edges, self.counts, exposure, self.dimensions - 1)
        if (ideal := self.ideal) is not None:
            profile = ideal.profile(self.edges, self.frames.sum()) if to_fit else None
            sample = replace(
                sample, exposure=ideal.exposure, profile=profile, shares=ideal.shares()
            )
        weight, square = self.totals["weight"], self.totals["squared_weight"]
        if self.squares is None or np.array_equal(weight, square):
            return sample
        scale = self.scale
        counts, n = scale * self.counts, int(self.totals["samples"].sum())
        squares, exposure = scale**2 * self.squares, scale * sample.exposure
        return replace(sample, counts=counts, exposure=exposure, squares=squares, n_points=n)

    def ideal_curve(self, sample: Sample) -> Histogram | None:
        """Return the `Ideal.curve` around a particle of A, or None for a plain box."""
        if self.ideal is None or sample.profile is None:
            return None
        return self.ideal.curve(sample.profile, self.totals["n_a"].sum() / (1 + self.like))

    def per_count(self, left_out: np.ndarray) -> np.ndarray:
        """Return what one count of the `sample` adds to the coordination numbers A–B and B–A.

        The result has a row for each row of ``left_out``, which is a mask of blocks.
        """
        centres = np.einsum("rb,sb->rs", ~left_out, [self.totals["n_a"], self.totals["n_b"]])
        return (2 if self.like else 1) / (self.scale * np.where(centres, centres, np.nan))
