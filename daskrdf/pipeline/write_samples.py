"""Write a sample store, with one task for each row of chunks."""

import shutil
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, cast

import numpy as np
import zarr
from dask.utils import format_bytes

from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..particles.finders.scan import Finder, Scan, evenly_spaced, no_pairs, warn_beyond_half_box
from ..stores import sample_writer
from ..stores.atomic import is_staged, move_into_place, staging_path
from ..stores.chunks import array_in
from ..stores.location import Location
from ..stores.sample_format import REMAKE_ADVICE
from ..stores.sample_reader import StoreReader
from ..stores.sample_writer import StoreWriter
from ..trajectories.trajectory import Frames
from .dask.builder import Graph
from .dask.watch import ClusterError
from .target_store import Target, other_inputs

_QUIET = threading.Condition()
_WRITING: Counter[str] = Counter()  # the tasks of this process that write to each store


@dataclass(frozen=True)
class Row:
    """A summary of a written row of chunks."""

    most_samples: int
    width: float
    changed_frame: int | None = None  # the first frame that differs from the trajectory's


def write_samples(target: Target) -> None:
    """Write the store. One that replaces another is built beside it, and then moved."""
    path = target.location.path
    beside = staging_path(path) if target.overwrite and path is not None else None
    work = target.location if beside is None else replace(target.location, address=str(beside))
    try:
        with target.writing(resumes=beside is None):
            _fill(target.scan, work, target.existing, target.attrs)
            if beside is not None and path is not None:
                move_into_place(beside, path)
    finally:
        if beside is not None:
            shutil.rmtree(beside, ignore_errors=True)


def _fill(
    scan: Scan, location: Location, existing: zarr.Group | None, attrs: dict[str, Any]
) -> None:
    """Write the rows that are not there yet. On bad input, a store made by this call is removed."""
    n_frames, finder = len(scan.frames), scan.finder
    writer = StoreWriter(location, n_frames)
    per_frame = _samples_per_frame(scan)
    if existing is None:
        chunks = sample_writer.choose_chunks(per_frame, scan.n_atoms, n_frames)
        done: dict[range, Row | None] = dict.fromkeys(_rows_of(n_frames, chunks[0], 0))
    else:
        done = _rows_to_keep(scan, writer, existing)
    todo = [row for row, kept in done.items() if kept is None]
    _check_room(location, per_frame.sum() * sum(map(len, todo)))
    if existing is None:
        sample_writer.create(location, finder.pairs, chunks, attrs)
    try:
        rows = [row for row in done.values() if row] + _write_rows(scan, writer, todo)
        most_samples = max(row.most_samples for row in rows)
        if not most_samples:
            raise no_pairs(finder.r_max)
    except DaskRDFError as error:
        if existing is None and not isinstance(error, ClusterError):
            location.remove()
        raise
    writer.finish(scan.frames, most_samples)
    if (width := min(row.width for row in rows)) < scan.warn_below_width:
        warn_beyond_half_box(finder.r_max, width)


def _rows_to_keep(scan: Scan, writer: StoreWriter, existing: zarr.Group) -> dict[range, Row | None]:
    """Return each row of an existing store: its summary, or None if it must be written."""
    distance = array_in(writer.location, existing, "distance")
    complete = existing.attrs["complete"]
    n_kept = distance.shape[1] if complete else 0
    least = max(n_kept, cast(int, existing.attrs["planned_frames"]))
    if least > len(scan.frames):
        raise other_inputs(writer.location, f"it has {least} frames, more than are chosen now")
    rows = _rows_of(len(scan.frames), distance.chunks[1], n_kept)
    inspected = dict(zip(rows, _inspect_rows(scan, writer, rows), strict=True))
    for row, kept in inspected.items():
        if kept is None and row.start < n_kept:
            raise DaskRDFError(
                f"{writer.location.address} has lost the counts of frame "
                f"{scan.frames[row.start]}; restore it from a copy, or {REMAKE_ADVICE}"
            )
        if kept is not None and kept.changed_frame is not None:
            if not complete or row.start < n_kept:
                raise other_inputs(writer.location, f"frame {kept.changed_frame} has changed")
            inspected[row] = None
    return inspected


def _samples_per_frame(scan: Scan) -> np.ndarray:
    """Return each pair's mean number of distances in a frame.

    They are counted in up to three frames, since a system need not be uniform.
    """
    frames = evenly_spaced(scan.frames, 3 if len(scan.frames) >= 30 else 1)
    lattice = Lattice.up_to(scan.finder.r_max)
    counts = np.zeros((len(scan.finder.pairs), lattice.size), np.int64)
    for neighbours, _ in scan.finder.frames(frames, scan.trajectory.in_memory(frames)):
        neighbours.count(lattice, counts)
    return counts.sum(axis=1) / len(frames)


def _check_room(location: Location, n_samples: float) -> None:
    if location.path is None:
        return
    needed = int(n_samples * sample_writer.COMPRESSED_BYTES_PER_SAMPLE)
    free = shutil.disk_usage(location.path.parent).free
    if needed > free:
        raise DaskRDFError(
            f"the store would take about {format_bytes(needed)} and {format_bytes(free)} is free; "
            "call rdf (daskrdf rdf) on the trajectory itself, which stores nothing"
        )


def _rows_of(n_frames: int, per_row: int, n_kept: int) -> list[range]:
    """Return the frames' places in each row, with a further cut after the kept ones."""
    bounds = sorted({*range(0, n_frames, per_row), n_kept, n_frames})
    return [range(a, b) for a, b in pairwise(bounds)]


def _inspect_rows(scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Row | None]:
    """Compare the store's rows with the trajectory. An unwritten row gives None."""
    return _run("verify-samples", _inspect, scan, writer, rows)


def _write_rows(scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Row]:
    """Write rows. On bad input, every task has stopped by the time the error is raised."""
    writer.clear_stop()
    try:
        written = _run("write-samples", _write, scan, writer, rows)
    except BaseException:  # Dask leaves the tasks that have started running
        with suppress(OSError):
            writer.stop()
        with _QUIET:
            _QUIET.wait_for(lambda: not _WRITING[writer.location.address])
        raise
    writer.clear_stop()
    for outcome in written:
        if isinstance(outcome, DaskRDFError):
            raise outcome
    return written


def _run(name: str, task: Any, scan: Scan, writer: StoreWriter, rows: Sequence[range]) -> list[Any]:
    graph = Graph()
    finder = graph.parcel("finder", scan.finder)
    tasks = [graph.add(name, task, finder, *scan.frames_at(row), writer, row) for row in rows]
    return graph.compute(tasks)


def _inspect(
    finder: Finder, frames: Frames, in_memory: Any, writer: StoreWriter, row: range
) -> Row | None:
    """Summarise one stored row and find any changed frame. Return None if it is unwritten."""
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
    """Register a task as writing to the store, so that `_write_rows` can wait for it."""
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
    """Search and write one row. Return an error in place of raising it, and None if stopped."""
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
