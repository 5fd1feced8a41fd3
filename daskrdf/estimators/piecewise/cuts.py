"""Choose the default fit's cuts: the paper's splitting with exact weights and a calibrated test."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...jit.compile import helper, kernel, shared
from ...jit.loops import accumulate, interpolated, place_of_largest, total
from ..arrays import distinct, running_mean, smoothed
from ..published.goodness import chance_in_kernel
from ..published.sine_kernel import find_modes, find_residual, kinks_of, waves_for
from ..published.splitting import FIRST_MODES, Distribution, Span
from ..sample import Dispersion, FitOptions, Sample

# benchmarks/accuracy/run.py checks the fits that the constants below give.
# Fitting m modes leaves a Brownian bridge with a largest deviation about 1/√(1 + 0.65 m) as large.
_PER_MODE = 0.65
# The prices are in units of the noise variance. An unbiased risk estimate would charge 2 for a
# mode. The excess pays for choosing the best of many, which a cut at the most deviant point does to
# a much greater degree.
_PRICE_OF_MODE = 3.0
_PRICE_OF_CUT = 16.0
_MOST_MERGED = 16  # the most neighbouring pieces that pruning may merge into one
LEAST_POINTS = 20  # the fewest independent points in a piece; with fewer, the fit would follow each
_POOLED = 30  # the closest pairs that are pooled at an open centre


class _Cells(NamedTuple):
    """A `Distribution` and the `Dispersion.logs`, as a kernel takes them."""

    edges: np.ndarray
    mass: np.ndarray
    square: np.ndarray
    kinks: np.ndarray  # see `kinks_of`
    log_scales: np.ndarray
    log_noise: np.ndarray


def find_cuts(sample: Sample, stretches: Sequence[Span], options: FitOptions) -> np.ndarray:
    """Return the cuts as lattice edges, with the ends of the ``stretches`` among them."""
    noise, spans = sample.noise, list(stretches)
    if sample.points.sum() < 2 * LEAST_POINTS * min(noise.ratio.min(), 1):
        return distinct(np.ravel(spans))  # no cut could leave two pieces enough
    if (centre := _open_centre(sample, spans[0], noise)) is not None:
        start, stop = spans[0]
        cut = max(centre[1], stop // 6)
        spans[:1] = [(start, cut), (cut, stop)]
    data = _distribution(sample, stretches, centre)
    cells = np.ascontiguousarray(data.edges), data.mass, data.square, *noise.logs
    limits = int(min(options.m_max, sample.total.size)), options.q_cut / data.mass.sum()
    return distinct(
        *(cuts_of_span(*cells, int(start), int(stop), *limits) for start, stop in spans)
    )


def _open_centre(sample: Sample, span: Span, noise: Dispersion) -> Span | None:
    """Return the cells of the closest pairs if distances reach towards 0, as in an ideal gas.

    One such pair can outweigh thousands. Left in a long piece, it would shift or ripple all of it,
    so these pairs are pooled and the centre gets pieces of its own.
    """
    start, stop = span
    end = start + sample.cells_holding(start, _POOLED * max(noise.ratio[0], 1))
    is_open = sample.power and start < stop / 8 and 1.5 * start < end < stop / 2
    return (start, end + 1) if is_open else None


def _distribution(sample: Sample, stretches: Sequence[Span], centre: Span | None) -> Distribution:
    """Return the empirical distribution, with the centre's counts spread as a constant g would be.

    The comb of any rounding is smoothed away, so that it draws no cut.
    """
    data = Distribution.of(sample, "fourier")
    if (width := int(sample.grain) | 1) > 1:
        for values in (data.mass, data.square):
            for start, stop in stretches:
                if stop - start > 2 * width:
                    values[start:stop] = running_mean(
                        running_mean(values[start:stop], width), width
                    )
        dust = (data.mass <= 0) | (data.square <= 0)  # running sums can round either away
        data.mass[dust] = data.square[dust] = 0
    if centre is not None:
        cells, edges = slice(*centre), sample.edges[centre[0] : centre[1] + 1]
        weight = np.diff(edges) / (sample.measure(edges).sum() * sample.exposure.sum())
        data.mass[cells] = sample.total[cells].sum() * weight
        data.square[cells] = sample.variance[cells].sum() * weight * weight.sum()
    return data


@kernel
def cuts_of_span(
    edges: np.ndarray,
    mass: np.ndarray,
    square: np.ndarray,
    log_scales: np.ndarray,
    log_noise: np.ndarray,
    start: int,
    stop: int,
    m_max: int,
    q_per_mass: float,
) -> np.ndarray:
    """Split one span as the paper's `split` does, prune the cuts, and return them with its ends."""
    cells = _Cells(edges, mass, square, kinks_of(edges, mass), log_scales, log_noise)
    cuts, pending = np.empty(stop - start + 1, np.intp), np.empty(stop - start, np.intp)
    cuts[0], pending[0], n_cuts, n_pending = start, stop, 1, 1
    below, waves, summed_from = np.empty(cuts.size), waves_for(cuts.size), -1
    while n_pending:
        low, high = cuts[n_cuts - 1], pending[n_pending - 1]
        if low != summed_from:  # else this is the first part of the last piece
            accumulate(mass[low:high], below)
        at, summed_from = (
            _where_to_cut(cells, low, below[: high - low + 1], waves, m_max, q_per_mass),
            low,
        )
        if at:
            pending[n_pending], n_pending = low + at, n_pending + 1
        else:
            cuts[n_cuts], n_cuts, n_pending = high, n_cuts + 1, n_pending - 1
    return _prune(cells, cuts[:n_cuts], below, waves, m_max) if n_cuts > 2 else cuts[:2]


@shared
def _noise(cells: _Cells, scale: float) -> float:
    return math.exp(interpolated(math.log(scale), cells.log_scales, cells.log_noise))


@helper
def _where_to_cut(
    cells: _Cells, start: int, below: np.ndarray, waves: np.ndarray, m_max: int, q_per_mass: float
) -> int:
    """Return the cut of a piece, in cells from its start, or 0 if some number of modes passes.

    It is the most deviant point, unless that is only noise on top of a broad deviation. Then it is
    the top of the smoothed residual, which stays put when the lattice or a few points change.
    """
    n, mass = below.size - 1, below[-1]
    if not mass or n == 1:
        return 0
    edges, square = cells.edges[start : start + n + 1], cells.square[start : start + n]
    size, residual = mass * mass / total(square), np.empty(n + 1)
    n_modes, most = min(m_max, n - 1, FIRST_MODES), min(m_max, n - 1)
    while True:
        modes, largest = np.empty(n_modes), np.empty(n_modes + 1)
        find_modes(edges, cells.kinks[start : start + n - 1], mass, modes, waves)
        find_residual(edges, below, modes, waves, largest, residual)
        for m in range(n_modes + 1):
            points = size * (1 + _PER_MODE * m) / _noise(cells, n / (1.5 * (m + 1)))
            if chance_in_kernel(largest[m], points) > q_per_mass * mass:
                return 0
        if n_modes == most:
            break
        n_modes = most
    width, sharp = n // 40 | 1, 1 + place_of_largest(residual[1:-1])
    smooth = smoothed(smoothed(residual, width), width)
    near = total(square[max(sharp - width // 2, 0) : sharp + width // 2 + 1])
    if ((residual[sharp] - smooth[sharp]) * mass) ** 2 > 2 * near:
        return sharp
    return 1 + place_of_largest(smooth[1:-1])


@helper
def _prune(
    cells: _Cells, cuts: np.ndarray, below: np.ndarray, waves: np.ndarray, m_max: int
) -> np.ndarray:
    """Keep the cuts that give the least estimated squared error, with the best modes between them.

    A cosine series is flat at its ends, so on a slope the most deviant point is next to the last
    cut, and splitting leaves a row of slivers. Most of those are better fitted as one piece.
    """
    first, last, n = cuts[0], cuts[-1], cuts.size
    reach = max(2, (last - first) // 300)
    size = total(cells.mass[first:last]) ** 2 / total(cells.square[first:last])
    most_cells, unit = max(400, int(size**0.4)), _PRICE_OF_CUT * _noise(cells, 4.0 * reach)
    least, before, modes = np.zeros(n), np.zeros(n, np.intp), np.empty(min(m_max, most_cells))
    for i in range(n - 1):
        low, high = max(first, cuts[i] - reach), min(last, cuts[i] + reach)
        price = unit * total(cells.square[low:high]) / (cells.edges[high] - cells.edges[low])
        stop, square = min(i + _MOST_MERGED, n - 1), 0.0
        accumulate(cells.mass[cuts[i] : cuts[stop]], below)
        for j in range(i + 1, stop + 1):
            square += total(cells.square[cuts[j - 1] : cuts[j]])
            edges = cells.edges[cuts[i] : cuts[j] + 1]
            risk = _risk(cells, edges, below[: edges.size], square, most_cells, modes, waves)
            cost = (least[i] + price if i else 0.0) + risk
            if i == max(j - _MOST_MERGED, 0) or cost < least[j]:
                least[j], before[j] = cost, i
    kept, i = n - 1, n - 1
    while i:  # the kept cuts move to the end
        kept, i = kept - 1, before[i]
        cuts[kept] = cuts[i]
    return cuts[kept:]


@helper
def _risk(
    cells: _Cells,
    edges: np.ndarray,
    below: np.ndarray,
    square: float,
    most_cells: int,
    modes: np.ndarray,
    waves: np.ndarray,
) -> float:
    """Estimate the squared error of a piece with its best modes, up to a constant.

    A piece of over ``most_cells`` cells is coarsened to that many.
    """
    n, mass, n_cells = edges.size - 1, below[-1], min(edges.size - 1, most_cells)
    coarse, stride, before = np.empty((2, n_cells + 1)), -(-(n << 32) // n_cells), 0.0
    for i in range(n_cells + 1):  # coarse edge i is the edge i × n // n_cells
        at = np.uintp(i * stride >> 32)
        coarse[0, i], coarse[1, i], before = edges[at], below[at] - before, below[at]
    found = modes[: n_cells - 1 if mass else 0]
    find_modes(coarse[0], kinks_of(coarse[0], coarse[1, 1:]), mass, found, waves)
    least = risk = _PRICE_OF_MODE * square * _noise(cells, 1.0 * n) - mass * mass
    for j in range(1, found.size + 1):
        gain = (mass * np.pi * j * found[j - 1]) ** 2 / 2
        risk += _PRICE_OF_MODE * square * _noise(cells, n / (j + 1)) - gain
        least = min(least, risk)
    return least / (edges[n] - edges[0])
