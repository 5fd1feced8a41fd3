"""Keep some of the blocks of a `PairCounts`, and join neighbouring ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .pair_counts import PairCounts

_OF_THE_FIRST = ("place", "elapsed")  # totals that describe a block's first frame
_UNWEIGHTED = ("frames", "samples", *_OF_THE_FIRST)


def even_bounds(start: int, stop: int, n: int) -> np.ndarray:
    """Return the bounds of ``n`` ranges from ``start`` to ``stop``, as even as possible."""
    return start - (-np.arange(n + 1) * (stop - start) // n)


def regrouped(pair: PairCounts, bounds: np.ndarray) -> PairCounts:
    """Return the counts with a block for each range of blocks between ``bounds``.

    They must lie within one run. A run that is taken out of a pool has no single frames.
    """
    if np.array_equal(bounds, np.arange(pair.frames.size + 1)):
        return pair
    kept = _summed(pair, bounds)
    if kept.frames.max() > 1 and not pair.run_blocks:
        kept = replace(kept, single_frames=_single_frames(pair, bounds))
    if pair.squares is None or not (weight := kept.totals["weight"].sum()):
        return kept
    return _reweighted(kept, kept.frames.sum() / weight)  # a mean frame has the weight 1 again


def _summed(pair: PairCounts, bounds: np.ndarray) -> PairCounts:
    def rows(values: np.ndarray) -> np.ndarray:
        if bounds[-1] - bounds[0] == bounds.size - 1:
            return values[bounds[0] : bounds[-1]]
        return np.add.reduceat(values[: bounds[-1]], bounds[:-1], dtype=np.result_type(values, int))

    def tables(blocks: Sequence[Any]) -> list[Any]:
        return [_joined(blocks[start:stop]) for start, stop in pairwise(bounds) if blocks]

    return replace(
        pair,
        counts=rows(pair.counts),
        totals={
            name: values[bounds[:-1]] if name in _OF_THE_FIRST else rows(values)
            for name, values in pair.totals.items()
        },
        squares=None if pair.squares is None else rows(pair.squares),
        single_frames=None,
        run_blocks=(),
        teams=tables(pair.teams),
        followed=tables(pair.followed),
        ideal=pair.ideal and replace(pair.ideal, distances=rows(pair.ideal.distances)),
        pulls=pair.pulls and replace(pair.pulls, sums=rows(pair.pulls.sums)),
    )


def _joined(tables: Sequence[Any]) -> Any:
    """Add up `TeamCounts` or `FollowedCounts` of one unit. None stands for a block without any."""
    present = [table for table in tables if table is not None]
    if len(present) < 2:
        return present[0] if present else None
    sums = {
        name: np.sum(values, axis=0, dtype=np.result_type(values[0], int))
        for name, values in zip(present[0]._fields, zip(*present, strict=True), strict=True)
        if name != "unit"
    }
    return present[0]._replace(**sums)


def _single_frames(pair: PairCounts, bounds: np.ndarray) -> PairCounts:
    """Return the single frames within ``bounds``, or the nearest one if there is none."""
    single = pair.single_frames or replace(pair, teams=(), followed=())
    places = single.totals["place"]
    first, last = pair.totals["place"][[bounds[0], bounds[-1] - 1]]
    start = min(int(places.searchsorted(first)), places.size - 1)
    stop = max(int(places.searchsorted(last, "right")), start + 1)
    return _summed(single, np.arange(start, stop + 1))


def _reweighted(pair: PairCounts, factor: float) -> PairCounts:
    """Multiply the weight of every frame by ``factor``."""
    powers = dict.fromkeys(_UNWEIGHTED, 0) | {"squared_weight": 2}
    return replace(
        pair,
        counts=pair.counts * factor,
        totals={name: sums * factor ** powers.get(name, 1) for name, sums in pair.totals.items()},
        squares=None if pair.squares is None else pair.squares * factor**2,
        single_frames=pair.single_frames and _reweighted(pair.single_frames, factor),
        teams=[table and table._replace(unit=table.unit / factor) for table in pair.teams],
        followed=[
            table and table._replace(unit=table.unit / factor, weight=table.weight * factor)
            for table in pair.followed
        ],
        ideal=pair.ideal and replace(pair.ideal, distances=pair.ideal.distances * factor),
        pulls=pair.pulls and replace(pair.pulls, sums=pair.pulls.sums * factor),
    )
