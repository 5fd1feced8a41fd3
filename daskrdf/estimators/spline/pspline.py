"""Fit a quartic spline η to the logarithm of a density, by penalised Poisson regression.

The penalty is Σ λ_k ∫ (Lη)² over the intervals k between knots, with L of fourth order.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...jit.compile import helper, kernel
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


def roughness_of(knots: np.ndarray, wall: bool) -> np.ndarray:
    """Return the rows of the penalty, which give √length × Lη in the middle of each interval."""
    middle = (knots[1:] + knots[:-1]) / 2
    terms = enumerate(_BEHIND_WALL if wall else (1,))
    bends = sum(c / middle[:, None] ** k * basis_at(knots, middle, DEGREE - k)[1] for k, c in terms)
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
        parts, n = np.einsum("kna,rkn->rka", self.basis, counts), len(self.basis)
        places = coefficient_indices(n) + (n + DEGREE) * np.arange(len(counts))[:, None, None]
        return np.bincount(places.ravel(), parts.ravel()).reshape(len(counts), -1)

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
        beta, work = start.repeat(len(observed), axis=0), _Solver(self)
        for row, statistics, scale in zip(beta, observed, exposure, strict=True):
            work.maximise(statistics, scale, row, penalty, _CLOSE)
        return beta

    def adapt(
        self, observed: np.ndarray, exposure: float, beta: np.ndarray, penalty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Find each interval's penalty. Returns the coefficients, penalty and degrees of freedom.

        The marginal likelihood is greatest where each interval's penalty term equals its degrees
        of freedom (Fellner and Schall). One interval says little about its own λ, so ln λ is taken
        to be a random walk along the degrees of freedom, a distance that has no scale of length.
        """
        beta, penalty, work = beta.copy(), penalty.copy(), _Solver(self)
        work.maximise(observed, exposure, beta, penalty, _ROUGH)
        for _ in range(30):
            settled = work.update(exposure, beta, penalty)
            work.maximise(observed, exposure, beta, penalty, _ROUGH)
            if settled:
                break
        work.maximise(observed, exposure, beta, penalty, _CLOSE)
        work.update(exposure, beta, penalty.copy())
        return beta, penalty, work.freedom


class _Solver:
    """A caller of the kernels, with their scratch memory. They change their arguments in place."""

    def __init__(self, design: Design) -> None:
        n = len(design.basis)
        self._design = design.measure, design.basis, design.roughness
        self._slopes = np.empty((0, SPAN)) if design.slopes is None else design.slopes.band
        self._size, self.freedom = design.size, np.empty(n)
        self._band, self._walk = np.empty((n + DEGREE, SPAN)), np.empty((n, 2))
        self._rows = np.empty((SPAN, n + DEGREE))

    def maximise(
        self,
        observed: np.ndarray,
        exposure: float,
        beta: np.ndarray,
        penalty: np.ndarray,
        gain: float,
    ) -> None:
        scratch = self._band, self._rows
        _maximise(*self._design, self._slopes, observed, exposure, beta, penalty, gain, *scratch)

    def update(self, exposure: float, beta: np.ndarray, penalty: np.ndarray) -> bool:
        """Compute `freedom` and move the penalty, after `maximise`. Return whether it settled."""
        scratch = self._band, self._rows, self._walk
        return _update(*self._design, self._size, exposure, beta, penalty, self.freedom, *scratch)


@helper
def _density(basis: np.ndarray, beta: np.ndarray, k: int, node: int) -> float:
    eta = 0.0
    for a in range(SPAN):
        eta += basis[k, node, a] * beta[k + a]
    return math.exp(300.0 if eta > 300 else eta)


@helper
def _bend(roughness: np.ndarray, beta: np.ndarray, k: int) -> float:
    bend = 0.0
    for a in range(SPAN):
        bend += roughness[k, a] * beta[k + a]
    return bend


@helper
def _product(band: np.ndarray, beta: np.ndarray, j: int) -> float:
    """Return row ``j`` of a symmetric banded matrix times ``beta``."""
    total = 0.0
    for i in range(max(j - DEGREE, 0), min(j + SPAN, beta.size)):
        total += band[min(i, j), abs(i - j)] * beta[i]
    return total


@kernel
def _maximise(
    measure: np.ndarray,
    basis: np.ndarray,
    roughness: np.ndarray,
    slopes: np.ndarray,
    observed: np.ndarray,
    exposure: float,
    beta: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    band: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Take damped Newton steps. The Cholesky factor of the last curvature is left in ``band``."""
    slope, step, trial = rows[0], rows[1], rows[2]
    n, n_nodes, ridge, total, n_steps = beta.size, measure.shape[1], 1e-14, 1e-14, 0
    while n_steps < 60:
        value = 0.0
        for j in range(n):
            slope[j] = observed[j]
            value += observed[j] * beta[j]
            for d in range(SPAN):
                band[j, d] = 0.0
        for j in range(len(slopes)):
            for d in range(SPAN):
                band[j, d] = exposure * slopes[j, d]
            pull = exposure * _product(slopes, beta, j)
            slope[j], value = slope[j] - pull, value - pull * beta[j] / 2
        for k in range(penalty.size):
            for node in range(n_nodes + 1):  # the penalty is like one more node
                if node < n_nodes:
                    row = basis[k, node]
                    weight = pull = exposure * measure[k, node] * _density(basis, beta, k, node)
                    value -= weight
                else:
                    row, weight, bend = roughness[k], penalty[k], _bend(roughness, beta, k)
                    pull = weight * bend
                    value -= pull * bend / 2
                for a in range(SPAN):
                    slope[k + a] -= pull * row[a]
                    for b in range(a, SPAN):
                        band[k + a, b - a] += weight * row[a] * row[b]
        for j in range(n):
            band[j, 0] += total * (band[j, 0] + 1)
            step[j] = slope[j]
        if not factor(band, n) and ridge < 0.5:
            ridge *= 100
            total += ridge
            continue
        solve(band, n, step)
        gain = longest = 0.0
        for j in range(n):
            gain += step[j] * slope[j]
            longest = abs(step[j]) if abs(step[j]) > longest else longest
        share = 1.0
        while longest > 0.5 and share * longest > 0.1:
            after = 0.0
            for j in range(n):
                trial[j] = beta[j] + share * step[j]
                after += observed[j] * trial[j]
            for j in range(len(slopes)):
                after -= exposure * _product(slopes, trial, j) * trial[j] / 2
            for k in range(penalty.size):
                bend = _bend(roughness, trial, k)
                after -= penalty[k] * bend * bend / 2
                for node in range(n_nodes):
                    after -= exposure * measure[k, node] * _density(basis, trial, k, node)
            if after >= value:
                break
            share /= 2
        for j in range(n):
            beta[j] += share * step[j]
        if gain < tolerance:
            break
        ridge, total, n_steps = 1e-14, 1e-14, n_steps + 1


@helper
def _clip(value: float, low: float, high: float) -> float:
    value = low if value < low else value
    return high if value > high else value


@kernel
def _update(
    measure: np.ndarray,
    basis: np.ndarray,
    roughness: np.ndarray,
    size: np.ndarray,
    exposure: float,
    beta: np.ndarray,
    penalty: np.ndarray,
    freedom: np.ndarray,
    band: np.ndarray,
    rows: np.ndarray,
    walk: np.ndarray,
) -> bool:
    """Fill ``freedom``, and take one Fellner–Schall step of ``penalty``.

    Return whether it settled.
    """
    # An interval's freedom is 1 − λ |y|², where factor × y is its row of the penalty. All intervals
    # are solved for together. rows[d] holds what is left of their right-hand sides in row j + d.
    n = penalty.size
    for j in range(beta.size):
        if j < n:
            freedom[j] = 0.0
            for d in range(SPAN):
                rows[d, j] = roughness[j, d]
        inverse, b1, b2, b3, b4 = band[j, 0], band[j, 1], band[j, 2], band[j, 3], band[j, 4]
        for k in range(j + 1 if j < n else n):
            y = rows[0, k] * inverse
            freedom[k] += y * y
            rows[0, k], rows[1, k] = rows[1, k] - b1 * y, rows[2, k] - b2 * y
            rows[2, k], rows[3, k], rows[4, k] = rows[3, k] - b3 * y, rows[4, k] - b4 * y, 0.0

    target, fullest, stiffness = rows[0], 0.0, 0.0
    for k in range(n):
        freedom[k] = _clip(1 - penalty[k] * freedom[k], 1e-7, 1.0)
        bend, held = _bend(roughness, beta, k), 0.0
        used = penalty[k] * bend * bend
        walk[k, 0] = _clip((freedom[k] + used) / 2, 1e-6, math.inf)
        target[k] = walk[k, 0] * math.log(penalty[k]) + freedom[k] - used
        if k:
            stiffness = 2 / (WANDER * ((freedom[k] + freedom[k - 1]) / 2 + 3 / n))
            walk[k - 1, 0] += stiffness
            walk[k - 1, 1] = -stiffness
            walk[k, 0] += stiffness
        for node in range(measure.shape[1]):
            held += exposure * measure[k, node] * _density(basis, beta, k, node)
        fullest = held if held > fullest else fullest
    factor(walk, n)
    solve(walk, n, target)
    moved = allowed = 0.0
    for k in range(n):
        before = penalty[k]
        step = _clip(target[k] - math.log(before), -2.0, 2.0)
        most = STIFFEST * (fullest + 1) / size[k]
        penalty[k] = _clip(before * math.exp(step), SLACKEST / size[k], most)
        moved += freedom[k] * abs(math.log(penalty[k] / before))
        allowed += 0.02 * freedom[k]
    return moved < allowed + 1e-3
