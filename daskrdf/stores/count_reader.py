"""Read the count store, naming any chunk that is missing or damaged."""

import os
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr

from ..errors import DaskRDFError
from ..pairs.lattice import Lattice
from ..text.failures import not_visible
from .chunks import array_in, read_chunks, read_labels
from .count_block import StoredBlock, greatest_share
from .count_format import (
    AXES,
    CHECKS,
    COLUMNS,
    COORDINATES,
    LARGE,
    REPAIR_ADVICE,
    check_finished,
    lacks,
    table_columns,
    zero_followed_arrays,
)
from .location import Location

BLOCKS_PER_TASK = 16  # one block is too little work for a Dask task
_SIGNED = ("remainders", "pulls", "first_totals")  # arrays that may be negative


def open_counts(location: Location, group: zarr.Group | None = None) -> xr.Dataset:
    """Open a store as `xarray.open_zarr` would, but faster. Only the large arrays are lazy."""
    group = location.group() if group is None else group
    if group is None:
        raise not_visible(location.address)
    attrs = dict(group.attrs)
    check_finished(attrs, location.address)
    location, token = replace(location, remedy=REPAIR_ADVICE), os.urandom(16).hex()
    variables: dict[str, Any] = {}
    for name, column in (LARGE | table_columns(attrs) | AXES).items():
        if lacks(attrs, name):
            continue
        array = array_in(location, group, name)
        values: Any = LazyArray(location, array)
        if name in LARGE:
            chunks = (array.chunks[0], BLOCKS_PER_TASK, *array.shape[2:])
            meta = np.empty((0,) * array.ndim, array.dtype)
            values = da.from_array(values, chunks, f"read-{name}-{token}", fancy=False, meta=meta)
        else:
            values = values[(np.s_[:],) * array.ndim]
        variables[name] = (column.dims, values, column.attrs(attrs))
    coords = {name: variables.pop(name) for name in (*AXES, *COORDINATES)}
    counts = xr.Dataset(variables, read_labels(location, group) | coords, attrs)
    counts.encoding["source"] = location.address
    return counts


@dataclass(frozen=True, eq=False)
class LazyArray:
    """This wrapper lets Dask slice one array of a store through `read_chunks`."""

    location: Location
    array: zarr.Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def ndim(self) -> int:
        return self.array.ndim

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        return read_chunks(self.location, self.array, index)


def with_followed(counts: xr.Dataset) -> xr.Dataset:
    """Return a store or a selection, with zeros for the arrays that its version lacks."""
    if not lacks(counts.attrs, "followed"):
        return counts
    sizes = {dim: counts.sizes[dim] for dim in ("pair", "block") if dim in counts.dims}
    added = {
        name: ([dim for dim in COLUMNS[name].dims if dim in (*sizes, "bin", "team")], zeros)
        for name, zeros in zero_followed_arrays(**sizes).items()
    }
    dims, zeros = added["followed"]
    added["followed"] = dims, da.zeros(zeros.shape, dtype=np.int16)
    return counts.assign(added)


def tables_of(counts: xr.Dataset) -> dict[str, np.ndarray]:
    """Load and check the small arrays of a store or a selection."""
    columns = table_columns(counts.attrs)
    loaded, tables = counts[list(columns)].compute(scheduler=dask.get), {}
    for name, column in columns.items():
        values = loaded[name].variable
        valid = np.isfinite(values) if name in _SIGNED else values >= 0
        if set(values.dims) != set(column.dims) or not (name.endswith("_time") or valid.all()):
            raise damage_error(name_of(counts), f"values of {name}")
        tables[name] = values.transpose(*column.dims).values.astype(column.dtype, copy=False)
    return tables


def block_at(arrays: dict[str, np.ndarray], number: int) -> StoredBlock:
    """Return one block from arrays that have the store's dimensions."""
    return select_arrays(arrays, np.s_[:], number)


def select_arrays(arrays: dict[str, np.ndarray], pairs: slice, blocks: slice | int) -> StoredBlock:
    """Index each array along ``pair`` and ``block``, where it has those dimensions."""
    index = {"pair": pairs, "block": blocks}
    return {
        name: values[tuple(index[dim] for dim in COLUMNS[name].dims if dim in index)]
        for name, values in arrays.items()
    }


def checked_block(block: StoredBlock, store: str) -> StoredBlock:
    """Check a block against its sums, and undo any cast to float by xarray's ``where``."""
    for name, check in CHECKS.items():
        used: Any = greatest_share(block) if name == "teams" else ...
        sums = block[name][used].sum(axis=-1, dtype=np.result_type(block[name], np.int64))
        if (sums != block[check][used]).any():
            raise damage_error(
                store, f"{name} of frames {block['first_frame']} to {block['last_frame']}"
            )
    return block | {n: block[n].astype(np.int64) for n in CHECKS if block[n].dtype.kind == "f"}


def lattice_of(counts: xr.Dataset) -> Lattice:
    return Lattice(float(counts.attrs["r_max"]), float(counts.attrs["cells_per_length"]))


def name_of(counts: xr.Dataset) -> str:
    return str(counts.encoding.get("source", "the Dataset"))


def damage_error(store: str, what: str) -> DaskRDFError:
    return DaskRDFError(
        f"in {store}, the {what} are missing or have changed; open it again and only select from "
        f"it, and if that fails {REPAIR_ADVICE}"
    )
