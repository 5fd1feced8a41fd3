"""Fit a Poisson regression with a Gaussian prior on each piece, tied together at the cuts."""

import math
from dataclasses import dataclass

import numpy as np

from ...jit.compile import kernel
from ..banded import factor, solve

_TIES = 4  # the constraints on a piece: its value and slope, at its start and at its end
_MOST_STEPS = 100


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
        n, _, n_terms = self.basis.shape
        beta, expected = start[None].repeat(len(counts), axis=0), np.empty(counts.shape)
        scratch = (
            np.empty((n_terms, n_terms)),
            np.empty((n, _TIES + 1, n_terms)),
            np.empty((2 * n + 2, _TIES)),
            np.empty(2 * n + 2),
        )
        model = self.basis, self.measure, self.n_terms, self.precision, self.ties
        _maximise(*model, counts, exposure, beta, expected, *scratch)
        return beta, expected


@kernel
def _maximise(
    basis: np.ndarray,
    measure: np.ndarray,
    n_terms: np.ndarray,
    precision: np.ndarray,
    ties: np.ndarray,
    counts: np.ndarray,
    exposure: np.ndarray,
    beta: np.ndarray,
    expected: np.ndarray,
    curvature: np.ndarray,
    solved: np.ndarray,
    coupling: np.ndarray,
    multipliers: np.ndarray,
) -> None:
    """Take Newton steps, each of which closes the gaps at the cuts by Lagrange ``multipliers``.

    ``solved`` holds the inverse curvature of each piece times its ties, and then its step.
    """
    n_pieces, n_nodes = measure.shape
    row, n_steps, done = 0, 0, False
    while row < exposure.size:
        for j in range(multipliers.size):
            multipliers[j] = 0.0
            for d in range(_TIES):
                coupling[j, d] = 0.0
        for p in range(n_pieces):
            n, step, piece_beta = n_terms[p], solved[p, _TIES], beta[row, p]
            for a in range(n):
                step[a] = -precision[p, a] * piece_beta[a]
                for d in range(n - a):
                    curvature[a, d] = 0.0 if d else precision[p, a] + 1e-9
            for node in range(n_nodes):
                terms, eta = basis[p, node], 0.0
                for a in range(n):
                    eta += terms[a] * piece_beta[a]
                mean = exposure[row] * measure[p, node] * math.exp(300.0 if eta > 300 else eta)
                expected[row, p, node] = mean
                for a in range(0 if done else n):
                    step[a] += terms[a] * (counts[row, p, node] - mean)
                    weight = mean * terms[a]
                    for d in range(n - a):
                        curvature[a, d] += weight * terms[np.uintp(a + d)]
            if done:
                continue
            factor(curvature, n)
            solve(curvature, n, step)
            for i in range(_TIES):
                for a in range(n):
                    solved[p, i, a] = ties[p, i, a]
                    multipliers[2 * p + i] += ties[p, i, a] * (piece_beta[a] + step[a])
                solve(curvature, n, solved[p, i])
                for j in range(i + 1):
                    for a in range(n):
                        coupling[2 * p + j, i - j] += solved[p, j, a] * ties[p, i, a]
        if done:
            row, n_steps, done = row + 1, 0, False
            continue
        for j in range(multipliers.size):
            coupling[j, 0] = coupling[j, 0] * (1 + 1e-13) if coupling[j, 0] else 1.0
        factor(coupling, multipliers.size)
        solve(coupling, multipliers.size, multipliers)

        # A step may lower ln f by any amount, but raising it far could overshoot without end.
        excess, moved, small = 1.0, 0.0, True
        for p in range(n_pieces):
            step = solved[p, _TIES]
            for i in range(_TIES):
                for a in range(n_terms[p]):
                    step[a] -= solved[p, i, a] * multipliers[2 * p + i]
            for node in range(n_nodes):
                change, mean = 0.0, expected[row, p, node]
                for a in range(n_terms[p]):
                    change += basis[p, node, a] * step[a]
                moved += mean * change * change
                small &= abs(change) < 0.1
                if change > excess and measure[p, node] > 0:
                    room = math.log((counts[row, p, node] + 1) / (mean + 1e-300))
                    over = change / (room + 1) if room > 0 else change
                    excess = over if over > excess else excess
        for p in range(n_pieces):
            for a in range(n_terms[p]):
                beta[row, p, a] += solved[p, _TIES, a] / excess
        n_steps += 1
        done = (small and moved < 1e-2) or n_steps == _MOST_STEPS
        if done and not moved < 1:
            beta[row, 0, 0] = np.nan
