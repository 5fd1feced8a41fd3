"""A saved result as the input of a command, which then draws or converts it."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

from ..analyses.registry import kind_of
from ..errors import DaskRDFError
from ..pipeline.results.fits import checked
from ..pipeline.results.saved import is_result, read_result

# All other arguments would change the numbers.
_NEUTRAL = {"command", "inputs", "output", "overwrite", "quiet", "debug", "typed", "warnings"}
_NEUTRAL |= {"threads", "workers", "scheduler", "slurm"}


def saved_result(arguments: Namespace) -> xr.Dataset | None:
    """Return the input if this same command has saved it, or None if the command must analyse it.

    `scattering` analyses a result of `rdf`, and `density` takes a column of any Zarr store.
    """
    command = arguments.command
    name = next((name for name in arguments.inputs if is_result(Path(name))), None)
    if name is None or (command == "density" and arguments.column and Path(name).is_dir()):
        return None
    if len(arguments.inputs) > 1:
        raise DaskRDFError(f"{name} is a result; give it alone")
    result = checked(read_result(Path(name)))
    kind = kind_of(result).name
    if (command, kind) == ("scattering", "rdf"):
        return None
    if kind != command:
        raise DaskRDFError(
            f"{name} is a result of {kind}; give {command} its own input, or draw or convert "
            f"this result with 'daskrdf {kind}'"
        )
    if options := _changing(arguments):
        raise DaskRDFError(
            f"{name} is a saved result, which can be drawn or converted but not changed; leave "
            f"out {', '.join(options)}, or give the input that it was made from"
        )
    # Zarr sorts the variables by name, which would reorder the columns of a table.
    names = dict.fromkeys([*kind_of(result).variables, *map(str, result.data_vars)])
    ordered = {name: result[name].variable for name in names if name in result.data_vars}
    return xr.Dataset(ordered, result.coords, result.attrs)


def _changing(arguments: Namespace) -> list[str]:
    """Return the flags that were given and that bear on the numbers."""
    flags = []
    for name, value in vars(arguments).items():
        if name == "patch" and value is False:
            flags.append("--no-patch")
        elif name not in _NEUTRAL and value is not None and value is not False:
            flags.append(f"--{name.replace('_', '-')}")
    return flags
