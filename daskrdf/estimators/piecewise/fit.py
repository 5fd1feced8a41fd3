"""The default method fits the paper's pieces and cosines together, as ln f.

A spline is the pilot. It tells how large each mode is likely to be, which decides how many a piece
gets and how far each is damped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..published.splitting import Span, textbook_quality
from ..rows import CountRows
from ..sample import Fit, FitOptions, Sample
from ..spline.fit import smooth
from ..support import smooth_stretches
from .cosines import POLYNOMIAL, Cosines, terms_at
from .cuts import find_cuts
from .joined import Joined
from .jumps import parted_at_jumps
from .pieces import Pieces, lay_out
from .regression import Regression

# The first three are squared coefficients, in units of the noise variance.
# benchmarks/accuracy/run.py checks the fits and the error bars that these values give.
_LEAST_MODE = 0.15  # a smaller mode would be damped to almost nothing
_LEAST_SERIES = 3.0  # all modes of a piece must add up to this for it to get any
_CLEAR = 9.0  # above this, the counts overrule the pilot on a term that it lacks
_LOOSER = 5  # the prior variance in the replicates over that in the fit


def fit(sample: Sample, options: FitOptions) -> Fit:
    """Find the cuts, fit a pilot spline, and then fit all pieces by one Poisson regression."""
    stretches = list(smooth_stretches(sample))
    stretches, cuts = parted_at_jumps(sample, stretches, find_cuts(sample, stretches, options))
    pilot = smooth(sample, stretches)
    pieces = lay_out(sample, pilot, stretches, cuts, options)
    model = _Model.of(sample, pieces, stretches, options.patch)
    (curve,) = model.curves(sample.whole, model.counts)
    return Fit(curve, textbook_quality(sample, curve), model.refit, pilot.finer)


@dataclass(frozen=True, eq=False)
class _Model:
    """The pieces, modes and prior of a fit, which its replicates share."""

    pieces: Pieces
    stretch: np.ndarray  # the index of each piece's stretch
    n_modes: np.ndarray
    regression: Regression
    beta: np.ndarray  # (piece, term): the fitted coefficients
    first: float  # the x at which the points begin
    counts: np.ndarray  # the sample's counts on the nodes
    exposure: np.ndarray

    @classmethod
    def of(cls, sample: Sample, pieces: Pieces, stretches: Sequence[Span], tied: bool) -> "_Model":
        """Choose each piece's modes and prior from the pilot, and fit the whole sample."""
        stretch = np.searchsorted([stop for _, stop in stretches], pieces.spans[:, 1])
        counts, exposure = pieces.counts(sample.whole), sample.whole.exposure
        squares = _squared_coefficients(pieces, counts[0], exposure[0])
        term = np.arange(pieces.pilot.shape[1])
        large = (squares > _LEAST_MODE) & (term < np.diff(pieces.spans))
        large &= (term - POLYNOMIAL + 1) * sample.grain < np.diff(pieces.spans)
        large &= squares[:, POLYNOMIAL:].sum(axis=1, keepdims=True) > _LEAST_SERIES
        n_modes = np.maximum((large * (term + 1)).max(axis=1) - POLYNOMIAL, 0)
        kept = term < POLYNOMIAL + n_modes[:, None]
        level = (n_modes == 0) & (squares[:, 1:POLYNOMIAL].sum(axis=1) < 2 * _LEAST_SERIES)
        kept[level & (np.bincount(stretch)[stretch] == 1), 1:] = False
        precision = np.where(kept, (term > 0) / np.maximum(squares, _LEAST_MODE), 1)

        joined = tied & (stretch[1:] == stretch[:-1])
        ties = _ties(pieces.to_terms, np.diff(sample.edges[pieces.spans]), joined)
        measure = pieces.measure / pieces.noise
        regression = Regression(pieces.basis, measure, kept.sum(axis=1), precision, ties)
        beta = regression.maximise(pieces.pilot * kept, counts, exposure)[0][0]
        first = float(sample.edges[stretches[0][0]])
        return cls(pieces, stretch, n_modes, regression, beta, first, counts, exposure)

    def refit(self, rows: CountRows) -> list[Joined]:
        """Fit replicates with a looser prior: other data would move the pilot and its damping."""
        regression = replace(self.regression, precision=self.regression.precision / _LOOSER)
        beta = regression.maximise(self.beta, self.counts, self.exposure)[0][0]
        loosened = replace(self, regression=regression, beta=beta)
        return loosened.curves(rows, self.pieces.counts(rows))

    def curves(self, rows: CountRows, counts: np.ndarray) -> list[Joined]:
        """Fit each row of ``counts``, and scale each stretch to hold exactly its counts.

        Where the overdispersion varies along a stretch, the regression alone would not quite do
        that.
        """
        pieces = self.pieces
        beta, expected = self.regression.maximise(self.beta, counts, rows.exposure)
        held, fitted = rows.binned(pieces.spans.ravel())[:, ::2], (expected * pieces.noise).sum(2)
        firsts = self.stretch.searchsorted(np.arange(self.stretch[-1] + 1))
        held, fitted = (np.maximum(np.add.reduceat(n, firsts, 1), 1e-300) for n in (held, fitted))
        terms = np.einsum("pab,rpb->rpa", pieces.to_terms, beta)
        terms[..., 0] += (np.log(held) - np.log(fitted))[:, self.stretch]
        sizes = POLYNOMIAL + self.n_modes
        table = np.where(np.arange(sizes.max()) < sizes[:, None], terms[..., : sizes.max()], 0)
        ends = np.ascontiguousarray(rows.edges[pieces.spans.T])
        return Joined.each_of(Cosines(ends, sizes, np.ascontiguousarray(table)), self.first)


def _squared_coefficients(pieces: Pieces, counts: np.ndarray, exposure: float) -> np.ndarray:
    """Return each term's squared coefficient: the pilot's, unless the counts clearly show more."""
    log = np.einsum("pna,pa->pn", pieces.basis, pieces.pilot)
    expected = exposure * pieces.measure / pieces.noise * np.exp(np.minimum(log, 300))
    residual = np.einsum("pna,pn->pa", pieces.basis, counts - expected)
    noise = np.maximum(np.einsum("pna,pn->pa", pieces.basis**2, counts), 1)
    clear = (residual**2 > _CLEAR * noise) & ~pieces.flat[:, None]
    return np.maximum(pieces.pilot**2, clear * (pieces.pilot + residual) ** 2)


@cache
def _terms_at_ends(n_terms: int) -> np.ndarray:
    """Return the terms on (value or slope, start or end, term)."""
    return np.array([terms_at(np.array([0.0, 1]), n_terms, slope) for slope in (False, True)])


def _ties(to_terms: np.ndarray, width: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """Return `Regression.ties`: each term's value and slope at the cuts that are ``joined``."""
    ties = np.zeros((len(width), 4, to_terms.shape[1]))
    if joined.any():
        start, end = np.einsum("iea,pab->epib", _terms_at_ends(to_terms.shape[1]), to_terms)
        ties[:-1, 2:] = end[:-1] * joined[:, None, None]
        ties[1:, :2] = -start[1:] * joined[:, None, None]
        unit = np.minimum(width[1:], width[:-1])  # so that slopes are of the size of values
        ties[:-1, 3] *= unit / width[:-1]
        ties[1:, 1] *= unit / width[1:]
    return ties
