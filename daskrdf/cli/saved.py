"""A saved result as the input of a command, which then draws or converts it."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

from ..analyses.registry import commands, kind_of
from ..arguments.command import Command
from ..errors import DaskRDFError
from ..pipeline.results.fits import checked
from ..pipeline.results.saved import is_result, read_result
from ..view.files.save import is_figure


def saved_results(command: Command, arguments: Namespace) -> list[xr.Dataset]:
    """Return the inputs if this command has saved them, or none if it must analyse them.

    There are several only if they are to be overlaid in figures.
    """
    name = next((name for name in arguments.inputs if is_result(Path(name))), None)
    if name is None or (command.analyses_saved is not None and command.analyses_saved(arguments)):
        return []
    if len(arguments.inputs) == 1:
        return [] if (result := _saved(command, name, arguments)) is None else [result]
    outputs = [Path(output) for output in arguments.output]
    are_drawn = outputs and all(map(is_figure, outputs)) and not arguments.summary
    if are_drawn and all(is_result(Path(other)) for other in arguments.inputs):
        results = [_saved(command, other, arguments) for other in arguments.inputs]
        if all(result is not None for result in results):
            return results  # type: ignore[return-value]
    raise DaskRDFError(
        f"{name} is a result; give it alone, or overlay results of {command.name} with outputs "
        "that are all .png, .svg or .pdf"
    )


def _saved(command: Command, name: str, arguments: Namespace) -> xr.Dataset | None:
    """Return a saved result, or None if it is of a kind that the command analyses further."""
    result = checked(read_result(Path(name)))
    kind = kind_of(result)
    if kind.name in command.input_kinds:
        return None
    if kind.name != command.name:
        how = f"'daskrdf {kind.name}'" if kind.name in commands() else "daskrdf.save in Python"
        raise DaskRDFError(
            f"{name} is a result of {kind.name}; give {command.name} its own input, or draw or "
            f"convert this result with {how}"
        )
    if flags := [
        option.flag for option in command.options if getattr(arguments, option.name) is not None
    ]:
        raise DaskRDFError(
            f"{name} is a saved result, which can be drawn or converted but not changed; leave "
            f"out {', '.join(flags)}, or give the input that it was made from"
        )
    # Zarr sorts the variables by name, which would reorder the columns of a table.
    names = dict.fromkeys([*kind.variables, *map(str, result.data_vars)])
    ordered = {name: result[name].variable for name in names if name in result.data_vars}
    return xr.Dataset(ordered, result.coords, result.attrs)
