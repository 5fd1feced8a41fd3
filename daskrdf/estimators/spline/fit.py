"""Fit ln f with a locally adaptive penalised B-spline, which has no options."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import binned, distinct, interpolate, median, running_sum
from ..published.splitting import Span, textbook_quality
from ..quadrature import SHARES, measure_on_nodes, nodes_of, onto_nodes
from ..rows import CountRows
from ..sample import Fit, FitOptions, Sample
from ..support import LEAST_CELLS, smooth_stretches
from .bsplines import DEGREE, SPAN, basis_at, centres, fill_spline, spline_at
from .pspline import Design, roughness_of
from .slopes import Slopes

# benchmarks/accuracy/run.py checks the fits and the error bars that these values give.
_FIRST_INTERVALS = 48  # the most intervals that a fit starts with
MOST_INTERVALS = 500
CROWDED = 0.3  # degrees of freedom per interval at which knots, not the penalty, limit the fit
_LEAST_INTERVALS = 24  # the fewest intervals behind a wall, which is steep however few the points
_CALMING = 6  # λ is expected to grow as this power of r, since structure dies away from a wall
_UNEVEN = 3  # an interval is halved if its widest cell is over this many times its narrowest
_TRACE = 0.2  # the pseudo-count that a thinly sampled interval gets; see `_observed`
# The first three points get no trace; rounding must not decide for exactly three.
_AT_WALL = 3 + 1e-9
RELAX = 100.0  # the fit's penalty over that of the finer fit
_COARSEST = 0.04  # the finer fit's bandwidth over r; it gives 8 degrees of freedom from r to e r
_CORE = 0.1  # the share of the closest distance by which the fit reaches into the empty core
_WALL_POINTS = 30  # the closest points, whose spread tells a soft wall from a hard contact
_SOFT_SPREAD = 1.004  # behind a soft wall, they reach beyond this multiple of the closest distance
_LEAST_TO_HALVE = 24  # independent points in and beside an interval, for it to be halved
_WEIGHT_POINTS = 30  # effective points over which the typical weight is averaged


@dataclass(frozen=True, eq=False)
class Spline:
    """A `Curve` that is the exponential of a spline on each sampled stretch, and 0 elsewhere."""

    knots: tuple[np.ndarray, ...]
    coefficients: tuple[np.ndarray, ...]
    # Where each stretch's points begin; its knots may begin earlier, in the empty core.
    starts: np.ndarray
    freedom: np.ndarray  # the effective degrees of freedom of each stretch

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.together([self])(x.reshape(1, -1)).reshape(x.shape)

    @property
    def layout(self) -> object:
        return self.knots

    def together(self, curves: Sequence["Spline"]) -> Callable[[np.ndarray], np.ndarray]:
        betas = zip(*(curve.coefficients for curve in curves), strict=True)
        return partial(self._evaluate, [np.array(beta) for beta in betas], False)

    def slope(self, x: np.ndarray) -> np.ndarray:
        betas = [beta[None] for beta in self.coefficients]
        return self._evaluate(betas, True, x.reshape(1, -1)).reshape(x.shape)

    def pieces(self) -> list[tuple[float, float, int]]:
        parts = zip(self.starts, self.knots, self.freedom, strict=True)
        return [(start, knots[-1], round(freedom)) for start, knots, freedom in parts]

    def joints(self) -> np.ndarray:
        return distinct(self.starts, *self.knots)

    def _evaluate(self, betas: Sequence[np.ndarray], slope: bool, x: np.ndarray) -> np.ndarray:
        """Evaluate curves or their slopes. For each stretch, ``betas`` has a row for each curve."""
        logs = np.full((1 + slope, len(betas[0]), x.shape[1]), -np.inf)
        for start, knots, beta in zip(self.starts, self.knots, betas, strict=True):
            for order, values in enumerate(logs):
                fill_spline(values, knots, beta, x, order, (start, knots[-1]))
        f = np.exp(np.minimum(np.maximum(logs[0], -700), 700))
        if slope:
            f *= logs[1]
        f[logs[0] == -np.inf] = 0
        return f


@dataclass(frozen=True, eq=False)
class _Smoothing:
    """The knots and the penalty that were chosen for one sampled stretch."""

    bounds: np.ndarray  # the lattice edges that are knots
    noise: np.ndarray  # variance over mean of the counts in each interval
    wall: bool  # whether the stretch starts at a soft repulsive wall
    penalty: np.ndarray  # λ of each interval; empty for a constant
    design: Design | None = None  # None for a constant


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A spline, with the knots and the penalty that were chosen for it."""

    curve: Spline
    smoothings: tuple[_Smoothing, ...]
    whole: CountRows  # the counts that were fitted
    slopes: Slopes | None  # the slopes that were fitted, if any

    def refit(self, rows: CountRows, finer: bool = False) -> list[Spline]:
        """Fit each row with the same knots and penalty, or with a relaxed one if ``finer``."""
        coefficients = []
        for smoothing, start in zip(self.smoothings, self.curve.coefficients, strict=True):
            if (design := smoothing.design) is None:
                coefficients.append(_level(rows, smoothing))
                continue
            penalty = _relaxed(rows, smoothing, design, start) if finer else smoothing.penalty
            penalty, counts = (
                np.maximum(penalty, design.slackest),
                onto_nodes(rows, smoothing.bounds),
            )
            observed = _observed(counts, smoothing.noise, smoothing.wall, design)
            if design.slopes is None:
                beta = design.maximise(observed, rows.exposure, start[None], penalty)
            else:
                beta = self._with_slopes(rows, observed, smoothing, start, penalty)
            coefficients.append(_conserving(rows, smoothing, design, beta))
        knots, starts, freedom = self.curve.knots, self.curve.starts, self.curve.freedom
        return [Spline(knots, betas, starts, freedom) for betas in zip(*coefficients, strict=True)]

    def finer(self) -> Spline:
        """Refit with about 1.8 times the best degrees of freedom, which leaves little bias.

        It also scales any slopes as the counts prefer, and so shows a slightly wrong temperature.
        """
        slopes = None if self.slopes is None else self.slopes.scale * self.slopes.values[None]
        return self.refit(replace(self.whole, slopes=slopes), finer=True)[0]

    def into_core(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the spline, also in the empty core before the first point."""
        return replace(self.curve, starts=np.array([knots[0] for knots in self.curve.knots]))(x)

    def noise_at(self, cells: np.ndarray) -> np.ndarray:
        """Return the variance of the counts over their mean, at the scale the spline resolves."""
        return interpolate(cells, *self._noise)

    def _with_slopes(
        self,
        rows: CountRows,
        observed: np.ndarray,
        smoothing: _Smoothing,
        start: np.ndarray,
        penalty: np.ndarray,
    ) -> np.ndarray:
        """Fit each row to both its counts and its slopes.

        A row with unknown slopes moves the fit as far as it would move a fit of the counts alone.
        """
        design, beta = smoothing.design, np.empty(observed.shape)
        assert design is not None and design.slopes is not None and rows.slopes is not None
        known = np.isfinite(rows.slopes[:, 0])
        both = observed[known] + design.slopes.observed(rows.slopes[known], rows.exposure[known])
        beta[known] = design.maximise(both, rows.exposure[known], start[None], penalty)
        if not known.all():
            plain, counts = replace(design, slopes=None), onto_nodes(self.whole, smoothing.bounds)
            whole = _observed(counts, smoothing.noise, smoothing.wall, design)
            alone = plain.maximise(whole, self.whole.exposure, start[None], penalty)
            moved = plain.maximise(observed[~known], rows.exposure[~known], alone, penalty)
            beta[~known] = start + moved - alone
        return beta

    @cached_property
    def _noise(self) -> tuple[np.ndarray, np.ndarray]:
        middles = np.concatenate([(s.bounds[1:] + s.bounds[:-1]) / 2 for s in self.smoothings])
        order, noise = np.argsort(middles), np.concatenate([s.noise for s in self.smoothings])
        return middles[order], noise[order]


def fit(sample: Sample, options: FitOptions) -> Fit:
    smoothed = smooth(sample, list(smooth_stretches(sample)), sample.slopes)
    q = textbook_quality(sample, smoothed.curve)
    return Fit(smoothed.curve, q, smoothed.refit, smoothed.finer)


def _relaxed(
    rows: CountRows, smoothing: _Smoothing, design: Design, beta: np.ndarray
) -> np.ndarray:
    """Return the finer fit's penalty. Behind a wall it resolves shells even if the fit has none."""
    penalty = smoothing.penalty / RELAX
    if not smoothing.wall:
        return penalty
    knots, counts = rows.edges[smoothing.bounds], rows.exposure * design.expected(beta[None])[0]
    bandwidth, scale = _COARSEST * knots[1:], _scale(knots, smoothing.bounds, wall=True)
    resolving = counts / np.diff(knots) * (bandwidth**DEGREE / scale) ** 2
    return np.where(np.cumsum(counts) > 3, np.minimum(penalty, resolving), penalty)


def _conserving(
    rows: CountRows, smoothing: _Smoothing, design: Design, beta: np.ndarray
) -> np.ndarray:
    """Shift ``beta`` so that the spline holds exactly the stretch's counts.

    Uneven overdispersion and the trace keep the regression from quite doing that.
    """
    counts = rows.binned(smoothing.bounds[[0, -1]])[:, 0]
    fitted = rows.exposure * (design.expected(beta) * smoothing.noise).sum(axis=1)
    return beta + np.log(np.maximum(counts, 1e-300) / fitted)[:, None]


def _level(rows: CountRows, smoothing: _Smoothing) -> np.ndarray:
    """Return the coefficients of a constant, for a stretch with too few points for a shape."""
    ideal = rows.ideal(rows.edges[smoothing.bounds])
    return np.log(np.maximum(rows.binned(smoothing.bounds) / ideal, 1e-300)).repeat(SPAN, axis=1)


def smooth(sample: Sample, stretches: Sequence[Span], slopes: Slopes | None = None) -> Smoothed:
    """Fit a spline to each stretch, or a constant where it has too few points."""
    fits = []
    for start, stop in stretches:
        points = sample.points[start:stop]
        n_filled, n = np.count_nonzero(points > 0), points.sum() / max(sample.noise.ratio[0], 1)
        if min(n_filled, n) < LEAST_CELLS:
            bounds = np.array([start, stop])
            flat = _Smoothing(bounds, _weight_scale(sample, bounds), False, np.empty(0))
            fits.append((flat, _level(sample.whole, flat)[0], 1.0))
        else:
            wall = not fits and _has_soft_wall(sample, start, stop)
            n_intervals = int(min(n_filled / 3, n / 8, _FIRST_INTERVALS))
            bounds = np.linspace(start, stop, n_intervals + 1).astype(int)
            if wall:
                first, n_intervals = int(start * (1 - _CORE)), max(n_intervals, _LEAST_INTERVALS)
                powers = np.arange(n_intervals, -1, -1) / n_intervals
                bounds = np.rint(stop * (max(first, 1) / stop) ** powers).astype(int)
            fits.append(_fit_stretch(sample, _graded(sample, distinct(bounds)), wall, slopes))
    smoothings, coefficients, freedom = zip(*fits, strict=True)
    knots = tuple(sample.edges[s.bounds] for s in smoothings)
    starts = sample.edges[[start for start, _ in stretches]]
    return Smoothed(
        Spline(knots, coefficients, starts, np.array(freedom)), smoothings, sample.whole, slopes
    )


def _graded(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Halve intervals whose cells differ much in width: a polynomial cannot follow a tail far."""
    widths = sample.widths[: bounds[-1]]
    while sample.grading > _UNEVEN:
        most, least = (
            extreme.reduceat(widths, bounds[:-1]) for extreme in (np.maximum, np.minimum)
        )
        uneven = (most > _UNEVEN * least) & (np.diff(bounds) > 16)
        if not uneven.any():
            break
        bounds = distinct(bounds, (bounds[1:] + bounds[:-1])[uneven] // 2)
    return bounds


def _has_soft_wall(sample: Sample, start: int, stop: int) -> bool:
    """Return whether the distances thin out towards an empty core.

    They do not at a hard contact, at a bond, or in a gas without a core.
    """
    if not sample.power or not start or stop - start < _CORE * start:
        return False
    wall_end = start + sample.cells_holding(start, _WALL_POINTS)
    counts, ideal = sample.rebin(sample.edges[[0, start, -1]])
    core = start > sample.total.size / 8 or ideal[0] * counts[1] / ideal[1] > 3
    return wall_end > _SOFT_SPREAD * start and core


def _fit_stretch(
    sample: Sample, bounds: np.ndarray, wall: bool, slopes: Slopes | None
) -> tuple[_Smoothing, np.ndarray, float]:
    """Fit, then halve the intervals that are too wide for the data, until none is."""
    rows, exposure = sample.whole, sample.whole.exposure[0]
    noise = _weight_scale(sample, bounds) * sample.noise.at(bounds[1:] - bounds[:-1])
    plain, counts = _design(sample, bounds, wall, slopes), onto_nodes(rows, bounds)
    design = plain.over(noise)
    (observed,) = _observed(counts, noise, wall, design)
    beta = np.log((observed + 0.1) / design.collect(exposure * design.measure[None])[0])
    penalty = np.full(noise.size, (observed.sum() / observed.size + 1) / median(design.size))
    finest = max(1.5 * sample.grain, 1)  # in cells; halving a narrower interval would follow a comb
    for n_rounds in range(12):
        if slopes is not None and design.slopes is not None:
            observed = observed + design.slopes.observed(slopes.values[None], rows.exposure)[0]
        beta, penalty, freedom = design.adapt(observed, exposure, beta, penalty)
        crowded = (with_neighbours(freedom > CROWDED) > 0) & (bounds[1:] - bounds[:-1] > finest)
        crowded &= with_neighbours(rows.binned(bounds)[0] / noise) > _LEAST_TO_HALVE
        if (n_rounds and not crowded.any()) or bounds.size > MOST_INTERVALS or n_rounds == 11:
            break
        knots, resolution = sample.edges[bounds], _resolution(bounds, freedom)
        if crowded.any():
            bounds = distinct(bounds, (bounds[1:] + bounds[:-1])[crowded] // 2)
            penalty, resolution = penalty.repeat(1 + crowded), resolution.repeat(1 + crowded)
            plain, counts = _design(sample, bounds, wall, slopes), onto_nodes(rows, bounds)
        (beta,) = spline_at(knots, beta[None], centres(sample.edges[bounds])[None])
        noise = _weight_scale(sample, bounds) * sample.noise.at(resolution)
        design = plain.over(noise)
        (observed,) = _observed(counts, noise, wall, design)
    smoothing = _Smoothing(bounds, noise, wall, penalty, design)
    (beta,) = _conserving(rows, smoothing, design, beta[None])
    return smoothing, beta, float(freedom.sum()) + DEGREE


def _resolution(bounds: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Return the number of lattice cells per degree of freedom around each interval."""
    along = running_sum(freedom + DEGREE / freedom.size)
    middle = (along[1:] + along[:-1]) / 2
    low, high = np.maximum(middle - 1.5, 0), np.minimum(middle + 1.5, along[-1])
    return (np.interp(high, along, bounds) - np.interp(low, along, bounds)) / (high - low)


def _weight_scale(sample: Sample, bounds: np.ndarray) -> np.ndarray:
    """Return Σw²/Σw around each interval, which is what one independent point adds to the counts.

    The range grows until it is worth `_WEIGHT_POINTS`, so that no heavy point discounts itself.
    """
    index, scale = np.arange(bounds.size - 1), np.ones(bounds.size - 1)
    if sample.squares is None:
        return scale
    sums = np.array([binned(sample.total, bounds), binned(sample.variance, bounds)])
    for reach in 2 ** np.arange(index.size.bit_length() + 1)[::-1]:
        total, variance = np.einsum("si,ij->sj", sums, np.abs(index[:, None] - index) <= reach)
        enough = (variance > 0) & ((total**2 > _WEIGHT_POINTS * variance) | (reach >= index.size))
        scale[enough] = variance[enough] / total[enough]
    return scale


def with_neighbours(values: np.ndarray) -> np.ndarray:
    """Add to each value its two neighbours along the last axis."""
    sums = values * 1.0
    sums[..., 1:] += values[..., :-1]
    sums[..., :-1] += values[..., 1:]
    return sums


def _design(sample: Sample, bounds: np.ndarray, wall: bool, slopes: Slopes | None) -> Design:
    """Return the design for these knots, as if the points were independent."""
    knots = sample.edges[bounds]
    roughness = roughness_of(knots, wall) * _scale(knots, bounds, wall)[:, None]
    basis = basis_at(knots, nodes_of(knots)[0])[1]
    slope_terms = None if slopes is None else slopes.on(knots)
    return Design(measure_on_nodes(sample, bounds), basis, roughness, slope_terms)


def _observed(counts: np.ndarray, noise: np.ndarray, wall: bool, design: Design) -> np.ndarray:
    """Return the sufficient statistics: each B-spline summed over each row of ``counts``."""
    # With the points on the nodes, this is an ordinary Poisson regression, whose maximum exists.
    scaled = counts / noise[:, None]
    # A trace of a point in each thinly sampled interval keeps the spline from diving between the
    # real ones. The core behind a wall is meant to be empty.
    held = scaled.sum(axis=2)
    trace = _TRACE / (1 + with_neighbours(held))
    if wall:
        trace *= held.cumsum(axis=1) - held > _AT_WALL
    return design.collect(scaled + SHARES * trace[..., None])


def _scale(knots: np.ndarray, bounds: np.ndarray, wall: bool) -> np.ndarray:
    """Return the factor that measures each interval's roughness per lattice cell.

    Tails over many decades then weigh like the bulk.
    """
    per_cell = ((knots[1:] - knots[:-1]) / (bounds[1:] - bounds[:-1])) ** (DEGREE - 0.5)
    return per_cell * (knots[1:] / knots[1]) ** (_CALMING / 2) if wall else per_cell
