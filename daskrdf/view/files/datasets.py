"""Results to Zarr, NetCDF and CSV."""

import os
import re
import warnings
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from ...analyses.registry import FORMAT, kind_of
from ...errors import DaskRDFError, one_line


def is_result(path: Path) -> bool:
    """Tell whether `save` has written it, since trajectories and stores have the same endings."""
    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises for a name that is too long
        return any((path / name).is_dir() for name in ("fit", "warnings"))
    return path.suffix.lower() == ".nc" and _is_marked(path)


def read_result(path: Path) -> xr.Dataset | None:
    """A saved result, in memory. None if the path is something else, as a trajectory in NetCDF."""
    if not is_result(path):
        return None
    source, engine = (_folder(path), "zarr") if path.is_dir() else (path.absolute(), "h5netcdf")
    try:
        with xr.open_dataset(source, engine=engine) as result:
            return result.load().drop_encoding()
    except Exception as error:
        raise DaskRDFError(f"cannot read {path} ({one_line(error)}); compute it again") from error


def _is_marked(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) != b"\x89HDF":  # as Amber's NetCDF, which need not wait for h5py
                    return False
            import h5py

            with h5py.File(path) as file:
                return FORMAT in str(file.attrs.get("format"))
    return False


def _folder(path: Path) -> Any:
    """Return the Zarr store of a folder. Zarr would take a name with :: for a chain of URLs."""
    from zarr.storage import LocalStore

    return LocalStore(path)


def write_zarr(result: xr.Dataset, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        result.to_zarr(_folder(path), mode="w-", zarr_format=3)


def netcdf_bytes(result: xr.Dataset) -> bytes:
    """Made in memory, since HDF5 crashes the process when a write to a file fails."""
    for name, one in result.variables.items():
        if one.dtype.kind in "OT" and any("\0" in str(text) for text in one.values.flat):
            raise DaskRDFError(f"NetCDF cannot hold the NUL character in {name}; rename that label")
    with dask.config.set(scheduler="synchronous"):  # else xarray wants a lock from the cluster
        return bytes(result.to_netcdf(engine="h5netcdf"))


def csv_bytes(result: xr.Dataset) -> bytes:
    write_csv(result, content := BytesIO())
    return content.getvalue()


def write_csv(result: xr.Dataset, path: Path | BytesIO, axis: str | None = None) -> None:
    """The curves, a row for each label and point, under one header line that any program reads."""
    kind = kind_of(result)
    axis = axis or kind.axis
    names = [n for n, v in result.data_vars.items() if axis in v.dims and "replicate" not in v.dims]
    names = [name for name in names if not str(name).startswith("window_")]
    curves = result[names].reset_coords(drop=True)
    if kind.label is None and "pair" in curves.dims:  # a total has a column for each pair's share
        shares = [name for name in names if "pair" in curves[name].dims]
        curves = curves.drop_dims("pair").assign(
            {
                f"{name} {pair}": curves[name].isel(pair=i, drop=True)
                for name in shares
                for i, pair in enumerate(curves["pair"].values)
            }
        )
    table = curves.to_dataframe(dim_order=result[names[0]].dims).reset_index()
    for name in (axis, "pmf", "free_energy", "f", "total_g", "total_d", "total_t"):
        if name in table and "units" in result[name].attrs:
            table[f"{name}_units"] = result[name].attrs["units"]
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(_as_text)
    table.rename(columns=_as_text).to_csv(path, index=False, float_format="%.10g")


def _as_text(label: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running a label as a formula.

    Characters that some readers take for the end of a row are written as escapes.
    """
    text = re.sub(
        r"[\0-\x08\x0b-\x1f\x85\u2028\u2029]", lambda found: ascii(found[0])[1:-1], str(label)
    )
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
