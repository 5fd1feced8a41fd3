"""The tasks that sum the `Counts` of a trajectory's frames, and check the total.

The total grows with the pairs, to about 10 MB for each. So a long run's is never made in one place.
Each stretch of the run is summed, and then split into groups of pairs, and each group is summed
over the stretches. On a cluster that spreads the memory, the traffic and the fits over the workers.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from dask.task_spec import TaskRef

from ..counts.counts import Counts, merge
from ..particles.finders.scan import Scan, no_pairs, warn_beyond_half_box
from .dask.builder import Graph

# Splitting adds a task for each stretch and group, and a scheduler spends a millisecond on each.
_MOST_STRETCHES = _MOST_GROUPS = 16
_LEAST_TASKS_PER_STRETCH = 32
_LEAST_PAIRS_PER_GROUP = 3
_PAIRS_ON_SECOND_AXIS = ("sums", "weighted")  # the other fields of `Counts` have them on the first


class _Outline(NamedTuple):
    """What the check needs to know of a stretch's counts."""

    has_distances: bool
    width: float


def merged(
    graph: Graph, scan: Scan, tasks: Sequence[TaskRef], needs_distances: bool
) -> list[tuple[TaskRef, int]]:
    """Sum the counts of ``tasks``. Return, for each pair, the task of its total and its place."""
    n_pairs = len(scan.finder.pairs)
    stretches = _shares(len(tasks), _LEAST_TASKS_PER_STRETCH, _MOST_STRETCHES)
    groups = _shares(n_pairs, _LEAST_PAIRS_PER_GROUP, _MOST_GROUPS)
    rules = scan.finder.r_max, scan.warn_below_width, needs_distances
    if len(stretches) == 1 or len(groups) == 1:
        total = graph.add(
            "check-counts", _checked, graph.reduce("merge-counts", merge, tasks), rules
        )
        return [(total, place) for place in range(n_pairs)]
    sums = [graph.reduce("merge-counts", merge, tasks[stretch]) for stretch in stretches]
    outlines = [graph.add("outline-counts", _outline, counts) for counts in sums]
    check, totals = graph.add("check-counts", _check, outlines, *rules), []
    for group in groups:
        parts = [graph.add("split-counts", _of_pairs, counts, group) for counts in sums]
        total = graph.add("join-counts", _joined, parts, check)
        totals += [(total, place) for place in range(group.stop - group.start)]
    return totals


def _shares(n: int, least_size: int, most: int) -> list[slice]:
    """Divide ``n`` things evenly into as many shares as the two limits allow, or else one."""
    n_shares = max(min(n // least_size, most), 1)
    return [slice(*ends) for ends in pairwise(i * n // n_shares for i in range(n_shares + 1))]


def _of_pairs(counts: Counts, pairs: slice) -> Counts:
    """Return the counts of some of the pairs, as views."""
    part = Counts(width=counts.width)
    for name, by_slot in vars(counts).items():
        if isinstance(by_slot, dict):
            index = (slice(None), pairs) if name in _PAIRS_ON_SECOND_AXIS else pairs
            setattr(part, name, {slot: values[index] for slot, values in by_slot.items()})
    return part


def _joined(parts: list[Counts], _check: None) -> Counts:
    return merge(parts)


def _outline(counts: Counts) -> _Outline:
    return _Outline(counts.has_distances, counts.width)


def _checked(counts: Counts, rules: tuple[float, float, bool]) -> Counts:
    _check([_outline(counts)], *rules)
    return counts


def _check(
    outlines: list[_Outline], r_max: float, warn_below_width: float, needs_distances: bool
) -> None:
    """Refuse counts with no distance if they need one, and warn of too narrow a box."""
    if needs_distances and not any(outline.has_distances for outline in outlines):
        raise no_pairs(r_max)
    if (width := min(outline.width for outline in outlines)) < warn_below_width:
        warn_beyond_half_box(r_max, width)
