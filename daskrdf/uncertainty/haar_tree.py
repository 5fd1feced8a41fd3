"""Transform counts in 2ⁿ bins by how each range divides between its halves: a Haar transform.

A level of the tree is a scale, and a node is a place. Level 0 is the total; level k has 2^(k−1)
nodes, which are those from 2^(k−1) on in a flat array.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..jit.compile import kernel

_ENOUGH = 8  # a node with this many counts has half its full influence on a mean


@dataclass(frozen=True, eq=False)
class HaarTree:
    """A Haar transform of deviations, measured against the proportions of a whole run's counts."""

    left: np.ndarray  # the share of each node's counts that is in its first half
    weight: np.ndarray  # 1 / the variance for independent points, and less where those are few
    influence: np.ndarray  # weight × that variance: near 1, and less where points are few

    @classmethod
    def of(cls, counts: np.ndarray) -> "HaarTree":
        total, first = _sums(counts)
        left = np.divide(first, total, out=np.zeros(total.size), where=total > 0)
        variance = np.append(total[0], (first * (1 - left))[1:])
        weight = 1 / (variance + _ENOUGH / 4)
        return cls(left, weight, weight * variance)

    @cached_property
    def levels(self) -> list[slice]:
        return [slice(2**k // 2, 2**k) for k in range(self.left.size.bit_length())]

    @cached_property
    def nodes_by_level(self) -> np.ndarray:
        """The effective number of nodes on each level."""
        return self.by_level(self.influence / self.weight)

    def split(self, deviations: np.ndarray) -> np.ndarray:
        """Transform the last axis from bins to nodes. Each node is the excess of its first half."""
        nodes = np.array(deviations, float, order="C")
        _split(nodes.reshape(-1, self.left.size), self.left, np.empty(2 * self.left.size))
        return nodes

    def join(self, nodes: np.ndarray) -> np.ndarray:
        """Transform nodes back to bins, as the inverse of `split`."""
        total = nodes[..., :1]
        for level in self.levels[1:]:
            first, halves = (
                self.left[level] * total + nodes[..., level],
                np.empty((*nodes.shape[:-1], level.stop)),
            )
            halves[..., ::2], halves[..., 1::2] = first, total - first
            total = halves
        return total

    def nearby(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sum of ``values`` over each node's neighbours on its level."""
        return _near(self.weight * values)

    @cached_property
    def nodes_nearby(self) -> np.ndarray:
        """The effective number of nodes in each sum of `nearby`."""
        return np.maximum(
            _near(self.influence) ** 2 / np.maximum(_near(self.influence**2), 1e-9), 1
        )

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sum of ``values`` over each level."""
        return np.add.reduceat(self.weight * values, [level.start for level in self.levels])

    def spread(self, by_level: np.ndarray) -> np.ndarray:
        """Repeat each level's value at all of its nodes."""
        return np.repeat(by_level, [level.stop - level.start for level in self.levels])


@kernel
def _split(rows: np.ndarray, left: np.ndarray, totals: np.ndarray) -> None:
    """Transform each row from bins to nodes, in place."""
    for row in range(len(rows)):
        for i in range(left.size):
            totals[np.uintp(left.size + i)] = rows[row, i]
        for node in range(left.size - 1, 0, -1):
            first, second = totals[np.uintp(2 * node)], totals[np.uintp(2 * node + 1)]
            totals[np.uintp(node)] = total = first + second
            rows[row, np.uintp(node)] = first - left[np.uintp(node)] * total
        rows[row, 0] = totals[1]


def _near(values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(np.append(values, 0), _neighbourhoods(values.size))[::2]


@cache
def _neighbourhoods(n_nodes: int) -> np.ndarray:
    """Return the start and the stop of each node's range of neighbours, interleaved."""
    ends = [0, 1]
    for node in range(1, n_nodes):
        level = 1 << node.bit_length() - 1
        reach = max(level // 16, 1)
        ends += max(node - reach, level), min(node + reach + 1, 2 * level)
    return np.array(ends)


def _sums(bins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts in each node, and those in its first half."""
    total, first = np.empty(bins.shape), np.empty(bins.shape)
    while (n := bins.shape[-1] // 2) > 0:
        first[..., n : 2 * n] = bins[..., ::2]
        bins = total[..., n : 2 * n] = bins[..., ::2] + bins[..., 1::2]
    total[..., :1] = first[..., :1] = bins
    return total, first
