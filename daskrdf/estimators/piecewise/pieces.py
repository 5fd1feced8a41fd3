"""Lay out the default fit's pieces: their quadrature nodes, their bases, and the pilot's terms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...jit.compile import kernel
from ...jit.loops import add, assign, dot, multiply, total
from ..arrays import running_sum
from ..published.splitting import Span
from ..quadrature import measure_on_nodes, nodes_of, onto_nodes
from ..rows import CountRows
from ..sample import FitOptions, Sample
from ..spline.fit import Smoothed
from ..support import LEAST_CELLS
from .cosines import POLYNOMIAL, fill_terms
from .cuts import LEAST_POINTS

# benchmarks/accuracy/run.py checks the fits that these values give.
_MOST_MISSED = 2.0  # a piece that misses the pilot by a larger χ² is halved, at the default q_cut
_MOST_GRADED = 16  # the largest ratio of a piece's widest cell to its narrowest, in a tail
_GRAINS = 3  # the width of the narrowest piece, in steps of the coordinates' rounding
_MOST_MODES = 32  # caps m_max, since the cost of a piece grows as its cube


@dataclass(frozen=True, eq=False)
class Pieces:
    """The pieces of a fit, each with its quadrature nodes and an orthonormal basis on them."""

    spans: np.ndarray  # (piece, 2) lattice edges
    bounds: np.ndarray  # (piece, interval + 1) lattice edges; some repeat in a narrow piece
    measure: np.ndarray  # (piece, node): what a density of 1 gives for each unit of exposure
    noise: np.ndarray  # (piece, node): the variance of the counts over their mean
    basis: np.ndarray  # (piece, node, term), orthonormal in the pilot's counts
    to_terms: np.ndarray  # (piece, term, term): from that basis to 1, u, u², cos πu, …
    pilot: np.ndarray  # (piece, term): its coefficients in that basis, in standard errors
    missed: np.ndarray  # the χ² of the part of the pilot that the terms cannot follow

    @classmethod
    def of(cls, sample: Sample, pilot: Smoothed, spans: np.ndarray, n_terms: int) -> "Pieces":
        """Orthonormalise the terms of each span and project the pilot's ln f onto them."""
        ends, exposure = sample.edges[spans], sample.exposure.sum()
        width, n_intervals = ends[:, 1:] - ends[:, :1], max(2 * n_terms // 3, 6)
        even = np.arange(n_intervals + 1) * (width / n_intervals) + ends[:, :1]
        bounds = np.minimum(sample.edges.searchsorted(even), spans[:, 1:])
        bounds[:, -1] = spans[:, 1]
        nodes, weights = nodes_of(sample.edges[bounds])
        noise = np.repeat(pilot.noise_at((bounds[:, 1:] + bounds[:, :-1]) / 2), nodes.shape[2], 1)
        nodes, weights = (values.reshape(len(spans), -1) for values in (nodes, weights))
        measure = measure_on_nodes(sample, bounds).reshape(nodes.shape)
        f = np.maximum(pilot.into_core(nodes), 1e-30 / (exposure * _sums(measure)))
        counts = exposure * measure * f / noise

        # Every node gets some weight, or a term could grow without bound where the pilot is tiny.
        importance = counts + 1e-4 * weights / _sums(weights) * np.minimum(_sums(counts), 1)
        u = (nodes - ends[:, :1]) / width
        return cls(
            spans, bounds, measure, noise, *_projected(u, importance, np.log(f), counts, n_terms)
        )

    @property
    def flat(self) -> np.ndarray:
        """A mask of the pieces on which the pilot is a constant, for lack of points."""
        return (self.pilot[:, 1:] ** 2).sum(axis=1) < 1e-6

    def counts(self, rows: CountRows) -> np.ndarray:
        """Return the counts on (row, piece, node), divided by their overdispersion.

        A trace of a point keeps the fit finite in a piece that a replicate leaves empty.
        """
        moved = onto_nodes(rows, np.append(self.bounds, self.bounds[-1, -1]))
        # Drop the interval that leads from each piece to the next.
        counts = moved.reshape(len(rows), len(self.spans), -1)[..., : self.noise.shape[1]]
        counts = counts / self.noise
        return counts + 1e-3 * self.measure / _sums(self.measure) / (1 + _sums(counts))


@kernel
def _projected(
    u: np.ndarray, importance: np.ndarray, pilot: np.ndarray, counts: np.ndarray, n_terms: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the last four fields of `Pieces`, by the modified Gram–Schmidt process.

    A row holds a function's values on the nodes, and then its terms. Those have a trace of weight,
    which keeps the functions apart where the nodes are too few.
    """
    n_pieces, n = u.shape
    basis, to_terms = np.empty((n_pieces, n, n_terms)), np.empty((n_pieces, n_terms, n_terms))
    projected, missed = np.empty((n_pieces, n_terms)), np.empty(n_pieces)
    rows, weighted, left = np.empty((n_terms, n + n_terms)), np.empty(n + n_terms), np.empty(n)
    for p in range(n_pieces):
        fill_terms(u[p], rows)
        trace = 1e-18 * total(importance[p])
        for a in range(n_terms):
            for b in range(n_terms):
                rows[a, n + b] = a == b
        assign(left, pilot[p], 1.0)
        for a in range(n_terms):
            multiply(weighted, importance[p], rows[a])
            assign(weighted[n:], rows[a, n:], trace)
            scale = 1 / math.sqrt(dot(weighted, rows[a]))
            assign(rows[a], rows[a], scale)
            for b in range(a + 1, n_terms):
                add(rows[b], rows[a], -scale * dot(weighted, rows[b]))
            projected[p, a] = scale * dot(pilot[p], weighted)
            add(left, rows[a], -projected[p, a])
            for i in range(n):
                basis[p, i, a] = rows[a, i]
            for b in range(n_terms):
                to_terms[p, b, a] = rows[a, n + b]
        multiply(weighted, counts[p], left)
        missed[p] = dot(left, weighted)
    return basis, to_terms, projected, missed


def lay_out(
    sample: Sample,
    pilot: Smoothed,
    stretches: Sequence[Span],
    cuts: np.ndarray,
    options: FitOptions,
) -> Pieces:
    """Cut the stretches, and then halve the pieces that cannot follow the pilot.

    A lower ``q_cut`` lets more pieces pass.
    """
    spans = np.array([span for ends in stretches for span in _spans(sample, pilot, ends, cuts)])
    spans[0, 0] = pilot.smoothings[0].bounds[0]  # an empty core says how steep the wall is
    allowed = max(_MOST_MISSED * (np.log(options.q_cut) / np.log(FitOptions.q_cut)) ** 2, 1)
    for _ in range(20):
        pieces = Pieces.of(sample, pilot, spans, POLYNOMIAL + min(options.m_max, _MOST_MODES))
        sampled, halved = np.maximum(spans, stretches[0][0]), pieces.missed > allowed
        if sample.grading > _MOST_GRADED:
            widths = np.append(sample.widths, 0)
            most, least = (f.reduceat(widths, spans.ravel())[::2] for f in (np.maximum, np.minimum))
            falls = np.ptp(np.einsum("pna,pa->pn", pieces.basis, pieces.pilot), axis=1) > 1
            halved |= (most > _MOST_GRADED * least) & falls
        halved &= sampled[:, 1] - sampled[:, 0] >= 2 * narrowest_piece(sample)
        if not halved.any():
            break
        middles = sampled[halved].sum(axis=1) // 2
        spans = np.sort(np.concatenate([spans, np.c_[middles, middles]]), axis=0)
    return pieces


def narrowest_piece(sample: Sample) -> float:
    """Return the fewest cells in a piece. A narrower one would follow single cells or a comb."""
    return max(LEAST_CELLS, _GRAINS * sample.grain)


def _spans(sample: Sample, pilot: Smoothed, stretch: Span, cuts: np.ndarray) -> Iterator[Span]:
    """Yield the pieces of a stretch, skipping cuts that would leave too few cells or points."""
    start, stop = stretch
    last, inner = start, cuts[(cuts > start) & (cuts < stop)]
    if inner.size:
        cells = sample.filled[slice(*sample.filled.searchsorted(stretch))]
        points, taken = running_sum(sample.total[cells] / pilot.noise_at(cells)), 0.0
        for cut, before in zip(inner.tolist(), points[cells.searchsorted(inner)], strict=True):
            wide = min(cut - last, stop - cut) >= narrowest_piece(sample)
            if wide and min(before - taken, points[-1] - before) >= LEAST_POINTS:
                yield last, cut
                last, taken = cut, before
    yield last, stop


def _sums(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=-1, keepdims=True)
