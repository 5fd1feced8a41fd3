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
from .dask.builder import Graph, one_at_a_time
from .reference import Reference, Region

Subject = tuple[str, ...]  # the species that one curve is about: a pair, a triple or just one
# Given blocks, a task for each pair that has its `Counts`, and the pair's place in those.
Counter = Callable[[Blocks], list[tuple[TaskRef, int]]]


class Stored(NamedTuple):
    """Of a run that comes from a count store."""

    name: str
    cuts: np.ndarray  # the places of the frames at which blocks may start, and the end
    by_team: np.ndarray  # (pair that has teams, cut): the frames before it that were so counted
    origin: int  # tells its trajectory from another; −1 if unknown
    checksums: frozenset[int] = frozenset()  # of the last frame of each block


@dataclass(frozen=True, eq=False)
class Run:
    subjects: list[Subject]
    frames: Frames
    route: Callable[[Graph, Lattice], Counter]
    lattice: Lattice
    # Of each subject in the first frame. It sets the share of the frames that is counted by teams;
    # with None, all are.
    exposure: np.ndarray | None
    scale: float  # the user's unit of length, in the source's
    length_units: str  # the user's
    attrs: dict[str, Any]
    has_teams: bool
    seconds: float  # that one core may take to count
    reach: float  # the cut-off with which its frames are searched, or were
    reverse: frozenset[Subject] = frozenset()  # the pairs that are stored the other way round
    weights: np.ndarray | None = None
    temperature: float | None = None
    stored: Stored | None = None
    can_follow: bool = True  # else all its frames are counted by teams, where it has the choice
    unfollowed: frozenset[Subject] = frozenset()  # pairs that an older count store left no choice
    nature: Callable[[str], Any] | None = None  # as the `Scan` has it; stores keep none

    @property
    def r_max(self) -> float:
        return convert(self.lattice.r_max, 1 / self.scale)

    @cached_property
    def reference(self) -> Reference:
        return Reference.of(self.attrs)

    def counted(
        self, graph: Graph, parts: list[Blocks], n_squared: bool
    ) -> list[dict[Subject, TaskRef]]:
        """For each of the parts, the task of each pair's `PairCounts`."""
        counter, reference = self.route(graph, self.lattice), self.reference
        tasks: list[dict[Subject, TaskRef]] = []
        for blocks in parts:
            tasks.append(own := {})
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
                )
                own[pair] = graph.add("summarise", one_at_a_time(normalise), counts, place, how)
            if reference.region is Region.BULK:
                own |= {
                    pair: graph.add("take-bulk", against_bulk, task, own[self.whole(pair)])
                    for pair, task in own.items()
                }
        return tasks

    def whole(self, pair: Subject) -> Subject:
        """The pair that this is a part of, or itself."""
        return tuple(self.reference.wholes.get(name, name) for name in pair)

    @cached_property
    def _thermal(self) -> tuple[float, float] | None:
        if self.reference.force_unit is None or self.temperature is None:
            return None
        reduced = self.length_units == REDUCED_LENGTH
        return self.temperature, Energy.of(self.temperature, None, reduced).kt
