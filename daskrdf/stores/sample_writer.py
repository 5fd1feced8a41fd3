"""Write the sample store.

A *row* is the frames of one chunk, and one task writes all of it: the distances, the tables and,
last, ``count``. A row whose counts are there is therefore finished. Tasks write through views that
are larger than the arrays on disk. The shapes and the mark of completion change only in `finish`,
whose last step replaces a single file, so an interrupted run leaves what was there before.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.storage import StorePath

from ..counts.exposure import INTERVALS, FrameSizes
from ..pairs.teams import BYTE
from ..particles.finders.scan import Searched
from ..text.failures import not_visible
from ..trajectories.trajectory import Frames
from .chunks import array_in, codecs, has_chunk, write_labels
from .location import Location
from .sample_format import FORMAT, VERSION, columns_of
from .zarr_loop import sync

# Bit-shuffled LZ4 saves a fifth on distances and nearly all on padding, and is faster than zstd.
# benchmarks/store.py compares the codecs and the sizes of chunks.
_CODECS = codecs("lz4")
COMPRESSED_BYTES_PER_SAMPLE = 4.1  # an estimate, for the check of free disk space
_CHUNK_OVERHEAD = 150_000  # samples that could be read in the time it takes to open a chunk
_UNBOUNDED = 2**50  # a length for the axis of samples that no frame reaches
_STOP = "stop"  # the name of the file that tells other tasks of a failure
_LEAST_ROWS = 8  # so that a short run still has several tasks
_ROW_SAMPLES, _ROW_ATOMS, _ROW_FRAMES = 2**26, 2**22, 1024  # upper bounds on the work of one task
_CHUNK_SAMPLES = 2**20  # at most; in benchmarks/store.py, larger chunks are hardly faster
_NO_TAG = 2**16 - 1  # each of its bytes is the fill value of its array


def choose_chunks(expected: np.ndarray, n_atoms: int, n_frames: int) -> tuple[int, int]:
    """Return the frames and samples per chunk, given each pair's expected samples per frame.

    Many frames per chunk keep a rare pair cheap, but a row is one task, whose frames are all in
    memory. The width is the one that reads fastest, counting padding and the cost of each chunk.
    """
    frames = min(
        -(-n_frames // _LEAST_ROWS),
        _ROW_SAMPLES // (int(expected.sum()) + 1),
        _ROW_ATOMS // n_atoms,
        _ROW_FRAMES,
    )
    frames = max(frames, 1)
    widths = [2**k for k in range(4, 21) if frames * 2**k <= _CHUNK_SAMPLES]

    def cost(width: int) -> float:
        return np.ceil(expected / width).sum() * (_CHUNK_OVERHEAD + frames * width)

    return frames, min(widths, key=cost)


def create(
    location: Location,
    pairs: Sequence[tuple[str, str]],
    chunks: tuple[int, int],
    attrs: dict[str, Any],
) -> None:
    """Start a store with no frames."""
    marks = {"format": FORMAT, "format_version": VERSION, "complete": False}
    group = zarr.create_group(location.store(), attributes=marks, overwrite=True)
    sizes = {"pair": len(pairs), "frame": 0, "sample": 0, "interval": INTERVALS}
    steps = sizes | {"frame": chunks[0]}
    for name, column in columns_of(marks | attrs).items():
        array_attrs = column.attrs(attrs)
        if name == "distance":
            array_attrs["coordinates"] = "species_a species_b"
        group.create_array(
            name,
            shape=tuple(sizes[dim] for dim in column.dims),
            chunks=(1, *chunks)
            if "sample" in column.dims
            else tuple(steps[d] for d in column.dims),
            dtype=column.dtype,
            fill_value=column.fill,
            compressors=_CODECS,
            dimension_names=column.dims,
            attributes=dict(array_attrs),
        )
    write_labels(group, pairs)
    group.create_array(
        "frame",
        shape=(0,),
        chunks=(2**16,),
        dtype="int64",
        fill_value=-1,
        compressors=_CODECS,
        dimension_names=["frame"],
    )
    group.update_attributes(attrs)  # last, so that a store with a fingerprint has all its arrays


@dataclass(frozen=True)
class StoreWriter:
    """The writer fills the rows of a store that will have ``n_frames``."""

    location: Location
    n_frames: int

    def views(self, n_samples: int = _UNBOUNDED) -> dict[str, Any]:
        """Return each array with the shape that it will have, leaving the one on disk as it is."""
        group = self.location.group(writable=True)
        if group is None:
            raise not_visible(self.location.address)
        views, columns = {}, columns_of(group.attrs)
        for name in (*columns, "frame"):
            array = array_in(self.location, group, name)
            dims = columns[name].dims if name in columns else (name,)
            sizes = dict(zip(dims, array.shape, strict=True))
            sizes |= {"frame": self.n_frames, "sample": n_samples}
            metadata = array.metadata.to_dict() | {"shape": tuple(sizes[dim] for dim in dims)}
            view = zarr.Array.from_dict(StorePath(array.store, name), metadata)
            views[name] = view.with_config({"write_empty_chunks": True})
        return views

    def stop(self) -> None:
        """Tell the other tasks that the run has failed."""
        if self.location.group() is not None:
            self.location.write(_STOP, b"")

    def stopped(self) -> bool:
        return self.location.has(_STOP)

    def clear_stop(self) -> None:
        """Remove the mark that `stop` left."""
        sync(self.location.store().delete(_STOP))

    def has_row(self, views: dict[str, Any], start: int) -> bool:
        return has_chunk(views["count"], (0, start))

    def write_row(self, start: int, frames: Sequence[tuple[Searched, FrameSizes]]) -> np.ndarray:
        """Write the frames of one row from position ``start``, and return their counts."""
        views = self.views()
        place = slice(start, start + len(frames))
        sizes = FrameSizes.stack([sizes for _, sizes in frames])
        count = np.zeros_like(sizes.eligible)
        for pair in range(count.shape[0]):
            queues = [_DistanceQueue(neighbours.distances(pair, 2**17)) for neighbours, _ in frames]
            _write_distances(views, pair, place, queues)
            count[pair] = [queue.taken for queue in queues]
        for name, values in sizes._asdict().items():
            if name in views:
                views[name][..., place] = values
        views["count"][:, place] = count
        return count

    def finish(self, frames: Frames, n_samples: int) -> None:
        """Save the final shapes and the frame numbers, and mark the store as complete."""
        views = self.views(max(n_samples, 1))
        views["frame"][:] = np.asarray(frames)
        for view in views.values():
            view.update_attributes({})  # saves the view's shape
        root = self.location.group(writable=True)
        assert root is not None
        if not root.attrs["complete"]:
            root.attrs["complete"] = True
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(root.store)


class _DistanceQueue:
    """A queue hands out one pair's distances and tags in one frame, a chunk's width at a time."""

    def __init__(self, batches: Iterator[tuple[np.ndarray, np.ndarray]]) -> None:
        self._batches = batches
        self._pending = np.empty(0, np.float32), np.empty(0, np.int32)
        self.taken = 0

    def fill(self, distances: np.ndarray, tags: np.ndarray) -> int:
        """Fill the arrays with the next values and then padding, and return how many are values."""
        n = 0
        while n < tags.size:
            if not self._pending[0].size:
                batch = next(self._batches, None)
                if batch is None:
                    break
                self._pending = batch
            n_copied = min(tags.size - n, self._pending[0].size)
            distances[n : n + n_copied], tags[n : n + n_copied] = (
                pending[:n_copied] for pending in self._pending
            )
            self._pending = self._pending[0][n_copied:], self._pending[1][n_copied:]
            n += n_copied
        distances[n:], tags[n:] = np.nan, _NO_TAG
        self.taken += n
        return n


def _write_distances(
    views: dict[str, Any], pair: int, place: slice, queues: list[_DistanceQueue]
) -> None:
    """Write chunks while there are distances, and blank those that an earlier attempt left."""
    array = views["distance"]
    shape = (1, len(queues), array.chunks[2])
    distances, tags = np.empty(shape, np.float32), np.empty(shape, np.uint16)
    for start in range(0, _UNBOUNDED, shape[2]):
        filled = sum(map(_DistanceQueue.fill, queues, distances[0], tags[0]))
        if not filled and not has_chunk(array, (pair, place.start, start)):
            return
        index = np.s_[pair : pair + 1, place, start : start + shape[2]]
        array[index] = distances
        for name, shift in (("teams", 0), ("followed_teams", BYTE)):
            if name in views:
                views[name][index] = (tags >> shift).astype(np.uint8)
