"""Write the arrays of a count store.

The store is marked as unfinished before any array is touched, and as complete by the very last
write.
"""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from ..counts.blocks import SHARES
from ..pairs.lattice import Lattice
from .chunks import Column, chunk_key, codecs, encode, write_labels
from .count_block import StoredBlock
from .count_format import (
    AXES,
    COORDINATES,
    FORMAT,
    LARGE,
    PAIRS_PER_CHUNK,
    VERSION,
    fixed_sizes,
    table_columns,
)
from .location import Location

_PAIRS_PER_TABLE = 256  # pairs in one chunk of a small array
_ROOT = "zarr.json"


def mark_unfinished(location: Location, attrs: Mapping[str, Any]) -> None:
    """Start a store, or mark an existing one as unfinished. No other file is touched."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": _marked(attrs, False)}
    location.write(_ROOT, json.dumps(group).encode())


@dataclass(frozen=True, eq=False)
class CountWriter:
    """The writer builds all but the large chunks in memory, to spare a URL most requests."""

    location: Location
    files: dict[str, Any]  # the contents of the store in memory, by key
    group: zarr.Group  # the group in those files
    arrays: dict[str, zarr.Array]  # the large arrays

    @classmethod
    def begin(
        cls,
        location: Location,
        attrs: Mapping[str, Any],
        pairs: Sequence[tuple[str, str]],
        lattice: Lattice,
        n_blocks: int,
        largest: Mapping[str, int],
    ) -> "CountWriter":
        """Lay out a store. ``largest`` bounds the values of each of the `LARGE` arrays."""
        mark_unfinished(location, attrs)
        files: dict[str, Any] = {}
        group, arrays = zarr.create_group(MemoryStore(files), attributes=_marked(attrs, True)), {}
        sizes = {"pair": len(pairs), "block": n_blocks} | fixed_sizes(lattice, attrs)
        for name, column in LARGE.items():
            if name != "counts":
                kind = next(
                    k for k in ("int16", "int32", "int64") if largest[name] <= np.iinfo(k).max
                )
                column = column._replace(dtype=kind)
            shape = tuple(sizes[dim] for dim in column.dims)
            chunks = (min(len(pairs), PAIRS_PER_CHUNK), 1, *shape[2:])
            arrays[name] = _create(group, name, column, shape, chunks)
            location.remove(name)
        write_labels(group, pairs)
        middles = (lattice.edges[:-1] + lattice.edges[1:]) / 2
        _write_tables(group, AXES, {"block": np.arange(n_blocks), "r": middles, "share": SHARES})
        return cls(location, files, group, arrays)

    def write(self, number: int, block: StoredBlock) -> StoredBlock:
        """Write the large arrays of a block, and return its small ones for `finish`."""
        for name, array in self.arrays.items():
            for start in range(0, array.shape[0], step := array.chunks[0]):
                chunk, values = (
                    np.zeros(array.chunks, array.dtype),
                    block[name][start : start + step],
                )
                chunk[: len(values), 0] = values
                corner = (start, number, *[0] * (array.ndim - 2))
                self.location.write(chunk_key(array, corner), encode(chunk, "zstd"))
        return {name: block[name] for name in block if name not in LARGE}

    def finish(self, blocks: Sequence[StoredBlock]) -> None:
        """Write the small arrays and the metadata, ending with the mark of completion."""
        columns = table_columns(self.group.attrs)
        tables = {
            name: np.stack([block[name] for block in blocks], axis=column.dims.index("block"))
            if "block" in column.dims
            else blocks[0][name]
            for name, column in columns.items()
        }
        _write_tables(self.group, columns, tables)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(self.group.store)
        for key in sorted(self.files, key=lambda key: key == _ROOT):
            self.location.write(key, self.files[key].to_bytes())


def _marked(attrs: Mapping[str, Any], complete: bool) -> dict[str, Any]:
    return {"format": FORMAT, "format_version": VERSION, "complete": complete} | dict(attrs)


def _create(
    group: zarr.Group, name: str, column: Column, shape: tuple[int, ...], chunks: tuple[int, ...]
) -> zarr.Array:
    attrs = column.attrs(group.attrs)
    if name == "counts":
        attrs["coordinates"] = " ".join(("species_a", "species_b", *COORDINATES))
    return group.create_array(
        name,
        shape=shape,
        chunks=chunks,
        dtype=column.dtype,
        fill_value=column.fill,
        compressors=codecs("zstd"),
        dimension_names=column.dims,
        attributes=attrs,
        config={"write_empty_chunks": True},
    )


def _write_tables(
    group: zarr.Group, columns: Mapping[str, Column], tables: Mapping[str, np.ndarray]
) -> None:
    for name, values in tables.items():
        chunk_rows = (
            min(len(values), _PAIRS_PER_TABLE) if columns[name].dims[0] == "pair" else len(values)
        )
        _create(group, name, columns[name], values.shape, (chunk_rows, *values.shape[1:]))[:] = (
            values
        )
