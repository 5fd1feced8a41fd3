"""Fit a Poisson regression with a Gaussian prior on each piece, tied together at the cuts."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...jit.compile import helper, kernel, shared
from ...jit.lanes import WIDTH, lane_max, lanes_of, where
from ..banded import solve

_TIES = 4  # the constraints on a piece: its value and slope, at its start and at its end
_MOST_STEPS = 100
_AT_ONCE = 4  # sums that `_project` keeps in registers


@dataclass(frozen=True, eq=False)
class Regression:
    basis: np.ndarray  # (piece, node, term)
    measure: np.ndarray  # (piece, node): what a density of 1 gives for each unit of exposure
    # The number of terms that each piece uses; the other coefficients stay as they are.
    n_terms: np.ndarray
    precision: np.ndarray  # (piece, term): the inverse variance of the prior
    # (piece, tie, term). At a cut, the last two of the piece before and the first two of the next
    # must add up to 0. They are 0 where pieces are not tied.
    ties: np.ndarray

    def maximise(
        self, start: np.ndarray, counts: np.ndarray, exposure: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and expected counts for each row of ``counts`` on (piece, node).

        Newton's steps begin at ``start``, which need not be continuous yet. A row for which they do
        not converge gets NaN.
        """
        n_pieces, n_nodes, n_terms = self.basis.shape
        columns = np.zeros((n_pieces, n_terms + _AT_ONCE, n_nodes))
        columns[:, :n_terms] = self.basis.swapaxes(1, 2)
        model = columns, self.measure, self.n_terms, self.precision, self.ties
        return _maximise(*model, start, np.ascontiguousarray(counts), np.array(exposure, float))


class _Rows(NamedTuple):
    """The state of `WIDTH` rows that are fitted side by side, one in each lane."""

    counts: np.ndarray  # (piece, node)
    beta: np.ndarray  # (piece, term)
    means: np.ndarray  # (piece, node): the expected counts
    solved: np.ndarray  # (piece, tie, term): the inverse curvature times each tie, and the step
    coupling: np.ndarray  # the band of the equations for the multipliers
    multipliers: np.ndarray  # Lagrange's, which close the gaps at the cuts


@kernel
def _maximise(
    columns: np.ndarray,
    measure: np.ndarray,
    n_terms: np.ndarray,
    precision: np.ndarray,
    ties: np.ndarray,
    start: np.ndarray,
    counts: np.ndarray,
    exposure: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Take Newton steps until each row is done. ``columns`` is the basis on (piece, term, node)."""
    (n_pieces, n_nodes), most = measure.shape, start.shape[1]
    beta, expected = np.empty((len(counts), n_pieces, most)), np.empty(counts.shape)
    own_counts, means = np.empty((n_pieces, n_nodes * WIDTH)), np.empty((n_pieces, n_nodes * WIDTH))
    own_beta, scales = np.empty((n_pieces, most * WIDTH)), np.empty(WIDTH)
    rows = _Rows(
        lanes_of(own_counts),
        lanes_of(own_beta),
        lanes_of(means),
        lanes_of(np.empty((n_pieces, _TIES + 1, most * WIDTH))),
        lanes_of(np.empty((2 * n_pieces + 2, _TIES * WIDTH))),
        lanes_of(np.empty((2 * n_pieces + 2) * WIDTH)),
    )
    for first in range(0, len(counts), WIDTH):
        for lane in range(WIDTH):
            row = min(first + lane, len(counts) - 1)
            scales[lane] = exposure[row]
            _copy(counts[row].ravel(), 1, own_counts.ravel()[lane:], WIDTH)
            _copy(start.ravel(), 1, own_beta.ravel()[lane:], WIDTH)
        going, failed = 1.0, 0.0
        for n_steps in range(_MOST_STEPS + 1):
            for p in range(n_pieces):
                _expect(
                    columns[p, : n_terms[p]],
                    measure[p],
                    lanes_of(scales)[0],
                    rows.beta[p],
                    rows.means[p],
                )
            if not lane_max(going) or n_steps == _MOST_STEPS:
                break
            _solve(columns, n_terms, precision, ties, rows)
            moved, done = _advance(columns, measure, n_terms, rows, going)
            failed = where(going, 1 - (moved < 1), failed)
            going *= (1 - done) * (math.inf > moved)
        rows.beta[0, 0] = where(failed, math.nan, rows.beta[0, 0])
        for lane in range(min(len(counts) - first, WIDTH)):
            _copy(own_beta.ravel()[lane:], WIDTH, beta[first + lane].ravel(), 1)
            _copy(means.ravel()[lane:], WIDTH, expected[first + lane].ravel(), 1)
    return beta, expected


@shared
def _copy(source: np.ndarray, source_step: int, target: np.ndarray, target_step: int) -> None:
    for i in range(min(source.size, target.size)):
        target[np.uintp(i * target_step)] = source[np.uintp(i * source_step)]


@shared
def _combine(columns: np.ndarray, factors: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums`` with the sum of the columns times their factors."""
    for node in range(len(sums)):
        value = 0.0
        for a in range(len(columns)):
            value += factors[a] * columns[a, node]
        sums[node] = value


@helper
def _expect(
    columns: np.ndarray, measure: np.ndarray, exposure: Any, beta: np.ndarray, means: np.ndarray
) -> None:
    _combine(columns, beta, means)
    for node in range(len(means)):
        means[node] = (
            exposure * measure[node] * math.exp(where(means[node] > 300, 300, means[node]))
        )


@shared
def _project(weights: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums`` with the weighted sum of each column. `_AT_ONCE` more must follow those."""
    for a in range(0, len(sums), _AT_ONCE):
        s = t = u = v = 0.0
        for node in range(len(weights)):
            s, t = s + weights[node] * columns[a, node], t + weights[node] * columns[a + 1, node]
            u, v = (
                u + weights[node] * columns[a + 2, node],
                v + weights[node] * columns[a + 3, node],
            )
        last = len(sums) - 1  # any that are beyond it are overwritten
        sums[min(a + 3, last)], sums[min(a + 2, last)], sums[min(a + 1, last)], sums[a] = v, u, t, s


@shared
def _factor(band: np.ndarray, n: int) -> None:
    """Do as `banded.factor` in each lane. An unknown whose pivot rounds to nothing is left at 0."""
    for j in range(n):
        band[j, 0] = inverse = where(band[j, 0] > 0, 1 / math.sqrt(band[j, 0]), 0)
        for d in range(1, min(band.shape[1], n - j)):
            band[j, d] = entry = band[j, d] * inverse
            for e in range(1, d + 1):
                band[j + e, d - e] -= entry * band[j, e]


@shared
def _inner(lanes: np.ndarray, numbers: np.ndarray) -> Any:
    value = 0.0
    for a in range(numbers.size):
        value += lanes[a] * numbers[a]
    return value


@helper
def _solve(
    columns: np.ndarray, n_terms: np.ndarray, precision: np.ndarray, ties: np.ndarray, rows: _Rows
) -> None:
    """Find each piece's Newton step as if it were free, and the multipliers of the ties."""
    counts, beta, means, solved, coupling, multipliers = rows
    curvature = lanes_of(np.empty((beta.shape[1], beta.shape[1] * WIDTH)))
    weights = lanes_of(np.empty(means.shape[1] * WIDTH))
    for j in range(len(multipliers)):
        multipliers[j] = 0.0
        for d in range(_TIES):
            coupling[j, d] = 0.0
    for p in range(len(beta)):
        n, step = n_terms[p], solved[p, _TIES]
        for node in range(len(weights)):
            weights[node] = counts[p, node] - means[p, node]
        _project(weights, columns[p], step[:n])
        for a in range(n):
            for node in range(len(weights)):
                weights[node] = means[p, node] * columns[p, a, node]
            _project(weights, columns[p, a:], curvature[a, : n - a])
            curvature[a, 0] += precision[p, a] + 1e-9
            step[a] -= precision[p, a] * beta[p, a]
        _factor(curvature, n)
        solve(curvature, n, step)
        for i in range(_TIES):
            tie = ties[p, i, :n]
            multipliers[2 * p + i] += _inner(beta[p], tie) + _inner(step, tie)
            for a in range(n):
                solved[p, i, a] = tie[a]
            solve(curvature, n, solved[p, i])
            for j in range(i + 1):
                coupling[2 * p + j, i - j] += _inner(solved[p, j], tie)
    for j in range(len(multipliers)):
        coupling[j, 0] = where(coupling[j, 0], coupling[j, 0] * (1 + 1e-13), 1)
    _factor(coupling, len(multipliers))
    solve(coupling, len(multipliers), multipliers)


@helper
def _advance(
    columns: np.ndarray, measure: np.ndarray, n_terms: np.ndarray, rows: _Rows, going: Any
) -> tuple[Any, Any]:
    """Step the lanes that are ``going``. Return the step's squared size, and if it is the last.

    A step may lower ln f by any amount, but raising it far could overshoot without end.
    """
    counts, beta, means, solved, _, multipliers = rows
    changes, rooms = lanes_of(np.empty(means.shape[1] * WIDTH)), np.empty(WIDTH)
    excess, moved, small = 1.0, 0.0, 1.0
    for p in range(len(beta)):
        step = solved[p, _TIES]
        for a in range(n_terms[p]):
            for i in range(_TIES):
                step[a] -= solved[p, i, a] * multipliers[2 * p + i]
        _combine(columns[p, : n_terms[p]], step, changes)
        for node in range(len(changes)):
            change = changes[node]
            moved, small = moved + means[p, node] * change * change, small * (abs(change) < 0.1)
            if lane_max(change > excess) and measure[p, node] > 0:
                lanes_of(rooms)[0] = (counts[p, node] + 1) / (means[p, node] + 1e-300)
                for lane in range(WIDTH):
                    rooms[lane] = math.log(rooms[lane]) + 1 if rooms[lane] > 1 else 1.0
                over = change / lanes_of(rooms)[0]
                excess = where(over > excess, over, excess)
    for p in range(len(beta)):
        for a in range(n_terms[p]):
            beta[p, a] += where(going, solved[p, _TIES, a] / excess, 0)
    return moved, small * (moved < 1e-2)
