"""Transform counts in 2ⁿ bins by how each range divides between its halves: a Haar transform.

A level of the tree is a scale, and a node is a place. Level 0 is the total; level k has 2^(k−1)
nodes, which are those from 2^(k−1) on in a flat array.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lanes_of, unzipped
from ..jit.loops import assign, total

_ENOUGH = 8  # a node with this many counts has half its full influence on a mean


@dataclass(frozen=True, eq=False)
class HaarTree:
    """A Haar transform of deviations, measured against the proportions of a whole run's counts."""

    left: np.ndarray  # the share of each node's counts that is in its first half
    weight: np.ndarray  # 1 / the variance for independent points, and less where those are few
    influence: np.ndarray  # weight × that variance: near 1, and less where points are few

    @classmethod
    def of(cls, counts: np.ndarray) -> "HaarTree":
        return cls(*_weights(np.array(counts, float)))

    @cached_property
    def nodes_by_level(self) -> np.ndarray:
        """The effective number of nodes on each level."""
        return self.by_level(self.influence / self.weight)

    def split(
        self, deviations: np.ndarray, factor: float = 1.0, overwrite: bool = False
    ) -> np.ndarray:
        """Transform the last axis from bins to nodes. Each node is the excess of its first half."""
        nodes = self._rows(deviations if overwrite else deviations.copy())
        _split(nodes, self.left, float(factor))
        return nodes.reshape(deviations.shape)

    def join(self, nodes: np.ndarray) -> np.ndarray:
        """Transform nodes back to bins, as the inverse of `split`."""
        return _join(self._rows(nodes), self.left).reshape(nodes.shape)

    def nearby(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sum of ``values`` over each node's neighbours on its level."""
        return _near(self._rows(self.weight * values)).reshape(values.shape)

    @cached_property
    def nodes_nearby(self) -> np.ndarray:
        """The effective number of nodes in each sum of `nearby`."""
        sums, squares = _near(np.array([self.influence, self.influence**2]))
        return np.maximum(sums**2 / np.maximum(squares, 1e-9), 1)

    def by_level(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sum of ``values`` over each level."""
        return np.add.reduceat(self.weight * values, _levels(self.left.size)[0], axis=-1)

    def spread(self, by_level: np.ndarray) -> np.ndarray:
        """Repeat each level's value at all of its nodes."""
        return by_level.repeat(_levels(self.left.size)[1], axis=-1)

    def _rows(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values, float).reshape(-1, self.left.size)


@cache
def _levels(n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the first node of each level, and its number of nodes."""
    stops = 2 ** np.arange(n_nodes.bit_length())
    return stops // 2, stops - stops // 2


@kernel
def _weights(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields of a `HaarTree`. Node k holds the counts of nodes 2k and 2k + 1."""
    n = counts.size
    totals, left, weight, influence = np.empty(2 * n), np.empty(n), np.empty(n), np.empty(n)
    assign(totals[n:], counts, 1.0)
    for node in range(n - 1, -1, -1):
        first = totals[2 * node if node else 1]
        totals[node] = whole = first + totals[2 * node + 1] if node else first
        left[node] = first / whole if whole > 0 else 0.0
        variance = first * (1 - left[node]) if node else whole
        weight[node] = 1 / (variance + _ENOUGH / 4)
        influence[node] = weight[node] * variance
    return left, weight, influence


@kernel
def _split(rows: np.ndarray, left: np.ndarray, factor: float) -> None:
    """Transform each row in place. Node k holds the totals of nodes 2k and 2k + 1."""
    totals, n = np.empty(2 * left.size), left.size
    sums, shares = lanes_of(totals), lanes_of(left)
    for k in range(len(rows)):
        row, nodes = rows[k], lanes_of(rows[k])
        assign(totals[n:], row, factor)
        for i in range(len(nodes) - 1, 0, -1):
            first, second = unzipped(sums[2 * i], sums[2 * i + 1])
            sums[i], nodes[i] = first + second, first - shares[i] * (first + second)
        for node in range(min(n, WIDTH) - 1, 0, -1):
            totals[node] = totals[2 * node] + totals[2 * node + 1]
            row[node] = totals[2 * node] - left[node] * totals[node]
        row[0] = totals[1]


@kernel
def _join(nodes: np.ndarray, left: np.ndarray) -> np.ndarray:
    rows, totals = np.empty(nodes.shape), np.empty(2 * left.size)
    for row in range(len(nodes)):
        totals[1] = nodes[row, 0]
        for node in range(1, left.size):
            first = left[node] * totals[node] + nodes[row, node]
            totals[2 * node], totals[2 * node + 1] = first, totals[node] - first
        assign(rows[row], totals[left.size :], 1.0)
    return rows


@kernel
def _near(rows: np.ndarray) -> np.ndarray:
    """Sum over the nodes within a sixteenth of each node's level, and at least those beside it."""
    sums, level = np.empty(rows.shape), 1
    for node in range(rows.shape[1]):
        level = node if node == 2 * level else level
        reach = max(level // 16, 1)
        low, high = max(node - reach, level), min(node + reach + 1, 2 * level)
        for row in range(len(rows)):
            sums[row, node] = total(rows[row, low:high]) if node else rows[row, 0]
    return sums
