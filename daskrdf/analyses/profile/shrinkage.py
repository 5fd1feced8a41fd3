"""Smooth a density of either sign, by keeping each scale where it stands out from its own noise.

The charges of a molecule nearly cancel, so their noise is far smaller on broad scales than on fine
ones, and no one smoothing parameter suits it. The density is split into bands of scales, half an
octave apart. Each band is kept or dropped place by place, by its local power over its measured
variance, as in the block thresholding of wavelets (Cai, Ann. Statist. 27, 898, 1999).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from ...uncertainty.team_tables import ratio
from .scatter import Scatter

# benchmarks/profiles.py and benchmarks/calibration/layers.py set these values.
_BROADEST, _FINEST = 1 / 8, 0.7  # the widths of the Gaussians: as a share of the range, and in bins
_WINDOW = 2.5  # power and variance are averaged over this many widths
# A band is kept where its power over its variance exceeds a + b ln(the windows in the range). The
# first b holds where the next broader band was kept, and the second where it was dropped.
_THRESHOLD, _NEXT_TO_KEPT, _ALONE = 1.5, 0.3, 1.1
_FINER_BANDS = 2  # the further bands that the finer fit keeps


class Shrunk(NamedTuple):
    rows: np.ndarray  # the smoothed `Scatter.rows`
    bias: np.ndarray  # the squared difference from a fit that smooths less, averaged nearby
    reach: int  # about the fit's resolution, in bins


def shrunk(scatter: Scatter, variance: Callable[[np.ndarray], np.ndarray]) -> Shrunk:
    """Smooth all rows alike, keeping each band of scales where it stands out in the first row.

    ``variance`` gives the variance of a quantity from its shifts in the replicates.
    """
    n = scatter.volumes.size
    widths = n * _BROADEST * 2 ** (-np.arange(2 * np.log2(n * _BROADEST / _FINEST)) / 2)
    spectra = dct(scatter.rows * scatter.volumes)
    smooth = before = _twiced(spectra, scatter.volumes, widths[0])
    gains, gap, kept = [np.ones(n)], np.zeros(n), [widths[0]]
    for width in [*widths[1:], 0]:
        finer = _twiced(spectra, scatter.volumes, width) if width else scatter.rows
        band, before, window = finer - before, finer, _WINDOW * max(width, _FINEST)
        noise = variance(scatter.shifts(band, round(2 * window)))
        noise, power = _blurred(np.array([np.nan_to_num(noise), band[0] ** 2]), window)
        threshold = _THRESHOLD + (_ALONE + (_NEXT_TO_KEPT - _ALONE) * gains[-1]) * np.log(
            max(n / (2.5 * window), 1)
        )
        gain = np.clip(1 - (threshold * ratio(noise, power)) ** 2, 0, 1)
        smooth = smooth + gain * band
        gains.append(gain)
        gap += (np.minimum(2 * np.max(gains[-1 - _FINER_BANDS :], axis=0), 1) - gain) * band[0]
        if (gain * power).max() > 1e-3 * (smooth[0] ** 2).max():
            kept.append(max(width, _FINEST))
    return Shrunk(smooth, np.maximum(_blurred(gap**2, kept[-1]), 0), round(2 * kept[-1]))


def _twiced(spectra: np.ndarray, volumes: np.ndarray, width: float) -> np.ndarray:
    """Smooth densities by a Gaussian, and add their residuals smoothed likewise.

    That removes the leading bias (Tukey's twicing). Each bin weighs as its volume, and ``spectra``
    are the cosine transforms of the densities times those.
    """
    gaussian = _gaussian(volumes.size, width)
    if np.ptp(volumes) < 1e-6 * volumes[0]:
        return idct(spectra * (gaussian * (2 - gaussian) / volumes[0]))
    weights = _blurred(volumes, width)
    once = idct(spectra * gaussian) / weights
    return 2 * once - _blurred(once * volumes, width) / weights


def _blurred(values: np.ndarray, width: float) -> np.ndarray:
    return idct(dct(values) * _gaussian(values.shape[-1], width))


def _gaussian(n: int, width: float) -> np.ndarray:
    """Return the transform of the discrete Gaussian, which has no negative weights."""
    return np.exp(width**2 * (np.cos(np.pi * np.arange(n) / n) - 1))
