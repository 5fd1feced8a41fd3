"""Count plain values by block, in two passes: one to lay the lattice, and one to count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimators.sample import Sample
from ..pairs.values import find_cells

_SLICE = 2**18  # values handled at a time, which bounds a task's scratch memory
# The multiplier of a hash that shuffles points into blocks.
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)

Counted = dict[int, np.ndarray]  # block: rows of points, Σw and Σw², by cell


@dataclass(frozen=True, eq=False)
class Sketch:
    """A summary of the values, which the first pass makes."""

    subsample: np.ndarray  # a subsample of the usable values, at a fixed stride
    least: float
    greatest: float
    heaviest: float  # the largest weight, or 0 without weights
    n_points: int
    n_missing: int
    first_missing: int | None  # the index of the first point with a NaN
    problem: str | None  # a description of the first infinite value or unusable weight


@dataclass(frozen=True, eq=False)
class Binning:
    """The lattice and the blocks in which the second pass counts."""

    edges: np.ndarray
    heaviest: float  # the largest weight, by which all are divided
    shuffle: bool  # whether points go to blocks by a hash of their index, and not in order
    n: int  # the number of points
    n_blocks: int

    @property
    def bounds(self) -> np.ndarray:
        """The first point of each block and the end of the last, unless they are shuffled."""
        return -(-np.arange(self.n_blocks + 1) * self.n // self.n_blocks)


def _slices(values: np.ndarray, weights: np.ndarray | None, row: int, start: int) -> Any:
    """Yield the index of a slice's first point, its values, and its weights or None."""
    for at in range(0, values.shape[1], _SLICE):
        part = np.s_[row, at : at + _SLICE]
        slice_weights = None if weights is None else np.asarray(weights[part], float)
        yield start + at, np.array(values[part], float), slice_weights


def sketch_chunk(
    values: np.ndarray, weights: np.ndarray | None, row: int, start: int, stride: int
) -> Sketch:
    parts = [Sketch(np.empty(0), np.inf, -np.inf, 0.0, 0, 0, None, None)]
    for first, x, w in _slices(values, weights, row, start):
        missing = np.isnan(x) if w is None else np.isnan(x) | np.isnan(w)
        wrong = np.isinf(x) if w is None else np.isinf(x) | np.isinf(w) | (w < 0)
        problem = None
        if wrong.any():
            at = int(np.argmax(wrong))
            problem = f"point {first + at} has the value {x[at]}" + (
                "" if w is None else f" and the weight {w[at]}"
            )
        used = ~missing if w is None else ~missing & (w > 0)
        chosen = np.s_[-first % stride :: stride]
        parts.append(
            Sketch(
                x[chosen][used[chosen]],
                float((kept := x if used.all() else x[used]).min(initial=np.inf)),
                float(kept.max(initial=-np.inf)),
                0.0 if w is None else float(w.max(where=used, initial=0)),
                kept.size,
                int(np.count_nonzero(missing)),
                first + int(np.argmax(missing)) if missing.any() else None,
                problem,
            )
        )
    return merge_sketches(parts)


def merge_sketches(parts: list[Sketch]) -> Sketch:
    return Sketch(
        np.concatenate([part.subsample for part in parts]),
        min(part.least for part in parts),
        max(part.greatest for part in parts),
        max(part.heaviest for part in parts),
        sum(part.n_points for part in parts),
        sum(part.n_missing for part in parts),
        next((part.first_missing for part in parts if part.first_missing is not None), None),
        next((part.problem for part in parts if part.problem), None),
    )


def count_chunk(
    values: np.ndarray, weights: np.ndarray | None, row: int, start: int, binning: Binning
) -> Counted:
    """Count a chunk's points by block and cell.

    Two more cells take the points below and above the lattice. Unused points go to a third, which
    is dropped.
    """
    edges = np.concatenate(
        [[-np.inf], binning.edges[:-1], [np.nextafter(binning.edges[-1], np.inf), np.inf]]
    )
    size = edges.size
    counted: Counted = {}
    for first, x, w in _slices(values, weights, row, start):
        cells = find_cells(x, edges)
        cells[np.isnan(x) if w is None else np.isnan(x) | ~(w > 0)] = size - 1
        block = _blocks(first, x.size, binning)
        low, n_rows = int(block.min()), int(np.ptp(block)) + 1
        cells += (block - low) * size
        moments = [None] if w is None else [None, w / binning.heaviest, (w / binning.heaviest) ** 2]
        sums = np.array([np.bincount(cells, moment, n_rows * size) for moment in moments], float)
        by_block = sums.reshape(len(moments), n_rows, size)[:, :, :-1]
        counted = merge_counted([counted, {low + k: by_block[:, k] for k in range(n_rows)}])
    return counted


def _blocks(first: int, n: int, binning: Binning) -> np.ndarray:
    """Return the block of each of ``n`` points, from the index ``first`` on."""
    if not binning.shuffle:
        sizes = np.diff(binning.bounds.clip(first, first + n))
        return np.repeat(np.arange(binning.n_blocks), sizes)
    mixed = np.arange(first + 1, first + n + 1, dtype=np.uint64)
    for _ in range(3):
        mixed = mixed * _SCRAMBLE
        mixed ^= mixed >> np.uint64(31)
    return (mixed % np.uint64(binning.n_blocks)).astype(np.intp)


def merge_counted(parts: list[Counted]) -> Counted:
    merged: Counted = {}
    for part in parts:
        for block, sums in part.items():
            merged[block] = merged[block] + sums if block in merged else sums
    return merged


def filled_blocks(counted: Counted) -> list[int]:
    return [block for block in sorted(counted) if counted[block][0].any()]


def sample_of(counted: Counted, blocks: list[int], edges: np.ndarray) -> tuple[Sample, np.ndarray]:
    """Return the sample of some blocks, and the number of points in each."""
    sums = np.array([counted[block] for block in blocks])
    points, n = sums[:, 0].sum(axis=1), round(sums[:, 0, 1:-1].sum())
    if sums.shape[1] == 1:
        return Sample(edges, sums[:, 0, 1:-1], points), points
    return Sample(edges, sums[:, 1, 1:-1], sums[:, 1].sum(axis=1), 0, sums[:, 2, 1:-1], n), points
