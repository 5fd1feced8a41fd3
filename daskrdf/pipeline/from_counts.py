"""The route through a count store: its blocks, summed into those of the analysis."""

from itertools import pairwise

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..counts.blocks import Blocks
from ..counts.counts import Counts, merge
from ..pairs.lattice import Lattice
from ..stores.count_block import add_block
from ..stores.count_format import LARGE, PAIRS_PER_CHUNK
from ..stores.count_reader import (
    BLOCKS_PER_TASK,
    block_at,
    checked_block,
    lattice_of,
    name_of,
    select_arrays,
)
from .dask.builder import Graph
from .runs import Counter


def from_counts(
    counts: xr.Dataset, tables: dict[str, np.ndarray], graph: Graph, lattice: Lattice
) -> Counter:
    """Return the `Counter` of a count store. Each task reads a few blocks of a few pairs."""
    steps = {"pair": PAIRS_PER_CHUNK, "block": BLOCKS_PER_TASK}
    chunks = []
    for name, column in LARGE.items():
        variable = counts[name].variable.transpose(*column.dims)
        chunks.append(
            graph.chunks_of(variable.chunk({d: steps.get(d, -1) for d in column.dims}).data)
        )
    starts = np.cumsum([0, *tables["n_frames"]])
    about = (lattice_of(counts), lattice, counts.attrs["block_frames"] == 1, name_of(counts))

    def read_task(i: int, pairs: range, stored: range, blocks: Blocks) -> TaskRef:
        j, offset = divmod(stored.start, BLOCKS_PER_TASK)
        large = [
            chunk(i, j, *[0] * (len(c.dims) - 2))
            for chunk, c in zip(chunks, LARGE.values(), strict=True)
        ]
        small = select_arrays(
            tables, slice(pairs.start, pairs.stop), slice(stored.start, stored.stop)
        )
        frames = blocks.narrow(*(starts[[stored.start, stored.stop]] - blocks.part.start))
        return graph.add(
            "read-counts", _add, large, offset, small, frames.of_pairs([*pairs]), *about
        )

    def counter(blocks: Blocks) -> list[tuple[TaskRef, int]]:
        first, last = np.searchsorted(starts, [blocks.part.start, blocks.part.stop]).tolist()
        cuts = [first, *(k for k in range(first + 1, last) if k % BLOCKS_PER_TASK == 0), last]
        all_pairs, tasks = range(counts.sizes["pair"]), []
        for i, start in enumerate(all_pairs[::PAIRS_PER_CHUNK]):
            pairs = all_pairs[start : start + PAIRS_PER_CHUNK]
            reads = [read_task(i, pairs, range(a, b), blocks) for a, b in pairwise(cuts)]
            total = graph.reduce("merge-counts", merge, reads)
            tasks += [(total, place) for place in range(len(pairs))]
        return tasks

    return counter


def _add(
    large: list[np.ndarray],
    offset: int,
    tables: dict[str, np.ndarray],
    frames: Blocks,
    old: Lattice,
    new: Lattice,
    alone: bool,
    store: str,
) -> Counts:
    """Sum some stored blocks into the blocks and the lattice of the analysis."""
    arrays = tables | {name: values[:, offset:] for name, values in zip(LARGE, large, strict=True)}
    counts = Counts()
    for k, (start, stop) in enumerate(pairwise(np.cumsum([0, *tables["n_frames"]]))):
        block = checked_block(block_at(arrays, k), store)
        add_block(counts, block, frames.narrow(start, stop), old, new, alone)
    return counts.pack()
