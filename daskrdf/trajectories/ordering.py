"""Sort the rows of a frame by their atom ids.

These are kernels because each NumPy call would hand the GIL to another thread, and wait for it.
"""

import numpy as np

from ..jit.compile import brief
from ..jit.gil import acquire_gil, release_gil

_SPARSEST = 4  # the range of ids per row up to which a lookup table is faster than sorting
_SORTED, _FOUND, _UNKNOWN = range(3)


def sorting_order(ids: np.ndarray) -> np.ndarray | None:
    """Return the stable order that sorts the ids, or None if they are sorted already."""
    rows = np.empty(_SPARSEST * ids.size, np.int32)
    outcome = _look_up(np.ascontiguousarray(ids, np.int64), rows) if ids.size else _SORTED
    if outcome == _UNKNOWN:
        return np.argsort(ids, kind="stable").astype(np.int32)
    return rows[: ids.size] if outcome == _FOUND else None


def reordered(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return ``values[order]``, using a kernel where the type allows."""
    if values.itemsize % 4 or values.dtype.hasobject:
        return values[order]
    values, result = np.ascontiguousarray(values), np.empty(values.shape, values.dtype)
    word = np.uint32 if values.itemsize % 8 else np.uint64
    _take(values.view(word).ravel(), order, result.view(word).ravel())
    return result


@brief
def _look_up(ids: np.ndarray, rows: np.ndarray) -> int:
    """Sort dense, distinct ids through a lookup table, leaving their order in ``rows``.

    Return _SORTED if they were in order, _FOUND on success, and otherwise _UNKNOWN.
    """
    state, n, rising, low, high = release_gil(4 * len(ids)), len(ids), 1, ids[0], ids[0]
    for i in range(1, n):
        rising &= ids[i] > ids[i - 1]
        low, high = ids[i] if ids[i] < low else low, ids[i] if ids[i] > high else high
    n_placed = 0
    if not rising and 0 <= high - low < len(rows):
        for k in range(high - low + 1):
            rows[k] = -1
        for i in range(n):
            rows[np.uintp(ids[i] - low)] = i
        for k in range(high - low + 1):
            rows[np.uintp(n_placed)], n_placed = rows[k], n_placed + (rows[k] >= 0)
    acquire_gil(state)
    return _SORTED if rising else _FOUND if n_placed == n else _UNKNOWN


@brief
def _take(values: np.ndarray, order: np.ndarray, result: np.ndarray) -> None:
    width, state = np.uintp(len(values) // len(order)), release_gil(len(values))
    for k in range(width):  # the outer loop, since an inner loop of three costs more than its work
        for i in range(np.uintp(len(order))):
            result[i * width + k] = values[np.uintp(order[i]) * width + k]
    acquire_gil(state)
