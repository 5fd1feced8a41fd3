"""The direct route: the kernel counts the distances as it finds them in the frames."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ..counts.blocks import Blocks
from ..counts.counts import Counts, add_to_slot
from ..counts.exposure import FrameSizes
from ..pairs.lattice import Lattice
from ..pairs.search import Neighbours
from ..pairs.tally import Tallies
from ..pairs.teams import ByTeam
from ..particles.finders.scan import Finder, Scan, Searched
from ..trajectories.trajectory import Frames
from .dask.builder import Graph, one_at_a_time
from .merging import merged
from .runs import Counter

# benchmarks/many_workers.py measures the cost of scheduling, which these sizes keep small.
_LEAST_TASKS = 16  # enough to balance a laptop's cores
_PAIRS_TO_SCHEDULE = 1e6  # about what one task costs the client and the scheduler
_PAIRS_PER_TASK = 4e8  # about half a second
_PAIRS_PER_ATOM = 60  # reading and sorting an atom costs as much as counting this many pairs
_MOST_FRAMES_PER_TASK = 10_000
# Bounds the memory for sums by frame, pair and interval, which forces, shapes and surfaces need.
_MOST_SUMS_PER_TASK = 2**21
_SMALL_FRAME = 1.5e5  # counting this many pairs takes about as long as one frame's Python


def from_frames(scan: Scan, graph: Graph, lattice: Lattice) -> Counter:
    """Return the `Counter` of a trajectory, which counts all pairs in one pass."""
    finder, count = graph.parcel("finder", scan.finder), paced(scan, _count)

    def counter(blocks: Blocks) -> list[tuple[TaskRef, int]]:
        tasks = []
        for span in divide(scan, blocks.part):
            in_span = blocks.within(span)
            tasks.append(
                graph.add("count-pairs", count, finder, *scan.frames_at(span), in_span, lattice)
            )
        needed = len(blocks.part) == len(scan.frames) and not scan.may_be_empty
        return merged(graph, scan, tasks, needed)

    return counter


def divide(scan: Scan, span: range) -> list[range]:
    """Split a span of the frames into those of its tasks, of which it gets its share."""
    n = len(scan.frames)
    work = n * _work(scan)
    # Each further task costs the scheduler its time, and the run ends about half a task after the
    # first worker falls idle. This number makes their sum least, for any number of workers.
    balanced = math.sqrt(work / (2 * _PAIRS_TO_SCHEDULE))
    n_tasks = min(max(int(min(work / _PAIRS_PER_TASK, balanced)), _LEAST_TASKS), n)
    sums = max(len(scan.finder.pairs) * scan.attrs.get("intervals", 0), 1)
    n_tasks = max(n_tasks, -(-n // min(_MOST_FRAMES_PER_TASK, _MOST_SUMS_PER_TASK // sums + 1)))
    n_spans = -(-n_tasks * len(span) // n)
    return [span[a:b] for a, b in pairwise(i * len(span) // n_spans for i in range(n_spans + 1))]


def paced(scan: Scan, task: Callable[..., Any]) -> Callable[..., Any]:
    """Make a task take turns if frames are small, and Python runs for each of them.

    That is then most of their time, so threads would only get in each other's way.
    """
    is_python = _work(scan) < _SMALL_FRAME and not scan.finder.is_batched
    return one_at_a_time(task, "frames") if is_python else task


def _work(scan: Scan) -> float:
    """Return the cost of one frame, in pairs."""
    return float(scan.expected.sum()) + _PAIRS_PER_ATOM * scan.n_atoms


def count_frames(
    finder: Finder, frames: Frames, in_memory: Any, blocks: Blocks, lattice: Lattice
) -> tuple[Counts, FrameSizes]:
    """Count the pairs of some frames, and return the counts and each frame's sizes.

    The frames of a batch that share their slots are counted in one call. Frames of equal weight
    that the kernel counts wait in `Tallies` until their slot ends.
    """
    counts, frame_sizes, shape = Counts(), [], (len(finder.pairs), lattice.size)
    slots, team_slots = blocks.slots(), blocks.team_slots()
    turn_weights, tallies = blocks.turn_weights().T.copy(), Tallies(*shape)
    followed_weights = blocks.whole_weights()[:, None] * blocks.follows
    # Frames with one key are counted together. A weighted frame is counted by itself.
    keys = slots * (team_slots.max() + 1) + team_slots
    keys = keys if blocks.weights is None else np.arange(slots.size)
    first, waiting = 0, (-1, -1)

    def empty_tallies(slot: int, team_slot: int) -> None:
        """Add to the counts what has waited, unless it belongs to these slots."""
        if tallies.has_counts and slot != waiting[0]:
            add_to_slot(counts.cells, waiting[0], tallies.take_counts())
        if tallies.has_tables and team_slot != waiting[1]:
            add_to_slot(counts.tables, waiting[1], tallies.take_tables())

    for batch, sizes in finder.batches(frames, in_memory, blocks.to_store):
        for searched, i, chosen in _parts(batch, keys, first, sizes.n_frames):
            slot, team_slot = int(slots[i]), int(team_slots[i])
            empty_tallies(slot, team_slot)
            waiting, weights = (slot, team_slot), turn_weights[chosen] * sizes.has_teams
            follow_weights = followed_weights[chosen] * (sizes.followed > 0)
            followed = counts.following(slot // 2, follow_weights, shape[0])
            if blocks.weights is None and isinstance(searched, Neighbours):
                searched.tally(lattice, tallies, weights, *followed)
            else:
                by_team = ByTeam(*counts.by_team(team_slot, weights, shape[0]), *followed)
                count = partial(searched.count, lattice, by_team=by_team)
                counts.add_cells(slot, blocks.weight(i), shape, count)
        first += sizes.n_frames
        frame_sizes.append(sizes)
    empty_tallies(-1, -1)
    sizes = FrameSizes.stack(frame_sizes)
    counts.add_frames(blocks, sizes, lattice.r_max)
    return counts.pack(), sizes


def _parts(batch: Any, keys: np.ndarray, first: int, n: int) -> Iterator[tuple[Searched, int, Any]]:
    """Yield each part of a batch that has one key, with the places of its first and all its frames.

    The batch has the ``n`` frames from the place ``first`` on.
    """
    if n == 1:
        yield batch, first, first
        return
    keys = keys[first : first + n]
    for key in dict.fromkeys(keys.tolist()):
        chosen = np.flatnonzero(keys == key)
        yield batch.part(chosen), first + chosen[0], first + chosen


def _count(*arguments: Any) -> Counts:
    return count_frames(*arguments)[0]
