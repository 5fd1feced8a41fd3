"""The paper's analytic form: a Fourier series on each piece, and patches between pieces."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Series:
    """On piece k, ∫f = masses[k] × (u + Σ_j modes[k][j−1] sin jπu), as u runs from 0 to 1."""

    breaks: np.ndarray
    masses: np.ndarray
    modes: tuple[np.ndarray, ...]
    patches: np.ndarray  # rows of (position, half-width, the jump in f that it removes)
    q: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        f = np.zeros(x.shape)
        piece = np.minimum(np.searchsorted(self.breaks, x, side="right"), self.masses.size) - 1
        piece[x > self.breaks[-1]] = -1
        for k in np.unique(piece[piece >= 0]):
            f[piece == k] = self.on_piece(k, x[piece == k])
        for position, width, jump in self.patches:
            near = np.maximum(1 - np.abs(x - position) / width, 0)
            f += jump / 2 * near * np.where(x < position, 1, -1)
        return np.maximum(f, 0)

    def on_piece(self, k: int, x: np.ndarray) -> np.ndarray:
        """The series of one piece, before patching and clipping."""
        a, b = self.breaks[k : k + 2]
        weights = np.append(1, np.pi * np.arange(1, self.modes[k].size + 1) * self.modes[k])
        # cos jθ is the Chebyshev polynomial T_j(cos θ).
        series = np.polynomial.chebyshev.chebval(np.cos(np.pi * (x - a) / (b - a)), weights)
        return self.masses[k] / (b - a) * series

    def diagnostics(self) -> dict[str, float]:
        return {
            "n_pieces": np.count_nonzero(self.masses),
            "n_modes": sum(modes.size for modes in self.modes),
            "q": self.q,
        }


def sines(u: np.ndarray) -> Iterator[np.ndarray]:
    """sin jπu for j = 1, 2, …, by recurrence."""
    previous, current, factor = np.zeros_like(u), np.sin(np.pi * u), 2 * np.cos(np.pi * u)
    while True:
        yield current
        previous, current = current, factor * current - previous


def fourier_terms(u: np.ndarray, cdf: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Each coefficient d_j of cdf − u, and its term at ``u``.

    By parts, d_j = 2/(jπ) × the mean of cos jπu over the points, which are taken as spread evenly
    within their cells. Sums avoid BLAS, whose rounding depends on its number of threads.
    """
    density = np.diff(cdf) / np.diff(u)
    kinks = np.concatenate([[0], -np.diff(density), [0]])
    for j, sine in enumerate(sines(u), start=1):
        d = 2 / (j * np.pi) ** 2 * float(np.einsum("i,i", kinks, sine))
        yield d, d * sine
