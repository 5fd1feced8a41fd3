"""A parcel carries a value between the processes of a cluster in a compressed form.

A trajectory's reader has an index with an entry for each frame, and goes from the client to every
worker. Frames have much the same size, so the differences of their offsets compress very well.
"""

import pickle
import threading
import zlib
from collections.abc import Callable
from io import BytesIO
from typing import Any

import cloudpickle
import numpy as np

_LEAST_ROWS = 64  # shorter arrays are pickled as they are


class Parcel:
    """A value that is packed when it is first pickled, and unpacked when a task first needs it.

    So threads never pack it, and a scheduler never unpacks it.
    """

    def __init__(self, value: Any = None, packed: bytes | None = None) -> None:
        self._value, self._packed, self._lock = value, packed, threading.Lock()

    @property
    def value(self) -> Any:
        with self._lock:
            if self._value is None and self._packed is not None:
                self._value = pickle.loads(zlib.decompress(self._packed))
            return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            if self._packed is None:
                _Packer(file := BytesIO()).dump(self._value)
                self._packed = zlib.compress(file.getbuffer(), 1)
        return Parcel, (None, self._packed)


def with_parcels_opened(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*(a.value if isinstance(a, Parcel) else a for a in arguments))


class _Packer(cloudpickle.Pickler):
    """Pickles an array of integers as the differences of its rows, with like bytes together."""

    def reducer_override(self, value: Any) -> Any:
        # Kernels are compiled for an array's flags too, so only one with the usual flags is remade.
        is_plain = type(value) is np.ndarray and value.flags.carray and value.dtype == np.int64
        if not (is_plain and value.ndim and len(value) >= _LEAST_ROWS):
            return super().reducer_override(value)
        steps = np.diff(value, axis=0, prepend=np.zeros_like(value[:1]))
        return _from_steps, (steps.view(np.uint8).reshape(len(value), -1).T.tobytes(), value.shape)


def _from_steps(content: bytes, shape: tuple[int, ...]) -> np.ndarray:
    steps = np.frombuffer(content, np.uint8).reshape(-1, shape[0]).T.copy()
    return steps.view(np.int64).reshape(shape).cumsum(axis=0)
