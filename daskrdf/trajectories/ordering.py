"""Rows in the order of their ids.

These are kernels because each NumPy call would hand the GIL to another thread, and wait for it.
"""

import numpy as np

from ..jit.compile import brief
from ..jit.gil import let_go, take_back

_SPARSEST = 4  # ids for each row, up to which a table of them is quicker than sorting
_SORTED, _FOUND, _UNKNOWN = range(3)


def order_of(ids: np.ndarray) -> np.ndarray | None:
    """None if they are in order. Equal ids keep theirs."""
    rows = np.empty(_SPARSEST * ids.size, np.int32)
    outcome = _look_up(np.ascontiguousarray(ids, np.int64), rows) if ids.size else _SORTED
    if outcome == _UNKNOWN:
        return np.argsort(ids, kind="stable").astype(np.int32)
    return rows[: ids.size] if outcome == _FOUND else None


def taken(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    if values.itemsize % 4 or values.dtype.hasobject:
        return values[order]
    values, found = np.ascontiguousarray(values), np.empty(values.shape, values.dtype)
    word = np.uint32 if values.itemsize % 8 else np.uint64
    _take(values.view(word).ravel(), order, found.view(word).ravel())
    return found


@brief
def _look_up(ids: np.ndarray, rows: np.ndarray) -> int:
    state, n, rising, low, high = let_go(4 * len(ids)), len(ids), 1, ids[0], ids[0]
    for i in range(1, n):
        rising &= ids[i] > ids[i - 1]
        low, high = ids[i] if ids[i] < low else low, ids[i] if ids[i] > high else high
    found = 0
    if not rising and 0 <= high - low < len(rows):
        for k in range(high - low + 1):
            rows[k] = -1
        for i in range(n):
            rows[np.uintp(ids[i] - low)] = i
        for k in range(high - low + 1):
            rows[np.uintp(found)], found = rows[k], found + (rows[k] >= 0)
    take_back(state)
    return _SORTED if rising else _FOUND if found == n else _UNKNOWN


@brief
def _take(values: np.ndarray, order: np.ndarray, found: np.ndarray) -> None:
    width, state = np.uintp(len(values) // len(order)), let_go(len(values))
    for k in range(width):  # outside, since a loop of three costs more than its work
        for i in range(np.uintp(len(order))):
            found[i * width + k] = values[np.uintp(order[i]) * width + k]
    take_back(state)
