"""Split and patch on a lattice, after van Zon and Schofield, J. Chem. Phys. 132, 154110 (2010)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..arrays import running_sum
from ..sample import Curve, FitOptions, Sample
from .bases import BASES
from .goodness import chance_of_largest, kolmogorov_smirnov
from .series import Series
from .sine_kernel import expansion

Span = tuple[int, int]  # the first and the last lattice edge of a range of cells
Layout = Sequence[tuple[int, int, int]]  # each piece's first edge, last edge and number of modes

FIRST_MODES = 16  # modes that are tried on a piece first, before all that m_max allows


@dataclass(frozen=True, eq=False)
class Distribution:
    """The weighted empirical distribution, not normalised."""

    edges: np.ndarray
    mass: np.ndarray  # Σ of weights in each cell
    square: np.ndarray  # Σ of their squares
    basis: str

    @classmethod
    def of(cls, sample: Sample, basis: str) -> "Distribution":
        weight = sample.weight
        return cls(sample.edges, sample.total * weight, sample.variance * weight**2, basis)

    def total(self, span: Span) -> float:
        return float(np.add.reduce(self.mass[span[0] : span[1]]))

    def size(self, span: Span, total: float | None = None) -> float:
        """Return the effective sample size (Σw)²/Σw² of a span. Pass ``total`` if it is known."""
        squares = float(np.add.reduce(self.square[span[0] : span[1]]))
        return (total or self.total(span)) ** 2 / squares

    def expand(self, span: Span) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the coefficient of mode 0, 1, 2, … and the residual that is left after it."""
        if not self.total(span):
            yield 1.0, np.zeros(span[1] - span[0] + 1)
            return
        x, cdf = self.edges[span[0] : span[1] + 1], running_sum(self.mass[span[0] : span[1]])
        u, cdf = (x - x[0]) / (x[-1] - x[0]), cdf / cdf[-1]
        residual = cdf - u
        yield 1.0, residual
        for coefficient, mode in islice(BASES[self.basis].terms(u, cdf), u.size - 2):
            residual = residual - coefficient * mode
            yield coefficient, residual

    def expansion(self, span: Span, n_modes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the modes, the largest deviation after 0, 1, … of them, and the last residual."""
        (start, stop), n_modes = span, min(n_modes, span[1] - span[0] - 1)
        if self.basis == "fourier" and self.total(span):
            return expansion(self.edges[start : stop + 1], self.mass[start:stop], int(n_modes))
        modes, largest = [], []
        for coefficient, residual in islice(self.expand(span), n_modes + 1):
            modes.append(coefficient)
            largest.append(np.abs(residual).max())
        return np.array(modes[1:]), np.array(largest), residual


def textbook_quality(sample: Sample, curve: Curve) -> float:
    """Return the paper's Kolmogorov–Smirnov Q for a curve that is not a `Series`."""
    first = sample.occupied[0]
    mass, weight = sample.total[first:] * sample.weight[first:], sample.weight[first:]
    residual, total = running_sum(mass - sample.in_cells(curve) * sample.widths[first:]), mass.sum()
    size = total**2 / np.einsum("i,i,i", sample.variance[first:], weight, weight)
    return kolmogorov_smirnov(residual / total, size)


def split(data: Distribution, span: Span, options: FitOptions) -> Layout:
    """Add modes until Q passes; failing that, split at the most deviant point and repeat.

    This ends for any data, since a single cell fits exactly.
    """
    layout, pending, whole = [], [span], float(data.mass.sum())
    tries = sorted({min(options.m_max, FIRST_MODES), options.m_max})
    while pending:
        span = start, stop = pending.pop()
        if not (total := data.total(span)) or stop - start == 1:
            layout.append((start, stop, 0))
            continue
        size, least = data.size(span, total), options.q_cut * (total / whole)
        for n_modes in tries:
            _, largest, residual = data.expansion(span, n_modes)
            passes = chance_of_largest(largest, size) > least
            if passes[m := int(passes.argmax())]:
                layout.append((start, stop, m))
                break
        else:
            at = start + 1 + int(np.abs(residual[1:-1]).argmax())
            pending += [(at, stop), (start, at)]
    return layout


def assemble(data: Distribution, layout: Layout) -> tuple[Series, np.ndarray]:
    """Return the unpatched series, and its residual in the cumulative mass at each lattice edge."""
    masses, modes, residuals = [], [], [np.zeros(1)]
    for start, stop, n_modes in layout:
        coefficients, _, residual = data.expansion((start, stop), n_modes)
        masses.append(data.total((start, stop)))
        modes.append(coefficients)
        residuals.append(masses[-1] * residual[1:])
    breaks = data.edges[[layout[0][0], *(stop for _, stop, _ in layout)]]
    series = Series(breaks, np.array(masses), tuple(modes), basis=data.basis)
    return series, np.concatenate(residuals)


def build(data: Distribution, layout: Layout, patch: bool) -> tuple[Series, float]:
    """Return the series, patched if asked, and the textbook Q of the whole fit."""
    series, residual = assemble(data, layout)
    span = layout[0][0], layout[-1][1]
    if patch:
        edges = data.edges[span[0] : span[1] + 1]
        series = replace(series, patches=tuple(_patches(series, edges, residual)))
    return series, kolmogorov_smirnov(residual / data.total(span), data.size(span))


def _patches(series: Series, edges: np.ndarray, residual: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the widest quadratic patches that do not lower Q, and update ``residual`` in place."""
    allowed = np.abs(residual).max()
    for k, jump in enumerate(series.jumps(), start=1):
        if not series.masses[k - 1] or not series.masses[k]:
            continue
        before, at, after = series.breaks[k - 1 : k + 2]
        width = min(at - before, after - at) / 2
        for _ in range(60):
            near = slice(*edges.searchsorted([at - width, at + width]))
            patched = residual[near] - jump / (4 * width) * (width - np.abs(edges[near] - at)) ** 2
            if np.abs(patched).max(initial=0) <= allowed:
                residual[near] = patched
                yield np.array([at, width, jump])
                break
            width /= 2
