"""Detect the rounding of a file's coordinates from the counts of distances.

Atoms on a grid of step δ have only distances δ√n for whole n, some far more often than others. That
leaves a comb on the counts, which repeats in every frame and so looks like signal. All its
wavelengths are δ or less. Rounding also blurs each distance with a variance of δ²/6.
"""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft

from ..jit.compile import kernel
from ..jit.lanes import WIDTH, lane_sum, lanes_at, where
from ..jit.loops import middle
from .arrays import median
from .sample import Sample

# The conditions "rounded" and "coarsely rounded" of benchmarks/calibration/run.py check the results
# that the constants below give.
# The comb's relative variance in bins of width w is about this × δ^(d+1) / (r^(d−1) w²) in d
# dimensions, as the error term of the number of lattice points in a sphere implies.
_COMB_VARIANCE = 0.5
_LEAST_BINS = 100  # the fewest bins with points from which a roughness is measured
_LEAST_FILLED = 300  # the fewest filled cells of a comb; fewer may be the shells of a crystal
_SIGMAS = 5  # standard errors by which a comb must make fine bins rougher than coarse ones
_OUTLIER = 20  # one bin, such as a bond's, adds at most this many medians to the roughness
_ERROR = 2.5  # the relative error of the roughness of n bins, times √n
_LEAST_WAVES = 100  # the fewest waves within the cut-off; longer waves may be those of g
# A wave stands out at the first of these multiples of the mean power beside it. At the second, it
# is surely the comb's longest.
_LINE, _STRONG_LINE = 25, 100
_OVERTONE = 2.5  # the largest ratio of the step to the wavelength of the comb's strongest waves
_CLEAR = 4  # standard errors at which a curvature is taken as real
# The fewest gaps between distinct values, and the share of them that must fit a step.
_LEAST_GAPS, _ON_TEETH = 20, 0.9
_ON_GRID = 0.05  # how far a coordinate may lie off the grid, in steps
# A perfect crystal has teeth too, but from its first step on, and over fewer steps.
_FIRST_STEPS, _LAST_STEPS = 3, 24
_SHELL = 0.02  # the narrowest bin in which the curvature of g is measured, as a share of r


def rounding_step(sample: Sample) -> float:
    """Estimate the step to which the coordinates were rounded. Return 0 if no comb shows."""
    if (step := _step_of_teeth(sample)) or sample.filled.size < _LEAST_FILLED:
        return step
    step, (wavelength, strength) = _step_of_roughness(sample), _longest_wave(sample)
    # Bonds along the box's axes make a far stronger comb than those in random directions.
    aligned = strength > _STRONG_LINE and step > _OVERTONE * wavelength
    return wavelength if aligned or not step else step


def _longest_wave(sample: Sample) -> tuple[float, float]:
    """Return the length and strength of the longest fine wave in the counts' spectrum, or zeros.

    Only a wave that stands out from its neighbours and from the noise is taken.
    """
    n, first = next_fast_len(sample.total.size, real=True), _LEAST_WAVES
    waves, noise = rfft(sample.total, n), sample.variance.sum()
    power = waves.real**2 + waves.imag**2
    while (last := first * 3 // 2) < power.size:
        k = first + int(power[first:last].argmax())
        sides = power[k * 2 // 3 : k], power[k : k * 3 // 2]
        if power[k] > _LINE * noise:
            strength = power[k] / max(noise, *(median(side) / np.log(2) for side in sides))
            if strength > _LINE:
                return float(n * sample.widths[0] / k), strength
        first = last
    return 0.0, 0.0


def _step_of_roughness(sample: Sample) -> float:
    """Return the step that explains how much rougher narrow bins are than wide ones.

    Noise and repeated frames are as rough on every fine scale, and the features of g are rougher
    on wider ones.
    """
    step, cells = 0.0, slice(*sample.occupied)
    scales = _roughness_by_scale(
        sample.total[cells].copy(), np.array(sample.variance[cells], float)
    ).tolist()
    for i, (rough, error, n_bins) in enumerate(scales):
        for smooth, smooth_error, _ in scales[i + 2 :]:
            smooth = max(smooth, 1)
            if rough > smooth * math.exp(_SIGMAS * math.hypot(error, smooth_error)):
                step_power = (rough - smooth) / comb_roughness(sample, int(n_bins), 1.0)
                step = max(step, step_power ** (1 / (sample.power + 2)))
                break
    return step


@kernel
def _roughness_by_scale(total: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the roughness, its relative error and the number of bins, as bins are joined in twos.

    The roughness is the mean squared second difference, over its variance. The arguments are lost.
    """
    scales, n_scales, n_bins, squares = np.empty((64, 3)), 0, total.size, np.empty(total.size)
    while True:
        n = 0
        for i in range(n_bins - 2):
            inner = variance[i] + 4 * variance[i + 1] + variance[i + 2]
            squares[np.uintp(n)] = (
                (total[i + 2] - total[i + 1]) - (total[i + 1] - total[i])
            ) ** 2 / inner
            n += inner > 0
        if n < _LEAST_BINS:
            return scales[:n_scales]
        most, capped = _OUTLIER * middle(squares[:n]), 0.0
        for i in range(0, n, WIDTH):
            square = lanes_at(squares[:n], i)
            capped += where(square > most, most, square)
        scale = scales[n_scales]
        scale[0], scale[1], scale[2] = lane_sum(capped) / n, _ERROR / math.sqrt(n), n_bins
        n_scales, n_bins = n_scales + 1, n_bins // 2
        for i in range(n_bins):
            total[i] = total[2 * i + 1] + total[2 * i]
            variance[i] = variance[2 * i + 1] + variance[2 * i]


def _step_of_teeth(sample: Sample) -> float:
    """Return the step if the lattice resolves the comb's teeth, and otherwise 0.

    The gaps between the values of r² are then multiples of δ².
    """
    cells = sample.filled[:_LEAST_FILLED]
    if cells.size <= _LEAST_GAPS:
        return 0.0
    r = sample.edges[cells] + sample.widths[cells] / 2
    gaps, blur = np.diff(r**2), (2 * r * sample.widths[cells])[1:]
    least = np.sort(gaps)[gaps.size // 4]
    square = gaps[np.abs(gaps - least) <= least / 2].mean()
    multiples = np.rint(gaps / square).clip(1)
    sharp = (square > 4 * blur) & (multiples <= 4)
    if sharp.sum() < _LEAST_GAPS:
        return 0.0
    step, last = np.sqrt(square), sample.edges[sample.occupied[1]]
    on_grid = (np.abs(gaps - multiples * square) <= blur)[sharp].mean() >= _ON_TEETH
    return step if on_grid and (r[0] >= _FIRST_STEPS * step or last >= _LAST_STEPS * step) else 0.0


def grid_step(coordinates: np.ndarray) -> float:
    """Return the step of a grid that the ``coordinates`` lie on and mostly fill, or else 0."""
    values = np.unique(coordinates[np.isfinite(coordinates)]).astype(float)
    if values.size <= _LEAST_GAPS:
        return 0.0
    steps = (gaps := np.diff(values)) / (step := median(gaps))
    return float(step) if np.abs(steps - np.rint(steps).clip(1)).max() < _ON_GRID else 0.0


def comb_roughness(sample: Sample, n_bins: int, step: float) -> float:
    """Return the variance that a comb adds in ``n_bins`` bins, over that of independent points."""
    if not step:
        return 0.0
    first, last = sample.edges[list(sample.occupied)]
    edges = np.linspace(first, last, n_bins + 1)
    r, width, counts = edges[1:], edges[1] - edges[0], sample.rebin(edges)[0]
    points = counts * (sample.points.sum() / sample.running[-1])
    excess = points * _COMB_VARIANCE * (step / r) ** sample.power * (step / width) ** 2
    return median(excess[counts > 0])


def rounding_bias(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Return distances, and the bias g″ δ² / 12 that the blur of rounding causes at each.

    The distances are those at which the counts clearly show a curvature.
    """
    step, (first, last) = sample.rounding, sample.edges[list(sample.occupied)]
    r = np.geomspace(max(first, 4 * step), max(last, 4 * step), 400)
    width = np.maximum(_SHELL * r, step)
    inside = r + 1.5 * width <= last
    r, width = r[inside], width[inside]
    counts, ideal = sample.rebin(r + width * np.array([[-1.5], [-0.5], [0.5], [1.5]]))
    inverse = 1 / np.where(ideal > 0, ideal, np.inf)
    per_count = sample.typical_weight(r - width, r + width) * max(sample.noise.ratio.max(), 1)
    curvature = [1, -2, 1] @ (counts * inverse)
    variance = [1, 4, 1] @ (counts * inverse**2) * per_count
    clear = curvature**2 > _CLEAR**2 * variance
    return r[clear], (curvature * (step / width) ** 2 / 12)[clear]
