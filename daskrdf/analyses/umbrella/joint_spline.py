"""Fit one penalised spline η = ln f to windows that were each sampled under their own bias.

Window k has the density exposure_k × exp η / Z_k, so the likelihood is Σ η(points) − Σ N_k ln Z_k.
The offsets ln Z_k follow η, and couple the coefficients that a window reaches. The penalty is that
of `pspline`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...estimators.arrays import distinct
from ...estimators.dense import Factored
from ...estimators.spline.bsplines import (
    DEGREE,
    SPAN,
    basis_at,
    centres,
    coefficient_indices,
    spline_at,
)
from ...estimators.spline.fit import CROWDED, MOST_INTERVALS, RELAX, Spline, with_neighbours
from ...estimators.spline.pspline import SLACKEST, STIFFEST, WANDER, roughness_of
from .window_shares import WindowShares, all_shares

# The first knots only need to be fine enough to show where more are wanted.
_LEAST_INTERVALS, _INTERVALS_PER_WINDOW = 32, 2
_LEAST_CELLS = 4  # lattice cells in an interval between knots
# Newton's method stops at this gain in the log-likelihood: for the final fit, and while λ moves.
_FINAL_GAIN, _ROUGH_GAIN = 1e-6, 1e-1


@dataclass(frozen=True, eq=False)
class BiasedSample:
    """The counts of all windows on one lattice, discounted for their correlation in time."""

    edges: np.ndarray
    log_exposure: np.ndarray  # (window, cell): ln (width × Jacobian) − bias / kT
    counts: np.ndarray  # (cell,): the counts, summed over the windows
    sizes: np.ndarray  # (window,): the discounted number of points
    closed: bool  # the last edge is the first one, a period later

    @property
    def middles(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2


class Curvature:
    """The negative Hessian of the penalised likelihood, factored to give Newton steps.

    The likelihood leaves the level of η free, so a term pins its mean over the ``expected`` points
    of the B-splines. That term would fill the band of the matrix. So the factor pins one
    coefficient instead, and Woodbury's identity exchanges the two terms.
    """

    def __init__(self, matrix: np.ndarray, expected: np.ndarray) -> None:
        pinned, total = expected.argmax(), expected.sum()
        matrix[pinned, pinned] += total
        self._factored = Factored(matrix)
        self._terms = np.array([expected / total, np.arange(expected.size) == pinned])
        responses = self._factored.solve(self._terms) * [[total], [-total]]
        (a, b), (c, d) = np.eye(2) + np.einsum("ia,ja->ij", self._terms, responses)
        self._responses = np.einsum("ia,ij->ja", responses, [[d, -b], [-c, a]]) / (a * d - b * c)

    def solve(self, slopes: np.ndarray) -> np.ndarray:
        """Return the step for a gradient, or for each row of them."""
        steps = self._factored.solve(slopes)
        along = np.einsum("...a,ia->...i", steps, self._terms)
        return steps - np.einsum("...i,ia->...a", along, self._responses)


class State(NamedTuple):
    """The spline's coefficients ``beta``, and what the likelihood gives there."""

    beta: np.ndarray
    log_z: np.ndarray  # (window,): the offsets
    means: np.ndarray  # (window, coefficient): the mean of each B-spline in each window
    curvature: Curvature


class Likelihood:
    """The penalised likelihood of all windows, for one set of knots."""

    def __init__(self, sample: BiasedSample, bounds: np.ndarray) -> None:
        """Place the knots at the lattice edges whose indices are ``bounds``."""
        self.sample, self.knots = sample, sample.edges[bounds]
        n = bounds.size - 1
        self._unfold = (
            _periodic_constraint(self.knots) if sample.closed else sparse.eye_array(n + DEGREE)
        )
        first, values = basis_at(self.knots, sample.middles)
        self.basis = _sparse_rows(values, coefficient_indices(n)[first], n) @ self._unfold
        self.bends = (
            _sparse_rows(roughness_of(self.knots, False), coefficient_indices(n), n) @ self._unfold
        )
        self.size = (self.bends**2).sum(axis=1)
        self._observed = sample.counts @ self.basis
        self._shares = WindowShares(sample.log_exposure)

    def coefficients(self, beta: np.ndarray) -> np.ndarray:
        """Return the clamped spline's coefficients, of which a periodic ``beta`` lacks some."""
        return self._unfold @ beta

    def maximise(
        self, beta: np.ndarray, penalty: np.ndarray, tolerance: float = _FINAL_GAIN
    ) -> State:
        """Maximise the likelihood for a fixed penalty, by damped Newton steps from ``beta``."""
        sizes = self.sample.sizes
        stiffness = (self.bends.T @ (self.bends * penalty[:, None])).toarray()
        value, shares, log_z = self._value(beta, penalty)
        for _ in range(200):
            means, expected = shares @ self.basis, sizes @ shares
            matrix = (self.basis.T @ (self.basis * expected[:, None])).toarray()
            matrix += stiffness - (means.T @ (means * sizes[:, None])).toarray()
            curvature = Curvature(matrix, expected := expected @ self.basis)
            slope = self._observed - expected
            slope -= (penalty * (self.bends @ beta)) @ self.bends
            step = curvature.solve(slope)
            gain = (step * slope).sum()
            while (after := self._value(beta + step, penalty))[0] < value and gain > tolerance:
                step, gain = step / 2, gain / 2
            if after[0] >= value:
                beta, (value, shares, log_z) = beta + step, after
            if not gain > tolerance:
                break
        return State(beta, log_z, (shares @ self.basis).toarray(), curvature)

    def adapt(self, beta: np.ndarray, penalty: np.ndarray) -> tuple[State, np.ndarray, np.ndarray]:
        """Choose each interval's penalty by the Fellner–Schall method, as `Design.adapt` does.

        Return the state, the penalty and the degrees of freedom of each interval.
        """
        bends, n = self.bends.toarray(), penalty.size
        stiffest = STIFFEST * (self.sample.sizes.sum() / n + 1) / self.size
        for _ in range(40):
            state = self.maximise(beta, penalty, _ROUGH_GAIN)
            beta = state.beta
            freedom = 1 - penalty * np.einsum("ka,ka->k", state.curvature.solve(bends), bends)
            if self.sample.closed:  # the bends round a circle add up to 0
                freedom -= (slack := np.diff(self.knots) / penalty) / slack.sum()
            freedom = freedom.clip(1e-7, 1)
            step = _penalty_step(
                penalty, freedom, penalty * (self.bends @ beta) ** 2, self.sample.closed
            )
            before, penalty = penalty, (penalty * np.exp(step)).clip(SLACKEST / self.size, stiffest)
            if (freedom * np.abs(np.log(penalty / before))).sum() < 0.03 * freedom.sum() + 1e-3:
                break
        return self.maximise(beta, penalty), penalty, freedom

    def _value(
        self, beta: np.ndarray, penalty: np.ndarray
    ) -> tuple[float, sparse.csr_array, np.ndarray]:
        """Return the penalised log-likelihood, and the windows' shares and ln Z."""
        shares, log_z = self._shares.at(self.basis @ beta)
        value = (self._observed * beta).sum() - (self.sample.sizes * log_z).sum()
        return value - (penalty * (self.bends @ beta) ** 2).sum() / 2, shares, log_z


class JointFit(NamedTuple):
    """The spline that fits all windows, with what its errors need."""

    likelihood: Likelihood
    state: State
    penalty: np.ndarray
    freedom: float  # the effective degrees of freedom
    shares: np.ndarray  # (window, cell): where each window's points are expected

    def finer(self) -> np.ndarray:
        """Return the coefficients of a fit that smooths less, and so shows the bias."""
        penalty = np.maximum(self.penalty / RELAX, SLACKEST / self.likelihood.size)
        return self.likelihood.maximise(self.state.beta, penalty).beta

    def splines(self, betas: np.ndarray) -> list[Spline]:
        knots = (self.likelihood.knots,)
        starts, freedom = knots[0][:1], np.array([self.freedom])
        return [Spline(knots, (self.likelihood.coefficients(b),), starts, freedom) for b in betas]


def fit_windows(sample: BiasedSample) -> JointFit:
    """Fit the spline, then halve the intervals that are too wide for the data, until none is."""
    n_cells = sample.counts.size
    wanted = np.clip(_INTERVALS_PER_WINDOW * sample.sizes.size, _LEAST_INTERVALS, MOST_INTERVALS)
    n = max(min(wanted, n_cells // _LEAST_CELLS), 2 * DEGREE)
    bounds = np.linspace(0, n_cells, n + 1).astype(int)
    likelihood = Likelihood(sample, bounds)
    beta = np.zeros(likelihood.basis.shape[1])
    penalty = np.full(n, (sample.sizes.sum() / n + 1) / np.median(likelihood.size))
    while True:
        state, penalty, freedom = likelihood.adapt(beta, penalty)
        crowded = (with_neighbours(freedom > CROWDED) > 0) & (np.diff(bounds) >= 2 * _LEAST_CELLS)
        crowded &= with_neighbours(np.add.reduceat(sample.counts, bounds[:-1])) > 24
        if not crowded.any() or bounds.size + crowded.sum() > MOST_INTERVALS:
            unpenalised = 1 if sample.closed else DEGREE
            shares = all_shares(sample.log_exposure, likelihood.basis @ state.beta, state.log_z)
            return JointFit(likelihood, state, penalty, float(freedom.sum()) + unpenalised, shares)
        knots, before = likelihood.knots, likelihood.coefficients(state.beta)
        bounds = distinct(bounds, (bounds[1:] + bounds[:-1])[crowded] // 2)
        likelihood, penalty = Likelihood(sample, bounds), penalty.repeat(1 + crowded)
        (beta,) = spline_at(knots, before[None], centres(likelihood.knots)[None])
        beta = beta[: likelihood.basis.shape[1]]


def _penalty_step(
    penalty: np.ndarray, freedom: np.ndarray, used: np.ndarray, closed: bool
) -> np.ndarray:
    """Return the update of ln λ, whose prior is a random walk along the degrees of freedom."""
    n, weight = penalty.size, np.maximum((freedom + used) / 2, 1e-6)
    stiffness = 2 / (WANDER * ((freedom + np.roll(freedom, -1)) / 2 + 3 / n))  # towards the next
    if not closed:
        stiffness[-1] = 0
    matrix, k = np.diag(weight + stiffness + np.roll(stiffness, 1)), np.arange(n)
    matrix[k, (k + 1) % n] = matrix[(k + 1) % n, k] = -stiffness
    target = Factored(matrix).solve(weight * np.log(penalty) + freedom - used)
    return (target - np.log(penalty)).clip(-2, 2)


def _sparse_rows(values: np.ndarray, columns: np.ndarray, n_intervals: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1) * SPAN
    shape = len(values), n_intervals + DEGREE
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape)


def _periodic_constraint(knots: np.ndarray) -> sparse.csr_array:
    """Return the matrix that gives all coefficients from all but the last four.

    It makes the two ends of the spline agree in their value and in three derivatives.
    """
    ends = np.array([basis_at(knots, knots[[0, -1]], order)[1] for order in range(DEGREE)])
    ends /= np.abs(ends).max(axis=(1, 2), keepdims=True)
    unfold = np.eye(knots.size - 1 + DEGREE, knots.size - 1)
    unfold[-DEGREE:, :DEGREE] = np.linalg.solve(ends[:, 1, 1:], ends[:, 0, :-1])
    return sparse.csr_array(unfold)
