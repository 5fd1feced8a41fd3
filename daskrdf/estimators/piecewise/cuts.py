"""Choose the default fit's cuts: the paper's splitting with exact weights and a calibrated test."""

from collections.abc import Sequence

import numpy as np

from ..arrays import binned, distinct, running_mean, running_sum
from ..published.goodness import chance_of_largest
from ..published.splitting import Distribution, Span, most_deviant, split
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

    m = np.arange(min(options.m_max, sample.total.size) + 1)
    scales, gains = 1 / (1.5 * (m + 1)), 1 + _PER_MODE * m

    def quality(largest: np.ndarray, span: Span, size: float) -> np.ndarray:
        ratio = noise.at((span[1] - span[0]) * scales[: largest.size])
        return chance_of_largest(largest, size * gains[: largest.size] / ratio)

    cuts: list[int] = []
    for span in spans:
        stops = [stop for _, stop, _ in split(data, span, options, quality, _steady_deviant)]
        cuts += _prune(data, [span[0], *stops], noise, options.m_max)
    return distinct(np.array(cuts))


def _open_centre(sample: Sample, span: Span, noise: Dispersion) -> Span | None:
    """Return the cells of the closest pairs if distances reach towards 0, as in an ideal gas.

    One such pair can outweigh thousands. Left in a long piece, it would shift or ripple all of it,
    so these pairs are pooled and the centre gets pieces of its own.
    """
    start, stop = span
    points = running_sum(sample.points[start:stop])[1:]
    end = start + int(points.searchsorted(_POOLED * max(noise.ratio[0], 1)))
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
        dust = (data.mass <= 0) | (data.square <= 0)  # running sums leave residue in empty cells
        data.mass[dust] = data.square[dust] = 0
    if centre is not None:
        cells, edges = slice(*centre), sample.edges[centre[0] : centre[1] + 1]
        weight = np.diff(edges) / (sample.measure(edges).sum() * sample.exposure.sum())
        data.mass[cells] = sample.total[cells].sum() * weight
        data.square[cells] = sample.variance[cells].sum() * weight * weight.sum()
    return data


def _steady_deviant(data: Distribution, span: Span, residual: np.ndarray) -> int:
    """Return the most deviant point, unless it is only noise on top of a broad deviation.

    In that case return the top of the smoothed residual, which stays put when the lattice or a few
    points change.
    """
    width = (span[1] - span[0]) // 40 | 1
    smooth = running_mean(running_mean(residual, width), width)
    sharp = most_deviant(data, span, residual)
    near = data.square[max(sharp - width // 2, span[0]) : min(sharp + width // 2 + 1, span[1])]
    excess = abs(residual[sharp - span[0]] - smooth[sharp - span[0]]) * data.total(span)
    return sharp if excess**2 > 2 * near.sum() else most_deviant(data, span, smooth)


def _prune(data: Distribution, cuts: list[int], noise: Dispersion, m_max: int) -> list[int]:
    """Keep the cuts that give the least estimated squared error, with the best modes between them.

    A cosine series is flat at its ends, so on a slope the most deviant point is next to the last
    cut, and splitting leaves a row of slivers. Most of those are better fitted as one piece.
    """
    if len(cuts) == 2:
        return cuts
    reach = max(2, (cuts[-1] - cuts[0]) // 300)
    unit = _PRICE_OF_CUT * float(noise.at(4 * reach))

    def price(cut: int) -> float:
        low, high = max(cuts[0], cut - reach), min(cuts[-1], cut + reach)
        return unit * float(data.square[low:high].sum() / (data.edges[high] - data.edges[low]))

    prices = [0.0, *map(price, cuts[1:-1])]
    risks = _risks(data, np.array(cuts), noise, m_max).tolist()
    best: list[tuple[float, list[int]]] = [(0.0, cuts[:1])]
    for j, stop in enumerate(cuts[1:], start=1):
        total, i = min(
            (best[i][0] + prices[i] + risks[i][j - i - 1], i)
            for i in range(max(j - _MOST_MERGED, 0), j)
        )
        best.append((total, [*best[i][1], stop]))
    return best[-1][1]


def _risks(data: Distribution, cuts: np.ndarray, noise: Dispersion, m_max: int) -> np.ndarray:
    """Estimate the squared error of each merged piece with its best modes, up to a constant.

    Entry (i, k) is that of the piece from cut i to cut i + 1 + k.
    """
    last = np.arange(1, cuts.size)[:, None] + np.arange(_MOST_MERGED)
    exists = last < cuts.size
    spans = np.stack([cuts[exists.nonzero()[0]], cuts[last[exists]]], axis=1)
    (start, stop), risks = spans.T, np.zeros(last.shape)
    most_cells = max(400, int(data.size((cuts[0], cuts[-1])) ** 0.4))
    n_modes = min(m_max, most_cells - 1, int((stop - start).max()) - 1)
    modes, j = data.sine_kernel.coefficients(spans, n_modes, most_cells), np.arange(n_modes + 1)
    gain = modes[:, :1] ** 2 * np.where(j, (np.pi * j * modes) ** 2 / 2, 1)
    squares = binned(data.square, cuts).take(last - 1, mode="clip").cumsum(axis=1)[exists]
    variance = squares[:, None] * noise.at((stop - start)[:, None] / (j + 1))
    least = np.cumsum(_PRICE_OF_MODE * variance - gain, axis=1).min(axis=1)
    risks[exists] = least / (data.edges[stop] - data.edges[start])
    return risks
