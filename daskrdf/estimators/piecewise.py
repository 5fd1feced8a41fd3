"""The default method: the paper's pieces and cosines, fitted together as ln f.

A spline is the pilot. It tells how large each mode is likely to be, which decides how many a piece
gets and how far each is damped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .cuts import find_cuts
from .joined import POLYNOMIAL, Joined, Regression, terms_at
from .jumps import parted_at_jumps
from .pieces import Pieces, lay_out
from .sample import Fit, FitOptions, Sample
from .spline import smooth
from .splitting import Span, textbook_quality
from .support import smooth_stretches

# Squared sizes, in units of the noise variance.
_LEAST_MODE = 0.15  # a smaller mode would be damped to almost nothing
_LEAST_SERIES = 3.0  # of all modes together, for a piece to get any
_CLEAR = 9.0  # of a term that the pilot lacks, for the counts to overrule it
_LOOSER = 5  # the prior variance in the replicates over that in the fit


def fit(sample: Sample, options: FitOptions) -> Fit:
    stretches = list(smooth_stretches(sample))
    stretches, cuts = parted_at_jumps(sample, stretches, find_cuts(sample, stretches, options))
    pilot = smooth(sample, stretches)
    pieces = lay_out(sample, pilot, stretches, cuts, options)
    model = _Model.of(sample, pieces, stretches, options.patch)
    curve = model.refit(sample)
    return Fit(curve, textbook_quality(sample, curve), model.loosened(sample).refit, pilot.finer)


@dataclass(frozen=True, eq=False)
class _Model:
    """All that a replicate shares with the fit."""

    pieces: Pieces
    stretch: np.ndarray  # of each piece
    n_modes: np.ndarray
    regression: Regression
    beta: np.ndarray
    first: float

    @classmethod
    def of(cls, sample: Sample, pieces: Pieces, stretches: Sequence[Span], tied: bool) -> "_Model":
        stretch = np.searchsorted([stop for _, stop in stretches], pieces.spans[:, 1])
        squares, term = _sizes(sample, pieces), np.arange(pieces.pilot.shape[1])
        large = (squares > _LEAST_MODE) & (term < np.diff(pieces.spans))
        large &= squares[:, POLYNOMIAL:].sum(axis=1, keepdims=True) > _LEAST_SERIES
        n_modes = np.maximum((large * (term + 1)).max(axis=1) - POLYNOMIAL, 0)
        kept = term < POLYNOMIAL + n_modes[:, None]
        level = (n_modes == 0) & (squares[:, 1:POLYNOMIAL].sum(axis=1) < 2 * _LEAST_SERIES)
        kept[level & (np.bincount(stretch)[stretch] == 1), 1:] = False
        precision = np.where(kept, (term > 0) / np.maximum(squares, _LEAST_MODE), 1)

        joined = tied & (stretch[1:] == stretch[:-1])
        ties = _ties(pieces.to_terms * kept[:, None], np.diff(sample.edges[pieces.spans]), joined)
        regression = Regression(pieces.basis * kept[:, None], precision, *ties)
        beta = regression.maximise(pieces.pilot * kept, *pieces.counts(sample))
        return cls(pieces, stretch, n_modes, regression, beta, float(sample.edges[stretches[0][0]]))

    def loosened(self, sample: Sample) -> "_Model":
        """For replicates. Other data would move the pilot too, and with it the damping."""
        regression = replace(self.regression, precision=self.regression.precision / _LOOSER)
        beta = regression.maximise(self.beta, *self.pieces.counts(sample))
        return replace(self, regression=regression, beta=beta)

    def refit(self, sample: Sample) -> Joined:
        """Each stretch is scaled to hold its counts, which uneven noise would not quite do."""
        pieces, (found, exposure) = self.pieces, self.pieces.counts(sample)
        beta = self.regression.maximise(self.beta, found, exposure)
        held = np.add.reduceat(np.append(sample.total, 0), pieces.spans.ravel())[::2]
        fitted = (self.regression.expected(beta, exposure) * pieces.noise).sum(axis=1)
        held, fitted = (np.maximum(np.bincount(self.stretch, n), 1e-300) for n in (held, fitted))
        terms = np.einsum("pab,pb->pa", pieces.to_terms, beta)
        terms[:, 0] += (np.log(held) - np.log(fitted))[self.stretch]
        own = tuple(row[: POLYNOMIAL + n] for row, n in zip(terms, self.n_modes, strict=True))
        starts, stops = sample.edges[pieces.spans].T
        return Joined(starts, stops, own, self.first)


def _sizes(sample: Sample, pieces: Pieces) -> np.ndarray:
    """The square of each term: the pilot's, or that of the counts where it smoothed one away."""
    found, exposure = pieces.counts(sample)
    expected = exposure * np.exp(
        np.minimum(np.einsum("pna,pa->pn", pieces.basis, pieces.pilot), 300)
    )
    left = np.einsum("pna,pn->pa", pieces.basis, found - expected)
    noise = np.maximum(np.einsum("pna,pn->pa", pieces.basis**2, found), 1)
    clear = (left**2 > _CLEAR * noise) & ~pieces.flat[:, None]
    return np.maximum(pieces.pilot**2, clear * (pieces.pilot + left) ** 2)


def _ties(
    to_terms: np.ndarray, width: np.ndarray, joined: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value and the slope of each term before and after each cut that is ``joined``."""
    at = [terms_at(np.array([0.0, 1]), to_terms.shape[1], slope) for slope in (False, True)]
    start, end = np.einsum("iea,pab->epib", at, to_terms)
    unit = np.minimum(width[1:], width[:-1])  # of length, so that slopes are of the size of values
    before, after = end[:-1] * joined[:, None, None], start[1:] * joined[:, None, None]
    before[:, 1] *= unit / width[:-1]
    after[:, 1] *= unit / width[1:]
    return before, after
