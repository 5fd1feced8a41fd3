"""A run: one source, opened and checked, and the tasks that count its pairs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from dask.task_spec import TaskRef

from ..counts.blocks import Blocks
from ..counts.normalisation import Normalisation, against_bulk, normalise
from ..pairs.lattice import Lattice
from ..trajectories.trajectory import Frames
from ..units import REDUCED_LENGTH, Energy, convert
from .clock import Clock
from .dask.builder import Graph, one_at_a_time
from .reference import Reference, Region

Subject = tuple[str, ...]  # the species that one curve is about: a pair, a triple or just one
# A function from blocks to, for each pair, the task that gives its `Counts` and its place in them.
Counter = Callable[[Blocks], list[tuple[TaskRef, int]]]


class Stored(NamedTuple):
    """What a run that comes from a count store knows of the store's blocks."""

    name: str
    cuts: np.ndarray  # the places of the frames at which blocks may start, and the end
    # By (pair that has teams, cut), the frames before the cut that were counted by teams.
    by_team: np.ndarray
    origin: int  # a checksum that tells its trajectory from another; −1 if unknown
    checksums: frozenset[int] = frozenset()  # the checksum of the last frame of each block


@dataclass(frozen=True, eq=False)
class Run:
    """One opened source: its subjects and frames, and the route by which they are counted."""

    subjects: list[Subject]
    frames: Frames
    route: Callable[[Graph, Lattice], Counter]
    lattice: Lattice
    # Each subject's exposure in the first frame. It sets the share of the frames that is counted
    # by teams; with None, all are.
    exposure: np.ndarray | None
    scale: float  # the user's unit of length, in the source's
    length_units: str  # the name of the user's unit
    attrs: dict[str, Any]
    has_teams: bool
    seconds: float  # the time that one core may take to count it
    reach: float  # the cut-off with which its frames are searched, or were
    clock: Clock
    discard: float | str | None  # the time to leave out at its start, or AUTO, if one was given
    first_kept: int = 0  # the place of the first frame after a ``discard`` that is a time
    reverse: frozenset[Subject] = frozenset()  # the pairs that are stored the other way round
    weights: np.ndarray | None = None
    temperature: float | None = None
    stored: Stored | None = None
    # Without followed molecules, all frames are counted by teams where there is a choice.
    can_follow: bool = True
    # The pairs for which an older count store followed no molecules.
    unfollowed: frozenset[Subject] = frozenset()
    nature: Callable[[str], Any] | None = None  # see `Scan.nature`; a store has none

    @property
    def r_max(self) -> float:
        return convert(self.lattice.r_max, 1 / self.scale)

    @cached_property
    def reference(self) -> Reference:
        return Reference.of(self.attrs)

    def counted(
        self, graph: Graph, parts: list[Blocks], n_squared: bool
    ) -> list[dict[Subject, TaskRef]]:
        """Add the tasks that give each subject's `PairCounts`, for each of the ``parts``."""
        counter, reference = self.route(graph, self.lattice), self.reference
        tasks: list[dict[Subject, TaskRef]] = []
        for blocks in parts:
            tasks.append(of_part := {})
            places, elapsed = blocks.bounds[:-1], self.elapsed(blocks)
            for (counts, place), pair in zip(counter(blocks), self.subjects, strict=True):
                how = Normalisation(
                    self.lattice,
                    blocks.mean_weight,
                    len(set(pair[:2])) == 1,
                    pair in self.reverse,
                    self.attrs["dimensions"],
                    n_squared or reference.within is not None,
                    self.scale,
                    self.has_teams,
                    self.reach,
                    reference.region.value if reference.region.is_shape else "",
                    not reference.surfaces.isdisjoint(pair),
                    self._thermal,
                    places,
                    elapsed,
                )
                of_part[pair] = graph.add("summarise", one_at_a_time(normalise), counts, place, how)
            if reference.region is Region.BULK:
                of_part |= {
                    pair: graph.add("take-bulk", against_bulk, task, of_part[self.whole_pair(pair)])
                    for pair, task in of_part.items()
                }
        return tasks

    def elapsed(self, blocks: Blocks) -> np.ndarray:
        """Return the time of the run before each block; NaN if it is not known."""
        # Only a warning would use the times, and that is not worth reading frames for.
        if self.discard is None and self.clock.must_read:
            return np.full(blocks.n_blocks, np.nan)
        return self.clock.elapsed(blocks.bounds[:-1])

    def whole_pair(self, pair: Subject) -> Subject:
        """Return the pair of which this one is a breakdown part, or else the pair itself."""
        return tuple(self.reference.wholes.get(name, name) for name in pair)

    @cached_property
    def _thermal(self) -> tuple[float, float] | None:
        """Return the temperature and kT in the forces' unit, or None if no forces are used."""
        if self.reference.force_unit is None or self.temperature is None:
            return None
        reduced = self.length_units == REDUCED_LENGTH
        return self.temperature, Energy.of(self.temperature, None, reduced).kt
