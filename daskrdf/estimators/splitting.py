"""The steps of van Zon and Schofield, J. Chem. Phys. 132, 154110 (2010), on a lattice."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from .bases import BASES, Fourier
from .goodness import kolmogorov_smirnov
from .sample import Curve, FitOptions, Sample
from .series import Series

Span = tuple[int, int]  # lattice edges
Layout = Sequence[tuple[int, int, int]]  # each piece's first edge, last edge and number of modes
Quality = Callable[[np.ndarray, Span, int], float]  # Q of a piece's residual after m modes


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
        return float(self.mass[span[0] : span[1]].sum())

    def size(self, span: Span) -> float:
        """The number of equal points that the weighted ones are worth."""
        return self.total(span) ** 2 / float(self.square[span[0] : span[1]].sum())

    def expand(self, span: Span) -> Iterator[tuple[float, np.ndarray]]:
        """Yield the coefficient of mode 0, 1, 2, … and the residual that is left after it."""
        if not self.total(span):
            yield 1.0, np.zeros(span[1] - span[0] + 1)
            return
        u, cdf = self._scaled(span, np.arange(span[1] - span[0] + 1))
        residual = cdf - u
        yield 1.0, residual
        for coefficient, mode in islice(BASES[self.basis].terms(u, cdf), u.size - 2):
            residual = residual - coefficient * mode
            yield coefficient, residual

    def coefficients(self, span: Span, n_modes: int, most_edges: int) -> np.ndarray:
        """Of the first cosines, quickly, from some of the edges."""
        n = span[1] - span[0]
        if not self.total(span):
            return np.ones(1)
        u, cdf = self._scaled(span, np.arange(min(n, most_edges) + 1) * n // min(n, most_edges))
        return np.append(1, Fourier.first_terms(u, cdf, min(n_modes, u.size - 2)))

    def _scaled(self, span: Span, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some edges of a piece and its distribution there, both from 0 to 1."""
        x, cdf = self.edges[span[0] + edges], np.append(0, np.cumsum(self.mass[span[0] : span[1]]))
        return (x - x[0]) / (x[-1] - x[0]), cdf[edges] / cdf[-1]

    def textbook_quality(self, residual: np.ndarray, span: Span, n_modes: int) -> float:
        return kolmogorov_smirnov(residual, self.size(span))


def textbook_quality(sample: Sample, curve: Curve) -> float:
    """The paper's Q, for a curve that is not a `Series`."""
    data, whole = Distribution.of(sample, "fourier"), (0, sample.total.size)
    fitted = curve((sample.edges[1:] + sample.edges[:-1]) / 2) * np.diff(sample.edges)
    return data.textbook_quality(np.cumsum(data.mass - fitted) / data.total(whole), whole, 0)


def most_deviant(data: Distribution, span: Span, residual: np.ndarray) -> int:
    """The inner edge of a piece where its residual is largest."""
    return span[0] + 1 + int(np.argmax(np.abs(residual[1:-1])))


def split(
    data: Distribution,
    span: Span,
    options: FitOptions,
    quality: Quality,
    locate: Callable[[Distribution, Span, np.ndarray], int] = most_deviant,
) -> Layout:
    """Add modes until Q passes; failing that, split at the most deviant point and repeat.

    This ends for any data, since a single cell fits exactly.
    """
    layout, pending, whole = [], [span], float(data.mass.sum())
    while pending:
        span = start, stop = pending.pop()
        share = data.total(span) / whole
        for m, (_, residual) in enumerate(islice(data.expand(span), options.m_max + 1)):
            if not share or stop - start == 1 or quality(residual, span, m) > options.q_cut * share:
                layout.append((start, stop, m))
                break
        else:
            at = locate(data, span, residual)
            pending += [(at, stop), (start, at)]
    return layout


def assemble(data: Distribution, layout: Layout) -> tuple[Series, np.ndarray]:
    """The unpatched series, and what it leaves of the cumulative mass at each of its edges."""
    masses, modes, residuals = [], [], [np.zeros(1)]
    for start, stop, n_modes in layout:
        coefficients = []
        for coefficient, residual in islice(data.expand((start, stop)), n_modes + 1):  # noqa: B007
            coefficients.append(coefficient)
        masses.append(data.total((start, stop)))
        modes.append(np.array(coefficients[1:]))
        residuals.append(masses[-1] * residual[1:])
    breaks = data.edges[[layout[0][0], *(stop for _, stop, _ in layout)]]
    series = Series(breaks, np.array(masses), tuple(modes), basis=data.basis)
    return series, np.concatenate(residuals)


def build(data: Distribution, layout: Layout, patch: bool) -> tuple[Series, float]:
    """The series with its patches, and the textbook Q of the whole."""
    series, residual = assemble(data, layout)
    span = layout[0][0], layout[-1][1]
    if patch:
        edges = data.edges[span[0] : span[1] + 1]
        series = replace(series, patches=tuple(_patches(series, edges, residual)))
    return series, kolmogorov_smirnov(residual / data.total(span), data.size(span))


def _patches(series: Series, edges: np.ndarray, residual: np.ndarray) -> Iterator[np.ndarray]:
    """The widest quadratic patches that do not lower Q. Updates ``residual``."""
    allowed = np.abs(residual).max()
    for k in range(1, series.masses.size):
        if not series.masses[k - 1] or not series.masses[k]:
            continue
        at, jump = series.breaks[k], series.jump(k)
        width = np.diff(series.breaks[k - 1 : k + 2]).min() / 2
        for _ in range(60):
            near = slice(*np.searchsorted(edges, [at - width, at + width]))
            patched = residual[near] - jump / (4 * width) * (width - np.abs(edges[near] - at)) ** 2
            if np.abs(patched).max(initial=0) <= allowed:
                residual[near] = patched
                yield np.array([at, width, jump])
                break
            width /= 2
