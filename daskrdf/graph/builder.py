"""One Dask graph with readable task names, shared by all the variables of a result."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ..errors import DaskRDFError, warn

_FAN_IN = 8
_TURN = threading.Lock()
R = TypeVar("R")


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task of a broken run, and for all that depends on it."""

    message: str


class Graph:
    def __init__(self) -> None:
        self._token = os.urandom(16).hex()
        self._tasks: dict[Any, Any] = {}
        self._used: Counter[str] = Counter()
        self._inputs: list[Any] = []
        self.run: str | None = None  # while set, new tasks report bad input and give a Failure

    def add(self, name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        """Add a task. An argument may be another task, or a list of tasks and Dask arrays."""
        key = self._key(name)
        parsed = [List(*map(self._whole, a)) if isinstance(a, list) else a for a in arguments]
        if self.run is not None:
            function = partial(_tolerant, self.run, function)
        self._tasks[key] = Task(key, function, *parsed)
        return TaskRef(key)

    def constant(self, name: str, value: Any) -> TaskRef:
        """A value that many tasks need, sent to a cluster once."""
        key = self._key(name)
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def chunks_of(self, array: da.Array) -> Callable[..., TaskRef]:
        """Depend on a Dask array. Returns a function from a chunk's index to its task."""
        self._inputs.append(array)
        return lambda *index: TaskRef((array.name, *index))

    def reduce(
        self, name: str, combine: Callable[[list[Any]], Any], parts: Sequence[TaskRef]
    ) -> TaskRef:
        """Combine neighbouring parts in a tree."""
        while len(parts) > 1:
            starts = range(0, len(parts), _FAN_IN)
            parts = [self.add(name, combine, list(parts[i : i + _FAN_IN])) for i in starts]
        return parts[0]

    def array(
        self, name: str, records: np.ndarray, field: str, tail: tuple[int, ...], dtype: Any
    ) -> da.Array:
        """An array with a chunk for each task in ``records``, whose results are dictionaries."""
        layer = f"result-{name}-{self._token}"
        shape = (1,) * records.ndim + tail
        tasks: dict[Any, Any] = {}
        for index, record in np.ndenumerate(records):
            key = (layer, *index, *(0,) * len(tail))
            tasks[key] = Task(key, _field, record, field, shape, dtype)
        shared = self._shared()
        graph = HighLevelGraph(
            {**shared.layers, layer: tasks}, {**shared.dependencies, layer: {self._token}}
        )
        chunks = tuple((1,) * n for n in records.shape) + tuple((n,) for n in tail)
        return da.Array(graph, layer, chunks, meta=np.empty((0,) * len(shape), dtype))

    def delayed(self, task: TaskRef) -> Delayed:
        return Delayed(task.key, self._shared(), layer=self._token)

    def compute(self, tasks: Sequence[TaskRef]) -> list[Any]:
        """Run now, on the active client or else on threads."""
        return dask.compute(self.delayed(self.add("gather", list, list(tasks))))[0]

    def _whole(self, value: Any) -> Any:
        if isinstance(value, da.Array):
            return self.chunks_of(value.rechunk(-1))(*(0,) * value.ndim)
        return value

    def _shared(self) -> HighLevelGraph:
        return HighLevelGraph.from_collections(self._token, self._tasks, self._inputs)

    def _key(self, name: str) -> tuple[str, int]:
        self._used[name] += 1
        return f"{name}-{self._token}", self._used[name] - 1


def one_at_a_time(task: Callable[..., R]) -> Callable[..., R]:
    """For tasks of many short NumPy calls, which are slower on two threads than on one.

    They pass the GIL back and forth at every call. Separate processes still run them side by side.
    """
    return partial(_in_turn, task)


def _in_turn(task: Callable[..., R], *arguments: Any) -> R:
    with _TURN:
        return task(*arguments)


def report_broken(run: str, error: DaskRDFError) -> Failure:
    warn(f"run {run!r} is left out: {error}")
    return Failure(str(error))


def _tolerant(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    for argument in arguments:
        for value in argument if isinstance(argument, list) else [argument]:
            if isinstance(value, Failure):
                return value
    try:
        return function(*arguments)
    except DaskRDFError as error:
        return report_broken(run, error)


def _field(record: Any, field: str, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    if isinstance(record, Failure):
        return np.full(shape, {"f": np.nan, "i": 0}.get(np.dtype(dtype).kind, ""), dtype)
    return np.asarray(record[field], dtype).reshape(shape)
