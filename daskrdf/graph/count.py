"""The direct route: frames to block summaries, counted inside the kernel."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..io.system import Job, Record, System, warn_beyond_half_box
from ..pairs.lattice import Lattice
from .builder import Graph
from .tally import Blocks, Tally, merge

_LEAST_TASKS = 16  # enough to balance a laptop's cores
_MOST_TASKS = 20_000  # a scheduler spends about a millisecond on each
_PAIRS_PER_TASK = 2e8  # about half a second
_PAIRS_PER_ATOM = 30  # reading and sorting an atom costs as much as counting this many pairs
_MOST_FRAMES_PER_TASK = 10_000


def count_pairs(graph: Graph, system: System, blocks: Blocks) -> list[TaskRef]:
    """Tasks that give each pair's summary, from one pass over the trajectory."""
    job = graph.constant("job", system.job)
    lattice = Lattice.up_to(system.job.search.r_max)
    parts = []
    for positions in _divide(system):
        frames = system.frames[positions.start : positions.stop]
        held = system.trajectory.held(frames)
        parts.append(graph.add("count-pairs", _count, job, frames, held, positions, blocks, lattice))
    total = graph.reduce("merge-counts", merge, parts)
    total = graph.add("check-counts", _check, total, lattice, system.warn_below_width)
    return [
        graph.add("summarise", Tally.summary, total, i, lattice, a == b, False)
        for i, (a, b) in enumerate(system.job.search.pairs)
    ]


def _divide(system: System) -> list[range]:
    n = len(system.frames)
    work = system.expected.sum() + _PAIRS_PER_ATOM * len(system.trajectory.topology.atoms)
    n_tasks = min(max(int(n * work / _PAIRS_PER_TASK), _LEAST_TASKS), _MOST_TASKS, n)
    n_tasks = max(n_tasks, -(-n // _MOST_FRAMES_PER_TASK))
    return [range(a, b) for a, b in pairwise(i * n // n_tasks for i in range(n_tasks + 1))]


def _count(
    job: Job, frames: Sequence[int], held: Any, positions: range, blocks: Blocks, lattice: Lattice
) -> Tally:
    tally, records = Tally(), []
    block_of = blocks.of(positions)
    for block, (neighbours, record) in zip(block_of.tolist(), job.frames(frames, held), strict=True):
        neighbours.count(lattice, tally.counts_of(block, len(job.search.pairs), lattice))
        records.append(record)
    table = Record.stack(records)
    tally.add_frames(block_of, table.eligible, table.n_a, table.n_b, table.volume, table.width)
    return tally


def _check(tally: Tally, lattice: Lattice, warn_below_width: float) -> Tally:
    if not any(counts.any() for counts in tally.counts.values()):
        raise no_pairs(lattice.r_max)
    if tally.width < warn_below_width:
        warn_beyond_half_box(lattice.r_max, tally.width)
    return tally


def no_pairs(r_max: float) -> DaskRDFError:
    return DaskRDFError(
        f"no pair of atoms is within the cut-off of {r_max:g}; raise r_max (mind its unit), "
        "or check the species and the exclusions"
    )
