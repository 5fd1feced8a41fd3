"""The published methods' curve is a series on each piece, with patches between the pieces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import distinct
from ..piecewise.cosines import Cosines
from ..sample import Curve
from .bases import BASES


@dataclass(frozen=True, eq=False)
class Series:
    """A `Curve` with ∫ f x^power dx = masses[k] × (u + Σ_j modes[k][j−1] ψ_j(u)) on piece k.

    u runs from 0 to 1 over the piece. ``power`` is 0 unless the Jacobian was left in the fit. Where
    the series is negative, f is 0.
    """

    breaks: np.ndarray
    masses: np.ndarray
    modes: tuple[np.ndarray, ...]
    # Each patch is its position, its half-width, and the jump that it removes.
    patches: tuple[np.ndarray, ...] = ()
    basis: str = "fourier"
    power: int = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(self._sum(x, False), 0) / self._jacobian(x)

    @property
    def layout(self) -> object:
        return self

    def together(self, curves: Sequence[Curve]) -> Callable[[np.ndarray], np.ndarray]:
        return lambda x: np.broadcast_to(self(x), (len(curves), x.shape[1]))

    def slope(self, x: np.ndarray) -> np.ndarray:
        fitted, slope = self._sum(x, False), self._sum(x, True)
        if self.power:
            slope -= self.power * fitted / np.where(x > 0, x, np.inf)
        return np.where(fitted > 0, slope, 0) / self._jacobian(x)

    def on_piece(self, k: int, x: np.ndarray, slope: bool = False) -> np.ndarray:
        """Evaluate the series of piece ``k``, before patching and clipping."""
        a, b = self.breaks[k : k + 2]
        shape = BASES[self.basis].density(self.modes[k], (x - a) / (b - a), slope)
        return self.masses[k] / (b - a) ** (1 + slope) * shape

    def jumps(self) -> np.ndarray:
        """Return the rise of the unpatched series at the start of each piece after the first."""
        if self.basis == "fourier":
            (table,) = self._cosines.table
            signs = np.append([1, 0, 0], (-1.0) ** np.arange(1, table.shape[1] - 2))
            return table[1:].sum(axis=1) - (table[:-1] * signs).sum(axis=1)
        ends = np.array([self.on_piece(k, self.breaks[k : k + 2]) for k in range(self.masses.size)])
        return ends[1:, 0] - ends[:-1, 1]

    def pieces(self) -> list[tuple[float, float, int]]:
        sampled = np.flatnonzero(self.masses)
        return [(self.breaks[k], self.breaks[k + 1], self.modes[k].size) for k in sampled]

    def joints(self) -> np.ndarray:
        return self._joints

    @cached_property
    def _joints(self) -> np.ndarray:
        steps = [2 * modes.size + 1 for modes in self.modes]
        spans = zip(self.breaks, self.breaks[1:], steps, strict=False)
        waves = [np.arange(n) * ((b - a) / n) + a for a, b, n in spans]
        ends = [np.array([at - width, at + width]) for at, width, _ in self.patches]
        return distinct(*waves, self.breaks[-1:], *ends)

    def _sum(self, x: np.ndarray, slope: bool) -> np.ndarray:
        """Evaluate the patched series or its slope, unclipped and not divided by the Jacobian."""
        if self.basis == "fourier" and not slope:
            f = self._cosines.at(x.reshape(1, -1)).reshape(x.shape)
        else:
            f = np.zeros(x.shape)
            piece = np.minimum(np.searchsorted(self.breaks, x, side="right"), self.masses.size) - 1
            piece[x > self.breaks[-1]] = -1
            for k in np.unique(piece[piece >= 0]):
                f[piece == k] = self.on_piece(k, x[piece == k], slope)
        if self.patches:  # they do not overlap
            at, width, jump = self._patches
            patch = (at - width)[1:].searchsorted(x)
            at, width, jump = at[patch], width[patch], jump[patch]
            near = np.maximum(1 - np.abs(x - at) / width, 0)
            f += jump / 2 * ((near > 0) / width if slope else near * np.where(x < at, 1, -1))
        return f

    @cached_property
    def _patches(self) -> np.ndarray:
        return np.array(self.patches).T

    @cached_property
    def _cosines(self) -> Cosines:
        levels = self.masses / np.diff(self.breaks)
        waves = np.pi * np.arange(1, max(map(len, self.modes)) + 1)
        row = [
            level * np.concatenate([(1, 0, 0), waves[: modes.size] * modes])
            for level, modes in zip(levels, self.modes, strict=True)
        ]
        return Cosines.of(self.breaks[:-1], self.breaks[1:], row)

    def _jacobian(self, x: np.ndarray) -> np.ndarray | float:
        return np.where(x > 0, x, np.inf) ** self.power if self.power else 1.0
