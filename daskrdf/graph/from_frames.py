"""The direct route: frames to a tally, counted inside the kernel."""

from functools import partial
from itertools import pairwise
from typing import Any

from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..particles.scan import Finder, FrameSizes, Scan, warn_beyond_half_box
from ..physics.counts import Blocks, Counts, merge
from ..trajectories.trajectory import Frames
from .builder import Graph

_LEAST_TASKS = 16  # enough to balance a laptop's cores
_MOST_TASKS = 20_000  # a scheduler spends about a millisecond on each
_PAIRS_PER_TASK = 4e8  # about half a second
_PAIRS_PER_ATOM = 60  # reading and sorting an atom costs as much as counting this many pairs
_MOST_FRAMES_PER_TASK = 10_000


def count_pairs(graph: Graph, scan: Scan, finder: TaskRef, blocks: Blocks) -> TaskRef:
    """A task that tallies all pairs in one pass over the frames of ``blocks``."""
    lattice = Lattice.up_to(scan.finder.r_max)
    parts = []
    for start, stop in _divide(scan, blocks):
        some = blocks.narrow(start, stop)
        frames = scan.frames[some.part.start : some.part.stop]
        in_memory = scan.trajectory.in_memory(frames)
        parts.append(graph.add("count-pairs", _count, finder, frames, in_memory, some, lattice))
    total = graph.reduce("merge-counts", merge, parts)
    everything = len(blocks.part) == len(scan.frames)
    return graph.add("check-counts", _check, total, lattice, scan.warn_below_width, everything)


def no_pairs(r_max: float) -> DaskRDFError:
    return DaskRDFError(
        f"no pair of atoms is within the cut-off of {r_max:g}; raise r_max (mind its unit), "
        "or check the species and the exclusions"
    )


def _divide(scan: Scan, blocks: Blocks) -> "pairwise[tuple[int, int]]":
    n = len(scan.frames)
    work = scan.expected.sum() + _PAIRS_PER_ATOM * scan.n_atoms
    n_tasks = min(max(int(n * work / _PAIRS_PER_TASK), _LEAST_TASKS), _MOST_TASKS, n)
    n_tasks = max(n_tasks, -(-n // _MOST_FRAMES_PER_TASK))
    own = -(-n_tasks * len(blocks.part) // n)
    return pairwise(i * len(blocks.part) // own for i in range(own + 1))


def _count(
    finder: Finder, frames: Frames, in_memory: Any, blocks: Blocks, lattice: Lattice
) -> Counts:
    tally, records, slots = Counts(), [], blocks.slots().tolist()
    shape = (len(finder.pairs), lattice.size)
    for i, (searched, record) in enumerate(finder.frames(frames, in_memory)):
        weights = blocks.team_weights(record, i)
        by_team = tally.by_team(slots[i] % blocks.n_blocks, shape[0], weights)
        count = partial(searched.count, lattice, by_team=by_team)
        tally.add_counts(slots[i], blocks.weight(i), shape, count)
        records.append(record)
    tally.add_frames(blocks, FrameSizes.stack(records))
    return tally.pack()


def _check(tally: Counts, lattice: Lattice, warn_below_width: float, everything: bool) -> Counts:
    if everything and not any(counts.any() for counts in tally.counts.values()):
        raise no_pairs(lattice.r_max)
    if tally.width < warn_below_width:
        warn_beyond_half_box(lattice.r_max, tally.width)
    return tally
