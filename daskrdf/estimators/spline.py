"""A locally adaptive penalised spline of ln f, with nothing to set."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from . import pspline
from .goodness import kolmogorov_smirnov
from .pspline import DEGREE, SPAN, Likelihood, spline_of
from .quadrature import cumulative, nodes_of, onto_nodes
from .sample import Fit, FitOptions, Sample, binned
from .splitting import Distribution
from .support import smooth_stretches

_FIRST_INTERVALS = 48
_MOST_INTERVALS = 500
_LEAST_CELLS = 9  # with points, for a stretch to be more than a constant
_CROWDED = 0.3  # degrees of freedom per interval at which knots, not the penalty, limit the fit
_WALL = 14.0  # κ = 14/r leaves a repulsive wall, ln g ∝ −r⁻¹¹, free of penalty
_TRACE = 0.2
_RELAX = 100.0  # by how much less the rival fit is penalised
_CORE = 0.15  # the share of the closest distance by which the fit reaches into the empty core


@dataclass(frozen=True, eq=False)
class Spline:
    """exp of a spline on each sampled stretch, and 0 elsewhere."""

    knots: tuple[np.ndarray, ...]
    coefficients: tuple[np.ndarray, ...]
    starts: np.ndarray  # of the points; the knots may begin in the empty core before them
    freedom: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, False)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(x, True)

    def pieces(self) -> list[tuple[float, float, int]]:
        parts = zip(self.starts, self.knots, self.freedom, strict=True)
        return [(start, knots[-1], round(freedom)) for start, knots, freedom in parts]

    def joints(self) -> np.ndarray:
        return np.unique(np.concatenate([self.starts, *self.knots]))

    def _evaluate(self, x: np.ndarray, slope: bool) -> np.ndarray:
        f = np.zeros(x.shape)
        for start, knots, beta in zip(self.starts, self.knots, self.coefficients, strict=True):
            inside = (x >= start) & (x <= knots[-1])
            if not inside.any():
                continue
            eta = spline_of(knots, beta)
            f[inside] = np.exp(np.clip(eta(x[inside]), -700, 700))
            if slope:
                f[inside] *= eta(x[inside], nu=1)
        return f


@dataclass(frozen=True, eq=False)
class _Smoothing:
    """What was chosen for one sampled stretch."""

    bounds: np.ndarray  # the lattice edges that are knots
    noise: np.ndarray  # variance over mean of the counts in each interval
    wall: bool
    penalty: np.ndarray  # empty for a constant


def fit(sample: Sample, options: FitOptions) -> Fit:
    curve, smoothings = _smooth(sample)
    refit = partial(_refit, curve=curve, smoothings=smoothings)
    return Fit(curve, _quality(sample, curve), refit, partial(refit, relax=_RELAX))


def finer_spline(sample: Sample) -> Spline:
    """A spline with about 1.8 times the degrees of freedom that are best, and so little bias."""
    return _refit(sample, *_smooth(sample), relax=_RELAX)


def _refit(
    sample: Sample, curve: Spline, smoothings: tuple[_Smoothing, ...], relax: float = 1.0
) -> Spline:
    """The spline of a sample with the knots and the penalty of an earlier fit."""
    coefficients = []
    for smoothing, beta in zip(smoothings, curve.coefficients, strict=True):
        if smoothing.penalty.size:
            likelihood = _likelihood(sample, smoothing)
            penalty = np.maximum(smoothing.penalty / relax, likelihood.slackest)
            beta = likelihood.maximise(beta, penalty)[0]
            coefficients.append(_conserving(sample, smoothing, likelihood, beta))
        else:
            coefficients.append(_level(sample, smoothing))
    return replace(curve, coefficients=tuple(coefficients))


def _conserving(
    sample: Sample, smoothing: _Smoothing, likelihood: Likelihood, beta: np.ndarray
) -> np.ndarray:
    """Scaled to hold the stretch's counts, which uneven noise and the trace would not quite do."""
    found = sample.total[smoothing.bounds[0] : smoothing.bounds[-1]].sum()
    fitted = (likelihood.expected(beta).sum(axis=1) * smoothing.noise).sum()
    return beta + np.log(max(found, 1e-300) / fitted)


def _level(sample: Sample, smoothing: _Smoothing) -> np.ndarray:
    """The coefficients of a constant, for a stretch with too few points for a shape."""
    found, ideal = sample.rebin(sample.edges[smoothing.bounds])
    return np.full(SPAN, np.log(max(found[0] / ideal[0], 1e-300)))


def _quality(sample: Sample, curve: Spline) -> float:
    data, whole = Distribution.of(sample, "fourier"), (0, sample.total.size)
    residual = np.cumsum(data.mass) - cumulative(curve, sample.edges[1:])
    return kolmogorov_smirnov(residual / data.total(whole), data.size(whole))


def _smooth(sample: Sample) -> tuple[Spline, tuple[_Smoothing, ...]]:
    stretches: list[tuple[int, int]] = []
    for start, stop in smooth_stretches(sample):
        narrow = stop - start < _LEAST_CELLS
        cells = start + np.flatnonzero(sample.total[start:stop])
        stretches += [(cell, cell + 1) for cell in cells.tolist()] if narrow else [(start, stop)]
    fits = []
    for start, stop in stretches:
        points = sample.points[start:stop]
        n = points.sum() / max(sample.noise.ratio[0], 1)
        if min(np.count_nonzero(points), n) < _LEAST_CELLS:
            flat = _Smoothing(np.array([start, stop]), np.empty(0), False, np.empty(0))
            fits.append((flat, _level(sample, flat), 1.0))
        else:
            wall = not fits and _has_soft_wall(sample, start)
            first = int(start * (1 - _CORE)) if wall else start
            n_intervals = int(min(np.count_nonzero(points) / 3, n / 8, _FIRST_INTERVALS))
            bounds = _graded(sample, np.linspace(first, stop, n_intervals + 1).astype(int))
            fits.append(_fit_stretch(sample, bounds, wall))
    smoothings, coefficients, freedom = zip(*fits, strict=True)
    knots = tuple(sample.edges[s.bounds] for s in smoothings)
    starts = sample.edges[[start for start, _ in stretches]]
    return Spline(knots, coefficients, starts, np.array(freedom)), smoothings


def _graded(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Halve intervals whose cells differ much in width: a polynomial cannot follow a tail far."""
    widths = np.diff(sample.edges)[: bounds[-1]]
    while True:
        most, least = (
            extreme.reduceat(widths, bounds[:-1]) for extreme in (np.maximum, np.minimum)
        )
        uneven = (most > 3 * least) & (np.diff(bounds) > 16)
        if not uneven.any():
            return bounds
        bounds = np.union1d(bounds, (bounds[1:] + bounds[:-1])[uneven] // 2)


def _has_soft_wall(sample: Sample, start: int) -> bool:
    """Distances that thin out towards a core: not a hard contact, and not a gas with no core."""
    if not sample.power:
        return False
    thirty = start + int(np.searchsorted(np.cumsum(sample.points[start:]), 30))
    found, ideal = sample.rebin(sample.edges[[0, start, -1]])
    return thirty > 1.004 * start and ideal[0] * found[1] / ideal[1] > 3


def _fit_stretch(
    sample: Sample, bounds: np.ndarray, wall: bool
) -> tuple[_Smoothing, np.ndarray, float]:
    """Fit, then halve the intervals that are too wide for the data, until none is."""
    noise = _weight_scale(sample, bounds) * sample.noise.at(np.diff(bounds))
    smoothing = _Smoothing(bounds, noise, wall, np.ones(noise.size))
    likelihood = _likelihood(sample, smoothing)
    mass = pspline.collect(np.einsum("kna,kn->ka", likelihood.basis, likelihood.exposure))
    beta = np.log((likelihood.observed + 0.1) / mass)
    size = np.median((likelihood.roughness**2).sum(axis=1))
    penalty = smoothing.penalty * (likelihood.observed.mean() + 1) / size
    for done in range(12):
        beta, penalty, freedom = pspline.adapt(likelihood, beta, penalty)
        crowded = (_with_neighbours(freedom > _CROWDED) > 0) & (np.diff(bounds) > 1)
        crowded &= _with_neighbours(binned(sample.total, bounds) / noise) > 24
        if (done and not crowded.any()) or bounds.size > _MOST_INTERVALS or done == 11:
            break
        finer = np.union1d(bounds, (bounds[1:] + bounds[:-1])[crowded] // 2)
        parent = np.searchsorted(bounds, finer[:-1], side="right") - 1
        padded = np.pad(sample.edges[finer], DEGREE - 1, mode="edge")
        centres = np.convolve(padded, np.ones(DEGREE) / DEGREE, "valid")
        beta = spline_of(sample.edges[bounds], beta)(centres)
        noise = _weight_scale(sample, finer) * sample.noise.at(_resolution(bounds, freedom)[parent])
        bounds, penalty = finer, penalty[parent]
        smoothing = _Smoothing(bounds, noise, wall, penalty)
        likelihood = _likelihood(sample, smoothing)
    beta = _conserving(sample, smoothing, likelihood, beta)
    return replace(smoothing, penalty=penalty), beta, float(freedom.sum()) + DEGREE


def _resolution(bounds: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """The lattice cells per degree of freedom around each interval."""
    along = np.append(0, np.cumsum(freedom + DEGREE / freedom.size))
    middle = (along[1:] + along[:-1]) / 2
    low, high = np.maximum(middle - 1.5, 0), np.minimum(middle + 1.5, along[-1])
    return (np.interp(high, along, bounds) - np.interp(low, along, bounds)) / (high - low)


def _weight_scale(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Σw²/Σw around each interval: what one independent point adds to the counts.

    The window grows until it is worth thirty points, lest a heavy point discount itself.
    """
    index, scale = np.arange(bounds.size - 1), np.ones(bounds.size - 1)
    if sample.squares is None:
        return scale
    sums = np.array([binned(sample.total, bounds), binned(sample.variance, bounds)])
    for reach in 2 ** np.arange(index.size.bit_length() + 1)[::-1]:
        total, variance = np.einsum("si,ij->sj", sums, np.abs(index[:, None] - index) <= reach)
        enough = (variance > 0) & ((total**2 > 30 * variance) | (reach >= index.size))
        scale[enough] = variance[enough] / total[enough]
    return scale


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    return np.convolve(values, np.ones(3))[1:-1]


def _likelihood(sample: Sample, smoothing: _Smoothing) -> Likelihood:
    bounds, noise = smoothing.bounds, smoothing.noise
    knots = sample.edges[bounds]
    nodes, weights = nodes_of(knots)
    exposure = sample.exposure.sum() * weights * nodes**sample.power / noise[:, None]

    # With the points on the nodes, this is an ordinary Poisson regression, whose maximum exists.
    found = onto_nodes(sample.edges, sample.total, bounds) / noise[:, None]
    # A trace of a point in each thinly sampled interval keeps the spline from diving between the
    # real ones. The core behind a wall is meant to be empty.
    held = found.sum(axis=1)
    trace = _TRACE / (1 + _with_neighbours(held))
    if smoothing.wall:
        trace *= np.cumsum(held) - held > 3
    found += weights * (trace / np.diff(knots))[:, None]
    basis = pspline.basis_at(knots, nodes)
    observed = pspline.collect(np.einsum("kna,kn->ka", basis, found))

    middle = (knots[1:] + knots[:-1]) / 2
    kappa = _WALL / middle if smoothing.wall else np.zeros(middle.size)
    # Bending is measured per lattice cell, so that tails over many decades weigh like the bulk.
    per_cell = (np.diff(knots) / np.diff(bounds))[:, None] ** (DEGREE - 0.5)
    roughness = pspline.roughness_of(knots, kappa) * per_cell
    return Likelihood(observed, exposure, basis, roughness)
