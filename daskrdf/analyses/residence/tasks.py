"""The tasks of a run of `residence`, from its frames to each pair's `PairStays`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from dask.task_spec import TaskRef

from ...counts.blocks import Blocks
from ...counts.exposure import ideal_count
from ...particles.finders.finder import DerivedFinder, NeighbourFinder
from ...particles.finders.scan import Finder, Scan
from ...pipeline.curve_variables import announce
from ...pipeline.dask.builder import Graph
from ...pipeline.from_frames import divide, paced
from ...pipeline.runs import Run, Subject
from .cautions import about_the_frames
from .counts import PairStays
from .following.chunks import Follower, Rules, Stays, follow, join
from .following.definitions import Definitions
from .following.pace import Pace
from .following.roster import Cast

# Joining two chunks costs as much as twenty frames, so a chunk has at least this many steps.
# benchmarks/residence.py measures the whole job.
_LEAST_STEPS = 100
_A_CONTACT = 25  # following a contact costs as much as counting this many pairs


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidenceRun(Run):
    """A run of `residence`."""

    scan: Scan
    cast: Cast
    pace: Pace
    radii: Mapping[Subject, tuple[float, float]]  # each pair's r_in and r_out, in the user's unit
    grace: float
    equilibration: str | None  # the verdict of ``discard="auto"``, if that was asked for

    def counted(
        self, graph: Graph, parts: list[Blocks], n_squared: bool
    ) -> list[dict[Subject, TaskRef]]:
        scan, follower = self._follower()
        shared, task, tasks = graph.parcel("follower", follower), paced(scan, follow), []
        spacing = f"{self.pace.spacing:.6g} {self.pace.unit or ''}".strip()
        spacing = f"{self.pace.spacing:g} steps" if self.pace.by == "step" else spacing
        for part in (blocks.part for blocks in parts):
            chunks = []
            for first, last in pairwise(chunk_ends(scan, part)):
                frames = scan.frames_at(part[first : last + 1])
                chunks.append(graph.add("follow-stays", task, shared, *frames, first, len(part)))
            stays = graph.reduce("join-stays", partial(join, follower.rules), chunks)
            said = graph.add("check-steps", _check, stays, scan.trajectory.name, spacing)
            sides = [int(bits).bit_count() for bits in self.cast.witnesses]
            tasks.append(
                {
                    pair: graph.add("summarise", PairStays.of, stays, place, sides[place], said)
                    for place, pair in enumerate(self.subjects)
                }
            )
        return tasks

    def _follower(self) -> tuple[Scan, Follower]:
        """Return the scan with the cost of these radii, and the follower that searches to them."""
        radii = np.array([self.radii[pair] for pair in self.subjects]) * self.scale
        definitions, finder = (
            Definitions.of(radii, self.grace / self.pace.dt),
            base_of(self.scan.finder),
        )
        finder = replace(finder, query=replace(finder.query, r_max=float(definitions.reach.max())))
        contacts = ideal_count(self.scan.exposure, finder.r_max, self.attrs["dimensions"])
        scan = replace(self.scan, expected=_A_CONTACT * contacts)
        rules = Rules(definitions, self.cast.arms, self.cast.witnesses, self.cast.has_surfaces)
        return scan, Follower(finder, self.cast, rules, self.pace)


def base_of(finder: Finder) -> NeighbourFinder:
    """Return the finder that places the particles, also if a species is a surface."""
    base = finder.base if isinstance(finder, DerivedFinder) else finder
    assert isinstance(base, NeighbourFinder)
    return base


def chunk_ends(scan: Scan, part: range) -> list[int]:
    """Return the places in the part at which chunks meet, with its first and its last."""
    n_steps = len(part) - 1
    n = min(len(divide(scan, part)), max(n_steps // _LEAST_STEPS, 1))
    return [i * n_steps // n for i in range(n + 1)]


def _check(stays: Stays, name: str, spacing: str) -> tuple[str, ...]:
    n_frames = stays.last + 1 - stays.first
    return tuple(announce(about_the_frames(stays.steps, n_frames, name, spacing)))
