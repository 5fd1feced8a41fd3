"""The tasks from counts of angles or neighbours to their variables, and the first minima of g."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dask.task_spec import TaskRef

from ...counts.pair_counts import PairCounts
from ...errors import DaskRDFError
from ...pipeline.analysis import fit_tasks
from ...pipeline.curve_variables import CurveOptions
from ...pipeline.dask.builder import Failure, Graph, one_at_a_time
from ...pipeline.runs import Pair
from ...pipeline.study import Study, count_tasks, pooled
from ...uncertainty.replicates import BlockedSample
from ..rdf.variables import first_minimum
from . import angles as angle_variables
from . import neighbours as number_variables


@dataclass(frozen=True)
class ShellTasks:
    """In the place of `pair_tasks`."""

    blocked: Callable[[PairCounts], BlockedSample]
    values: Callable[..., dict[str, Any]]
    errors: Callable[..., dict[str, Any]]
    nothing: str  # the error if nothing was counted, and there is no other curve

    def __call__(
        self,
        graph: Graph,
        counted: TaskRef,
        label: str,
        options: CurveOptions,
        alone: bool,
        _: bool,
    ) -> dict[str, TaskRef]:
        blocked = graph.add("normalise", one_at_a_time(self._checked), counted, label, alone)
        fitted, replicates = fit_tasks(graph, blocked, options)
        first, last = (counted, blocked), (label, options)
        values = graph.add("evaluate", one_at_a_time(self.values), *first, fitted, *last)
        errors = graph.add("errors", one_at_a_time(self.errors), *first, values, replicates, *last)
        return {"fit": values, "errors": errors}

    def _checked(self, counted: PairCounts, label: str, alone: bool) -> BlockedSample:
        if alone and not counted.counts.any():
            raise DaskRDFError(self.nothing.format(label))
        return self.blocked(counted)


ANGLE_TASKS = ShellTasks(
    angle_variables.blocked_angles,
    angle_variables.angle_values,
    angle_variables.angle_errors,
    "no centre of {} has both neighbours within the cut-offs; raise r_max (mind its unit), or "
    "check the species and the exclusions",
)
NUMBER_TASKS = ShellTasks(
    number_variables.blocked_numbers,
    number_variables.number_values,
    number_variables.number_errors,
    "{} has no centre in any frame; check its first species",
)


def first_minima(study: Study) -> dict[Any, dict[Pair, float]]:
    """Computed now, for each run that is not broken: `minimum_r`. Pooled runs share theirs."""
    graph = Graph()
    counted = count_tasks(graph, study, study.windows)
    rows = dict.fromkeys(counted, pooled(graph, counted)["pooled"]) if study.pool else counted
    keys = {task.key: task for (window,) in rows.values() for task in window.values()}
    tasks = [graph.add("first-minimum", _minimum, one, study.options) for one in keys.values()]
    found = dict(zip(keys, graph.compute(tasks), strict=True))
    return {
        name: {pair: found[task.key] for pair, task in window.items()}
        for name, (window,) in rows.items()
    }


def _minimum(pair: PairCounts | Failure, options: Any) -> float:
    return (
        float("nan") if isinstance(pair, Failure) else one_at_a_time(first_minimum)(pair, options)
    )
