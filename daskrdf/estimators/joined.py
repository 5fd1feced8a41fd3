"""The form of the default fit: ln f as a parabola and a cosine series on each piece."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbsv

POLYNOMIAL = 3  # the terms 1, u and u², which come before the modes


def terms_at(u: np.ndarray, n_terms: int, slope: bool = False) -> np.ndarray:
    """1, u, u², cos πu, cos 2πu, … or their slopes, along a new last axis."""
    waves = np.pi * np.arange(1, n_terms - POLYNOMIAL + 1)
    u, one = u[..., None], np.ones((*u.shape, 1))
    if slope:
        return np.concatenate([0 * one, one, 2 * u, -waves * np.sin(waves * u)], axis=-1)
    return np.concatenate([one, u, u**2, np.cos(waves * u)], axis=-1)


@dataclass(frozen=True, eq=False)
class Joined:
    """On piece k, ln f = coefficients[k] · (1, u, u², cos πu, …), u from 0 to 1; else f = 0."""

    starts: np.ndarray
    stops: np.ndarray
    coefficients: tuple[np.ndarray, ...]
    first: float  # where the points begin; the first piece may reach into the empty core

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, False)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, True)

    def pieces(self) -> list[tuple[float, float, int]]:
        parts = zip(np.maximum(self.starts, self.first), self.stops, self.coefficients, strict=True)
        return [(start, stop, own.size - POLYNOMIAL) for start, stop, own in parts]

    def joints(self) -> np.ndarray:
        return self._joints

    @cached_property
    def _joints(self) -> np.ndarray:
        waves = [np.linspace(a, b, 2 * n_modes + 7) for a, b, n_modes in self.pieces()]
        return np.unique(np.concatenate(waves))

    @cached_property
    def _table(self) -> np.ndarray:
        table = np.zeros((self.starts.size, max(map(len, self.coefficients))))
        for row, own in zip(table, self.coefficients, strict=True):
            row[: own.size] = own
        return table

    def _evaluate(self, x: np.ndarray, slope: bool) -> np.ndarray:
        piece = np.searchsorted(self.starts, x, side="right") - 1
        inside = (piece >= 0) & (x <= self.stops[piece]) & (x >= self.first)
        piece, f = piece[inside], np.zeros(x.shape)
        width, own = (self.stops - self.starts)[piece], self._table[piece]
        u = (x[inside] - self.starts[piece]) / width
        log = np.einsum("ia,ia->i", terms_at(u, own.shape[1]), own)
        f[inside] = np.exp(np.clip(log, -700, 700))
        if slope:
            f[inside] *= np.einsum("ia,ia->i", terms_at(u, own.shape[1], True), own) / width
        return f


@dataclass(frozen=True, eq=False)
class Regression:
    """A Poisson regression on each piece, with a Gaussian prior, tied together at the cuts.

    The matrices are small or banded, so no routine is threaded and every worker gets the same fit.
    """

    basis: np.ndarray  # (piece, node, term)
    precision: np.ndarray  # (piece, term), of the prior
    before: np.ndarray  # (cut, 2, term): value and slope at the end of the piece before each cut
    after: np.ndarray  # and at the start of the next; both are 0 where the two are not tied

    def expected(self, beta: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        return exposure * np.exp(np.minimum(np.einsum("pna,pa->pn", self.basis, beta), 300))

    def maximise(self, beta: np.ndarray, found: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Newton steps from ``beta``, which need not be continuous yet."""
        diagonal = np.einsum("pa,ab->pab", self.precision + 1e-9, np.eye(beta.shape[1]))
        whole = False
        for _ in range(100):
            expected = self.expected(beta, exposure)
            slope = np.einsum("pna,pn->pa", self.basis, found - expected) - self.precision * beta
            curvature = (self.basis.transpose(0, 2, 1) * expected[:, None]) @ self.basis + diagonal
            step = self._tied(beta, slope, np.linalg.inv(curvature))
            # A step may lower ln f by any amount, but raising it far could overshoot without end.
            change = np.einsum("pna,pa->pn", self.basis, step)
            room = np.maximum(np.log((found + 1) / (expected + 1e-300)), 0) + 1
            excess = np.max(change / room, where=exposure > 0, initial=0)
            beta, whole = beta + step / max(excess, 1), excess <= 1
            if whole and (expected * change**2).sum() < 1e-2 and np.abs(change).max() < 0.1:
                break
        return beta

    def _tied(self, beta: np.ndarray, slope: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The Newton step that ends with no gap at any cut, by Lagrange's multipliers."""
        step = np.einsum("pab,pb->pa", inverse, slope)
        if len(beta) == 1:
            return step
        gaps = np.einsum("cia,ca->ci", self.before, (beta + step)[:-1])
        gaps -= np.einsum("cia,ca->ci", self.after, (beta + step)[1:])
        left, right = self.before @ inverse[:-1], self.after @ inverse[1:]
        own = np.einsum("cia,cja->cij", left, self.before)
        own += np.einsum("cia,cja->cij", right, self.after)
        onward = -np.einsum("cia,cja->cij", right[:-1], self.before[1:])
        band = np.zeros((4, len(gaps), 2))
        band[0], band[1, :, 0] = own[:, [0, 1], [0, 1]], own[:, 0, 1]
        band[2, :-1, 0], band[3, :-1, 0] = onward[:, 0].T
        band[1, :-1, 1], band[2, :-1, 1] = onward[:, 1].T
        band[0] = band[0] * (1 + 1e-13) + (band[0] == 0)
        pull = dpbsv(band.reshape(4, -1), gaps.ravel(), lower=1)[1].reshape(-1, 2)
        step[:-1] -= np.einsum("cia,ci->ca", left, pull)
        step[1:] += np.einsum("cia,ci->ca", right, pull)
        return step
