"""Read one-dimensional samples from `.npy`, Zarr or text files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

from ..errors import DaskRDFError, listing
from ..text.columns.columns import ROWS_PER_TASK, read_columns
from ..text.failures import not_visible, reading
from ..text.opening import check_file
from .atomic import check_name

# This matches the names that PLUMED, Colvars and the like give to biases and log weights.
_ENERGY = re.compile(r"(^|[._])(r?bias|rct|work)$|^(log|ln)_?w(eights?)?$|^E_", re.IGNORECASE)


def read_arrays(
    name: str, wanted: Sequence[str | None], decimal: str | None = None, flag: str = "--column"
) -> list[xr.DataArray]:
    """Read the wanted columns or variables, the long ones lazily. None asks for the only one.

    ``flag`` is the command-line option that chooses a column, for use in messages.
    """
    try:
        return _read(name, wanted, decimal)
    except DaskRDFError as error:
        raise DaskRDFError(str(error).replace("with --column", f"with {flag}")) from error


def check_weights(name: object, path: str) -> None:
    """Refuse a column of weights whose name shows that it holds a bias or a logarithm."""
    if _ENERGY.search(str(name)):
        raise DaskRDFError(
            f"the column {name} of {path} is a bias or a logarithm, not a weight; give a column of "
            "exp(V/kT), or of exp(ln w), under another name"
        )


def _read(name: str, wanted: Sequence[str | None], decimal: str | None) -> list[xr.DataArray]:
    if name.startswith("file://"):
        from .location import Location  # imported late, because it imports Zarr

        name = Location.of(name).address
    path = Path(name)
    check_name(path)
    if "://" in name or path.is_dir():
        with reading(name):
            return _from_zarr(name, wanted)
    if path.suffix.lower() == ".npy":
        check_file(path)
        with reading(name):
            return _columns(_from_npy(path.absolute()), name, wanted)
    return [
        xr.DataArray(values, name=heading)
        for heading, values in read_columns(path, wanted, decimal)
    ]


def _from_npy(path: Path) -> da.Array:
    """Open a `.npy` file lazily.

    Each task maps it anew, so that its pages are freed with the task.
    """
    header = np.load(path, mmap_mode="r")
    chunks = da.core.normalize_chunks((ROWS_PER_TASK, *header.shape[1:]), header.shape)
    meta = np.empty((0,) * header.ndim, header.dtype)
    return da.map_blocks(_npy_rows, path, chunks=chunks, meta=meta, name=None)


def _npy_rows(path: Path, block_id: tuple[int, ...] = ()) -> np.ndarray:
    if not os.path.isfile(path):  # noqa: PTH113, since Path.is_file raises in a barred folder
        raise not_visible(str(path))
    start = block_id[0] * ROWS_PER_TASK
    return np.array(np.load(path, mmap_mode="r")[start : start + ROWS_PER_TASK])


def _from_zarr(name: str, wanted: Sequence[str | None]) -> list[xr.DataArray]:
    """Open the wanted columns of a Zarr array, or the wanted variables of a Zarr group."""
    import zarr

    from .location import Location

    store = Location.of(name).store(read_only=True)
    node = zarr.open(store, mode="r")
    if isinstance(node, zarr.Array):
        return _columns(da.from_zarr(node), name, wanted)
    members = dict(node.arrays())
    try:
        is_consolidated = node.metadata.consolidated_metadata is not None
        arrays = dict(xr.open_zarr(store, consolidated=is_consolidated).data_vars)
    except (KeyError, ValueError):  # no dimension names
        arrays = {
            key: xr.DataArray(da.from_zarr(value), name=key) for key, value in members.items()
        }
    others = [key for key in arrays if key not in wanted]
    keys = [others[0] if key is None and len(others) == 1 else key for key in wanted]
    if not set(keys) <= set(arrays):
        raise DaskRDFError(f"{name} has the variables {listing(arrays)}; choose one with --column")
    return [arrays[key] for key in keys]


def _columns(values: da.Array, name: str, wanted: Sequence[str | None]) -> list[xr.DataArray]:
    """Select columns of an array by their numbers, counted from 1."""
    table = values[:, None] if values.ndim == 1 else values
    numbers = [str(i + 1) for i in range(table.shape[-1])]
    others = [number for number in numbers if number not in wanted]
    keys = [others[0] if key is None and len(others) == 1 else key for key in wanted]
    if table.ndim != 2 or not set(keys) <= set(numbers):
        raise DaskRDFError(
            f"{name} has shape {values.shape}; give a list of points, or a table of them and the "
            "number of a column, from 1, with --column"
        )
    return [xr.DataArray(table[:, numbers.index(str(key))]).rename("x") for key in keys]
