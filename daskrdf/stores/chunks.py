"""Read and write a store's Zarr arrays by chunk, naming any chunk that is missing or damaged."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
import zarr
from numcodecs import blosc
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec

from ..errors import DaskRDFError, one_line
from ..particles.selection.labels import pair_label
from ..text.failures import not_visible
from .location import Location
from .zarr_loop import sync

# Compression levels; benchmarks/store.py compares them on distances.
_LEVELS = {"lz4": 5, "zstd": 1}


class Column(NamedTuple):
    """A column describes one array of a store: its dimensions, type, fill value and labels."""

    dims: tuple[str, ...]
    dtype: str
    fill: Any  # what an unwritten chunk reads as; never a valid value, except for times
    description: str
    units: str | None = None  # a template that is filled with the store's units of length and time

    def attrs(self, store: Mapping[str, Any]) -> dict[str, Any]:
        """Return the array's attributes, given the attributes of its store."""
        length = store["length_units"]
        volume = f"{length}^{store['dimensions']}"
        units = (self.units or "").format(length=length, volume=volume, time=store["time_units"])
        return {"long_name": self.description} | ({"units": units} if units else {})


def codecs(compressor: Any) -> tuple[Any, ...]:
    """Return the codecs that `decode` can undo: Blosc with a bit shuffle, then a CRC-32C."""
    return BloscCodec(
        cname=compressor, clevel=_LEVELS[compressor], shuffle="bitshuffle"
    ), Crc32cCodec()


def write_labels(group: zarr.Group, pairs: Sequence[tuple[str, str]]) -> None:
    first, second = zip(*pairs, strict=True)
    labels = {
        "pair": [pair_label(*pair) for pair in pairs],
        "species_a": first,
        "species_b": second,
    }
    for name, values in labels.items():
        options: dict[str, Any] = {"compressors": codecs("lz4"), "dimension_names": ["pair"]}
        array = group.create_array(name, shape=(len(pairs),), dtype=str, **options)
        array[:] = np.array(values, dtype=object)


def read_labels(location: Location, group: zarr.Group) -> dict[str, Any]:
    """Read and check the labels of the pairs and their species, as xarray coordinates."""
    names = ("pair", "species_a", "species_b")
    pair, a, b = (read_whole(location, array_in(location, group, n), np.s_[:]) for n in names)
    if list(map(pair_label, a, b)) != list(pair):
        raise DaskRDFError(
            f"the labels of {location.address} are damaged; restore it from a copy, or "
            f"{location.remedy}"
        )
    return {n: ("pair", v.astype(object)) for n, v in zip(names, (pair, a, b), strict=True)}


def array_in(location: Location, group: zarr.Group, name: str) -> zarr.Array:
    """Return an array of the store, or raise an error that says how to restore it."""
    try:
        array = group.get(name)
    except (ValueError, TypeError, KeyError):
        array = None
    if not isinstance(array, zarr.Array):
        raise DaskRDFError(f"{location.address} has lost its array {name!r}; {location.remedy}")
    return array


def decode(array: zarr.Array, stored: np.ndarray, chunk: np.ndarray) -> bool:
    """Decode a stored chunk straight into ``chunk``, which saves the copies that Zarr makes.

    Return False if the array has other `codecs`, or the chunk is damaged.
    """
    array_codecs: Any = array.metadata.codecs  # type: ignore[union-attr]
    if list(map(type, array_codecs)) != [BytesCodec, BloscCodec, Crc32cCodec]:
        return False
    little_endian = (
        array_codecs[0].to_dict().get("configuration", {}).get("endian") != "big"
        and np.little_endian
    )
    body, checksum = stored[:-4], int.from_bytes(stored[-4:].tobytes(), "little")
    # The decompressed size, from Blosc's header.
    size = int.from_bytes(body[4:8].tobytes(), "little")
    if not little_endian or size != chunk.nbytes or google_crc32c.value(body) != checksum:
        return False
    blosc.decompress(body, chunk)
    return True


def read_whole(location: Location, array: zarr.Array, index: Any) -> np.ndarray:
    """Read from an array in which every chunk was written, so that a missing one is an error."""
    index = index if isinstance(index, tuple) else (index,)
    values = read_part(location, array, index)
    blank = values != values if values.dtype.kind == "f" else values == array.fill_value
    if blank.any():
        for corner in chunk_starts(array, index):
            if not has_chunk(array, corner):
                raise lost(location, array, corner, "missing")
    return values


def read_part(location: Location, array: zarr.Array, index: tuple[Any, ...]) -> np.ndarray:
    """Read from an array that may have unwritten chunks, naming any chunk that is damaged."""
    try:
        return np.asarray(array[index])
    except Exception as error:
        for corner in chunk_starts(array, index):
            try:
                array[corner]
            except Exception:
                raise lost(location, array, corner, f"damaged ({one_line(error)})") from error
        raise


def chunk_starts(array: zarr.Array, index: tuple[Any, ...]) -> Iterator[tuple[int, ...]]:
    """Return the index of the first element of each chunk that ``index`` touches."""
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
    """Return the store's key for the chunk that holds an element."""
    place = tuple(int(i) // step for i, step in zip(element, array.chunks, strict=True))
    return f"{array.path}/{array.metadata.encode_chunk_key(place)}"


def has_chunk(array: zarr.Array, element: tuple[int, ...]) -> bool:
    return sync(array.store.exists(chunk_key(array, element)))


def lost(
    location: Location, array: zarr.Array, element: tuple[int, ...], state: str
) -> DaskRDFError:
    """Return the error for a chunk whose ``state`` is missing or damaged."""
    if location.group() is None:
        return not_visible(location.address)
    return DaskRDFError(
        f"chunk {chunk_key(array, element)} of {location.address} is {state}; "
        f"restore it from a copy, or {location.remedy}"
    )


def read_chunks(location: Location, array: zarr.Array, index: tuple[Any, ...]) -> np.ndarray:
    """Read as `read_whole` does, but faster for many small chunks.

    Zarr's overhead for each of those would take longer than its decoding.
    """
    wanted = [range(n)[part] for n, part in zip(array.shape, index, strict=True)]
    if any(not isinstance(part, range) or part.step != 1 or not part for part in wanted):
        return read_whole(location, array, index)
    corners, steps = list(chunk_starts(array, index)), array.chunks
    low, chunks = np.array(corners[0]), np.empty((len(corners), *steps), array.dtype)
    contents = location.read([chunk_key(array, corner) for corner in corners])
    for corner, content, chunk in zip(corners, contents, chunks, strict=True):
        if content is None:
            raise lost(location, array, corner, "missing")
        if not decode(array, np.frombuffer(content, np.uint8), chunk):
            return read_whole(location, array, index)  # Zarr reads it, or names the fault
    # Put each axis of the grid of chunks before the same axis of a chunk. For a single row of
    # blocks this needs no copy.
    grid, n = (corners[-1] - low) // steps + 1, array.ndim
    interleaved = chunks.reshape(*grid, *steps).transpose(np.arange(2 * n).reshape(2, n).T.ravel())
    part = (
        slice(span.start - offset, span.stop - offset)
        for span, offset in zip(wanted, low, strict=True)
    )
    return interleaved.reshape(grid * steps)[tuple(part)]


def encode(chunk: np.ndarray, compressor: str) -> bytes:
    """Encode a chunk into the bytes that the `codecs` would give."""
    values = np.ascontiguousarray(chunk, chunk.dtype.newbyteorder("<"))
    body = blosc.compress(values, compressor.encode(), _LEVELS[compressor], blosc.BITSHUFFLE)
    return body + google_crc32c.value(body).to_bytes(4, "little")
