"""The files of -o: checked before the work starts, and written whole or not at all."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import xarray as xr

from ..errors import DaskRDFError, one_line
from ..io.atomic import staged
from ..io.store_format import FORMAT, Location

# Imported when needed: matplotlib alone takes a third of a second.
_WRITERS = {
    ".zarr": "io.result_files:write_zarr",
    ".nc": "io.result_files:write_netcdf",
    ".csv": "io.result_files:write_csv",
    ".png": "view.plot:write_figure",
    ".svg": "view.plot:write_figure",
    ".pdf": "view.plot:write_figure",
}


def check_outputs(names: Sequence[str], inputs: Sequence[str], overwrite: bool) -> list[Path]:
    paths = list({Path(name).resolve(): Path(name) for name in names}.values())
    for path in paths:
        if path.suffix.lower() not in _WRITERS:
            raise DaskRDFError(f"cannot write {path}; end its name in one of {' '.join(_WRITERS)}")
        if not path.parent.is_dir():
            raise DaskRDFError(f"there is no folder {path.parent}; create it first")
        if not os.access(path.parent, os.W_OK):
            raise DaskRDFError(f"the folder {path.parent} is read-only; write somewhere else")
        if any(Path(name).resolve().is_relative_to(path.resolve()) for name in inputs):
            raise DaskRDFError(f"{path} is also an input; give the output another name")
        if path.exists() and not overwrite:
            raise DaskRDFError(f"{path} exists already; use another name, or add --overwrite")
        if path.is_dir() and not _is_result(path):
            raise DaskRDFError(f"{path} is a folder that holds no result; use another name")
    return paths


def write_outputs(result: xr.Dataset, paths: Sequence[Path]) -> None:
    with ExitStack() as stack:
        for path in paths:
            module, _, function = _WRITERS[path.suffix.lower()].partition(":")
            write = getattr(import_module(f"daskrdf.{module}"), function)
            try:
                write(result, stack.enter_context(staged(path)))
            except OSError as error:
                raise DaskRDFError(
                    f"cannot write {path} ({one_line(error)}); make room, or write elsewhere"
                ) from error


def _is_result(path: Path) -> bool:
    group = Location.of(path).group()
    return group is not None and "daskrdf_version" in group.attrs and (
        group.attrs.get("format") != FORMAT
    )
