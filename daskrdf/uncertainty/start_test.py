"""Test whether either end of a series differs from the rest by more than slow noise explains.

Each column is fitted twice: as stationary noise, and as that noise plus a transient. The noise may
be anything from independent blocks to a random walk, so a slow run is not taken for a drifting one.
In the basis of cosines such noise has independent terms, which makes the likelihoods cheap.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dct
from scipy.special import chdtrc

from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lanes_at, lanes_of, put_lanes, where

# The spectra of the noise are 1 + height / (1 + (frequency × time)²)^power, with times in blocks.
_NOISES = (
    (1, (1, 3, 9, 40), (2, 8, 32, 200, 2000, 1e5)),
    (2, (0.7, 2, 6), (30, 1e3, 1e5)),
)
# The independent trials that all smooth transients, and all steps, are worth.
# benchmarks/calibration/settling.py set these and the next two by the false alarms on settled runs.
_SMOOTH_TRIALS, _STEP_TRIALS = 4, 40
# Noise with an inefficiency of this share of the run wanders, and has ratios this much too high.
_WANDERS, _OVERRATED = 0.2, 1.0
_STILL = 1e-9  # a column that varies by less than this share of its size is constant


class Evidence(NamedTuple):
    """How unlikely a series' two ends are in a settled run, each as −ln of a probability."""

    start: float
    end: float
    trace: np.ndarray  # the series along the direction in which its start differs from the rest


def evidence_of(groups: Sequence[np.ndarray]) -> Evidence:
    """Weigh the evidence in some groups of columns, each on (block, column).

    A group is tested as a whole, and by its most unusual column.
    """
    n = len(groups[0])
    groups = [group for group in map(varying, groups) if group.size]
    start, end, trace = 0.0, 0.0, np.zeros(n)
    trials = _transients(n)[1]
    for group in groups:
        scores, overlap = _scores(group)
        squares, n_columns = scores**2, group.shape[1]
        together = _surprise(n_columns / overlap, squares.sum(axis=1) / overlap)
        alone = _surprise(1, squares.max(axis=1)) - np.log(n_columns)
        surprises = np.maximum(together, alone) - np.log(trials * len(groups) * min(n_columns, 2))
        best = int(surprises[: trials.size // 2].argmax())
        end = max(end, float(surprises[trials.size // 2 :].max()))
        if surprises[best] > start:
            # Columns that differ by no more than noise would only blur the direction.
            weights = np.sign(scores[best]) * np.maximum(np.abs(scores[best]) - 1, 0)
            scatter = np.maximum(group[n // 2 :].std(axis=0), _STILL)
            start, trace = float(surprises[best]), np.einsum("bi,i->b", group, weights / scatter)
    return Evidence(start, end, trace)


def varying(group: np.ndarray) -> np.ndarray:
    """Return the columns that are not constant, each with a mean of 0 and a variance of 1."""
    scatter = group.std(axis=0)
    used = scatter > _STILL * np.abs(group).max(axis=0)
    return (group - group.mean(axis=0))[:, used] / scatter[used]


def _scores(group: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the size of each transient in standard errors, on (transient, column).

    It is the signed root of the likelihood ratio. Also return how many columns are worth one
    independent column.
    """
    n, n_columns = group.shape
    terms, (shapes, _), precisions = _cosine_terms(group), _transients(n), _precisions(n)
    plain = np.einsum("mk,ki->mi", precisions, terms**2, order="C")
    residuals, slow = _best_noises(
        _whitened_transients(n), np.ascontiguousarray(terms), plain, _slowness(n)
    )
    least = plain.min(axis=0)
    ratios = np.maximum(least / np.maximum(residuals, 1e-12 * least), 1)
    # Noise that wanders has a trend by chance, which its likelihood ratio overrates.
    squares = (n - 3) * np.log(ratios) / (1 + _OVERRATED * slow)
    scores = np.sign(shapes @ terms) * np.sqrt(squares)

    white = terms * np.sqrt(precisions[plain.argmin(axis=0)].T / least)
    shared = ((white.T @ white) ** 2).sum() / n_columns - (n_columns - 1) / (n - 1)
    return scores, max(float(shared), 1.0)


@kernel
def _best_noises(
    whitened: np.ndarray, terms: np.ndarray, plain: np.ndarray, slowness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least residual of any noise on (transient, column), and that noise's slowness."""
    n_shapes, n_columns = whitened.shape[1], terms.shape[1]
    residuals, slow = np.empty((n_shapes, n_columns)), np.empty((n_shapes, n_columns))
    own = lanes_of(np.empty(len(terms) * WIDTH))
    for i in range(0, n_columns, WIDTH):
        for k in range(len(terms)):
            own[k] = lanes_at(terms[k], i)
        for shape in range(n_shapes):
            least, its_slowness = np.inf, slowness[0]
            for noise in range(len(whitened)):
                size = other = 0.0
                for k in range(len(terms)):
                    size, other = other, size + whitened[noise, shape, k] * own[k]
                left = lanes_at(plain[noise], i) - (size + other) * (size + other)
                its_slowness = where(least > left, slowness[noise], its_slowness)
                least = where(least > left, left, least)
            put_lanes(residuals[shape], i, least)
            put_lanes(slow[shape], i, its_slowness)
    return residuals, slow


def _surprise(freedom: float, squares: np.ndarray) -> np.ndarray:
    """Return −ln of the tail of χ². Where that underflows, its leading term stands in."""
    tail = chdtrc(freedom, squares)
    return np.where(tail > 1e-300, -np.log(np.maximum(tail, 1e-300)), squares / 2)


def _cosine_terms(columns: np.ndarray) -> np.ndarray:
    """Return the cosine transform of each column, without its mean."""
    return dct(columns, axis=0, norm="ortho")[1:]


@lru_cache(8)
def _precisions(n: int) -> np.ndarray:
    """Return 1 / the spectrum of each kind of noise, scaled so that all have one determinant."""
    squares = 2 - 2 * np.cos(np.pi * np.arange(1, n) / n)
    logs = [np.zeros(n - 1)] + [
        np.log1p(height / (1 + squares * time**2) ** power)
        for power, times, heights in _NOISES
        for time in times
        for height in heights
    ]
    return np.exp(np.mean(logs, axis=1, keepdims=True) - logs)


@lru_cache(8)
def _slowness(n: int) -> np.ndarray:
    """Return how far each kind of noise wanders, from 0 to 1."""
    spectra = 1 / _precisions(n)
    return np.minimum(spectra[:, 0] / spectra.mean(axis=1) / (_WANDERS * n), 1)


@lru_cache(8)
def _transients(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the cosine terms of the transients, and the trials for which each must allow.

    They are decays, ramps and steps at the start, and then the same at the end.
    """
    t, lengths = np.arange(n), n / 2 ** np.arange(np.log2(n))
    smooth = [np.exp(-t / length * 2) for length in lengths]
    smooth += [np.maximum(1 - t / length, 0) for length in lengths[:4]]
    steps = [1.0 * (t < length) for length in range(1, n // 2 + 1)]
    shapes = np.array(smooth + steps)
    trials = np.repeat([_SMOOTH_TRIALS, _STEP_TRIALS], [len(smooth), len(steps)])
    return _cosine_terms(np.vstack([shapes, shapes[:, ::-1]]).T).T, np.tile(trials, 2)


@lru_cache(8)
def _whitened_transients(n: int) -> np.ndarray:
    """Return the weights that give each transient's size, on (noise, transient, cosine)."""
    shapes = _transients(n)[0]
    weighted = _precisions(n)[:, None] * shapes
    return np.ascontiguousarray(weighted / np.sqrt((weighted * shapes).sum(axis=2, keepdims=True)))
