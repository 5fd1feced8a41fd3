"""A distribution is expanded in basis functions ψ_j on [0, 1] that vanish at both ends."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dst

Terms = Iterator[tuple[float, np.ndarray]]


class Fourier:
    """The sine basis, ψ_j = sin jπu."""

    @staticmethod
    def terms(u: np.ndarray, cdf: np.ndarray) -> Terms:
        """Yield each coefficient d_j of cdf − u, together with ψ_j at ``u``.

        By parts, d_j = 2/(jπ) × the mean of cos jπu over the points, which are taken as spread
        evenly within their cells. Sums avoid BLAS, whose rounding depends on its threads.
        """
        kinks = np.concatenate([[0], _kinks(u, cdf), [0]])
        for j, sine in enumerate(_sines(np.pi * u), start=1):
            yield 2 / (j * np.pi) ** 2 * float(np.einsum("i,i", kinks, sine)), sine

    @staticmethod
    def density(modes: np.ndarray, u: np.ndarray, slope: bool) -> np.ndarray:
        """Return 1 + Σ d_j ψ_j′ or its slope, using that cos jθ is the Chebyshev T_j(cos θ)."""
        weights = np.append(1, np.pi * np.arange(1, modes.size + 1) * modes)
        if not slope:
            return chebyshev.chebval(np.cos(np.pi * u), weights)
        inner = -np.pi * np.sin(np.pi * u)
        return inner * chebyshev.chebval(np.cos(np.pi * u), chebyshev.chebder(weights))


class Chebyshev:
    """The Chebyshev basis, ψ_j = (T_{j−1} − T_{j+1})/2 = sin θ sin jθ, where cos θ = 2u − 1."""

    @staticmethod
    def terms(u: np.ndarray, cdf: np.ndarray) -> Terms:
        n = 2**15
        theta = np.pi * (np.arange(n) + 0.5) / n
        excess = np.interp((1 + np.cos(theta)) / 2, u, cdf - u)
        coefficients = dst(excess / np.sin(theta)) / n
        angle = np.arccos(np.clip(2 * u - 1, -1, 1))
        envelope = np.sin(angle)
        for d, sine in zip(coefficients.tolist(), _sines(angle), strict=False):
            yield d, envelope * sine

    @staticmethod
    def density(modes: np.ndarray, u: np.ndarray, slope: bool) -> np.ndarray:
        cdf = (np.pad(modes, (0, 2)) - np.pad(modes, (2, 0))) / 2
        cdf[1] += 0.5
        return chebyshev.chebval(2 * u - 1, chebyshev.chebder(cdf, 1 + slope, scl=2))


BASES: dict[str, type[Fourier] | type[Chebyshev]] = {"fourier": Fourier, "chebyshev": Chebyshev}


def _kinks(u: np.ndarray, cdf: np.ndarray) -> np.ndarray:
    """Return the fall of the density at each inner edge."""
    steps = u[1:] - u[:-1]
    density = np.divide(cdf[1:] - cdf[:-1], steps, out=np.zeros(steps.size), where=steps > 0)
    return density[:-1] - density[1:]


def _sines(angle: np.ndarray) -> Iterator[np.ndarray]:
    """Yield sin(j × angle) for j = 1, 2, …, by recurrence."""
    previous, current, factor = np.zeros_like(angle), np.sin(angle), 2 * np.cos(angle)
    for _ in count():
        yield current
        previous, current = current, factor * current - previous
