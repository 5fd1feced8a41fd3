"""Where the default fit is cut: the paper's splitting, with exact weights and a calibrated test."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from .goodness import kolmogorov_smirnov
from .sample import Dispersion, FitOptions, Sample
from .splitting import Distribution, Span, most_deviant, split

# Fitting m modes leaves a Brownian bridge with a largest deviation about 1/√(1 + 0.65 m) as large.
_PER_MODE = 0.65
# In units of the noise variance. An unbiased risk would charge 2 for a mode; the rest pays for
# choosing the best of many, which a cut at the most deviant point does to a much greater degree.
_PRICE_OF_MODE = 3.0
_PRICE_OF_CUT = 16.0
_MOST_MERGED = 16
_POOLED = 30  # pairs at an open centre


def find_cuts(sample: Sample, stretches: Sequence[Span], options: FitOptions) -> np.ndarray:
    """Lattice edges, with the ends of the ``stretches`` among them."""
    noise, spans = sample.noise, list(stretches)
    if (centre := _open_centre(sample, spans[0], noise)) is not None:
        start, stop = spans[0]
        cut = max(centre[1], stop // 6)
        spans[:1] = [(start, cut), (cut, stop)]
    data = _distribution(sample, centre)

    def quality(residual: np.ndarray, span: Span, m: int) -> float:
        scale = (span[1] - span[0]) / (1.5 * (m + 1))
        return kolmogorov_smirnov(
            residual, data.size(span) * (1 + _PER_MODE * m) / float(noise.at(scale))
        )

    cuts: list[int] = []
    for span in spans:
        stops = [stop for _, stop, _ in split(data, span, options, quality, _steady_deviant)]
        cuts += _prune(data, [span[0], *stops], noise, options.m_max)
    return np.unique(cuts)


def _open_centre(sample: Sample, span: Span, noise: Dispersion) -> Span | None:
    """The cells of the closest pairs, if distances reach towards 0 as they do in an ideal gas.

    One such pair can outweigh thousands. Left in a long piece, it would shift or ripple all of it,
    so these pairs are pooled and the centre gets pieces of its own.
    """
    start, stop = span
    points = np.cumsum(sample.points[start:stop]) / max(noise.ratio[0], 1)
    end = start + int(np.searchsorted(points, _POOLED))
    is_open = sample.power and start < stop / 8 and 1.5 * start < end < stop / 2
    return (start, end + 1) if is_open else None


def _distribution(sample: Sample, centre: Span | None) -> Distribution:
    """With the counts of the centre spread over it as a constant g would spread them."""
    data = Distribution.of(sample, "fourier")
    if centre is not None:
        cells, edges = slice(*centre), sample.edges[centre[0] : centre[1] + 1]
        weight = np.diff(edges) / (sample.measure(edges).sum() * sample.exposure.sum())
        data.mass[cells] = sample.total[cells].sum() * weight
        data.square[cells] = sample.variance[cells].sum() * weight * weight.sum()
    return data


def _steady_deviant(data: Distribution, span: Span, residual: np.ndarray) -> int:
    """The most deviant point, unless that is only the highest of the noise on a broad deviation.

    The top of the smoothed residual stays put when the lattice or a few points change.
    """
    width = (span[1] - span[0]) // 40 | 1
    smooth = uniform_filter1d(uniform_filter1d(residual, width), width)
    sharp = most_deviant(data, span, residual)
    near = data.square[max(sharp - width // 2, span[0]) : min(sharp + width // 2 + 1, span[1])]
    excess = abs(residual[sharp - span[0]] - smooth[sharp - span[0]]) * data.total(span)
    return sharp if excess**2 > 2 * near.sum() else most_deviant(data, span, smooth)


def _prune(data: Distribution, cuts: list[int], noise: Dispersion, m_max: int) -> list[int]:
    """Keep the cuts that give the least estimated squared error, with the best modes between them.

    A cosine series is flat at its ends, so on a slope the most deviant point is next to the last
    cut, and splitting leaves a row of slivers. Most of those are better fitted as one piece.
    """
    reach = max(2, (cuts[-1] - cuts[0]) // 300)
    most_edges = max(400, int(data.size((cuts[0], cuts[-1])) ** 0.4))

    def price(cut: int) -> float:
        low, high = max(cuts[0], cut - reach), min(cuts[-1], cut + reach)
        variance = data.square[low:high].sum() / (data.edges[high] - data.edges[low])
        return _PRICE_OF_CUT * float(noise.at(4 * reach)) * variance

    @cache
    def risk(start: int, stop: int) -> float:
        d = data.coefficients((start, stop), m_max, most_edges)
        j = np.arange(d.size)
        gain = data.total((start, stop)) ** 2 * np.where(j, (np.pi * j * d) ** 2 / 2, 1)
        variance = data.square[start:stop].sum() * noise.at((stop - start) / (j + 1))
        risks = np.cumsum(_PRICE_OF_MODE * variance - gain) / (data.edges[stop] - data.edges[start])
        return float(risks.min())

    prices = [0.0, *map(price, cuts[1:-1])]
    best: list[tuple[float, list[int]]] = [(0.0, cuts[:1])]
    for j, stop in enumerate(cuts[1:], start=1):
        total, i = min(
            (best[i][0] + prices[i] + risk(cuts[i], stop), i)
            for i in range(max(j - _MOST_MERGED, 0), j)
        )
        best.append((total, [*best[i][1], stop]))
    return best[-1][1]
