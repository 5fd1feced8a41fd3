"""The default fit's curve gives ln f as a parabola plus a cosine series on each piece."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..arrays import distinct
from .cosines import POLYNOMIAL, Cosines, terms_at


@dataclass(frozen=True, eq=False)
class Joined:
    """A `Curve` with ln f = coefficients[k] · (1, u, u², cos πu, …) on piece k.

    u runs from 0 to 1 over the piece. Outside the pieces, f is 0.
    """

    starts: np.ndarray
    stops: np.ndarray
    coefficients: tuple[np.ndarray, ...]
    first: float  # where the points begin; the first piece may reach into the empty core

    @classmethod
    def each_of(cls, logs: Cosines, first: float) -> list["Joined"]:
        """Return a curve for each function of a table, which it keeps for its evaluation."""
        (ends, sizes, table), (starts, stops) = logs, logs.ends
        by_piece = [table[:, p, :size] for p, size in enumerate(sizes.tolist())]
        curves = [cls(starts, stops, row, first) for row in zip(*by_piece, strict=True)]
        for curve, own in zip(curves, table[:, None], strict=True):
            vars(curve)["_logs"] = Cosines(ends, sizes, own)
        return curves

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._logs.at(x.reshape(1, -1), self.first, True).reshape(x.shape)

    @property
    def layout(self) -> object:
        return self.starts

    def together(self, curves: Sequence["Joined"]) -> Callable[[np.ndarray], np.ndarray]:
        logs = self._logs._replace(table=np.concatenate([curve._logs.table for curve in curves]))
        return partial(logs.at, first=self.first, is_log=True)

    def slope(self, x: np.ndarray) -> np.ndarray:
        f = self(x)
        inside = f > 0
        piece = np.searchsorted(self.starts, x[inside], side="right") - 1
        width, coefficients = (self.stops - self.starts)[piece], self._logs.table[0, piece]
        u = (x[inside] - self.starts[piece]) / width
        f[inside] *= (
            np.einsum("ia,ia->i", terms_at(u, coefficients.shape[1], True), coefficients) / width
        )
        return f

    def pieces(self) -> list[tuple[float, float, int]]:
        parts = zip(np.maximum(self.starts, self.first), self.stops, self.coefficients, strict=True)
        return [(start, stop, terms.size - POLYNOMIAL) for start, stop, terms in parts]

    def joints(self) -> np.ndarray:
        return self._joints

    @cached_property
    def _joints(self) -> np.ndarray:
        waves = [np.arange(2 * m + 6) * ((b - a) / (2 * m + 6)) + a for a, b, m in self.pieces()]
        return distinct(*waves, self.stops)

    @cached_property
    def _logs(self) -> Cosines:
        return Cosines.of(self.starts, self.stops, self.coefficients)
