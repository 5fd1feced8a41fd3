"""Results to Zarr, NetCDF and CSV."""

import re
import warnings
from io import BytesIO
from pathlib import Path

import dask
import xarray as xr

from ..errors import DaskRDFError


def write_zarr(result: xr.Dataset, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        result.to_zarr(path, mode="w-", zarr_format=3)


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


def write_csv(result: xr.Dataset, path: Path | BytesIO) -> None:
    """The curves, a row for each label and point, under one header line that any program reads."""
    axis = "r" if "r" in result.dims else "x"
    names = [n for n, v in result.data_vars.items() if axis in v.dims and "replicate" not in v.dims]
    curves = result[names].reset_coords(drop=True)
    table = curves.to_dataframe(dim_order=result[names[0]].dims).reset_index()
    for name in (axis, "pmf", "free_energy"):
        if name in result.variables and "units" in result[name].attrs:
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
