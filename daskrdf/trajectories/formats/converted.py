"""Convert a file that can only be parsed from its start into a temporary binary copy of frames."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import DaskRDFError, warn
from ...text.copies import Copy
from ...text.decoding import check_encoding
from ...text.failures import reading
from ...text.opening import Stamp
from ..frame import Frame
from ..trajectory import Frames, Trajectory

Parse = Callable[[Path], Iterable[Frame]]
_FIELDS = ("positions", "box", "origin", "time", "periodic", "unit", "forces", "force_unit")
_SCALARS = ("time", "periodic", "unit", "force_unit")


def converted(path: Path, parse: Parse) -> Trajectory:
    """Parse a file once. ``parse`` is sent to tasks, since each host makes a copy of its own."""
    starts, units = [0], set()

    def noted() -> Iterator[bytes]:
        for frame in _distinct(path, parse):
            record = _record(frame)
            starts.append(starts[-1] + len(record))
            units.add(frame.unit)
            yield record

    copy = Copy.of(Stamp.of(path), partial(_records, parse), noted())
    if len(starts) == 1:
        check_encoding(path)
        raise DaskRDFError(f"{path} holds no whole frame; check that the file is complete")
    reader = _CopyReader(copy, np.array(starts))
    return Trajectory(str(path), len(starts) - 1, reader, length_units=units.pop())


def _distinct(path: Path, parse: Parse) -> Iterator[Frame]:
    """Leave out a frame that repeats the one before: programs report some steps twice.

    A file that cannot be parsed to its end keeps the frames before the fault, with a warning.
    """
    last, n_frames = None, 0
    try:
        with reading(str(path)):
            for frame in parse(path):
                if frame.checksum != last:
                    last, n_frames = frame.checksum, n_frames + 1
                    yield frame
    except DaskRDFError as error:
        if not n_frames or error.__cause__ is None:
            raise
        warn(
            f"{path} is cut short or damaged after {n_frames} whole frames; those are used, and "
            "the rest is skipped"
        )


def _records(parse: Parse, path: Path) -> Iterator[bytes]:
    return map(_record, _distinct(path, parse))


def _record(frame: Frame) -> bytes:
    """Write a frame as a list of names, and an array in NumPy's format for each."""
    arrays = {name: getattr(frame, name) for name in _FIELDS} | frame.labels
    arrays = {name: value for name, value in arrays.items() if value is not None}
    record = BytesIO()
    for value in (list(arrays), *arrays.values()):
        np.save(record, value, allow_pickle=False)
    return record.getvalue()


def _frame(number: int, file: IO[bytes]) -> Frame:
    arrays = {name: np.load(file) for name in np.load(file).tolist()}
    frame = Frame(number, arrays.pop("positions"), arrays.pop("box", None), periodic=None)
    fields = {name: arrays.pop(name) for name in _FIELDS if name in arrays}
    fields |= {name: fields[name].item() for name in _SCALARS if name in fields}
    return replace(frame, labels=arrays, has_forces="forces" in fields, **fields)


@dataclass(frozen=True, eq=False)
class _CopyReader:
    copy: Copy
    starts: np.ndarray  # the offset of each frame in the copy

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        self.copy.stamp.check()
        with self.copy.open() as file:
            for number in map(int, frames):
                with reading(f"frame {number} of {self.copy.stamp.path}"):
                    file.seek(self.starts[number])
                    frame = _frame(number, file)
                yield frame
