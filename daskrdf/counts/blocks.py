"""Divide the frames of a run into blocks, and choose the frames that are counted by teams.

Both divisions are nested. A longer run's blocks are unions of a shorter one's stored blocks, and of
the frames that they share it counts no more by teams. That lets stored counts grow with their
trajectory, and still be those of one pass over it.
"""

from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from ..uncertainty.groups import most_replicates
from .exposure import FrameSizes
from .weights import rounded_weights

MOST_BLOCKS = 64
# The possible shares of a long run's frames that are counted by teams.
SHARES = 0.25 ** np.arange(4)
# The most blocks in a store; a quarter of a run then still has about MOST_BLOCKS.
_MOST_STORED = 256
_SINGLE_EVERY = 4  # the first frame of every so many blocks is also kept by itself
_BY_TEAM = 1.5e7  # a pair's budget of distances to count by teams, within the limits of the shares
_LEAST_FRAMES = 8  # the fewest frames that are counted by teams
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and resonate with no period


def stored_length(n_frames: int) -> int:
    """Return the number of frames in a stored block: 1, 5, 10, 50, …

    Each length divides the next, and divides round numbers of frames.
    """
    length, factors = 1, cycle((5, 2))
    while n_frames > _MOST_STORED * length:
        length *= next(factors)
    return length


def cuts_of(n_frames: int, n_groups: int | None = None) -> np.ndarray:
    """Return the frames at which blocks may start, and the end. Spare frames join the last block.

    The groups of a plain jackknife are equal, so any frame may start a block if they need that.
    """
    length = stored_length(n_frames)
    if n_groups is not None and n_frames % (n_groups * length):
        length = 1
    return np.append(np.arange(n_frames // length) * length, n_frames)


def blocks_for(n: int, n_groups: int | None, most: int = MOST_BLOCKS) -> int:
    """Return the number of blocks for ``n`` parts. Jackknife groups must be unions of blocks."""
    if n_groups is None:
        return n // -(-n // most)
    return min(n, n_groups * max(min(n, most) // n_groups, 1))


def replicates_for(n_blocks: int, n_groups: int | None) -> int:
    return most_replicates(n_blocks) if n_groups is None else min(n_groups, n_blocks)


def team_shares(n_frames: int, distances: np.ndarray) -> np.ndarray:
    """Return the share of the frames to count by teams, given each pair's ``distances`` a frame.

    That count is costly, so a pair with many distances skips most frames. Its followed molecules
    then show what changes slowly.
    """
    least = max(_LEAST_FRAMES / n_frames, SHARES[-1])
    shares = np.maximum(_BY_TEAM / (n_frames * distances + 1), least)
    if stored_length(n_frames) == 1:
        return shares
    nearest = SHARES[np.abs(np.log(shares[:, None] / SHARES)).argmin(axis=1)]
    return np.maximum(nearest, SHARES[least <= SHARES][-1])


def stored_shares(n_frames: int, distances: np.ndarray) -> np.ndarray:
    """Return the `team_shares` of a store.

    A store that keeps each frame by itself counts all of them by teams, and so can serve any part.
    """
    return (
        np.ones(distances.size)
        if stored_length(n_frames) == 1
        else team_shares(n_frames, distances)
    )


@dataclass(frozen=True, eq=False)
class Blocks:
    """A division of consecutive frames into blocks. Frames are numbered among the chosen ones."""

    bounds: np.ndarray  # the first frame of each block, and the end of the last
    part: range  # the frames that this object covers
    shares: np.ndarray  # for each pair, the share of the frames that is counted by teams
    weights: np.ndarray | None = None  # the `rounded_weights` of the part's frames
    mean_weight: float = 1.0
    # True for a piece of a stored run that starts at frame 0. Its teams are kept apart by share.
    to_store: bool = False

    @classmethod
    def over(
        cls, cuts: np.ndarray, n_blocks: int, shares: np.ndarray, weights: np.ndarray | None
    ) -> "Blocks":
        """Divide the parts between ``cuts`` into ``n_blocks`` blocks, as evenly as possible."""
        bounds = cuts[-(-np.arange(n_blocks + 1) * (cuts.size - 1) // n_blocks)]
        whole = range(bounds[0], bounds[-1])
        if weights is None:
            return cls(bounds, whole, shares)
        weights = rounded_weights(weights[whole.start : whole.stop])
        return cls(bounds, whole, shares, weights, float(weights.mean()) or 1.0)

    @property
    def n_blocks(self) -> int:
        return self.bounds.size - 1

    def narrow(self, start: int, stop: int) -> "Blocks":
        """Restrict the part to the frames from ``start`` to ``stop``, counted from its start."""
        weights = None if self.weights is None else self.weights[start:stop]
        return replace(self, part=self.part[start:stop], weights=weights)

    def within(self, span: range) -> "Blocks":
        """Restrict the part to a span of its frames."""
        return self.narrow(span.start - self.part.start, span.stop - self.part.start)

    def block(self, k: int) -> "Blocks":
        return self.narrow(*(self.bounds[k : k + 2] - self.part.start))

    def of_pairs(self, places: list[int]) -> "Blocks":
        return replace(self, shares=self.shares[places])

    def slots(self) -> np.ndarray:
        """Return each frame's slot in `Counts`: 2 × its block, plus 1 if it is kept by itself."""
        frames = np.arange(self.part.start, self.part.stop)
        block = np.searchsorted(self.bounds, frames, "right") - 1
        several = self.to_store or self.bounds[-1] - self.bounds[0] > self.n_blocks
        return 2 * block + ((frames == self.bounds[block]) & (block % _SINGLE_EVERY == 0) & several)

    def team_slots(self) -> np.ndarray:
        """Return each frame's slot for team counts: its block or, in a store, its least share."""
        if self.to_store:
            return (self.turns()[:, None] < SHARES).sum(axis=1) - 1
        return self.slots() // 2

    def turns(self) -> np.ndarray:
        """Return a quasi-random number in [0, 1) for each frame.

        A frame is counted by teams for the pairs whose share exceeds its number.
        """
        first = self.bounds[0] * (not self.to_store)
        return (np.arange(self.part.start, self.part.stop) - first) * _GOLDEN % 1

    def weight(self, i: int) -> float | None:
        return None if self.weights is None else float(self.weights[i])

    def whole_weights(self) -> np.ndarray:
        """Return the weights rounded to integers, as the counts by team use them."""
        weights = np.ones(len(self.part)) if self.weights is None else np.rint(self.weights)
        return weights.astype(np.int64)

    def turn_weights(self) -> np.ndarray:
        """Return each (pair, frame)'s weight if it is due to be counted by teams, and else 0."""
        return (self.turns() < self.shares[:, None]) * self.whole_weights()

    def team_weights(self, sizes: FrameSizes) -> np.ndarray:
        """Return the `turn_weights`, with 0 where a pair has no teams."""
        return self.turn_weights() * np.reshape(sizes.has_teams, (self.shares.size, -1))

    @property
    def follows(self) -> np.ndarray:
        """A mask of the pairs that follow molecules. In a store all do, since it may grow."""
        return (self.shares < 1) | self.to_store

    def followed_weights(self, sizes: FrameSizes) -> np.ndarray:
        """Return the weight of each (pair, frame) that has followed molecules, and else 0."""
        return (self.follows[:, None] & (sizes.followed > 0)) * self.whole_weights()
