"""A quartic spline η for the logarithm of a density, by penalised Poisson likelihood.

The penalty is Σ λ_k ∫ (Lη)² over the intervals k between knots, with L of fourth order. All
matrices are banded, and only unthreaded routines are used, so a fit is the same on every worker.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg.lapack import dpbtrf, dpbtrs, dptsv

DEGREE = 4
SPAN = DEGREE + 1  # B-splines that are not zero on one interval
# Behind a wall, Lη = η⁗ + 20 η‴/r + 84 η″/r² + 72 η′/r³. That is 0 for a constant, a repulsion r⁻¹¹
# and the tails r⁻² and r⁻¹, so even a few distances give a g that levels off. Otherwise Lη = η⁗.
_BEHIND_WALL = (1, 20, 84, 72)
_STIFFEST = 1e9  # the penalty over the likelihood's curvature; beyond this, rounding takes over
_SLACKEST = 1.0  # the least penalty, where the data alone would let the spline dive without end
_WANDER = 4.0  # the variance that ln λ gains over one degree of freedom


def spline_of(knots: np.ndarray, coefficients: np.ndarray) -> BSpline:
    return BSpline.construct_fast(np.pad(knots, DEGREE, mode="edge"), coefficients, DEGREE)


def basis_at(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The B-splines that are not zero at each of ``x``, in a new last axis."""
    padded = np.pad(knots, DEGREE, mode="edge")
    inside = np.clip(x.ravel(), knots[0], knots[-1])
    return BSpline.design_matrix(inside, padded, DEGREE).data.reshape(*x.shape, SPAN)


def windows(n_intervals: int) -> np.ndarray:
    """The indices of the coefficients that act on each interval."""
    return np.arange(n_intervals)[:, None] + np.arange(SPAN)


def collect(parts: np.ndarray) -> np.ndarray:
    """Sum (interval, SPAN) contributions into one value for each coefficient."""
    return np.bincount(windows(len(parts)).ravel(), parts.ravel())


def roughness_of(knots: np.ndarray, wall: bool) -> np.ndarray:
    """Rows that give √length × Lη in the middle of each interval."""
    n = knots.size - 1
    # B-splines that are a span apart do not overlap, so they can be evaluated together.
    combs = (np.arange(n + DEGREE)[:, None] % SPAN == np.arange(SPAN)).astype(float)
    splines, middle = spline_of(knots, combs), (knots[1:] + knots[:-1]) / 2
    terms = enumerate(_BEHIND_WALL if wall else (1,))
    bends = sum(c / middle[:, None] ** k * splines(middle, nu=DEGREE - k) for k, c in terms)
    return np.take_along_axis(bends, windows(n) % SPAN, axis=1) * np.sqrt(np.diff(knots))[:, None]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Σ observed·β − Σ exposure × exp(basis·β), with the penalty's rows beside it."""

    observed: np.ndarray  # Σ over points of each B-spline
    exposure: np.ndarray  # (interval, node)
    basis: np.ndarray  # (interval, node, SPAN)
    roughness: np.ndarray  # (interval, SPAN)

    @property
    def slackest(self) -> np.ndarray:
        return _SLACKEST / (self.roughness**2).sum(axis=1)

    def expected(self, beta: np.ndarray) -> np.ndarray:
        eta = np.einsum("kna,ka->kn", self.basis, beta[windows(len(self.basis))])
        return self.exposure * np.exp(np.minimum(eta, 300))

    def bends(self, beta: np.ndarray) -> np.ndarray:
        return np.einsum("ka,ka->k", self.roughness, beta[windows(len(self.basis))])

    def value(self, beta: np.ndarray, penalty: np.ndarray) -> float:
        fit = (self.observed * beta).sum() - self.expected(beta).sum()
        return fit - (penalty * self.bends(beta) ** 2).sum() / 2

    def factor(self, expected: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        """The banded Cholesky factor of the curvature."""
        local = np.einsum("kna,knb->kab", self.basis * expected[:, :, None], self.basis)
        local += penalty[:, None, None] * self.roughness[:, :, None] * self.roughness[:, None, :]
        n = len(local)
        band = np.zeros((SPAN, n + DEGREE))
        for a in range(SPAN):
            band[: SPAN - a, a : a + n] += local[:, a:, a].T
        for ridge in 1e-14 * 100.0 ** np.arange(8):
            band[0] += ridge * (band[0] + 1)
            factor, failed = dpbtrf(band, lower=1)
            if not failed:
                break
        return factor

    def maximise(
        self, beta: np.ndarray, penalty: np.ndarray, tolerance: float = 1e-5
    ) -> tuple[np.ndarray, np.ndarray]:
        """Damped Newton steps. Returns the coefficients and the last factor."""
        for _ in range(60):
            expected = self.expected(beta)
            pull = (penalty * self.bends(beta))[:, None] * self.roughness
            slope = self.observed - collect(np.einsum("kna,kn->ka", self.basis, expected) + pull)
            factor = self.factor(expected, penalty)
            step = dpbtrs(factor, slope, lower=1)[0]
            gain = (step * slope).sum()
            if np.abs(step).max() > 0.5:
                before = self.value(beta, penalty)
                while not self.value(beta + step, penalty) >= before and np.abs(step).max() > 0.1:
                    step /= 2
            beta = beta + step
            if gain < tolerance:
                break
        return beta, factor

    def freedom(self, factor: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        """The effective degrees of freedom that each interval takes, from 0 to 1."""
        own = windows(penalty.size), np.arange(penalty.size)[:, None]
        rows = np.zeros((penalty.size + DEGREE, penalty.size), order="F")
        rows[own] = self.roughness
        solved = dpbtrs(factor, rows, lower=1)[0][own]
        return np.clip(1 - penalty * (solved * self.roughness).sum(axis=1), 1e-7, 1)


def adapt(
    likelihood: Likelihood, beta: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the penalty of each interval. Returns the coefficients, penalty and degrees of freedom.

    The marginal likelihood is greatest where each interval's penalty term equals its degrees of
    freedom (Fellner and Schall). One interval says little about its own λ, so ln λ is taken to be
    a random walk along the degrees of freedom, a measure of distance that has no scale of length.
    """
    size = (likelihood.roughness**2).sum(axis=1)
    beta, factor = likelihood.maximise(beta, penalty, tolerance=1)
    for _ in range(30):
        freedom = likelihood.freedom(factor, penalty)
        used = penalty * likelihood.bends(beta) ** 2
        log = np.log(penalty)
        weight = np.maximum((freedom + used) / 2, 1e-6)
        step = (freedom - used) / weight
        if log.size > 1:
            stiffness = 2 / (_WANDER * ((freedom[1:] + freedom[:-1]) / 2 + 3 / freedom.size))
            diagonal = weight + np.append(stiffness, 0) + np.append(0, stiffness)
            step = np.clip(dptsv(diagonal, -stiffness, weight * (log + step))[2] - log, -2, 2)
        most = _STIFFEST * (likelihood.expected(beta).sum(axis=1).max() + 1) / size
        penalty = np.clip(penalty * np.exp(step), likelihood.slackest, most)
        beta, factor = likelihood.maximise(beta, penalty, tolerance=1)
        if (freedom * np.abs(np.log(penalty) - log)).sum() < 0.02 * freedom.sum() + 1e-3:
            break
    beta, factor = likelihood.maximise(beta, penalty)
    return beta, penalty, likelihood.freedom(factor, penalty)
