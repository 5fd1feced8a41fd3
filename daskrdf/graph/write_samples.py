"""Frames to the sample store, a row of chunks per task."""

import shutil
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import DaskRDFError
from ..particles.scan import Finder, Scan
from ..stores.atomic import is_staged
from ..stores.sample_reader import StoreReader
from ..stores.sample_writer import StoreWriter
from ..trajectories.trajectory import Frames
from .builder import Graph

_QUIET = threading.Condition()
_WRITING: Counter[str] = Counter()  # the tasks of this process that write to each store


@dataclass(frozen=True)
class Row:
    """What is known of a written row."""

    most_samples: int
    width: float
    changed_frame: int | None = None  # the first that differs from the trajectory's


def rows_of(n_frames: int, per_row: int, n_kept: int) -> list[range]:
    """Positions by row, with a further cut where the frames that a store already has end."""
    bounds = sorted({*range(0, n_frames, per_row), n_kept, n_frames})
    return [range(a, b) for a, b in pairwise(bounds)]


def inspect_rows(scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Row | None]:
    """Compare the rows that are in the store with the trajectory. None for an unwritten one."""
    return _run("verify-samples", _inspect, scan, writer, rows)


def write_rows(scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Row]:
    """Write rows. On bad input, every task has stopped by the time the error is raised."""
    writer.allow()
    try:
        written = _run("write-samples", _write, scan, writer, rows)
    except BaseException:  # Dask leaves the tasks that have started running
        with suppress(OSError):
            writer.stop()
        with _QUIET:
            _QUIET.wait_for(lambda: not _WRITING[writer.location.address])
        raise
    writer.allow()
    for outcome in written:
        if isinstance(outcome, DaskRDFError):
            raise outcome
    return written


def _run(name: str, task: Any, scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Any]:
    graph = Graph()
    finder = graph.constant("finder", scan.finder)
    tasks = []
    for row in rows:
        frames = scan.frames[row.start : row.stop]
        tasks.append(
            graph.add(name, task, finder, frames, scan.trajectory.in_memory(frames), writer, row)
        )
    return graph.compute(tasks)


def _inspect(
    finder: Finder, frames: Frames, in_memory: Any, writer: StoreWriter, row: range
) -> Row | None:
    views, place = writer.views(), slice(row.start, row.stop)
    if not writer.has_row(views, row.start):
        return None
    reader = StoreReader(writer.location, {k: v for k, v in views.items() if k != "frame"}, None)
    count = reader.table("count", np.s_[:], place)
    if (count < 0).any():
        return None
    reader.check_rows(place)
    width, stored = (reader.table(name, place) for name in ("width", "checksum"))
    pairs = zip(finder.reader.read(frames, in_memory), stored, strict=True)
    changed = next((frame.number for frame, crc in pairs if frame.checksum != crc), None)
    return Row(int(count.max()), float(width.min()), changed)


@contextmanager
def _writing(writer: StoreWriter) -> Iterator[None]:
    with _QUIET:
        _WRITING[writer.location.address] += 1
    try:
        yield
    finally:
        with _QUIET:
            _WRITING[writer.location.address] -= 1
            _QUIET.notify_all()
        path = writer.location.path
        if path is not None and is_staged(path) and not (path / "zarr.json").exists():
            shutil.rmtree(path, ignore_errors=True)  # it was given up, in another process


def _write(
    finder: Finder, frames: Frames, in_memory: Any, writer: StoreWriter, row: range
) -> Row | DaskRDFError | None:
    if writer.stopped():
        return None
    try:
        searched = list(finder.frames(frames, in_memory, checksums=True))
    except DaskRDFError as error:
        writer.stop()
        return error
    with _writing(writer):
        if writer.stopped():
            return None
        count = writer.write_row(row.start, searched)
    return Row(int(count.max()), min(sizes.width for _, sizes in searched))
