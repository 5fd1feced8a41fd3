"""The tasks of a run of `profile`, from its frames to each species' `ProfileCounts`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ...counts.blocks import Blocks
from ...particles.finders.scan import Scan
from ...pipeline.dask.builder import Graph, one_at_a_time
from ...pipeline.from_frames import divide, paced
from ...pipeline.runs import Run, Subject
from .coordinate import Coordinate, Shape
from .counting import OF_A_SPECIES, OF_THE_FRAME, Counter, Sums, count_frames, merge
from .counts import ProfileCounts, TeamDeviations
from .drift import drift_of


@dataclass(frozen=True, eq=False)
class Description:
    """All that `summarise` must know to turn the sums into one species' `ProfileCounts`."""

    coordinate: Coordinate  # in the source's unit
    scale: float  # the user's unit of length, in the source's
    dimensions: int
    places: np.ndarray  # the frames of the run before each block
    elapsed: np.ndarray  # the time of the run before each block; NaN if it is not known


def summarise(sums: dict[int, Sums], species: int, how: Description) -> ProfileCounts:
    slots = sorted(sums)
    blocks = [[s for s in slots if s // 2 == b] for b in dict.fromkeys(s // 2 for s in slots)]
    single = [[slot] for slot in slots if slot % 2]
    counts = _rows(sums, species, how, blocks)
    if single:
        counts = replace(counts, single_frames=replace(_rows(sums, species, how, single), teams=()))
    if how.coordinate.shape is Shape.LAYERS:
        counts = replace(counts, drift=drift_of(counts))
    return _mirrored(counts) if how.coordinate.is_mirrored else counts


def _mirrored(counts: Any) -> ProfileCounts:
    """Put half of each amount at its mirror image."""
    return replace(
        counts,
        counts=(counts.counts + counts.counts[:, ::-1]) / 2,
        squares=(counts.squares + counts.squares[:, ::-1]) / 4,
        teams=[TeamDeviations((table + table[:, ::-1]) / 2) for table, _ in counts.teams],
        single_frames=counts.single_frames and _mirrored(counts.single_frames),
    )


def _rows(
    sums: dict[int, Sums], species: int, how: Description, rows: list[list[int]]
) -> ProfileCounts:
    """Return counts with a row for each list of slots."""

    def summed(part: Any) -> np.ndarray:
        return np.array([sum(part(sums[slot]) for slot in slots) for slots in rows])

    cells, teams = summed(lambda s: s.cells[species]), summed(lambda s: s.teams[species])
    totals = dict(zip(OF_THE_FRAME, summed(lambda s: s.of_frames).T, strict=True))
    totals |= zip(OF_A_SPECIES, summed(lambda s: s.of_species[:, species]).T, strict=True)
    blocks = [slots[0] // 2 for slots in rows]
    totals |= {"place": how.places[blocks], "elapsed": how.elapsed[blocks]}
    along = replace(how.coordinate, span=how.coordinate.span / how.scale)
    lengths = how.dimensions - along.shape - 1 + along.is_stretched  # in the unit of the exposure
    for name, power in (("exposure", lengths), ("corner", 1), ("length", 1)):
        totals[name] = totals[name] / how.scale**power
    return ProfileCounts(
        np.empty(0),
        cells[..., 0],
        totals,
        False,
        how.dimensions,
        cells[..., 1],
        teams=[*map(TeamDeviations, teams)],  # type: ignore[list-item]
        coordinate=along,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfileRun(Run):
    """A run of `profile`."""

    scan: Scan
    counter: Counter
    ends: tuple[float, float]  # the range of x in the probed frames, in the user's unit

    def counted(
        self, graph: Graph, parts: list[Blocks], n_squared: bool
    ) -> list[dict[Subject, TaskRef]]:
        scan, tasks = self.scan, []
        counter, count = graph.parcel("counter", self.counter), paced(scan, count_frames)
        for blocks in parts:
            counted = []
            for span in divide(scan, blocks.part):
                part = blocks.within(span)
                counted.append(graph.add("count", count, counter, *scan.frames_at(span), part))
            total = graph.reduce("merge-counts", merge, counted)
            described = self.counter.coordinate, self.scale, self.attrs["dimensions"]
            how = Description(*described, blocks.bounds[:-1], self.elapsed(blocks))
            tasks.append(
                {
                    subject: graph.add("summarise", one_at_a_time(summarise), total, place, how)
                    for place, subject in enumerate(self.subjects)
                }
            )
        return tasks
