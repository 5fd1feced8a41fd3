"""Read the container of classic NetCDF files: CDF-1, CDF-2 and CDF-5, as Unidata specifies them.

SciPy cannot read CDF-5. The NetCDF library cannot be used from threads, and fills what a file that
was cut short lacks with zeros.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, Self, TypeVar

import numpy as np

T = TypeVar("T")
_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


class Variable:
    """A variable is an array in the file, indexed as in h5py: by a frame, or by ``()``."""

    def __init__(self, file: "Classic", lengths: list[int]) -> None:
        self._file = file
        self.shape = tuple(lengths[file.count()] for _ in range(file.count()))
        self.attrs = dict(file.named(file.attribute))
        self.dtype = file.dtype()
        file.count()  # its size, which overflows in large files
        self.start = file.integer(4 if file.version == 1 else 8)
        self.grows = self.shape[:1] == (0,)  # a record variable: its frames lie between others'
        self.size = math.prod(self.shape[self.grows :]) * self.dtype.itemsize
        self.stride = self.size // max(self.shape[0], 1) if self.shape else 0

    def __getitem__(self, frame: Any) -> np.ndarray:
        shape, offset = (self.shape, 0) if frame == () else (self.shape[1:], frame * self.stride)
        self._file.stream.seek(self.start + offset)
        content = self._file.take(math.prod(shape) * self.dtype.itemsize)
        return (
            np.frombuffer(content, self.dtype).astype(self.dtype.newbyteorder("=")).reshape(shape)
        )


class Classic(dict[str, Variable]):
    """This mapping holds the variables of an open file. It shows only whole records."""

    def __init__(self, path: Path) -> None:
        self.stream: IO[bytes] = path.open("rb")
        self._length = path.stat().st_size
        try:
            self._read_header()
        except BaseException:
            self.stream.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stream.close()

    def _read_header(self) -> None:
        self.version = self.take(4)[3]
        n_records = self.count()
        lengths = [length for _, length in self.named(self.count)]
        self.attrs = dict(self.named(self.attribute))
        self.update(self.named(lambda: Variable(self, lengths)))
        growing = [variable for variable in self.values() if variable.grows]
        stride = sum(
            variable.size + -variable.size % 4 * (len(growing) > 1) for variable in growing
        )
        end = max((variable.start + variable.size for variable in growing), default=0)
        n_whole = max((self._length - end) // stride + 1, 0) if stride else 0
        unknown = n_records in (2**32 - 1, 2**64 - 1)  # the mark of a file that was streamed
        self.is_cut = n_whole < n_records and not unknown
        for variable in growing:
            variable.shape, variable.stride = (min(n_records, n_whole), *variable.shape[1:]), stride

    def take(self, size: int) -> bytes:
        if size > self._length - self.stream.tell():
            raise ValueError("it is shorter than its header says")
        return self.stream.read(size)

    def integer(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def count(self) -> int:
        return self.integer(8 if self.version == 5 else 4)

    def dtype(self) -> np.dtype:
        return np.dtype(">" + _TYPES[self.integer(4)])

    def attribute(self) -> Any:
        dtype = self.dtype()
        content = self._padded(self.count() * dtype.itemsize)
        return content if dtype.kind == "S" else np.frombuffer(content, dtype)

    def named(self, read: Callable[[], T]) -> list[tuple[str, T]]:
        """Read a list of named dimensions, attributes or variables."""
        self.integer(4)  # the kind of list
        return [(self._padded(self.count()).decode(), read()) for _ in range(self.count())]

    def _padded(self, size: int) -> bytes:
        return self.take(size + -size % 4)[:size]
