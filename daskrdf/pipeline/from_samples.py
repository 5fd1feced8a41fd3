"""The route through a sample store: its stored distances are counted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise, repeat
from typing import Any

import dask
import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..counts.blocks import Blocks
from ..counts.counts import Counts, merge
from ..counts.exposure import FrameSizes
from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..pairs.teams import ByTeam
from ..stores.sample_format import FOLLOWED_COLUMNS, IDEAL, TEAM_COLUMNS
from ..stores.sample_reader import StoreReader, untouched_reader
from ..trajectories.trajectory import Frames, compact
from .dask.builder import Graph
from .runs import Counter

_TABLES = ("eligible", "n_a", "n_b", "volume", "width")
_TAGS = ("teams", "followed_teams")  # the two bytes of each distance's tag
# The tables that belong to each of those. Older stores lack them.
_DEALT = (("molecules_a", "molecules_b"), ("followed",))
_MOST_TASKS = 20_000  # a scheduler spends about a millisecond on each


def from_samples(samples: xr.Dataset, graph: Graph, lattice: Lattice) -> Counter:
    """Return the `Counter` of a Dataset of samples, which counts each pair on its own."""
    reader = untouched_reader(samples)
    tasks = _FromArrays(graph, samples) if reader is None else _FromStore(graph, samples, reader)
    return lambda blocks: [
        (graph.reduce("merge-counts", merge, of_pair), 0) for of_pair in tasks(blocks, lattice)
    ]


class _FromStore:
    """Makes tasks that read the store themselves, a few rows of chunks each."""

    def __init__(self, graph: Graph, samples: xr.Dataset, reader: StoreReader) -> None:
        self._graph, self._store = graph, graph.constant("store", reader)
        self._pairs, self._frames = samples["store_pair"].values, samples["store_frame"].values
        self._per_row = reader.arrays["distance"].chunks[1]

    def __call__(self, blocks: Blocks, lattice: Lattice) -> Iterator[list[TaskRef]]:
        """Yield, for each pair, the tasks that count it in these blocks."""
        graph, frames = self._graph, self._frames[blocks.part.start : blocks.part.stop]
        bounds = _run_bounds(frames // self._per_row)
        n_rows = len(bounds) - 1
        most = _MOST_TASKS * frames.size // (self._frames.size * self._pairs.size)
        n_tasks = min(n_rows, max(most, 1))
        spans = [
            graph.constant("frames", (compact(frames[a:b]), blocks.narrow(a, b)))
            for a, b in pairwise(bounds[i * n_rows // n_tasks] for i in range(n_tasks + 1))
        ]
        for place, pair in enumerate(self._pairs.tolist()):
            yield [
                graph.add("reduce-samples", _read_rows, self._store, pair, place, s, lattice)
                for s in spans
            ]


def _read_rows(
    reader: StoreReader, pair: int, place: int, span: tuple[Frames, Blocks], lattice: Lattice
) -> Counts:
    with reader.unchanged():
        return _count_rows(reader, pair, (span[0], span[1].of_pairs([place])), lattice)


def _count_rows(
    reader: StoreReader, pair: int, span: tuple[Frames, Blocks], lattice: Lattice
) -> Counts:
    """Count one pair's stored distances in a span of frames, chunk by chunk."""
    counts, stored = Counts(), np.asarray(span[0])
    for a, b in pairwise(_run_bounds(stored // reader.arrays["distance"].chunks[1])):
        cover = slice(int(stored[a:b].min()), int(stored[a:b].max()) + 1)
        rows, blocks = stored[a:b] - cover.start, span[1].narrow(a, b)
        names = [name for name in chain(_TABLES, *_DEALT, IDEAL) if name in reader.arrays]
        tables = {name: reader.table_of(name, slice(pair, pair + 1), cover) for name in names}
        sizes = FrameSizes(**{name: table[..., rows] for name, table in tables.items()})
        counts.add_frames(blocks, sizes, lattice.r_max)
        count, weights = reader.table("count", pair, cover), _tag_weights(blocks, sizes)
        tags = (
            reader.samples(name, pair, cover, count) if of_tag.any() else repeat((0, None))
            for name, of_tag in zip(_TAGS, weights, strict=True)
        )
        chunks = zip(reader.samples("distance", pair, cover, count), *tags, strict=False)
        for (start, values), (_, teams), (_, followed) in chunks:
            in_chunk = _Rows(rows, count[rows] - start, weights, blocks, "distances")
            in_chunk.add_to(counts, values, (teams, followed), lattice)
    return counts.pack()


def _tag_weights(blocks: Blocks, sizes: FrameSizes) -> np.ndarray:
    """Return the weight with which one pair counts each (byte of the tags, frame), or 0."""
    return np.concatenate([blocks.team_weights(sizes), blocks.followed_weights(sizes)])


class _FromArrays:
    """Makes tasks that take the chunks of any array of distances.

    Chunks that ``count`` shows to be empty get none.
    """

    def __init__(self, graph: Graph, samples: xr.Dataset) -> None:
        teamed = all(name in samples for name in TEAM_COLUMNS)
        n_tags = 1 + all(name in samples for name in FOLLOWED_COLUMNS) if teamed else 0
        self._names = (*_TABLES, *chain(*_DEALT[:n_tags]), *IDEAL.keys() & set(map(str, samples)))
        tables = samples[["count", *self._names]].transpose("pair", ..., "frame")
        self._graph, self._tables = graph, tables.compute(scheduler=dask.get)
        self._count = self._tables["count"].values
        whole = all((self._tables[name].values >= 0).all() for name in ("count", *self._names))
        if not whole:
            raise _incomplete("some counts or volumes")
        if self._count.max() > samples.sizes["sample"]:
            raise DaskRDFError("the samples were cut along 'sample'; select only pairs and frames")
        distance = samples["distance"].transpose("pair", "frame", "sample")
        if distance.chunks is None:
            distance = distance.chunk({"pair": 1, "frame": "auto", "sample": -1})
        self._chunk = graph.chunks_of(distance.data)
        self._tags = {}
        for name in _TAGS[:n_tags]:
            tags = samples[name].variable.transpose(*distance.dims)
            self._tags[name] = graph.chunks_of(tags.chunk(distance.variable.chunksizes).data)
        self._bounds = [np.cumsum((0, *sizes)).tolist() for sizes in distance.data.chunks]

    def __call__(self, blocks: Blocks, lattice: Lattice) -> Iterator[list[TaskRef]]:
        part = slice(blocks.part.start, blocks.part.stop)
        for i, (first, last) in enumerate(pairwise(self._bounds[0])):
            for pair in range(first, last):
                selected = self._tables.isel(pair=[pair], frame=part)
                table = FrameSizes(**{name: selected[name].values for name in self._names})
                of_pair = blocks.of_pairs([pair])
                totals = self._graph.add("reduce-tables", _tables, of_pair, table, lattice)
                weights = _tag_weights(of_pair, table)
                yield [totals, *self._chunks(i, pair, pair - first, weights, blocks, lattice)]

    def _chunks(
        self, i: int, pair: int, place: int, weights: np.ndarray, blocks: Blocks, lattice: Lattice
    ) -> Iterator[TaskRef]:
        """Yield a task for each chunk that holds distances of one pair in these blocks."""
        for j, (start, stop) in enumerate(pairwise(self._bounds[1])):
            a, b = max(start, blocks.part.start), min(stop, blocks.part.stop)
            if a >= b:
                continue
            span = slice(a - blocks.part.start, b - blocks.part.start)
            narrow = blocks.narrow(span.start, span.stop)
            rows, count = np.arange(a, b) - start, self._count[pair, a:b]
            label, frame = self._tables["pair"].values[pair], self._tables["frame"].values[a]
            what = f"distances of {label} from frame {frame} on"
            for k, offset in enumerate(self._bounds[2][:-1]):
                if offset < count.max():
                    in_chunk = _Rows(rows, count - offset, weights[:, span], narrow, what)
                    tags = [
                        self._tags[name](i, j, k) if wanted.any() else None
                        for name, wanted in zip(_TAGS, in_chunk.weights, strict=True)
                    ]
                    yield self._graph.add(
                        "reduce-samples",
                        _chunk,
                        self._chunk(i, j, k),
                        tags,
                        place,
                        in_chunk,
                        lattice,
                    )


def _tables(blocks: Blocks, table: FrameSizes, lattice: Lattice) -> Counts:
    counts = Counts()
    counts.add_frames(blocks, table, lattice.r_max)
    return counts


@dataclass(frozen=True, eq=False)
class _Rows:
    """The frames of one pair within a chunk, and how to count them."""

    rows: np.ndarray
    left: np.ndarray  # each row's distances from the chunk's start on; the chunk may hold fewer
    weights: np.ndarray  # see `_tag_weights`
    blocks: Blocks
    what: str  # what an error message calls these distances

    def add_to(
        self, counts: Counts, values: np.ndarray, tags: Sequence[Any], lattice: Lattice
    ) -> None:
        """Add the chunk's distances to ``counts``, and to the tables by team."""
        values, blocks = np.ascontiguousarray(values, np.float32), self.blocks
        teams, followed = map(_as_bytes, tags)
        sizes, slots = np.clip(self.left, 0, values.shape[1]).astype(np.int64), blocks.slots()
        team_slots = blocks.team_slots()

        def count(span: slice, cells: np.ndarray) -> None:
            by_team = ByTeam(
                *counts.by_team(int(team_slots[span.start]), self.weights[0, span], 1),
                *counts.following(int(slots[span.start]) // 2, self.weights[1, span], 1),
            )
            listed = (values, self.rows[span], sizes[span])
            if not lattice.count(*listed, cells[0], teams, by_team) or (
                by_team.followed.size and not lattice.follow(*listed, followed, by_team)
            ):
                raise _incomplete(self.what)

        bounds = _run_bounds(slots if blocks.weights is None else np.arange(slots.size))
        for a, b in pairwise(bounds):
            add = partial(count, slice(a, b))
            counts.add_cells(int(slots[a]), blocks.weight(a), (1, lattice.size), add)


def _chunk(
    values: np.ndarray, tags: Sequence[Any], pair: int, rows: _Rows, lattice: Lattice
) -> Counts:
    counts = Counts()
    rows.add_to(counts, values[pair], [None if tag is None else tag[pair] for tag in tags], lattice)
    return counts.pack()


def _as_bytes(tags: np.ndarray | None) -> Any:
    if tags is not None and tags.dtype != np.uint8:  # xarray has made room for NaN
        tags = np.nan_to_num(tags, nan=TEAM_COLUMNS["teams"].fill)
    return None if tags is None else np.ascontiguousarray(tags, np.uint8)


def _incomplete(what: str) -> DaskRDFError:
    return DaskRDFError(
        f"{what} are missing from the samples: a chunk is lost, or values were masked; "
        "open the store with open_samples, which names a lost chunk, and only select from it"
    )


def _run_bounds(labels: np.ndarray) -> list[int]:
    """Return the start of each stretch of equal labels, and the end of the last."""
    return [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), labels.size]
