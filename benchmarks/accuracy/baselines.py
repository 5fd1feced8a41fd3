"""The reference curve, and the estimators that daskrdf is measured against.

All work on `Counts`: a fine histogram with the counts that an ideal gas would give.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import savgol_coeffs, savgol_filter


@dataclass
class Counts:
    edges: np.ndarray
    found: np.ndarray
    ideal: np.ndarray
    centres: float  # over all frames

    def coordination(self, r):
        return np.interp(r, self.edges, np.append(0, np.cumsum(self.found))) / self.centres

    def histogram(self, edges):
        found, ideal = (
            np.diff(np.interp(edges, self.edges, np.append(0, np.cumsum(values))))
            for values in (self.found, self.ideal)
        )
        return (edges[1:] + edges[:-1]) / 2, found / ideal

    def even(self, start=0.0, n=2000):
        return self.histogram(np.linspace(start, self.edges[-1], n + 1))

    @property
    def contact(self):
        """Just past the closest pair, whose own bin may be only partly reachable."""
        return self.edges[np.flatnonzero(self.found)[0] + 1]


def reference(whole, r):
    """Quartic local regression through the whole run, with no part of daskrdf's estimators.

    The window follows a local Mallows's Cp with a doubled penalty, so it is narrow in a sharp peak
    and wide where g is flat.
    """
    start = max(whole.contact, r[0] / 2)
    x, g = whole.even(start)
    ideal = np.interp(x, whole.edges[1:], whole.ideal) * (x[1] - x[0]) / whole.edges[1]
    variance = gaussian_filter1d(g, 3) / ideal
    windows = 2 * np.geomspace(8, 300, 18).astype(int) + 1
    smooth = np.array([savgol_filter(g, w, 4) for w in windows])
    own_weight = np.array([savgol_coeffs(w, 4)[w // 2] for w in windows])
    loss = (smooth - g) ** 2 + 4 * own_weight[:, None] * variance
    best = np.argmin(gaussian_filter1d(loss, x.size / 40, axis=1), axis=0)
    blend = gaussian_filter1d(np.eye(windows.size)[:, best], 10, axis=1)
    return np.maximum(np.interp(r, x, (blend * smooth).sum(axis=0)), 0) * (r >= start)


def splined_histograms(counts, r):
    for n in np.unique(np.geomspace(8, 1500, 60).astype(int)):
        yield CubicSpline(*counts.even(n=n))(r)


def gaussian_kernels(counts, r):
    x, g = counts.even()
    for sigma in np.geomspace(0.5, 200, 40):
        yield np.interp(r, x, gaussian_filter1d(g, sigma))


def cosine_series(counts, r):
    """From the closest pair on, as in Berg and Harris's method."""
    x, g = counts.even(counts.contact)
    modes = dct(g)
    for m in np.unique(np.geomspace(1, 600, 100).astype(int)):
        yield np.interp(r, x, idct(modes * (np.arange(x.size) < m))) * (r >= counts.contact)


def fixed_histogram(counts, r, width=None, bins=None):
    """Joined by straight lines, as it is plotted."""
    n = bins or round(counts.edges[-1] / width)
    return np.interp(r, *counts.even(n=n))


TUNED = {"histogram": splined_histograms, "kernel": gaussian_kernels, "cosines": cosine_series}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def tuned_errors(counts, r, truth):
    """The RMS error of each baseline at the parameter that is best against the truth."""
    return {name: min(rms(g - truth) for g in fits(counts, r)) for name, fits in TUNED.items()}
