"""The paper's analytic form: a series on each piece, and patches between pieces."""

from dataclasses import dataclass

import numpy as np

from .bases import BASES


@dataclass(frozen=True, eq=False)
class Series:
    """On piece k, ∫ f x^power dx = masses[k] × (u + Σ_j modes[k][j−1] ψ_j(u)), u from 0 to 1.

    ``power`` is 0 unless the Jacobian was left in the fit. Where the series is negative, f is 0.
    """

    breaks: np.ndarray
    masses: np.ndarray
    modes: tuple[np.ndarray, ...]
    patches: tuple[np.ndarray, ...] = ()  # position, half-width, and the jump that it removes
    basis: str = "fourier"
    power: int = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._sum(x, False), 0) / self._jacobian(x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        fitted, slope = self._sum(x, False), self._sum(x, True)
        if self.power:
            slope -= self.power * fitted / np.where(x > 0, x, np.inf)
        return np.where(fitted > 0, slope, 0) / self._jacobian(x)

    def on_piece(self, k: int, x: np.ndarray, slope: bool = False) -> np.ndarray:
        """The series of one piece, before patching and clipping."""
        a, b = self.breaks[k : k + 2]
        shape = BASES[self.basis].density(self.modes[k], (x - a) / (b - a), slope)
        return self.masses[k] / (b - a) ** (1 + slope) * shape

    def jump(self, k: int) -> float:
        """By how much the unpatched series rises where piece k starts."""
        at = self.breaks[k : k + 1]
        return float((self.on_piece(k, at) - self.on_piece(k - 1, at))[0])

    def pieces(self) -> list[tuple[float, float, int]]:
        sampled = np.flatnonzero(self.masses)
        return [(self.breaks[k], self.breaks[k + 1], self.modes[k].size) for k in sampled]

    def joints(self) -> np.ndarray:
        spans = zip(self.breaks, self.breaks[1:], self.modes, strict=False)
        waves = [np.linspace(a, b, 2 * modes.size + 2) for a, b, modes in spans]
        ends = [at + np.array([-width, width]) for at, width, _ in self.patches]
        return np.unique(np.concatenate(waves + ends))

    def _sum(self, x: np.ndarray, slope: bool) -> np.ndarray:
        f = np.zeros(x.shape)
        piece = np.minimum(np.searchsorted(self.breaks, x, side="right"), self.masses.size) - 1
        piece[x > self.breaks[-1]] = -1
        for k in np.unique(piece[piece >= 0]):
            f[piece == k] = self.on_piece(k, x[piece == k], slope)
        for at, width, jump in self.patches:
            near = np.maximum(1 - np.abs(x - at) / width, 0)
            f += jump / 2 * ((near > 0) / width if slope else near * np.where(x < at, 1, -1))
        return f

    def _jacobian(self, x: np.ndarray) -> np.ndarray | float:
        return np.where(x > 0, x, np.inf) ** self.power if self.power else 1.0
