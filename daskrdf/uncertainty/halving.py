"""Counts in 2ⁿ bins as a tree of halves: how each range's counts divide between its two halves.

A level of the tree is a scale, and a node is a place. Level 0 is the total; level k has 2^(k−1)
nodes, which are those from 2^(k−1) on in a flat array.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

_ENOUGH = 8  # counts, for a node to have half its say in a mean


@dataclass(frozen=True, eq=False)
class Halving:
    """Of the counts of a whole run. Deviations from them are measured against their proportions."""

    left: np.ndarray  # the share of each node's counts that is in its first half
    weight: np.ndarray  # 1 / the variance for independent points, and less where those are few
    say: np.ndarray  # weight × that variance

    @classmethod
    def of(cls, counts: np.ndarray) -> "Halving":
        total, first = _sums(counts)
        left = np.divide(first, total, out=np.zeros(total.size), where=total > 0)
        variance = np.append(total[0], (first * (1 - left))[1:])
        weight = 1 / (variance + _ENOUGH / 4)
        return cls(left, weight, weight * variance)

    @property
    def levels(self) -> list[slice]:
        return [slice(2**k // 2, 2**k) for k in range(self.left.size.bit_length())]

    @property
    def nodes_by_level(self) -> np.ndarray:
        """How many nodes each level is worth."""
        return self.by_level(self.say / self.weight)

    def split(self, deviations: np.ndarray) -> np.ndarray:
        """For each node, the excess of its first half; bins and nodes are the last axis."""
        total, first = _sums(deviations)
        return np.concatenate([total[..., :1], (first - self.left * total)[..., 1:]], axis=-1)

    def join(self, nodes: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        total = nodes[..., :1]
        for level in self.levels[1:]:
            first = self.left[level] * total + nodes[..., level]
            total = np.stack([first, total - first], axis=-1).reshape(*nodes.shape[:-1], -1)
        return total

    def nearby(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Weighted sums over each node's neighbours on its level, and the nodes they are worth."""
        terms = np.array([self.weight * values, self.say, self.say**2])
        for level in self.levels:
            width = 2 * max(level.start // 16, 1) + 1
            terms[:, level] = width * uniform_filter1d(terms[:, level], width, mode="constant")
        return terms[0], np.maximum(terms[1] ** 2 / np.maximum(terms[2], 1e-9), 1)

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """Weighted sums."""
        return np.add.reduceat(self.weight * values, [level.start for level in self.levels])

    def spread(self, by_level: np.ndarray) -> np.ndarray:
        """A value for each level, at each of its nodes."""
        return np.repeat(by_level, [level.stop - level.start for level in self.levels])


def _sums(bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each node holds, and what its first half does."""
    total, first = np.empty(bins.shape), np.empty(bins.shape)
    while (n := bins.shape[-1] // 2) > 0:
        first[..., n : 2 * n] = bins[..., ::2]
        bins = total[..., n : 2 * n] = bins[..., ::2] + bins[..., 1::2]
    total[..., :1] = first[..., :1] = bins
    return total, first
