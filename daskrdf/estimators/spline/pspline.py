"""Fit a quartic spline η to the logarithm of a density, by penalised Poisson regression.

The penalty is Σ λ_k ∫ (Lη)² over the intervals k between knots, with L of fourth order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...jit.compile import helper, kernel, shared
from ...jit.lanes import WIDTH, lanes_at, put_lanes, shifted, where
from ...jit.loops import add, assign, dot, place_of_largest, total
from ..banded import factor, solve
from .bsplines import DEGREE, SPAN, basis_at, coefficient_indices
from .slopes import SplineSlopes

# Behind a wall, Lη = η⁗ + 20 η‴/r + 84 η″/r² + 72 η′/r³. That is 0 for a constant, a repulsion r⁻¹¹
# and the tails r⁻² and r⁻¹, so even a few distances give a g that levels off. Otherwise Lη = η⁗.
_BEHIND_WALL = (1, 20, 84, 72)
# benchmarks/accuracy/run.py checks the fits that the limits and the random walk of λ give.
# The largest penalty over the likelihood's curvature; beyond it, rounding takes over.
STIFFEST = 1e9
SLACKEST = 1.0  # the least penalty, where the data alone would let the spline dive without end
WANDER = 4.0  # the variance that ln λ gains over one degree of freedom
# Newton's method stops below this gain: in the final fit, and while λ still moves.
_CLOSE, _ROUGH = 1e-5, 1.0
_MOST_UPDATES = 30  # of the penalty
_UNITS = np.eye(WIDTH)


def roughness_of(knots: np.ndarray, wall: bool) -> np.ndarray:
    """Return the rows of the penalty, which give √length × Lη in the middle of each interval."""
    middle = (knots[1:] + knots[:-1]) / 2
    bends = basis_at(knots, middle, DEGREE)[1]
    for k, factor_of_term in enumerate(_BEHIND_WALL[1:] if wall else (), start=1):
        bends += (factor_of_term / middle**k)[:, None] * basis_at(knots, middle, DEGREE - k)[1]
    return bends * np.sqrt(knots[1:] - knots[:-1])[:, None]


@dataclass(frozen=True, eq=False)
class Design:
    """The parts of the likelihood that depend only on the knots.

    The log likelihood is Σ observed·β − exposure × Σ measure × exp(basis·β).
    """

    measure: np.ndarray  # (interval, node)
    basis: np.ndarray  # (interval, node, SPAN)
    roughness: np.ndarray  # (interval, SPAN): the rows of the penalty
    slopes: SplineSlopes | None = None  # the terms that measured slopes add to the likelihood

    @cached_property
    def size(self) -> np.ndarray:
        """The squared norm of each row of the penalty."""
        return np.einsum("ka,ka->k", self.roughness, self.roughness)

    @property
    def slackest(self) -> np.ndarray:
        return SLACKEST / self.size

    def over(self, noise: np.ndarray) -> "Design":
        """Return the design for counts that are divided by the ``noise`` of each interval."""
        return replace(self, measure=self.measure / noise[:, None])

    def collect(self, counts: np.ndarray) -> np.ndarray:
        """Sum each B-spline over counts on (row, interval, node), giving (row, coefficient)."""
        return _collect(self.basis, np.ascontiguousarray(counts))

    def expected(self, beta: np.ndarray) -> np.ndarray:
        """Return the expected counts per unit of exposure, on (row, interval)."""
        eta = np.einsum(
            "kna,rka->rkn", self.basis, beta.take(coefficient_indices(len(self.basis)), axis=1)
        )
        return np.einsum("kn,rkn->rk", self.measure, np.exp(np.minimum(eta, 300)))

    def maximise(
        self, observed: np.ndarray, exposure: np.ndarray, start: np.ndarray, penalty: np.ndarray
    ) -> np.ndarray:
        """Return the coefficients that maximise the penalised likelihood of each row."""
        beta = start.repeat(len(observed), axis=0)
        self._fit(observed, exposure, beta, penalty, adapts=False)
        return beta

    def adapt(
        self, observed: np.ndarray, exposure: float, beta: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find each interval's penalty. Returns the coefficients, penalty and degrees of freedom.

        The marginal likelihood is greatest where each interval's penalty term equals its degrees
        of freedom (Fellner and Schall). One interval says little about its own λ, so ln λ is taken
        to be a random walk along the degrees of freedom, a distance that has no scale of length.
        """
        beta, penalty = beta.copy(), penalty.copy()
        return beta, penalty, self._fit(observed[None], [exposure], beta[None], penalty, True)

    def _fit(
        self,
        observed: np.ndarray,
        exposure: Any,
        beta: np.ndarray,
        penalty: np.ndarray,
        adapts: bool,
    ) -> np.ndarray:
        slopes = np.empty((0, SPAN)) if self.slopes is None else self.slopes.band
        design = self.measure, self.basis, self.roughness, self.size, slopes
        return _fit(*design, observed, np.array(exposure, float), beta, penalty, adapts)


class _Problem(NamedTuple):
    """A `Design` as the helpers of `_fit` take it, with their scratch memory."""

    measure: np.ndarray
    basis: np.ndarray
    roughness: np.ndarray
    size: np.ndarray
    slopes: np.ndarray
    means: np.ndarray  # (interval, node): the expected counts
    band: np.ndarray  # the Cholesky factor of the last curvature


@kernel
def _collect(basis: np.ndarray, counts: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(counts), len(basis) + DEGREE))
    for row in range(len(counts)):
        for k in range(len(basis)):
            part = 0.0
            for node in range(basis.shape[1]):
                part += lanes_at(basis[k, node], 0) * counts[row, k, node]
            put_lanes(sums[row], k, lanes_at(sums[row], k) + part)
    return sums


@kernel
def _fit(
    measure: np.ndarray,
    basis: np.ndarray,
    roughness: np.ndarray,
    size: np.ndarray,
    slopes: np.ndarray,
    observed: np.ndarray,
    exposure: np.ndarray,
    beta: np.ndarray,
    penalty: np.ndarray,
    adapts: bool,
) -> np.ndarray:
    """Move each row of ``beta`` to its maximum.

    If the ``penalty`` ``adapts``, move it too, and return each interval's degrees of freedom.
    """
    scratch = np.empty(measure.shape), np.empty((beta.shape[1], SPAN))
    problem = _Problem(measure, basis, roughness, size, slopes, scratch[0], scratch[1])
    freedom, settled = np.empty(penalty.size), False
    for n_updates in range(_MOST_UPDATES + 1 if adapts else 0):
        _maximise(problem, observed[0], exposure[0], beta[0], penalty, _ROUGH)
        if settled or n_updates == _MOST_UPDATES:
            break
        _find_freedom(problem, penalty, freedom)
        settled = _update(problem, exposure[0], beta[0], penalty, freedom)
    for row in range(len(beta)):
        _maximise(problem, observed[row], exposure[row], beta[row], penalty, _CLOSE)
    if adapts:
        _find_freedom(problem, penalty, freedom)
    return freedom


@shared
def _expect(problem: _Problem, exposure: float, beta: np.ndarray) -> float:
    """Fill the ``means``, and return their sum."""
    means, measure, basis = problem.means, problem.measure.ravel(), problem.basis
    for k in range(len(means)):
        for node in range(means.shape[1]):
            means[k, node] = _bend(basis[k, node], beta, k)
    for i in range(0, means.size, WIDTH):
        eta = lanes_at(means.ravel(), i)
        put_lanes(
            means.ravel(), i, exposure * lanes_at(measure, i) * math.exp(where(eta > 300, 300, eta))
        )
    return total(means.ravel())


@helper
def _bend(row: np.ndarray, beta: np.ndarray, k: int) -> float:
    """Return a row of the penalty or of the basis, times the coefficients of interval ``k``."""
    bend = 0.0
    for a in range(SPAN):
        bend += row[a] * beta[np.uintp(k + a)]
    return bend


@shared
def _product(band: np.ndarray, beta: np.ndarray, j: int) -> float:
    """Return row ``j`` of a symmetric banded matrix times ``beta``."""
    product = 0.0
    for i in range(max(j - DEGREE, 0), min(j + SPAN, beta.size)):
        product += band[min(i, j), abs(i - j)] * beta[i]
    return product


@shared
def _likelihood(
    problem: _Problem, observed: np.ndarray, exposure: float, beta: np.ndarray, penalty: np.ndarray
) -> float:
    """Return the penalised log likelihood, and leave the ``means`` of ``beta``."""
    value = dot(observed, beta) - _expect(problem, exposure, beta)
    for j in range(len(problem.slopes)):
        value -= exposure * _product(problem.slopes, beta, j) * beta[j] / 2
    for k in range(penalty.size):
        value -= penalty[k] * _bend(problem.roughness[k], beta, k) ** 2 / 2
    return value


@helper
def _differentiate(
    problem: _Problem, exposure: float, beta: np.ndarray, penalty: np.ndarray, slope: np.ndarray
) -> None:
    """Subtract from ``slope`` what the ``means`` and the penalty pull, and fill the ``band``.

    The sums for the next `SPAN` coefficients wait in lanes, which move up with each interval.
    """
    band, n_nodes = problem.band, problem.means.shape[1]
    pulls = r0 = r1 = r2 = r3 = r4 = 0.0
    for k in range(beta.size):
        for node in range(n_nodes + 1 if k < penalty.size else 0):
            if node < n_nodes:
                row = problem.basis[k, node]
                weight = pull = problem.means[k, node]
            else:  # the penalty is like one more node
                row, weight = problem.roughness[k], penalty[k]
                pull = weight * _bend(row, beta, k)
            terms = lanes_at(row, 0)
            pulls, r0 = pulls + pull * terms, r0 + weight * row[0] * terms
            r1 += weight * row[1] * lanes_at(row, 1)
            r2 += weight * row[2] * lanes_at(row, 2)
            r3 += weight * row[3] * lanes_at(row, 3)
            r4 += weight * row[4] * lanes_at(row, 4)
        if len(problem.slopes):
            r0 += exposure * lanes_at(problem.slopes[k], 0)
            slope[k] -= exposure * _product(problem.slopes, beta, k)
        put_lanes(band[k], 0, r0)
        pull, pulls = shifted(pulls)
        slope[k] -= pull
        r0, r1, r2, r3, r4 = r1, r2, r3, r4, 0.0


@shared
def _maximise(
    problem: _Problem,
    observed: np.ndarray,
    exposure: float,
    beta: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
) -> None:
    """Take damped Newton steps. The Cholesky factor of the last curvature is left in the band."""
    n, band, ridge, added, n_steps = beta.size, problem.band, 1e-14, 1e-14, 0
    slope, step, trial = np.empty(n), np.empty(n), np.empty(n)
    while n_steps < 60:
        value = _likelihood(problem, observed, exposure, beta, penalty)
        assign(slope, observed, 1.0)
        _differentiate(problem, exposure, beta, penalty, slope)
        for j in range(n):
            band[j, 0] += added * (band[j, 0] + 1)
        if not factor(band, n) and ridge < 0.5:
            ridge *= 100
            added += ridge
            continue
        assign(step, slope, 1.0)
        solve(band, n, step)
        gain, longest, share = dot(step, slope), abs(step[place_of_largest(step)]), 1.0
        while longest > 0.5 and share * longest > 0.1:
            assign(trial, beta, 1.0)
            add(trial, step, share)
            if _likelihood(problem, observed, exposure, trial, penalty) >= value:
                break
            share /= 2
        add(beta, step, share)
        if gain < tolerance:
            break
        ridge, added, n_steps = 1e-14, 1e-14, n_steps + 1


@helper
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@shared
def _find_freedom(problem: _Problem, penalty: np.ndarray, freedom: np.ndarray) -> None:
    """Fill each interval's ``freedom``, 1 − λ |y|², where factor × y is its row of the penalty.

    Each lane solves for one interval. r0 to r4 are what is left of its right-hand side.
    """
    band, n = problem.band, penalty.size
    for first in range(0, n, WIDTH):
        squares = r0 = r1 = r2 = r3 = 0.0
        for j in range(first, len(band)):
            r4 = 0.0
            if j < min(first + WIDTH, n):
                row, own = problem.roughness[j], lanes_at(_UNITS[j - first], 0)
                r0, r1, r2 = r0 + own * row[0], r1 + own * row[1], r2 + own * row[2]
                r3, r4 = r3 + own * row[3], own * row[4]
            y = r0 * band[j, 0]
            squares += y * y
            r0, r1 = r1 - band[j, 1] * y, r2 - band[j, 2] * y
            r2, r3 = r3 - band[j, 3] * y, r4 - band[j, 4] * y
        left = 1 - lanes_at(penalty, first) * squares
        put_lanes(freedom, first, where(left > 1, 1, where(left < 1e-7, 1e-7, left)))


@helper
def _update(
    problem: _Problem, exposure: float, beta: np.ndarray, penalty: np.ndarray, freedom: np.ndarray
) -> bool:
    """Take one Fellner–Schall step of the ``penalty``, and return whether it has settled."""
    n, size, fullest = penalty.size, problem.size, 0.0
    walk, target, logs = np.empty((n, 2)), np.empty(n), np.empty(n)
    _expect(problem, exposure, beta)
    for k in range(n):
        used = penalty[k] * _bend(problem.roughness[k], beta, k) ** 2
        walk[k, 0], logs[k] = max((freedom[k] + used) / 2, 1e-6), math.log(penalty[k])
        target[k] = walk[k, 0] * logs[k] + freedom[k] - used
        if k:
            stiffness = 2 / (WANDER * ((freedom[k] + freedom[k - 1]) / 2 + 3 / n))
            walk[k - 1, 0] += stiffness
            walk[k - 1, 1] = -stiffness
            walk[k, 0] += stiffness
        fullest = max(fullest, total(problem.means[k]))
    factor(walk, n)
    solve(walk, n, target)
    moved = allowed = 0.0
    for k in range(n):
        step = _clip(target[k] - logs[k], -2.0, 2.0)
        most = STIFFEST * (fullest + 1) / size[k]
        penalty[k] = _clip(penalty[k] * math.exp(step), SLACKEST / size[k], most)
        moved += freedom[k] * abs(math.log(penalty[k]) - logs[k])
        allowed += 0.02 * freedom[k]
    return moved < allowed + 1e-3
