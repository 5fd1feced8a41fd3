"""Frames to the sample store, a row of chunks per task."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ..errors import DaskRDFError
from ..io.system import Job, System
from ..stores.writer import StoreWriter
from ..trajectories.trajectory import Frames
from .builder import Graph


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


def inspect_rows(system: System, writer: StoreWriter, rows: Sequence[range]) -> list[Row | None]:
    """Compare the rows that are in the store with the trajectory. None for an unwritten one."""
    return _run("verify-samples", _inspect, system, writer, rows)


def write_rows(system: System, writer: StoreWriter, rows: Sequence[range]) -> list[Row]:
    """Write rows. On bad input, every task has stopped by the time the error is raised."""
    writer.allow()
    written = _run("write-samples", _write, system, writer, rows)
    writer.allow()
    for outcome in written:
        if isinstance(outcome, DaskRDFError):
            raise outcome
    return written


def _run(
    name: str, task: Any, system: System, writer: StoreWriter, rows: Sequence[range]
) -> list[Any]:
    graph = Graph()
    job = graph.constant("job", system.job)
    tasks = []
    for row in rows:
        frames = system.frames[row.start : row.stop]
        tasks.append(
            graph.add(name, task, job, frames, system.trajectory.held(frames), writer, row)
        )
    return graph.compute(tasks)


def _inspect(job: Job, frames: Frames, held: Any, writer: StoreWriter, row: range) -> Row | None:
    views, place = writer.views(), slice(row.start, row.stop)
    count, width, stored = (views[name][..., place] for name in ("count", "width", "checksum"))
    if (count < 0).any():
        return None
    pairs = zip(job.reader.read(frames, held), stored, strict=True)
    changed = next((frame.number for frame, crc in pairs if frame.checksum != crc), None)
    return Row(int(count.max()), float(width.min()), changed)


def _write(
    job: Job, frames: Frames, held: Any, writer: StoreWriter, row: range
) -> Row | DaskRDFError | None:
    if writer.stopped():
        return None
    try:
        searched = list(job.frames(frames, held, checksums=True))
    except DaskRDFError as error:
        writer.stop()
        return error
    count = writer.write_row(row.start, searched)
    return Row(int(count.max()), min(record.width for _, record in searched))
