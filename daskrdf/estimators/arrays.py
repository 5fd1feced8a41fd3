"""These array operations replace NumPy's where a fit calls them so often that overhead shows."""

import numpy as np

from ..errors import DaskRDFError
from ..jit.compile import brief, kernel, shared
from ..jit.lanes import WIDTH, lanes_at, put_lanes
from ..jit.loops import accumulate, add, assign, interpolated, middle

TILE = 1024  # columns that are summed at once, so that they stay in the fastest cache


def damaged_fit() -> DaskRDFError:
    """Return the error for a damaged saved curve, which the kernels would read out of bounds."""
    return DaskRDFError("a fit's coefficients do not match its pieces; compute the result again")


def running_sum(values: np.ndarray) -> np.ndarray:
    """Return the cumulative sum with a leading 0, several times faster than `numpy.cumsum`."""
    sums = np.empty(values.size + 1)
    _accumulate(np.ascontiguousarray(values, float), sums)
    return sums


@brief
def _accumulate(values: np.ndarray, sums: np.ndarray) -> None:
    accumulate(values, sums)


def interpolate(x: np.ndarray | float, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return `numpy.interp` of contiguous float64, several times faster on an even lattice."""
    found = np.array(x, float, order="C")
    _interpolate(found.reshape(-1), places, values)
    return found


@brief
def _interpolate(x: np.ndarray, places: np.ndarray, values: np.ndarray) -> None:
    for i in range(x.size):
        x[i] = interpolated(x[i], places, values)


def summed_rows(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Sum the first axis between each two neighbours in ``bounds``, as float64."""
    sums = np.empty((bounds.size - 1, *values.shape[1:]))
    _sum_rows(
        np.ascontiguousarray(values).reshape(len(values), -1), bounds, sums.reshape(len(sums), -1)
    )
    return sums


@kernel
def _sum_rows(values: np.ndarray, bounds: np.ndarray, sums: np.ndarray) -> None:
    for first in range(0, values.shape[1], TILE):
        for k in range(len(sums)):
            sum_tile(values[bounds[k] : bounds[k + 1]], first, sums[k, first : first + TILE])


@shared
def sum_tile(rows: np.ndarray, first: int, sums: np.ndarray) -> None:
    """Fill ``sums`` with the sum of the rows, from column ``first`` on."""
    for i in range(sums.size):
        sums[i] = 0.0
    for row in range(len(rows)):
        add(sums, rows[row, first:], 1.0)


def distinct(*parts: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values of all parts, like `numpy.union1d` but faster."""
    values = np.concatenate(parts)
    values.sort(kind="stable")  # a stable sort merges parts that are already in order
    new = np.ones(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return values[new]


def median(values: np.ndarray) -> float:
    """Return the median of finite values, several times faster than `numpy.median`."""
    return _median(np.array(values, float)) if values.size else np.nan


@brief
def _median(values: np.ndarray) -> float:
    return middle(values)


def binned(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Sum the last axis between each two neighbouring lattice edges in ``bounds``."""
    return np.add.reduceat(values[..., : bounds[-1]], bounds[:-1], axis=-1)


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Return the running mean over an odd ``width``, with the values mirrored at their ends."""
    return _running_mean(np.ascontiguousarray(values), width)


@kernel
def _running_mean(values: np.ndarray, width: int) -> np.ndarray:
    return smoothed(values, width)


@shared
def smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """Return the `running_mean`, within a kernel."""
    n, half = values.size, width // 2
    padded, sums = np.empty(n + 2 * half), np.empty(n + width)
    for i in range(half):
        padded[half - 1 - i], padded[half + n + i] = values[i], values[n - 1 - i]
    assign(padded[half : half + n], values, 1.0)
    accumulate(padded, sums)
    for i in range(0, n, WIDTH):
        put_lanes(padded, i, (lanes_at(sums, i + width) - lanes_at(sums, i)) * (1 / width))
    return padded[:n]
