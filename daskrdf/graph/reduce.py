"""The store route: stored distances to a tally, each pair on its own."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from ..io.sources.trajectory import Frames, compact
from ..io.store.reader import StoreReader, untouched_reader
from ..io.system import Record
from ..pairs.kernels import tally_rows
from ..pairs.lattice import Lattice
from .builder import Graph
from .tally import Blocks, Tally, merge

_TABLES = ("eligible", "n_a", "n_b", "volume", "width")
_MOST_TASKS = 20_000

Reducer = Callable[[Blocks], list[TaskRef]]


def reducer(graph: Graph, samples: xr.Dataset, lattice: Lattice) -> Reducer:
    """A function from some frames of ``samples`` to a one-pair tally for each of its pairs."""
    reader = untouched_reader(samples)
    tasks = _FromArrays(graph, samples) if reader is None else _FromStore(graph, samples, reader)
    return lambda blocks: [
        graph.reduce("merge-counts", merge, parts) for parts in tasks(blocks, lattice)
    ]


class _FromStore:
    """Tasks read the store themselves, a few rows of chunks each."""

    def __init__(self, graph: Graph, samples: xr.Dataset, reader: StoreReader) -> None:
        self._graph, self._store = graph, graph.constant("store", reader)
        self._pairs, self._frames = samples["store_pair"].values, samples["store_frame"].values
        self._per_row = reader.arrays["distance"].chunks[1]

    def __call__(self, blocks: Blocks, lattice: Lattice) -> Iterator[list[TaskRef]]:
        graph, frames = self._graph, self._frames[blocks.part.start : blocks.part.stop]
        bounds = _run_bounds(frames // self._per_row)
        n_rows = len(bounds) - 1
        most = _MOST_TASKS * frames.size // (self._frames.size * self._pairs.size)
        n_tasks = min(n_rows, max(most, 1))
        spans = [
            graph.constant("frames", (compact(frames[a:b]), blocks.narrow(a, b)))
            for a, b in pairwise(bounds[i * n_rows // n_tasks] for i in range(n_tasks + 1))
        ]
        for pair in self._pairs.tolist():
            yield [
                graph.add("reduce-samples", _read_rows, self._store, pair, s, lattice)
                for s in spans
            ]


def _read_rows(
    reader: StoreReader, pair: int, span: tuple[Frames, Blocks], lattice: Lattice
) -> Tally:
    tally, stored = Tally(), np.asarray(span[0])
    for a, b in pairwise(_run_bounds(stored // reader.arrays["distance"].chunks[1])):
        cover = slice(int(stored[a:b].min()), int(stored[a:b].max()) + 1)
        rows, blocks = stored[a:b] - cover.start, span[1].narrow(a, b)
        index = np.s_[pair : pair + 1, cover]
        tables = (reader.table(name, *index[-reader.arrays[name].ndim :]) for name in _TABLES)
        tally.add_frames(blocks, Record(*(table[..., rows] for table in tables)))
        count = reader.table("count", pair, cover)
        for start, values in reader.distances(pair, cover, count):
            _add_distances(tally, values, rows, count[rows] - start, blocks, lattice, "distances")
    return tally


class _FromArrays:
    """Tasks take the chunks of any array of distances, as far as ``count`` says they hold any."""

    def __init__(self, graph: Graph, samples: xr.Dataset) -> None:
        tables = samples[["count", *_TABLES]].transpose("pair", "frame")
        self._graph, self._tables = graph, tables.compute(scheduler="synchronous")
        self._count = self._tables["count"].values
        whole = all((self._tables[name].values >= 0).all() for name in ("count", *_TABLES))
        if not whole:
            raise _incomplete("some counts or volumes")
        if self._count.max() > samples.sizes["sample"]:
            raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
        distance = samples["distance"].transpose("pair", "frame", "sample")
        if distance.chunks is None:
            distance = distance.chunk({"pair": 1, "frame": "auto", "sample": -1})
        self._chunk = graph.chunks_of(distance.data)
        self._bounds = [np.cumsum((0, *sizes)).tolist() for sizes in distance.data.chunks]

    def __call__(self, blocks: Blocks, lattice: Lattice) -> Iterator[list[TaskRef]]:
        part = slice(blocks.part.start, blocks.part.stop)
        for i, (first, last) in enumerate(pairwise(self._bounds[0])):
            for pair in range(first, last):
                own = self._tables.isel(pair=[pair], frame=part)
                table = Record(*(own[name].values for name in _TABLES))
                totals = self._graph.add("reduce-tables", _tables, blocks, table)
                yield [totals, *self._chunks(i, pair, pair - first, blocks, lattice)]

    def _chunks(
        self, i: int, pair: int, place: int, blocks: Blocks, lattice: Lattice
    ) -> Iterator[TaskRef]:
        for j, (start, stop) in enumerate(pairwise(self._bounds[1])):
            a, b = max(start, blocks.part.start), min(stop, blocks.part.stop)
            if a >= b:
                continue
            some = blocks.narrow(a - blocks.part.start, b - blocks.part.start)
            rows, count = np.arange(a, b) - start, self._count[pair, a:b]
            label, frame = self._tables["pair"].values[pair], self._tables["frame"].values[a]
            what = f"distances of {label} from frame {frame} on"
            for k, offset in enumerate(self._bounds[2][:-1]):
                if offset < count.max():
                    arguments = (place, rows, count - offset, some, lattice, what)
                    yield self._graph.add(
                        "reduce-samples", _chunk, self._chunk(i, j, k), *arguments
                    )


def _tables(blocks: Blocks, table: Record) -> Tally:
    tally = Tally()
    tally.add_frames(blocks, table)
    return tally


def _chunk(values: np.ndarray, pair: int, *arguments: object) -> Tally:
    tally = Tally()
    _add_distances(tally, values[pair], *arguments)  # type: ignore[arg-type]
    return tally


def _add_distances(
    tally: Tally,
    values: np.ndarray,
    rows: np.ndarray,
    left: np.ndarray,
    blocks: Blocks,
    lattice: Lattice,
    what: str,
) -> None:
    """Count ``values[rows]``, of which each row should start with ``left`` distances at most."""
    values = np.ascontiguousarray(values, dtype=np.float32)
    sizes = np.clip(left, 0, values.shape[1]).astype(np.int64)
    slots = blocks.slots()

    def count(some: slice, counts: np.ndarray) -> None:
        scale = lattice.cells_per_length
        if not tally_rows(values, rows[some], sizes[some], lattice.r_max, scale, counts[0]):
            raise _incomplete(what)

    for a, b in pairwise(_run_bounds(slots if blocks.weights is None else np.arange(slots.size))):
        add = partial(count, slice(a, b))
        tally.add_counts(int(slots[a]), blocks.weight(a), (1, lattice.size), add)


def _incomplete(what: str) -> DaskRDFError:
    return DaskRDFError(
        f"{what} are missing from the samples: a chunk is lost, or values were masked; "
        "open the store with open_samples, which names a lost chunk, and only select from it"
    )


def _run_bounds(labels: np.ndarray) -> list[int]:
    """Where each run of equal labels starts, and the end."""
    return [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), labels.size]
