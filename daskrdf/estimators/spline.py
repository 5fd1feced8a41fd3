"""A locally adaptive penalised spline of ln f, with nothing to set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import pspline
from .pspline import DEGREE, SPAN, Likelihood, spline_of
from .quadrature import nodes_of, onto_nodes
from .sample import Fit, FitOptions, Sample, binned
from .splitting import Span, textbook_quality
from .support import LEAST_CELLS, smooth_stretches

_FIRST_INTERVALS = 48
_MOST_INTERVALS = 500
_CROWDED = 0.3  # degrees of freedom per interval at which knots, not the penalty, limit the fit
_LEAST_INTERVALS = 24  # behind a wall, which is steep however few the points
_CALMING = 6  # λ is expected to grow as this power of r, since structure dies away from a wall
_TRACE = 0.2
_RELAX = 100.0  # by how much less the finer fit is penalised
_COARSEST = 0.04  # the finer fit's bandwidth over r; it gives 8 degrees of freedom from r to e r
_CORE = 0.1  # the share of the closest distance by which the fit reaches into the empty core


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


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A spline, with the knots and the penalty that were chosen for it."""

    curve: Spline
    smoothings: tuple[_Smoothing, ...]

    def refit(self, sample: Sample, finer: bool = False) -> Spline:
        coefficients = []
        for smoothing, beta in zip(self.smoothings, self.curve.coefficients, strict=True):
            if smoothing.penalty.size:
                likelihood = _likelihood(sample, smoothing)
                penalty = (
                    _relaxed(sample, smoothing, likelihood, beta) if finer else smoothing.penalty
                )
                penalty = np.maximum(penalty, likelihood.slackest)
                beta = likelihood.maximise(beta, penalty)[0]
                coefficients.append(_conserving(sample, smoothing, likelihood, beta))
            else:
                coefficients.append(_level(sample, smoothing))
        return replace(self.curve, coefficients=tuple(coefficients))

    def finer(self, sample: Sample) -> Spline:
        """With about 1.8 times the degrees of freedom that are best, and so little bias."""
        return self.refit(sample, finer=True)

    def into_core(self, x: np.ndarray) -> np.ndarray:
        """The spline, also between its first knot and the first point."""
        return replace(self.curve, starts=np.array([knots[0] for knots in self.curve.knots]))(x)

    def noise_at(self, cells: np.ndarray) -> np.ndarray:
        """The variance over the mean of the counts, at the scale that the spline resolves."""
        middles = np.concatenate([(s.bounds[1:] + s.bounds[:-1]) / 2 for s in self.smoothings])
        order, noise = np.argsort(middles), np.concatenate([s.noise for s in self.smoothings])
        return np.interp(cells, middles[order], noise[order])


def fit(sample: Sample, options: FitOptions) -> Fit:
    found = smooth(sample, list(smooth_stretches(sample)))
    return Fit(found.curve, textbook_quality(sample, found.curve), found.refit, found.finer)


def _relaxed(
    sample: Sample, smoothing: _Smoothing, likelihood: Likelihood, beta: np.ndarray
) -> np.ndarray:
    """The finer fit's penalty. Behind a wall it resolves shells, even if the fit found none."""
    penalty = smoothing.penalty / _RELAX
    if not smoothing.wall:
        return penalty
    knots, counts = sample.edges[smoothing.bounds], likelihood.expected(beta).sum(axis=1)
    bandwidth = _COARSEST * knots[1:]
    resolving = counts / np.diff(knots) * (bandwidth**DEGREE / _scale(knots, smoothing)) ** 2
    return np.where(np.cumsum(counts) > 3, np.minimum(penalty, resolving), penalty)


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


def smooth(sample: Sample, stretches: Sequence[Span]) -> Smoothed:
    fits = []
    for start, stop in stretches:
        points = sample.points[start:stop]
        n = points.sum() / max(sample.noise.ratio[0], 1)
        if min(np.count_nonzero(points), n) < LEAST_CELLS:
            bounds = np.array([start, stop])
            flat = _Smoothing(bounds, _weight_scale(sample, bounds), False, np.empty(0))
            fits.append((flat, _level(sample, flat), 1.0))
        else:
            wall = not fits and _has_soft_wall(sample, start)
            n_intervals = int(min(np.count_nonzero(points) / 3, n / 8, _FIRST_INTERVALS))
            bounds = np.linspace(start, stop, n_intervals + 1).astype(int)
            if wall:
                first, n_intervals = int(start * (1 - _CORE)), max(n_intervals, _LEAST_INTERVALS)
                bounds = np.geomspace(max(first, 1), stop, n_intervals + 1).round().astype(int)
            fits.append(_fit_stretch(sample, _graded(sample, np.unique(bounds)), wall))
    smoothings, coefficients, freedom = zip(*fits, strict=True)
    knots = tuple(sample.edges[s.bounds] for s in smoothings)
    starts = sample.edges[[start for start, _ in stretches]]
    return Smoothed(Spline(knots, coefficients, starts, np.array(freedom)), smoothings)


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
    if not sample.power or not start:
        return False
    thirty = start + int(np.searchsorted(np.cumsum(sample.points[start:]), 30))
    found, ideal = sample.rebin(sample.edges[[0, start, -1]])
    core = start > sample.total.size / 8 or ideal[0] * found[1] / ideal[1] > 3
    return thirty > 1.004 * start and core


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

    roughness = pspline.roughness_of(knots, smoothing.wall) * _scale(knots, smoothing)[:, None]
    return Likelihood(observed, exposure, basis, roughness)


def _scale(knots: np.ndarray, smoothing: _Smoothing) -> np.ndarray:
    """Bending is measured per lattice cell, so that tails over many decades weigh like the bulk."""
    per_cell = (np.diff(knots) / np.diff(smoothing.bounds)) ** (DEGREE - 0.5)
    return per_cell * (knots[1:] / knots[1]) ** (_CALMING / 2) if smoothing.wall else per_cell
