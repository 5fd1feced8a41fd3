"""The smooth density of the stays' lengths, from the stays whose start was seen.

What is smoothed is the hazard, the chance that a stay of some age ends in its next step, since a
censored stay tells of that as much as any other. Its logit is a penalised spline in ln age, so one
fit resolves stays of a frame and of a million. The penalty pulls it towards a constant, which is
one exponential, and its weight maximises the marginal likelihood.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit, logit

from ...uncertainty.team_tables import ratio
from .counts import PairStays
from .errors import Scatter
from .following.tally import AGES, EXITS, RISK, SEEN
from .survival import DIED_OUT, Band

# benchmarks/calibration/stays.py checks the bands that these values give.
_FEWEST = 5  # whole stays, without which there is no density
_KNOT_SPACING = 0.25  # in ln age
_OF_SLOPE = 0.02  # the penalty on the slope, beside that on the curvature
_WEIGHTS = 10.0 ** np.arange(3, -2.1, -0.5)  # the weights of the penalty that are tried
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 50, 2.0, 1e-4  # of Newton's method, in the logit
_RIDGE = 1e-3  # keeps the logit finite if every stay ends at once


def lengths_of(n_bins: int) -> np.ndarray:
    """Return the middle length, in frames, of the stays that end in each bin of age."""
    return (AGES[:n_bins] + AGES[1 : n_bins + 1] + 1) / 2


class Lengths(NamedTuple):
    """The probability per frame of each of the `lengths_of` the bins that a stay has reached."""

    density: Band
    histogram: np.ndarray  # the same from Kaplan and Meier's estimate, without smoothing
    has_died_out: bool  # whether the density is 0 beyond those bins, and not unknown

    @classmethod
    def of(cls, stays: PairStays) -> "Lengths | None":
        """Fit the density, or return None if too few stays were seen both to begin and to end."""
        seen = stays.cells[:, :, SEEN].sum(axis=(0, 1))
        n = int(np.count_nonzero(seen[:, RISK]))
        risk, exits = seen[:n].T
        if exits.sum() < _FEWEST:
            return None
        basis, penalty = _splines(np.log(lengths_of(n)))
        hazard, curvature, weight = _best_fit(basis, penalty, risk, exits)
        density, left = _density(hazard)

        # The change of ln density with each coefficient, and with each bin's surplus of exits.
        widths = np.diff(AGES[: n + 1])
        falls, kept = (widths * hazard)[:, None] * basis, (1 - hazard) ** widths
        slopes = falls * (1 + ratio(kept, 1 - kept))[:, None] - falls.cumsum(axis=0)
        through = np.linalg.solve(curvature, slopes.T)
        influence = np.einsum("bk,kp->bp", basis, through)

        def change(sums: np.ndarray) -> np.ndarray:
            surplus = sums[:, SEEN, :n, EXITS] - hazard * sums[:, SEEN, :n, RISK]
            return np.einsum("rb,bp->rp", surplus, influence)

        scatter = Scatter.of(stays, change)
        bias = weight * np.einsum("kp,kp->p", through, np.einsum("kl,lp->kp", penalty, through))
        error = np.sqrt(np.maximum(scatter.error**2 + bias, np.einsum("pk,kp->p", slopes, through)))
        factor = np.exp(np.minimum(scatter.student * error, 30))
        upper = np.minimum(density * factor, 1 / widths)
        band = Band(density, density * error, density / factor, upper)
        return cls(band, _density(exits / risk)[0], bool(left < DIED_OUT))


def _density(hazard: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the probability of each length per frame, and that of a stay beyond the bins."""
    widths = np.diff(AGES[: hazard.size + 1])
    left = np.append(1, np.cumprod((1 - hazard) ** widths))
    return -np.diff(left) / widths, float(left[-1])


def _splines(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return cubic B-splines on (point, spline), and the matrix of the penalty."""
    knots = _KNOT_SPACING * np.arange(-3, int(x[-1] / _KNOT_SPACING) + 5)
    basis = BSpline.design_matrix(x, knots, 3).toarray()
    slope, bend = (np.diff(np.eye(basis.shape[1]), order, axis=0) for order in (1, 2))
    return basis, _gram(bend, bend) + _OF_SLOPE * _gram(slope, slope)


def _best_fit(
    basis: np.ndarray, penalty: np.ndarray, risk: np.ndarray, exits: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the hazard in each bin, the Hessian of its coefficients, and the penalty's weight."""
    level, size = logit((exits.sum() + 0.5) / (risk.sum() + 1)), basis.shape[1]
    coefficients, fits = np.zeros(size), []
    for weight in _WEIGHTS:
        prior = weight * penalty + _RIDGE * np.eye(size) / size
        for _ in range(_MOST_STEPS):
            logits = level + np.einsum("bk,k->b", basis, coefficients)
            hazard, pull = expit(logits), np.einsum("kl,l->k", prior, coefficients)
            curvature = _gram(basis * (risk * hazard * (1 - hazard))[:, None], basis) + prior
            step = np.linalg.solve(
                curvature, np.einsum("b,bk->k", exits - risk * hazard, basis) - pull
            )
            if (longest := np.abs(step).max()) < _SETTLED:
                break
            coefficients = coefficients + step * min(_LONGEST_STEP / longest, 1)
        likelihood = (exits * logits - risk * np.logaddexp(0, logits)).sum()
        room = (size - 1) * np.log(weight) - np.linalg.slogdet(curvature)[1]
        evidence = likelihood + (room - (coefficients * pull).sum()) / 2
        fits.append((evidence, (hazard, curvature, float(weight))))
    return max(fits, key=lambda fit: fit[0])[1]


def _gram(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply without BLAS, whose threads would change the last digits."""
    return np.einsum("bk,bl->kl", left, right)
