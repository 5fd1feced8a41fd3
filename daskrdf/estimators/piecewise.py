"""The default method: the paper's, with exact weights and a calibrated stopping rule."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from .bases import Fourier
from .goodness import kolmogorov_smirnov
from .sample import Dispersion, Fit, FitOptions, Sample
from .series import Series
from .spline import finer_spline
from .splitting import Distribution, Layout, Span, assemble, build, most_deviant, split
from .support import sampled_stretches

# Fitting m modes leaves a Brownian bridge with a largest deviation about 1/√(1 + 0.65 m) as large.
_PER_MODE = 0.65
# In units of the noise variance. An unbiased risk would charge 2 for a mode; the rest pays for
# choosing the best of many, which a cut at the most deviant point does to a much greater degree.
_PRICE_OF_MODE = 3.0
_PRICE_OF_CUT = 16.0
_MOST_MERGED = 16
_POOLED = 30  # pairs at an open centre


def fit(sample: Sample, options: FitOptions) -> Fit:
    noise = sample.noise
    stretches = sampled_stretches(sample)
    if (centre := _open_centre(sample, stretches[0], noise)) is not None:
        start, stop = stretches[0]
        cut = max(centre[1], stop // 6)
        stretches[:1] = [(start, cut), (cut, stop)]
    data = _distribution(sample, centre)

    def quality(residual: np.ndarray, span: Span, m: int) -> float:
        scale = (span[1] - span[0]) / (1.5 * (m + 1))
        return kolmogorov_smirnov(
            residual, data.size(span) * (1 + _PER_MODE * m) / float(noise.at(scale))
        )

    layout: list[tuple[int, int, int]] = []
    for span in stretches:
        if layout and layout[-1][1] < span[0]:
            layout.append((layout[-1][1], span[0], 0))
        cuts = [
            span[0],
            *(stop for _, stop, _ in split(data, span, options, quality, _steady_deviant)),
        ]
        layout += _prune(data, cuts, noise, options.m_max)
    series, q = build(data, layout, options.patch)
    refit = partial(_refit, centre=centre, layout=layout, like=series)
    return Fit(refit(sample), q, refit, finer_spline)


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


def _refit(sample: Sample, centre: Span | None, layout: Layout, like: Series) -> Series:
    """The series of other data with the same pieces, numbers of modes and widths of patches.

    A piece that goes negative is scaled so that it keeps its mass when it is clipped.
    """
    series, _ = assemble(_distribution(sample, centre), layout)
    u = (np.arange(512) + 0.5) / 512
    clipped = [np.minimum(Fourier.density(modes, u, False), 0).mean() for modes in series.modes]
    series = replace(series, masses=series.masses / (1 - np.array(clipped)))
    patches = (
        np.array([at, width, series.jump(int(np.searchsorted(series.breaks, at)))])
        for at, width, _ in like.patches
    )
    return replace(series, patches=tuple(patches))


def _prune(data: Distribution, cuts: list[int], noise: Dispersion, m_max: int) -> Layout:
    """Keep the cuts, and choose the modes, that give the least estimated squared error.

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
    def risk(start: int, stop: int) -> tuple[float, int]:
        d = data.coefficients((start, stop), m_max, most_edges)
        j = np.arange(d.size)
        gain = data.total((start, stop)) ** 2 * np.where(j, (np.pi * j * d) ** 2 / 2, 1)
        variance = data.square[start:stop].sum() * noise.at((stop - start) / (j + 1))
        risks = np.cumsum(_PRICE_OF_MODE * variance - gain) / (data.edges[stop] - data.edges[start])
        return float(risks.min()), int(risks.argmin())

    prices = [0.0, *map(price, cuts[1:-1])]
    best: list[tuple[float, list[tuple[int, int, int]]]] = [(0.0, [])]
    for j, stop in enumerate(cuts[1:], start=1):
        total, i = min(
            (best[i][0] + prices[i] + risk(cuts[i], stop)[0], i)
            for i in range(max(j - _MOST_MERGED, 0), j)
        )
        best.append((total, [*best[i][1], (cuts[i], stop, risk(cuts[i], stop)[1])]))
    return best[-1][1]
