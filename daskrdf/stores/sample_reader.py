"""Read the sample store, naming any chunk that is missing or damaged."""

import json
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from zarr.buffer import default_buffer_prototype

from ..errors import DaskRDFError
from .chunks import (
    array_in,
    chunk_key,
    chunk_starts,
    decode,
    has_chunk,
    lost,
    read_labels,
    read_part,
    read_whole,
)
from .location import Location
from .sample_format import MARKS, REMAKE_ADVICE, check_finished, columns_of, has_samples, locate
from .zarr_loop import sync

_LAYER = "read-samples"
_SELECTING_LAYERS = ("getitem-", "shuffle-")  # Dask's names for layers that only select
_TABLE_CHUNKS_PER_TASK = 64  # a table's chunks are too small for a task each


def open_samples(
    store: str | os.PathLike[str], *, storage_options: dict[str, Any] | None = None
) -> xr.Dataset:
    """Open a store of pair distances that `extract` has written.

    Plain ``xarray.open_zarr`` opens the same data. This function also reports lost or damaged
    chunks, and lets `rdf` read the store faster.

    Parameters
    ----------
    store : str or path
        The Zarr store: a path, or an fsspec URL such as ``"s3://bucket/run.zarr"``.
    storage_options : dict, optional
        Settings for a store at a URL, such as credentials. They are passed to fsspec.

    Returns
    -------
    xarray.Dataset
        A lazy Dataset. ``distance``, on (pair, frame, sample), has each frame's distances in no
        order, padded with NaN, and ``count`` says how many there are. Any ``.sel`` or ``.isel`` of
        the Dataset along ``pair`` and ``frame`` is a source for `rdf`.

    Examples
    --------
    >>> import daskrdf
    >>> _ = daskrdf.extract(daskrdf.example_files(), "oxygen.zarr", pairs=["O-O"], r_max=6)
    >>> samples = daskrdf.open_samples("oxygen.zarr")
    >>> daskrdf.rdf(samples.isel(frame=slice(16))).n_frames.values
    array([16])
    """
    location = locate(store, storage_options)
    group = location.group()
    if group is None and location.has(*MARKS):
        raise DaskRDFError(f"the metadata of {store} is missing; {REMAKE_ADVICE}")
    if group is None:
        raise DaskRDFError(f"there is no store at {store}; check the name, or run extract first")
    check_finished(group.attrs, os.fspath(store))
    columns = columns_of(group.attrs)
    arrays = {name: array_in(location, group, name) for name in columns}
    reader = StoreReader(location, arrays, _identity(arrays["checksum"]))

    coords = read_labels(location, group)
    coords["frame"] = read_whole(location, array_in(location, group, "frame"), np.s_[:])
    coords["store_pair"] = ("pair", np.arange(coords["pair"][1].size))
    coords["store_frame"] = ("frame", np.arange(coords["frame"].size))
    token = os.urandom(16).hex()
    variables = {
        name: (columns[name].dims, _lazy(reader, name, token), dict(array.attrs))
        for name, array in reader.arrays.items()
    }
    samples = xr.Dataset(variables, coords, dict(group.attrs))
    samples.encoding["source"] = _Origin(location.address, reader, token)
    return samples


@dataclass(frozen=True, eq=False)
class StoreReader:
    """The reader holds only the metadata of a store's arrays, so it can be sent with tasks."""

    location: Location
    arrays: dict[str, zarr.Array]
    identity: tuple[Any, ...] | None  # what `_identity` gave when the store was opened

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raise an error at the block's end, even after a failure, if the store was replaced."""
        try:
            yield
        finally:
            if _identity(self.arrays["checksum"]) not in (self.identity, None):
                raise DaskRDFError(
                    f"{self.location.address} was replaced after it was opened; open it again"
                )

    def check_rows(self, frames: slice) -> None:
        """Read every chunk of some frames of one chunk row, so that a lost chunk is named."""
        count = self.table("count", np.s_[:], frames)
        for name in self.arrays:
            if not has_samples(name):
                self.table_of(name, np.s_[:], frames)
            for pair in range(len(count) * has_samples(name)):
                deque(self.samples(name, pair, frames, count[pair]), maxlen=0)

    def table(self, name: str, *index: Any) -> np.ndarray:
        return read_whole(self.location, self.arrays[name], index)

    def table_of(self, name: str, pairs: slice, frames: slice) -> np.ndarray:
        """Read a table for some pairs and frames, whichever dimensions it has."""
        return self.table(name, *(pairs, np.s_[:])[: self.arrays[name].ndim - 1], frames)

    def samples(
        self, name: str, pair: int, frames: slice, count: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, values) for frames of one chunk row, as far as ``count`` has any.

        The values are valid until the next are asked for.
        """
        array = self.arrays[name]
        _, height, width = array.chunks
        chunk = np.empty((height, width), array.dtype)
        rows = slice(frames.start % height, frames.start % height + count.size)
        for start in range(0, int(count.max()), width):
            corner = (pair, frames.start, start)
            stored = sync(array.store.get(chunk_key(array, corner), default_buffer_prototype()))
            if stored is None:
                raise lost(self.location, array, corner, "missing")
            if decode(array, stored.as_numpy_array(), chunk):
                yield start, chunk[rows]
            else:  # Zarr reads other codecs, and says what is wrong
                index = np.s_[pair : pair + 1, frames, start : start + width]
                yield start, read_part(self.location, array, index)[0]


def _identity(checksums: zarr.Array) -> tuple[Any, ...] | None:
    """Return what identifies a store even as it grows, or None if it cannot be seen.

    That is how it was planned, and the checksum of the frame that was its last when it was opened.
    """
    stored = sync(checksums.store.get("zarr.json", default_buffer_prototype()))
    if stored is None:
        return None
    try:
        attrs = json.loads(stored.to_bytes())["attributes"]
        return attrs.get("fingerprint"), attrs.get("planned_frames"), int(np.asarray(checksums[-1]))
    except Exception:
        return ()


def untouched_reader(samples: xr.Dataset) -> StoreReader | None:
    """Return the reader of ``samples``, if they come from `open_samples` by selection alone.

    Tasks can then read the store by position and skip the padding. Anything else that was done to
    the values shows as a layer in their graphs.
    """
    origin = samples.encoding.get("source")
    if not isinstance(origin, _Origin) or not {"store_pair", "store_frame"} <= set(samples.coords):
        return None
    for name in origin.reader.arrays:
        values = samples[name].data if name in samples else None
        if not isinstance(values, da.Array):
            return None
        root = _layer_name(name, origin.token)
        layers = values.__dask_graph__().layers  # type: ignore[attr-defined]
        if not all(root in layer or layer.startswith(_SELECTING_LAYERS) for layer in layers):
            return None
    has_all_samples = samples.sizes.get("sample") == origin.reader.arrays["distance"].shape[2]
    return origin.reader if has_all_samples else None


class _Origin(str):
    """This string is a Dataset's ``source`` encoding, and also carries the opened store."""

    reader: StoreReader
    token: str

    def __new__(cls, address: str, reader: StoreReader, token: str) -> "_Origin":
        origin = super().__new__(cls, address)
        origin.reader, origin.token = reader, token
        return origin

    def __reduce__(self) -> tuple[Any, ...]:
        return _Origin, (str(self), self.reader, self.token)


def _layer_name(name: str, token: str) -> str:
    return f"{_LAYER}-{name}-{token}"


def _lazy(reader: StoreReader, name: str, token: str) -> da.Array:
    """Return a Dask array, each of whose chunks is many whole Zarr chunks."""
    array = reader.arrays[name]
    wanted = (
        (1, "auto", "auto")
        if has_samples(name)
        else (*array.shape[:-1], _TABLE_CHUNKS_PER_TASK * array.chunks[-1])
    )
    chunks = da.core.normalize_chunks(
        wanted, array.shape, dtype=array.dtype, previous_chunks=array.chunks
    )
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(
        _CheckedArray(reader, name), chunks, _layer_name(name, token), fancy=False, meta=meta
    )


class _CheckedArray:
    """This wrapper lets Dask slice one array of a store, and checks for lost chunks."""

    def __init__(self, reader: StoreReader, name: str) -> None:
        self._reader, self._name = reader, name
        array = reader.arrays[name]
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        with self._reader.unchanged():
            return self._values(index)

    def _values(self, index: tuple[Any, ...]) -> np.ndarray:
        if not has_samples(self._name):
            return self._reader.table(self._name, *index)
        location, array = self._reader.location, self._reader.arrays[self._name]
        values = read_part(location, array, index)
        for pair, frame, start in chunk_starts(array, index):
            if not has_chunk(array, (pair, frame, start)):
                count = self._reader.table("count", pair, np.s_[frame : frame + array.chunks[1]])
                if count.max() > start:
                    raise lost(location, array, (pair, frame, start), "missing")
        return values
