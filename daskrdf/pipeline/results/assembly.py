"""Assemble the lazy variables of a Dataset from the tasks of each curve."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..dask.builder import Graph
from .variables import Variable

# A variable has about this many chunks at most, since a chunk of all variables costs Dask as much
# as a small fit. In a result with more curves, selecting one also fits the others in its chunk.
_CHUNKS = 8


def lazy_variables(
    graph: Graph,
    table: Mapping[str, Variable],
    tasks: np.ndarray,
    labels: tuple[str, ...],
    sizes: Mapping[str, int],
    axis: str,
    units: Mapping[str, str | None],
) -> dict[str, Any]:
    """Make a Dask array of each variable. ``tasks`` holds each curve's task for each stage."""
    dims = {name: tuple(axis if d == "x" else d for d in v.dims) for name, v in table.items()}
    arrays: dict[str, Any] = {}
    chunk = _chunk(labels, tasks.shape)
    for stage in ("fit", "errors"):
        records = np.array([by_stage[stage] for by_stage in tasks.flat], object)
        fields = {
            name: (tuple(sizes[dim] for dim in dims[name]), variable.dtype)
            for name, variable in table.items()
            if variable.stage == stage
        }
        arrays |= graph.arrays(records.reshape(tasks.shape), fields, chunk)
    return {
        name: (labels + dims[name], arrays[name], variable.attrs(units))
        for name, variable in table.items()
    }


def _chunk(labels: tuple[str, ...], shape: tuple[int, ...]) -> list[int]:
    """Let neighbours along the last labels share a chunk. Runs never do: each is counted apart."""
    chunk, wanted = [], -(-math.prod(shape) // _CHUNKS)
    for label, n in zip(labels[::-1], shape[::-1], strict=True):
        chunk.append(1 if label == "run" else min(n, wanted))
        wanted = max(wanted // n, 1)
    return chunk[::-1]
