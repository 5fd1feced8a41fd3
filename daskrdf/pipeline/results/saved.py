"""The marks by which a result is known, and reading a saved one."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from ..._version import __version__
from ...errors import DaskRDFError, one_line

FORMAT = "daskrdf-result"
VERSION = 4


def provenance() -> dict[str, Any]:
    return {"format": FORMAT, "format_version": VERSION, "daskrdf_version": __version__}


def is_result(path: Path) -> bool:
    """Tell whether `save` has written a path, since other inputs have the same endings."""
    if os.path.isdir(path):  # noqa: PTH112, since Path.is_dir raises for a name that is too long
        with suppress(OSError, ValueError, LookupError, TypeError):
            if json.loads((path / "zarr.json").read_bytes())["attributes"]["format"] == FORMAT:
                return True
        return any((path / name).is_dir() for name in ("fit", "warnings"))  # its metadata is lost
    return path.suffix.lower() == ".nc" and _is_marked(path)


def read_result(path: Path) -> xr.Dataset | None:
    """Load a saved result. Return None for anything else, such as a trajectory in NetCDF."""
    if not is_result(path):
        return None
    source, engine = (zarr_folder(path), "zarr") if path.is_dir() else (path.absolute(), "h5netcdf")
    try:
        with xr.open_dataset(source, engine=engine) as result:
            return result.load().drop_encoding()
    except Exception as error:
        raise DaskRDFError(f"cannot read {path} ({one_line(error)}); compute it again") from error


def opened(result: Any) -> Any:
    """Load a saved result if this is a path, and pass anything else on."""
    if not isinstance(result, str | os.PathLike):
        return result
    if (saved := read_result(Path(result))) is None:
        raise DaskRDFError(f"{result} is no saved result; give a .nc or .zarr that save wrote")
    return saved


def _is_marked(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                if file.read(4) != b"\x89HDF":  # so Amber's NetCDF need not wait for h5py
                    return False
            import h5py

            with h5py.File(path) as file:
                return FORMAT in str(file.attrs.get("format"))
    return False


def zarr_folder(path: Path) -> Any:
    """Return the Zarr store of a folder. Zarr would take a name with :: for a chain of URLs."""
    from zarr.storage import LocalStore

    return LocalStore(path)
