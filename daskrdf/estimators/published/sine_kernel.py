"""These kernels expand an empirical distribution in a sine series, on pieces of the lattice.

Sums run in `_LANES` separate lanes, so that they are vectorised and yet add up in the same order on
every processor.
"""

import math

import numpy as np

from ...jit.compile import helper, kernel

_LANES = 64
_LINE = 8  # numbers in a cache line
_AT_ONCE = 7  # modes in one pass, which stay in registers; the default m_max takes two passes
# The rows of the scratch memory. Each mode has one more, from _MODES on.
_VALUE, _FACTOR, _SINE, _PREVIOUS, _COEFFICIENTS, _MODES = range(0, 6 * _LANES, _LANES)
# Taylor's series of sin πt / t in t², which is exact to rounding for |t| ≤ ½.
_TAYLOR = np.array(
    [(-1) ** k * np.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
)


@helper
def sin_pi(t: float) -> float:
    """Return sin πt for |t| ≤ ½. Unlike the library's sine, this one vectorises."""
    total = 0.0
    for k in range(_TAYLOR.size - 1, -1, -1):
        total = total * (t * t) + _TAYLOR[k]
    return total * t


class SineKernel:
    """The sine series of the ``mass`` between ``edges``. Its scratch memory serves one thread."""

    def __init__(self, edges: np.ndarray, mass: np.ndarray) -> None:
        self._edges, self._mass, self._lanes = edges, mass, np.empty(0)
        self._rows = _aligned(4 * _LANES * (edges.size // _LANES + 2)).reshape(4, -1)

    def coefficients(self, spans: np.ndarray, n_modes: int, most_cells: int) -> np.ndarray:
        """Return the mass and the d_j of `Fourier.terms` for each span, on (span, 1 + mode).

        Entries beyond a span's last mode are 0. A span of over ``most_cells`` cells is coarsened to
        that many. Spans with one start are quickest in a row, with their stops in order.
        """
        series, lanes = np.zeros((len(spans), 1 + n_modes)), self._lanes_for(n_modes)
        _coefficients(self._edges, self._mass, spans, most_cells, series, self._rows, lanes)
        return series

    def residuals(self, start: int, stop: int, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a span's largest deviation after 0, 1, … modes, and its last residual.

        ``series`` is the span's row of `coefficients`.
        """
        residual, largest = np.zeros(stop - start + 1 + _LANES), np.zeros(series.size)
        cells = self._edges[start : stop + 1], self._mass[start:stop]
        _residuals(*cells, series, residual, largest, self._lanes_for(series.size - 1))
        return largest, residual[:-_LANES]

    def _lanes_for(self, n_modes: int) -> np.ndarray:
        size = _MODES + (1 + n_modes + _AT_ONCE) * _LANES
        if self._lanes.size < size:
            self._lanes = _aligned(size)
        return self._lanes[:size]


def _aligned(size: int) -> np.ndarray:
    """Allocate memory that starts on a cache line.

    Vectors that straddle two take a third longer.
    """
    memory = np.empty(size + _LINE)
    start = -memory.ctypes.data // memory.itemsize % _LINE
    return memory[start : start + size]


@helper
def _begin(lanes: np.ndarray) -> None:
    """Start the recurrence of sin jπu from the values of u, which are in the row of the sines."""
    for i in range(_LANES):
        t = 0.5 - lanes[_SINE + i]
        lanes[_FACTOR + i] = 2 * sin_pi(t)
        lanes[_SINE + i] = sin_pi(0.5 - abs(t))
        lanes[_PREVIOUS + i] = 0.0


@kernel
def _coefficients(
    edges: np.ndarray,
    mass: np.ndarray,
    spans: np.ndarray,
    most_cells: int,
    series: np.ndarray,
    rows: np.ndarray,
    lanes: np.ndarray,
) -> None:
    cdf, x, below, density = rows[0], rows[1], rows[2], rows[3]
    cdf[0], summed, modes = 0.0, 0, lanes[_MODES:]
    for s in range(len(spans)):
        start, n = spans[s, 0], spans[s, 1] - spans[s, 0]
        summed = summed if s and start == spans[s - 1, 0] else 0
        total = cdf[summed]
        while summed < n:
            total += mass[np.uintp(start + summed)]
            summed += 1
            cdf[np.uintp(summed)] = total
        series[s, 0] = total = cdf[n]
        if not total:
            continue
        n_cells = n if n < most_cells else most_cells
        n_modes = n_cells - 1 if n_cells < series.shape[1] else series.shape[1] - 1
        stride, span_edges = -(-(n << 32) // n_cells), edges[start:]
        for i in range(n_cells + 1):  # coarse edge i is the edge i × n // n_cells
            at = np.uintp(i * stride >> 32)
            x[i], below[i] = span_edges[at], cdf[at]
        for i in range(n_cells):
            density[i] = (below[i + 1] - below[i]) / (x[i + 1] - x[i])
        for i in range(n_cells, n_cells + _LANES):
            x[i + 1], density[i] = x[n_cells], density[n_cells - 1]
        origin, width = x[0], x[n_cells] - x[0]
        for i in range(modes.size):
            modes[i] = 0.0
        for first in range(0, n_cells - 1, _LANES):
            inner, beside = x[first + 1 :], density[first:]
            for i in range(_LANES):
                lanes[_SINE + i] = (inner[i] - origin) * (1 / width)
                lanes[_VALUE + i] = beside[i] - beside[i + 1]
            _begin(lanes)
            for j in range(0, n_modes, _AT_ONCE):
                sums = modes[j * _LANES :]
                for i in range(_LANES):
                    kink, factor = lanes[_VALUE + i], lanes[_FACTOR + i]
                    sine, previous = lanes[_SINE + i], lanes[_PREVIOUS + i]
                    for k in range(_AT_ONCE):
                        sums[k * _LANES + i] += kink * sine
                        sine, previous = factor * sine - previous, sine
                    lanes[_SINE + i], lanes[_PREVIOUS + i] = sine, previous
        for j in range(n_modes):
            sums, a, b, wave = modes[j * _LANES :], 0.0, 0.0, (j + 1) * np.pi
            for i in range(0, _LANES, 4):
                a, b = a + (sums[i] + sums[i + 1]), b + (sums[i + 2] + sums[i + 3])
            series[s, j + 1] = 2 / (wave * wave) * (a + b) * (width / total)


@kernel
def _residuals(
    edges: np.ndarray,
    mass: np.ndarray,
    series: np.ndarray,
    residual: np.ndarray,
    largest: np.ndarray,
    lanes: np.ndarray,
) -> None:
    n, below, origin, modes = mass.size, 0.0, edges[0], lanes[_MODES:]
    per_length, per_mass = 1 / (edges[n] - origin), 1 / series[0]
    for i in range(modes.size):
        modes[i] = 0.0
    for i in range(n - 1):
        below += mass[i]
        residual[i + 1] = below * per_mass
    for first in range(1, n, _LANES):
        inner, remaining = edges[first:n], residual[first:]
        for i in range(_LANES):
            lanes[_SINE + i] = 0.0
        for i in range(inner.size if inner.size < _LANES else _LANES):
            lanes[_SINE + i] = (inner[i] - origin) * per_length
        for i in range(_LANES):
            lanes[_VALUE + i] = value = remaining[i] - lanes[_SINE + i]
            _keep_largest(lanes, _MODES + i, value)
        _begin(lanes)
        for j in range(1, series.size, _AT_ONCE):
            largest_lanes = modes[j * _LANES :]
            for k in range(_AT_ONCE):
                lanes[_COEFFICIENTS + k] = series[j + k] if j + k < series.size else 0.0
            for i in range(_LANES):
                value, factor = lanes[_VALUE + i], lanes[_FACTOR + i]
                sine, previous = lanes[_SINE + i], lanes[_PREVIOUS + i]
                for k in range(_AT_ONCE):
                    value -= lanes[_COEFFICIENTS + k] * sine
                    _keep_largest(largest_lanes, k * _LANES + i, value)
                    sine, previous = factor * sine - previous, sine
                lanes[_VALUE + i], lanes[_SINE + i], lanes[_PREVIOUS + i] = value, sine, previous
        for i in range(_LANES):
            remaining[i] = lanes[_VALUE + i]
    for i in range(_LANES):
        for j in range(series.size):
            _keep_largest(largest, j, lanes[np.uintp(_MODES + j * _LANES + i)])


@helper
def _keep_largest(largest: np.ndarray, place: int, value: float) -> None:
    before = largest[np.uintp(place)]
    largest[np.uintp(place)] = abs(value) if abs(value) > before else before
