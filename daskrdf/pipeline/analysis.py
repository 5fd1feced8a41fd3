"""`Analysis` and `run`: count, sample, fit, jackknife and label, written once for all analyses."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from ..estimators.warm_up import compile_aside
from ..uncertainty.replicates import BlockedSample, Replicates, fit_sample, replicate
from .curve_variables import FittedCurve, Request, Values
from .dask.builder import Failure, Graph, one_at_a_time
from .results.assembly import lazy_variables
from .results.kind import Kind
from .results.variables import Variable


class CountedCurve(NamedTuple):
    """The task that gives one curve's counts, and what is wanted of them."""

    counts: TaskRef
    request: Request
    # Its run in a batch, where bad input makes the curve NaN and is no error.
    run: str | None = None


class Counted(NamedTuple):
    """The curves of a result once their counting is planned, and the labels that they will get."""

    # Each curve by its place along the dims; the other places are NaN.
    curves: Mapping[tuple[int, ...], CountedCurve]
    dims: Mapping[str, int]  # the dimensions of the labels, and their sizes
    variables: Mapping[str, Variable]  # the variables of the kind that this result holds
    n_replicates: int
    units: Mapping[str, str | None]  # the units that variables refer to by name, such as "length"
    labels: xr.Dataset  # the result's coordinates and attributes
    further: Mapping[str, Any] = {}  # variables that belong to no one curve


class Analysis(Protocol):
    """An analysis with its checked options. It is frozen.

    `count` and `finish` run on the client. The other three run in tasks, once for each curve, and
    must be static methods, so that the analysis itself is never sent to a worker.
    """

    @property
    def kind(self) -> Kind: ...

    def count(self, graph: Graph) -> Counted:
        """Add the tasks that reduce the input to each curve's counts, by block."""

    def sample(self, counts: Any, request: Request, /) -> BlockedSample:
        """Turn one curve's counts into the sample that an estimator fits."""

    def values(self, curve: FittedCurve, /) -> Values:
        """Return the variables of the stage "fit". Any further entries are kept for `errors`."""

    def errors(self, curve: FittedCurve, values: Values, replicates: Replicates, /) -> Values:
        """Return the variables of the stage "errors", from the jackknife's replicates."""

    def finish(self, result: xr.Dataset) -> xr.Dataset:
        """Add what follows lazily from several curves or variables."""


def run(
    analysis: Analysis, graph: Graph | None = None, counted: Counted | None = None
) -> xr.Dataset:
    """Return an analysis's lazy result. ``counted`` stands in for its `count` on that ``graph``."""
    graph = Graph() if graph is None else graph
    counted = analysis.count(graph) if counted is None else counted
    if any(
        curve.request.options.fit_options.method == "piecewise" for curve in counted.curves.values()
    ):
        compile_aside()
    absent = graph.constant("absent", Failure(""))
    tasks = np.full(tuple(counted.dims.values()), {"fit": absent, "errors": absent})
    for place, curve in counted.curves.items():
        graph.run = curve.run
        tasks[place] = _curve_tasks(graph, analysis, curve.counts, curve.request)
    graph.run = None
    axis, labels = analysis.kind.axis, counted.labels
    assert axis is not None
    sizes = {axis: labels.sizes[axis], "replicate": counted.n_replicates}
    variables = lazy_variables(
        graph, counted.variables, tasks, tuple(counted.dims), sizes, axis, counted.units
    )
    result = xr.Dataset(variables, labels.coords, labels.attrs)
    return analysis.finish(result.assign(counted.further) if counted.further else result)


def _curve_tasks(
    graph: Graph, analysis: Analysis, counts: TaskRef, request: Request
) -> dict[str, TaskRef]:
    """Add the tasks of one curve. Its values come apart from its errors, which cost far more."""

    def add(name: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        return graph.add(name, one_at_a_time(function), *arguments)

    curve = add("fit", partial(_fitted, analysis.sample), counts, request)
    values = add("evaluate", analysis.values, curve)
    errors = add("errors", partial(_errors, analysis.errors), curve, values)
    return {"fit": values, "errors": errors}


def _fitted(sample: Callable[..., BlockedSample], counts: Any, request: Request) -> FittedCurve:
    blocked = sample(counts, request)
    fitted = fit_sample(blocked, request.options.fit_options)
    return FittedCurve(counts, blocked, fitted, request.label, request.options, request.details)


def _errors(errors: Callable[..., Values], curve: FittedCurve, values: Values) -> Values:
    """Fit the replicates and use them in one task, since their counts take megabytes."""
    return errors(curve, values, replicate(curve.blocked, curve.fitted, curve.options.n_groups))
