"""Steps on short arrays that a fit takes so often that NumPy's overhead would show."""

import numpy as np

from ..errors import DaskRDFError
from ..jit.compile import brief, kernel


def damaged_fit() -> DaskRDFError:
    """For a curve from a saved result. The kernels that evaluate it check no bounds."""
    return DaskRDFError("a fit's coefficients do not match its pieces; compute the result again")


def running_sum(values: np.ndarray) -> np.ndarray:
    """From 0. It is several times quicker than `numpy.cumsum`."""
    sums = np.empty(values.size + 1)
    _accumulate(np.ascontiguousarray(values, float), sums)
    return sums


@brief
def _accumulate(values: np.ndarray, sums: np.ndarray) -> None:
    sums[0] = total = 0.0
    for i in range(values.size):
        sums[i + 1] = total = total + values[i]


def distinct(*parts: np.ndarray) -> np.ndarray:
    """`numpy.union1d` of any number of parts, at a fraction of its overhead."""
    values = np.concatenate(parts)
    values.sort(kind="stable")  # which merges parts that are in order
    new = np.ones(values.size, bool)
    np.not_equal(values[1:], values[:-1], out=new[1:])
    return values[new]


def median(values: np.ndarray) -> float:
    """Of finite values, at a fraction of the overhead of `numpy.median`."""
    ordered = np.sort(values)
    return float(ordered[values.size // 2] + ordered[(values.size - 1) // 2]) / 2


def binned(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Sums along the last axis, between the lattice edges ``bounds``."""
    return np.add.reduceat(values[..., : bounds[-1]], bounds[:-1], axis=-1)


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """The running mean over an odd ``width``, with the values mirrored at their ends."""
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
