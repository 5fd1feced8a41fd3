"""Reading the sample store, with every missing or damaged chunk named."""

import json
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any

import dask.array as da
import google_crc32c
import numpy as np
import xarray as xr
import zarr
from numcodecs import blosc
from zarr.buffer import default_buffer_prototype
from zarr.core.sync import sync

from ..errors import DaskRDFError, one_line
from ..particles.labels import pair_label
from ..trajectories.trajectory import not_visible
from .contents import has_arrays
from .sample_format import ANEW, Location, array_in, check_finished, columns_of

_LAYER = "read-samples"
_SELECTING_LAYERS = ("getitem-", "shuffle-")


def open_samples(
    store: str | os.PathLike[str], *, storage_options: dict[str, Any] | None = None
) -> xr.Dataset:
    """Open a store made by `extract` as a lazy Dataset, labelled by ``pair`` and ``frame``.

    Any ``.sel`` or ``.isel`` of it along those two is valid input to `rdf`.

    Parameters
    ----------
    store
        A path or an fsspec URL.
    storage_options
        Passed to fsspec, for a URL.
    """
    location = Location.of(store, storage_options)
    group = location.group()
    if group is None and has_arrays(location.path, "distance", "count"):
        raise DaskRDFError(f"the metadata of {store} is missing; {ANEW}")
    if group is None:
        raise DaskRDFError(f"there is no store at {store}; check the name, or run extract first")
    check_finished(group.attrs, os.fspath(store))
    columns = columns_of(group.attrs)
    arrays = {name: array_in(group, name) for name in columns}
    reader = StoreReader(location, arrays, _identity(arrays["checksum"]))

    labels = {
        name: read_whole(location, array_in(group, name), np.s_[:])
        for name in ("pair", "species_a", "species_b", "frame")
    }
    if list(map(pair_label, labels["species_a"], labels["species_b"])) != list(labels["pair"]):
        raise DaskRDFError(f"the labels of {store} are damaged; restore it from a copy, or {ANEW}")
    coords = {
        "pair": labels["pair"].astype(object),
        "frame": labels["frame"],
        "species_a": ("pair", labels["species_a"].astype(object)),
        "species_b": ("pair", labels["species_b"].astype(object)),
        "store_pair": ("pair", np.arange(labels["pair"].size)),
        "store_frame": ("frame", np.arange(labels["frame"].size)),
    }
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
    """The arrays of one store. It holds metadata only, so it travels with tasks."""

    location: Location
    arrays: dict[str, zarr.Array]
    identity: tuple[Any, ...] | None

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Whatever was read within, or failed, it was this store and not one in its place."""
        try:
            yield
        finally:
            if _identity(self.arrays["checksum"]) not in (self.identity, None):
                raise DaskRDFError(
                    f"{self.location.address} was replaced after it was opened; open it again"
                )

    def check_rows(self, frames: slice) -> None:
        """Read every chunk of some frames of one row, so that a lost one is named."""
        count = self.table("count", np.s_[:], frames)
        for name, array in self.arrays.items():
            if array.ndim < 3:
                self.table(name, *(np.s_[:], frames)[-array.ndim :])
            for pair in range(len(count) if array.ndim == 3 else 0):
                deque(self.samples(name, pair, frames, count[pair]), maxlen=0)

    def table(self, name: str, *index: Any) -> np.ndarray:
        return read_whole(self.location, self.arrays[name], index)

    def samples(
        self, name: str, pair: int, frames: slice, count: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (first sample, values) for frames of one row, as far as ``count`` has any.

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
                raise _lost(self.location, array, corner, "missing")
            if _decode(array, stored.as_numpy_array(), chunk):
                yield start, chunk[rows]
            else:  # Zarr reads other codecs, and says what is wrong
                index = np.s_[pair : pair + 1, frames, start : start + width]
                yield start, _read(self.location, array, index)[0]


def _identity(checksums: zarr.Array) -> tuple[Any, ...] | None:
    """What a store keeps as it grows: how it was planned, and the frame that was its last.

    None if it cannot be seen at all.
    """
    stored = sync(checksums.store.get("zarr.json", default_buffer_prototype()))
    if stored is None:
        return None
    try:
        attrs = json.loads(stored.to_bytes())["attributes"]
        return attrs.get("fingerprint"), attrs.get("planned_frames"), int(np.asarray(checksums[-1]))
    except Exception:
        return ()


def _decode(array: zarr.Array, stored: np.ndarray, chunk: np.ndarray) -> bool:
    """Undo the codecs that `extract` uses, straight into ``chunk``. This saves Zarr's copies."""
    codecs: Any = array.metadata.to_dict()["codecs"]
    if [codec["name"] for codec in codecs] != ["bytes", "blosc", "crc32c"]:
        return False
    little = codecs[0].get("configuration", {}).get("endian") != "big" and np.little_endian
    body, check = stored[:-4], int.from_bytes(stored[-4:].tobytes(), "little")
    size = int.from_bytes(body[4:8].tobytes(), "little")  # as Blosc's header gives it
    if not little or size != chunk.nbytes or google_crc32c.value(body) != check:
        return False
    blosc.decompress(body, chunk)
    return True


def untouched_reader(samples: xr.Dataset) -> StoreReader | None:
    """The store behind ``samples``, if they come from `open_samples` by selection alone.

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
        root = _root(name, origin.token)
        layers = values.__dask_graph__().layers  # type: ignore[attr-defined]
        if not all(root in layer or layer.startswith(_SELECTING_LAYERS) for layer in layers):
            return None
    whole = samples.sizes.get("sample") == origin.reader.arrays["distance"].shape[2]
    return origin.reader if whole else None


def read_whole(location: Location, array: zarr.Array, index: Any) -> np.ndarray:
    """Read from an array in which every chunk has been written."""
    index = index if isinstance(index, tuple) else (index,)
    values = _read(location, array, index)
    blank = values != values if values.dtype.kind == "f" else values == array.fill_value
    if blank.any():
        for corner in _corners(array, index):
            if not _exists(array, corner):
                raise _lost(location, array, corner, "missing")
    return values


class _Origin(str):
    """A Dataset's ``source`` encoding that also knows the opened store."""

    reader: StoreReader
    token: str

    def __new__(cls, address: str, reader: StoreReader, token: str) -> "_Origin":
        origin = super().__new__(cls, address)
        origin.reader, origin.token = reader, token
        return origin

    def __reduce__(self) -> tuple[Any, ...]:
        return _Origin, (str(self), self.reader, self.token)


def _root(name: str, token: str) -> str:
    return f"{_LAYER}-{name}-{token}"


def _lazy(reader: StoreReader, name: str, token: str) -> da.Array:
    """A Dask array whose chunks are whole Zarr chunks, many at a time."""
    array = reader.arrays[name]
    wanted = (1, "auto", "auto") if array.ndim == 3 else (*array.shape[:-1], 64 * array.chunks[-1])
    chunks = da.core.normalize_chunks(
        wanted, array.shape, dtype=array.dtype, previous_chunks=array.chunks
    )
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(_Checked(reader, name), chunks, _root(name, token), fancy=False, meta=meta)


class _Checked:
    """One array of a store, as Dask slices it."""

    def __init__(self, reader: StoreReader, name: str) -> None:
        self._reader, self._name = reader, name
        array = reader.arrays[name]
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        with self._reader.unchanged():
            return self._values(index)

    def _values(self, index: tuple[Any, ...]) -> np.ndarray:
        if self.ndim < 3:
            return self._reader.table(self._name, *index)
        location, array = self._reader.location, self._reader.arrays[self._name]
        values = _read(location, array, index)
        for pair, frame, start in _corners(array, index):
            if not _exists(array, (pair, frame, start)):
                count = self._reader.table("count", pair, np.s_[frame : frame + array.chunks[1]])
                if count.max() > start:
                    raise _lost(location, array, (pair, frame, start), "missing")
        return values


def _read(location: Location, array: zarr.Array, index: tuple[Any, ...]) -> np.ndarray:
    try:
        return np.asarray(array[index])
    except Exception as error:
        for corner in _corners(array, index):
            try:
                array[corner]
            except Exception:
                raise _lost(location, array, corner, f"damaged ({one_line(error)})") from error
        raise


def _corners(array: zarr.Array, index: tuple[Any, ...]) -> Iterator[tuple[int, ...]]:
    """The first element of each chunk that ``index`` touches."""
    starts = []
    for part, size, step in zip(index, array.shape, array.chunks, strict=True):
        chosen = range(size)[part] if isinstance(part, slice) else range(part, part + 1)
        if abs(chosen.step) <= step and chosen:
            first, last = sorted((chosen[0], chosen[-1]))
            starts.append(list(range(first // step * step, last + 1, step)))
        else:
            starts.append([i // step * step for i in chosen])
    return product(*starts)


def chunk_key(array: zarr.Array, element: tuple[int, ...]) -> str:
    place = tuple(int(i) // step for i, step in zip(element, array.chunks, strict=True))
    return f"{array.path}/{array.metadata.encode_chunk_key(place)}"


def _exists(array: zarr.Array, element: tuple[int, ...]) -> bool:
    return sync(array.store.exists(chunk_key(array, element)))


def _lost(
    location: Location, array: zarr.Array, element: tuple[int, ...], state: str
) -> DaskRDFError:
    if location.group() is None:
        return not_visible(location.address)
    return DaskRDFError(
        f"chunk {chunk_key(array, element)} of {location.address} is {state}; "
        f"restore it from a copy, or {ANEW}"
    )
