"""These array operations replace NumPy's where a fit calls them so often that overhead shows."""

import numpy as np

from ..errors import DaskRDFError
from ..jit.compile import brief, kernel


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
    sums[0] = total = 0.0
    for i in range(values.size):
        sums[i + 1] = total = total + values[i]


def distinct(*parts: np.ndarray) -> np.ndarray:
    """Return the sorted distinct values of all parts, like `numpy.union1d` but faster."""
    values = np.concatenate(parts)
    values.sort(kind="stable")  # a stable sort merges parts that are already in order
    new = np.ones(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return values[new]


def median(values: np.ndarray) -> float:
    """Return the median of finite values, at a fraction of the overhead of `numpy.median`."""
    ordered = np.sort(values)
    return float(ordered[values.size // 2] + ordered[(values.size - 1) // 2]) / 2


def binned(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Sum the last axis between each two neighbouring lattice edges in ``bounds``."""
    return np.add.reduceat(values[..., : bounds[-1]], bounds[:-1], axis=-1)


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Return the running mean over an odd ``width``, with the values mirrored at their ends."""
    half, means = width // 2, np.empty(values.size)
    _running_mean(np.concatenate([values[:half][::-1], values, values[::-1][: half + 1]]), means)
    return means


@kernel
def _running_mean(padded: np.ndarray, means: np.ndarray) -> None:
    width, total = padded.size - means.size, 0.0
    for i in range(width):
        total += padded[i]
    for i in range(means.size):
        means[i] = total * (1 / width)
        total += padded[np.uintp(i + width)] - padded[i]
