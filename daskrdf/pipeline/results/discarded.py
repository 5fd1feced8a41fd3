"""The variables in which a result records what ``discard`` has left out."""

from typing import Any

import numpy as np
import xarray as xr

from ..dask.builder import Graph
from .variables import TEXT, Variable

# They belong to a run and not to a curve, and a result has them only if ``discard`` was given.
DISCARDED = {
    "discard": Variable((), "fit", "{time}", "time left out at the start"),
    "n_discarded": Variable((), "fit", "1", "frames or points left out at the start", "int64"),
    "equilibration": Variable((), "fit", None, "whether what is kept has settled", TEXT),
}


def discard_variables(
    graph: Graph, records: np.ndarray, dims: tuple[str, ...], unit: str | None
) -> dict[str, xr.Variable]:
    """Return the `DISCARDED` variables, from an array of tasks that each give their values."""
    fields = {name: ((), variable.dtype) for name, variable in DISCARDED.items()}
    arrays = graph.arrays(records, fields, [1] * records.ndim)
    return {
        name: xr.Variable(dims, arrays[name], variable.attrs({"time": unit}))
        for name, variable in DISCARDED.items()
    }


def what_was_discarded(result: xr.Dataset) -> str:
    """Return a line for each run that says how much of its start was left out."""
    if "discard" not in result.data_vars:
        return ""
    lines, dims = [], result["discard"].dims
    for index in np.ndindex(result["discard"].shape):
        run: Any = result[list(DISCARDED)].isel(dict(zip(dims, index, strict=True)))
        if verdict := str(run["equilibration"].values[()]):
            where = "".join(f" of {dim} {run[dim].values[()]}" for dim in dims)
            amount = f"{float(run['discard']):.7g} {run['discard'].attrs.get('units', '')}"
            lines.append(f"left out at the start{where}: {amount.strip()}; the rest: {verdict}")
    return "\n".join(lines)
