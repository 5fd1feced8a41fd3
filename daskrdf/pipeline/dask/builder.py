"""One Dask graph with readable task names, shared by all the variables of a result."""

import os
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from ...errors import CallSite, DaskRDFError, at_call_site, warn
from . import sizes  # noqa: F401  (every worker that runs our tasks imports this module)
from .parcel import Parcel, with_parcels_opened
from .relay import relay_warnings
from .watch import watched

MARK = "da5c0df0"  # it starts the token in the name of each of our tasks, and so tells them apart
_FAN_IN = 8  # the most results that one task of a reduction combines
_TURNS = {kind: threading.Lock() for kind in ("fits", "frames")}
R = TypeVar("R")
Field = tuple[tuple[int, ...], Any]  # the shape and the dtype of one value


@dataclass(frozen=True)
class Failure:
    """The stand-in for the result of a broken run's task, and for all that depends on it."""

    message: str


class Graph:
    """A task graph under construction, whose results become Dask arrays or are computed."""

    def __init__(self) -> None:
        self._token = MARK + os.urandom(12).hex()
        self._tasks: dict[Any, Any] = {}
        self._used: Counter[str] = Counter()
        self._parcels: set[Any] = set()
        self._inputs: list[Any] = []
        self._site = CallSite.current()
        relay_warnings()
        self.run: str | None = None  # while set, new tasks report bad input and give a Failure

    def add(self, name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        """Add a task. An argument may be another task, or a list of tasks and Dask arrays."""
        key = self._key(name)
        parsed = [List(*map(self._whole, a)) if isinstance(a, list) else a for a in arguments]
        if any(isinstance(a, TaskRef) and a.key in self._parcels for a in arguments):
            function = partial(with_parcels_opened, function)
        if self.run is not None:
            function = partial(_tolerant, self.run, function)
        self._tasks[key] = Task(key, partial(at_call_site, self._site, function), *parsed)
        return TaskRef(key)

    def constant(self, name: str, value: Any) -> TaskRef:
        """Add a value that many tasks need, which is sent to a cluster once."""
        key = self._key(name)
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def parcel(self, name: str, value: Any) -> TaskRef:
        """Add a `constant` that crosses the network compressed. It cannot be an item of a list."""
        added = self.constant(name, Parcel(value))
        self._parcels.add(added.key)
        return added

    def chunks_of(self, array: da.Array) -> Callable[..., TaskRef]:
        """Depend on a Dask array, and return a function from a chunk's index to its task."""
        self._inputs.append(array)
        return lambda *index: TaskRef((array.name, *index))

    def reduce(
        self, name: str, combine: Callable[[list[Any]], Any], tasks: Sequence[TaskRef]
    ) -> TaskRef:
        """Combine the results of neighbouring tasks in a tree, in their order."""
        while len(tasks) > 1:
            starts = range(0, len(tasks), _FAN_IN)
            tasks = [self.add(name, combine, list(tasks[i : i + _FAN_IN])) for i in starts]
        return tasks[0]

    def arrays(
        self, records: np.ndarray, fields: Mapping[str, Field], chunk: Sequence[int]
    ) -> dict[str, Any]:
        """Return a Dask array for each field of the dictionaries that ``records`` give.

        Its first axes are those of the array of tasks ``records``, in chunks of the size ``chunk``.
        """
        chunks = [
            (size,) * (n // size) + (n % size,) * (n % size > 0)
            for n, size in zip(records.shape, chunk, strict=True)
        ]
        collected = {}
        for index in np.ndindex(*map(len, chunks)):
            region: Any = (
                *(slice(i * n, (i + 1) * n) for i, n in zip(index, chunk, strict=True)),
                ...,
            )
            in_chunk = records[region]
            collected[index] = self.add(
                "collect", partial(_collect, fields, in_chunk.shape), list(in_chunk.flat)
            )
        shared, arrays = self._shared(), {}
        for name, (tail, dtype) in fields.items():
            layer, zeros = f"result-{name}-{self._token}", (0,) * len(tail)
            keys = (((layer, *index, *zeros), task) for index, task in collected.items())
            tasks: dict[Any, Any] = {key: Task(key, itemgetter(name), task) for key, task in keys}
            graph = HighLevelGraph(
                {**shared.layers, layer: tasks}, {**shared.dependencies, layer: {self._token}}
            )
            meta = np.empty((0,) * (records.ndim + len(tail)), dtype)
            arrays[name] = da.Array(graph, layer, (*chunks, *((n,) for n in tail)), meta=meta)
        return arrays

    def delayed(self, task: TaskRef) -> Delayed:
        return Delayed(task.key, self._shared(), layer=self._token)

    def compute(self, tasks: Sequence[TaskRef]) -> list[Any]:
        """Run now, on the active client or else on threads."""
        with watched():
            return dask.compute(self.delayed(self.add("gather", list, list(tasks))))[0]

    def _whole(self, value: Any) -> Any:
        """Replace a Dask array by the task that gives all of it. Pass anything else on."""
        if isinstance(value, da.Array):
            return self.chunks_of(value.rechunk(-1))(*(0,) * value.ndim)
        return value

    def _shared(self) -> HighLevelGraph:
        return HighLevelGraph.from_collections(self._token, self._tasks, self._inputs)

    def _key(self, name: str) -> tuple[str, int]:
        self._used[name] += 1
        return f"{name}-{self._token}", self._used[name] - 1


class Immediate(Graph):
    """A graph that runs each task as it is added, and gives NumPy arrays.

    It is for a few curves that someone is waiting for. Dask would take longer over their variables
    than the fits do.
    """

    def add(self, name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        added = super().add(name, function, *arguments)
        task = self._tasks[added.key]
        value = task({key: self._tasks[key]() for key in task.dependencies})
        self._tasks[added.key] = DataNode(added.key, value)
        return added

    def arrays(
        self, records: np.ndarray, fields: Mapping[str, Field], chunk: Sequence[int]
    ) -> dict[str, Any]:
        return _collect(fields, records.shape, [self._tasks[task.key]() for task in records.flat])


def one_at_a_time(task: Callable[..., R], kind: str = "fits") -> Callable[..., R]:
    """Wrap a task so that only one of its ``kind`` runs at a time in each process.

    Tasks of many short NumPy calls are slower on two threads than on one, since they pass the GIL
    back and forth at every call. Separate processes still run them side by side.
    """
    return partial(_in_turn, kind, task)


def _in_turn(kind: str, task: Callable[..., R], *arguments: Any) -> R:
    with _TURNS[kind]:
        return task(*arguments)


def report_broken(run: str, error: DaskRDFError) -> Failure:
    """Warn that a run of a batch is left out, and return its `Failure`."""
    warn(f"run {run!r} is left out: {error}. The other runs are not affected")
    return Failure(str(error))


def _tolerant(run: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a task of a batch. Pass on a `Failure` among its inputs, or make one of bad input."""
    for argument in arguments:
        for value in argument if isinstance(argument, list) else [argument]:
            if isinstance(value, Failure):
                return value
    try:
        return function(*arguments)
    except DaskRDFError as error:
        return report_broken(run, error)


def _collect(
    fields: Mapping[str, Field], shape: tuple[int, ...], records: list[Any]
) -> dict[str, np.ndarray]:
    """Stack the records' fields into arrays, with NaN, 0 or "" for each `Failure`."""
    arrays = {}
    for name, (tail, dtype) in fields.items():
        values = np.empty((len(records), *tail), dtype)
        missing = {"f": np.nan, "i": 0}.get(values.dtype.kind, "")
        for i, record in enumerate(records):
            values[i] = missing if isinstance(record, Failure) else record[name]
        arrays[name] = values.reshape(shape + tail)
    return arrays
