"""The store route: stored distances to block summaries, each pair on its own."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..io.store_reader import StoreReader, untouched_reader
from ..pairs.kernels import tally_rows
from ..pairs.lattice import Lattice
from .builder import Graph
from .tally import Blocks, Tally, merge

_TABLES = ("eligible", "n_a", "n_b", "volume", "width")
_MOST_TASKS = 20_000


def reduce_samples(
    graph: Graph, samples: xr.Dataset, blocks: Blocks, lattice: Lattice
) -> list[TaskRef]:
    """Tasks that give a one-pair tally for each pair of ``samples``."""
    reader = untouched_reader(samples)
    if reader is not None:
        parts = _from_store(graph, reader, samples, blocks, lattice)
    else:
        parts = _from_arrays(graph, samples, blocks, lattice)
    return [graph.reduce("merge-counts", merge, of_pair) for of_pair in parts]


def _from_store(
    graph: Graph, reader: StoreReader, samples: xr.Dataset, blocks: Blocks, lattice: Lattice
) -> list[list[TaskRef]]:
    """Tasks read the store themselves, a few rows of chunks each."""
    frames = samples["store_frame"].values
    bounds = _run_bounds(frames // reader.arrays["distance"].chunks[1])
    n_rows = len(bounds) - 1
    n_tasks = min(n_rows, max(_MOST_TASKS // samples.sizes["pair"], 1))
    spans = [
        range(a, b) for a, b in pairwise(bounds[i * n_rows // n_tasks] for i in range(n_tasks + 1))
    ]
    shared = graph.constant("store", reader)
    chosen = [graph.constant("frames", _compact(frames[s.start : s.stop])) for s in spans]
    return [
        [
            graph.add("reduce-samples", _read_rows, shared, pair, rows, span, blocks, lattice)
            for rows, span in zip(chosen, spans, strict=True)
        ]
        for pair in samples["store_pair"].values.tolist()
    ]


def _read_rows(
    reader: StoreReader,
    pair: int,
    frames: Sequence[int],
    positions: range,
    blocks: Blocks,
    lattice: Lattice,
) -> Tally:
    tally = Tally()
    stored, block_of = np.asarray(frames), blocks.of(positions)
    for a, b in pairwise(_run_bounds(stored // reader.arrays["distance"].chunks[1])):
        cover = slice(int(stored[a:b].min()), int(stored[a:b].max()) + 1)
        rows = stored[a:b] - cover.start
        by_pair = np.s_[pair : pair + 1, cover]
        tables = [
            reader.table(name, *by_pair[-reader.arrays[name].ndim :])[..., rows] for name in _TABLES
        ]
        tally.add_frames(block_of[a:b], *tables)
        count = reader.table("count", pair, cover)
        for start, values in reader.distances(pair, cover, count):
            _add_distances(tally, values, rows, count[rows] - start, block_of[a:b], lattice)
    return tally


def _from_arrays(
    graph: Graph, samples: xr.Dataset, blocks: Blocks, lattice: Lattice
) -> list[list[TaskRef]]:
    """Tasks take the chunks of any array of distances, as far as ``count`` says they hold any."""
    tables = samples[["count", *_TABLES]].transpose("pair", "frame")
    tables = tables.compute(scheduler="synchronous")
    count = tables["count"].values
    if not (count >= 0).all() or not (tables["volume"].values > 0).all():
        raise _incomplete("some counts or volumes")
    if count.max() > samples.sizes["sample"]:
        raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
    distance = samples["distance"].transpose("pair", "frame", "sample")
    if distance.chunks is None:
        distance = distance.chunk({"pair": 1, "frame": "auto", "sample": -1})
    values = distance.data
    chunk = graph.chunks_of(values)
    pair_spans, frame_spans, sample_spans = (
        [range(a, b) for a, b in pairwise(np.cumsum((0, *sizes)).tolist())] for sizes in values.chunks
    )
    block_of = blocks.of(range(blocks.n_frames))

    parts = []
    for i, pair in ((i, pair) for i, span in enumerate(pair_spans) for pair in span):
        columns = [tables[name].isel(pair=[pair], missing_dims="ignore").values for name in _TABLES]
        of_pair = [graph.add("reduce-tables", _tables, block_of, *columns)]
        for j, frames in enumerate(frame_spans):
            part = slice(frames.start, frames.stop)
            of_pair += [
                graph.add(
                    "reduce-samples",
                    _chunk,
                    chunk(i, j, k),
                    pair - pair_spans[i].start,
                    count[pair, part] - span.start,
                    block_of[part],
                    lattice,
                    f"distances of {samples['pair'].values[pair]} from frame "
                    f"{samples['frame'].values[frames.start]} on",
                )
                for k, span in enumerate(sample_spans)
                if len(frames) and span.start < count[pair, part].max()
            ]
        parts.append(of_pair)
    return parts


def _tables(block_of: np.ndarray, *columns: np.ndarray) -> Tally:
    tally = Tally()
    tally.add_frames(block_of, *columns)
    return tally


def _chunk(
    values: np.ndarray, pair: int, left: np.ndarray, block_of: np.ndarray, lattice: Lattice, what: str
) -> Tally:
    tally = Tally()
    _add_distances(tally, values[pair], np.arange(left.size), left, block_of, lattice, what)
    return tally


def _add_distances(
    tally: Tally,
    values: np.ndarray,
    rows: np.ndarray,
    left: np.ndarray,
    block_of: np.ndarray,
    lattice: Lattice,
    what: str = "distances",
) -> None:
    """Count ``values[rows]``, of which each row should start with ``left`` distances at most."""
    values = np.ascontiguousarray(values, dtype=np.float32)
    sizes = np.clip(left, 0, values.shape[1]).astype(np.int64)
    for a, b in pairwise(_run_bounds(block_of)):
        counts = tally.counts_of(int(block_of[a]), 1, lattice)[0]
        if not tally_rows(
            values, rows[a:b], sizes[a:b], lattice.r_max, lattice.cells_per_length, counts
        ):
            raise _incomplete(what)


def _incomplete(what: str) -> DaskRDFError:
    return DaskRDFError(
        f"{what} are missing from the samples: a chunk is lost, or values were masked; "
        "open the store with open_samples, which names a lost chunk, and only select from it"
    )


def _run_bounds(labels: np.ndarray) -> list[int]:
    """Where each run of equal labels starts, and the end."""
    return [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), labels.size]


def _compact(frames: np.ndarray) -> Sequence[int] | np.ndarray:
    steps = np.unique(np.diff(frames))
    if steps.size == 1 and steps[0]:
        return range(frames[0], frames[-1] + steps[0], steps[0])
    return frames
