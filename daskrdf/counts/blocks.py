"""How the frames of a run are divided: into blocks, and into those that are counted by teams.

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
SHARES = 0.25 ** np.arange(4)  # of a long run's frames, that a pair may have counted by teams
_MOST_STORED = 256  # blocks; so a quarter of a run still has about as many as the errors use
_SINGLE_EVERY = 4  # the first frame of every so many blocks is also kept by itself
_BY_TEAM = 1.5e7  # distances of a pair that are counted by teams, within the limits of the shares
_LEAST_FRAMES = 8
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep step with no period


def stored_length(n_frames: int) -> int:
    """The frames in a stored block: 1, 5, 10, 50, … Each divides the next, and round numbers."""
    length, factors = 1, cycle((5, 2))
    while n_frames > _MOST_STORED * length:
        length *= next(factors)
    return length


def cuts_of(n_frames: int, n_groups: int | None = None) -> np.ndarray:
    """Where blocks may start, and the end. Frames that fill no stored block join the last.

    The groups of a plain jackknife are equal, so any frame may start a block if they need that.
    """
    length = stored_length(n_frames)
    if n_groups is not None and n_frames % (n_groups * length):
        length = 1
    return np.append(np.arange(n_frames // length) * length, n_frames)


def blocks_for(n: int, n_groups: int | None, most: int = MOST_BLOCKS) -> int:
    """The blocks in which n parts are summed; the jackknife's groups are unions of them."""
    if n_groups is None:
        return n // -(-n // most)
    return min(n, n_groups * max(min(n, most) // n_groups, 1))


def replicates_for(n_blocks: int, n_groups: int | None) -> int:
    return most_replicates(n_blocks) if n_groups is None else min(n_groups, n_blocks)


def team_shares(n_frames: int, distances: np.ndarray) -> np.ndarray:
    """The share of the frames that is counted by teams, for pairs with so many distances a frame.

    That count is costly, so a pair with many distances spares most frames. Its followed molecules
    then show what changes slowly.
    """
    least = max(_LEAST_FRAMES / n_frames, SHARES[-1])
    shares = np.maximum(_BY_TEAM / (n_frames * distances + 1), least)
    if stored_length(n_frames) == 1:
        return shares
    nearest = SHARES[np.abs(np.log(shares[:, None] / SHARES)).argmin(axis=1)]
    return np.maximum(nearest, SHARES[least <= SHARES][-1])


def stored_shares(n_frames: int, distances: np.ndarray) -> np.ndarray:
    """A store that has each frame by itself has the teams of all, and so can serve any part."""
    return (
        np.ones(distances.size)
        if stored_length(n_frames) == 1
        else team_shares(n_frames, distances)
    )


@dataclass(frozen=True, eq=False)
class Blocks:
    """Runs of consecutive frames, which are known here by their places among the chosen ones."""

    bounds: np.ndarray  # the first frame of each block, and the end of the last
    part: range  # the frames that this object speaks of
    shares: np.ndarray  # of each pair's frames, that are counted by teams
    weights: np.ndarray | None = None  # of the part; see `rounded_weights`
    mean_weight: float = 1.0
    to_store: bool = False  # one piece of a run that starts at 0, with its teams apart by share

    @classmethod
    def over(
        cls, cuts: np.ndarray, n_blocks: int, shares: np.ndarray, weights: np.ndarray | None
    ) -> "Blocks":
        """Blocks that hold as equal numbers of the parts between ``cuts`` as can be."""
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
        """Some of the part, counted from its start."""
        weights = None if self.weights is None else self.weights[start:stop]
        return replace(self, part=self.part[start:stop], weights=weights)

    def block(self, k: int) -> "Blocks":
        return self.narrow(*(self.bounds[k : k + 2] - self.part.start))

    def of_pairs(self, places: list[int]) -> "Blocks":
        return replace(self, shares=self.shares[places])

    def slots(self) -> np.ndarray:
        """Where each frame is summed: 2 × its block, and 1 more if it is kept by itself."""
        frames = np.arange(self.part.start, self.part.stop)
        block = np.searchsorted(self.bounds, frames, "right") - 1
        several = self.to_store or self.bounds[-1] - self.bounds[0] > self.n_blocks
        return 2 * block + ((frames == self.bounds[block]) & (block % _SINGLE_EVERY == 0) & several)

    def team_slots(self) -> np.ndarray:
        """Where a frame's teams are summed: its block or, to store, the least share that has it."""
        if self.to_store:
            return (self.turns()[:, None] < SHARES).sum(axis=1) - 1
        return self.slots() // 2

    def turns(self) -> np.ndarray:
        """From 0 to 1 for each frame. It is counted by teams for the pairs of a greater share."""
        first = self.bounds[0] * (not self.to_store)
        return (np.arange(self.part.start, self.part.stop) - first) * _GOLDEN % 1

    def weight(self, i: int) -> float | None:
        return None if self.weights is None else float(self.weights[i])

    def whole_weights(self) -> np.ndarray:
        """The weights as integers, which is how teams are counted."""
        weights = np.ones(len(self.part)) if self.weights is None else np.rint(self.weights)
        return weights.astype(np.int64)

    def turn_weights(self) -> np.ndarray:
        """By (pair, frame): the frame's weight if it has its turn to be counted by teams, or 0."""
        return (self.turns() < self.shares[:, None]) * self.whole_weights()

    def team_weights(self, sizes: FrameSizes) -> np.ndarray:
        """Those weights, where there are teams."""
        return self.turn_weights() * np.reshape(sizes.has_teams, (self.shares.size, -1))

    @property
    def follows(self) -> np.ndarray:
        """Whether each pair follows molecules. A store always does, since it may grow."""
        return (self.shares < 1) | self.to_store

    def followed_weights(self, sizes: FrameSizes) -> np.ndarray:
        """The weight of each (pair, frame) that has followed molecules, and 0 for the others."""
        return (self.follows[:, None] & (sizes.followed > 0)) * self.whole_weights()
