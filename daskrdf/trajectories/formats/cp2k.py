"""Read CP2K's `.cell` files, which hold the cells of a trajectory that is in another file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ...text.failures import reading
from ...text.lines import Lines
from ..batch import Batch, read_batches, stacked_vectors
from ..frame import Frame, box_vectors
from ..trajectory import Frames, Reader, Trajectory


def with_cells(trajectory: Trajectory, paths: Sequence[Path]) -> Trajectory:
    tables = []
    for path in paths:
        with reading(str(path)):
            tables.append(_table(Lines.of(path).filled()))
    table, name = np.concatenate(tables), ", ".join(map(str, paths))
    cells = table[:, 2:11].reshape(-1, 3, 3)
    reader = _CellReader(trajectory.reader, trajectory.n_frames, name, table[:, 0], cells)
    return replace(trajectory, name=f"{trajectory.name}, {name}", reader=reader, length_units="Å")


def _table(lines: Lines) -> np.ndarray:
    """Parse and check rows of step, time, three vectors and volume."""
    remarks = [text.lstrip().startswith("#") for text in lines.texts]
    for row in np.flatnonzero(remarks).tolist():
        if "Ax [" in lines.texts[row] and "ax [angstrom]" not in lines.texts[row].lower():
            raise lines.error(row, "names another unit than Angstrom")
    rows = lines.take([i for i, remark in enumerate(remarks) if not remark])
    if len(rows) > 1 and len(rows.words(len(rows) - 1)) < 12:
        rows = rows[:-1]  # the run is still writing it
    rows.words(0)
    table = np.column_stack(rows.table(dict.fromkeys(range(12), float), 12))
    volumes = np.abs(np.linalg.det(table[:, 2:11].reshape(-1, 3, 3)))
    if (wrong := ~np.isclose(volumes, table[:, 11], rtol=0.01)[: -1 if len(rows) > 1 else 1]).any():
        raise rows.error(int(wrong.argmax()), "has a volume that is not that of its vectors")
    return table


@dataclass(frozen=True, eq=False)
class _CellReader:
    """This reader gives each frame of another reader its cell from the `.cell` files."""

    reader: Reader
    n_frames: int
    name: str
    steps: np.ndarray
    cells: np.ndarray

    def read(self, frames: Frames, in_memory: Any) -> Iterator[Frame]:
        for frame in self.reader.read(frames, in_memory):
            cell = self.cells[self._row(frame.number, frame.step)]
            yield replace(frame, box=box_vectors(cell), unit="Å")

    def batches(self, frames: Frames, in_memory: Any) -> Iterator[Batch]:
        for batch in read_batches(self.reader, frames, in_memory):
            rows = list(map(self._row, batch.numbers.tolist(), batch.steps))
            yield batch.changed(boxes=stacked_vectors(self.cells[rows]), unit="Å")

    def _row(self, number: int, step: int | None) -> int:
        """Find a frame's cell by its step, since the two files' intervals may differ."""
        in_order = self.n_frames == self.steps.size
        if in_order and step in (None, self.steps[number]):
            return number
        rows = np.flatnonzero(self.steps == step)
        if rows.size and (self.cells[rows] == self.cells[rows[0]]).all():
            return int(rows[0])
        if (self.cells == self.cells[0]).all() and self.steps.size > 1:
            return 0
        if step is None:
            raise DaskRDFError(
                f"{self.name} has {self.steps.size} cells for {self.n_frames} frames that name no "
                "step; give one for each frame"
            )
        raise DaskRDFError(
            f"{self.name} has {'several cells' if rows.size else 'no cell'} for step {step}, "
            f"which is frame {number}; mend it, or leave that frame out with frames "
            "(--frames)"
        )
