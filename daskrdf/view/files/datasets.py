"""Write results as Zarr, NetCDF and CSV."""

import re
import warnings
from io import BytesIO
from pathlib import Path

import dask
import pandas as pd
import xarray as xr

from ...analyses.registry import kind_of
from ...errors import DaskRDFError
from ...pipeline.results.saved import zarr_folder
from ..labels import drawable


def write_zarr(result: xr.Dataset, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        result.to_zarr(zarr_folder(path), mode="w-", zarr_format=3)


def netcdf_bytes(result: xr.Dataset) -> bytes:
    """Build the file in memory, since HDF5 crashes the process when a write to a file fails."""
    for name, variable in result.variables.items():
        if variable.dtype.kind in "OT" and any("\0" in str(text) for text in variable.values.flat):
            raise DaskRDFError(f"NetCDF cannot hold the NUL character in {name}; rename that label")
    with dask.config.set(scheduler="synchronous"):  # else xarray wants a lock from the cluster
        return bytes(result.to_netcdf(engine="h5netcdf"))


def csv_bytes(result: xr.Dataset) -> bytes:
    write_csv(result, content := BytesIO())
    return content.getvalue()


def write_csv(result: xr.Dataset, path: Path | BytesIO, axis: str | None = None) -> None:
    """Write the curves along an axis, a row for each label and point, under one header line."""
    kind = kind_of(result)
    axis = axis or kind.axis
    names = [name for name in drawable(result, axis) if kind.panel(name).family is None]
    curves = result[names].reset_coords(drop=True)
    dims = result[names[0]].dims
    for dim in [dim for dim in curves.dims if dim not in dims]:  # each of its labels gets a column
        split = [name for name in names if dim in curves[name].dims]
        curves = curves.drop_dims([dim]).assign(
            {
                f"{name} {label}": curves[name].isel({dim: i}, drop=True)
                for name in split
                for i, label in enumerate(curves[dim].values)
            }
        )
    if dims:
        table = curves.to_dataframe(dim_order=dims).reset_index()
    else:
        table = curves.expand_dims("row").to_dataframe()
    for name in (axis, *kind.units_in_csv):
        if name in table and "units" in result[name].attrs:
            table[f"{name}_units"] = result[name].attrs["units"]
    _write_table(table, path)


def write_summary(table: pd.DataFrame, path: Path) -> None:
    """Write a table from `summary`, with the units of its values in the last columns."""
    units = {
        f"{name}_units": unit
        for name, unit in table.attrs["units"].items()
        if unit != "1" and not name.endswith("_err")
    }
    _write_table(table.assign(**units), path)


def _write_table(table: pd.DataFrame, path: Path | BytesIO) -> None:
    for name in table.select_dtypes(exclude="number"):
        table[name] = table[name].map(_as_text, na_action="ignore")
    table.rename(columns=_as_text).to_csv(path, index=False, float_format="%.10g")


def _as_text(label: object) -> str:
    """Escape a label. A leading apostrophe keeps a spreadsheet from running a label as a formula.

    Characters that some readers take for the end of a row are written as escapes.
    """
    text = re.sub(
        r"[\0-\x08\x0b-\x1f\x85\u2028\u2029]", lambda match: ascii(match[0])[1:-1], str(label)
    )
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
