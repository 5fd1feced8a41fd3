"""The tasks that pass over plain values."""

from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..errors import DaskRDFError
from .dask.builder import Graph

GRID_POINTS = 1001  # the default number of points at which a curve of plain values is evaluated
_POINTS_PER_TASK = 2**22  # 32 MiB of float64


def as_rows(data: Any, chunks: Any) -> da.Array:
    """Return an array as a Dask array of (label, point), with these chunks if given."""
    if not isinstance(data, da.Array):
        wanted = (*(1,) * (data.ndim - 1), _POINTS_PER_TASK)
        data = da.from_array(_Unowned(data), wanted, name=False, meta=data[:0])
    rows = data[None] if data.ndim == 1 else data.reshape(-1, data.shape[-1])
    return rows if chunks is None else rows.rechunk(chunks)


class _Unowned:
    """A wrapper that keeps Dask from copying an array.

    The array may be mapped from a file larger than the memory.
    """

    def __init__(self, array: np.ndarray) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> np.ndarray:
        return self._array[index]


def over_chunks(
    graph: Graph,
    name: str,
    function: Any,
    values: da.Array,
    weights: da.Array | None,
    per_row: list[Any],
) -> list[list[TaskRef]]:
    """Add a task for each chunk of each row, and return them by row.

    ``function`` gets the chunks of the values and the weights, the row's place in them, the index
    of their first point, and that row's entry of ``per_row``.
    """
    value_chunk = graph.chunks_of(values)
    weight_chunk = None if weights is None else graph.chunks_of(weights)
    rows, columns = (np.cumsum((0, *sizes)).tolist() for sizes in values.chunks)
    return [
        [
            graph.add(
                name,
                function,
                value_chunk(i, j),
                weight_chunk and weight_chunk(i, j),
                row - top,
                start,
                per_row[row],
            )
            for j, start in enumerate(columns[:-1])
        ]
        for i, (top, bottom) in enumerate(pairwise(rows))
        for row in range(top, bottom)
    ]


def as_labelled(name: str, array: Any) -> xr.DataArray:
    """Return any array of real numbers as a DataArray. Masked values become NaN."""
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    elif hasattr(array, "chunks") and not isinstance(array, da.Array | xr.DataArray):
        array = da.from_array(array, name=False)  # Zarr or HDF5
    try:
        array = array if isinstance(array, xr.DataArray) else xr.DataArray(array)
    except ValueError as error:
        raise DaskRDFError(f"{name} must be an array of known shape ({error})") from error
    if array.dtype.kind not in "biuf" or np.isnan(array.shape).any():
        raise DaskRDFError(f"{name} must be real numbers in an array of known shape")
    return array
