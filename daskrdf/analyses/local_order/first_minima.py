"""The first minima of g, which are the default cut-offs."""

from typing import Any

from ...counts.pair_counts import PairCounts
from ...pipeline.dask.builder import Failure, Graph, one_at_a_time
from ...pipeline.runs import Subject
from ...pipeline.study import Study, count_tasks, pooled
from ..rdf.variables import first_minimum


def first_minima(study: Study) -> dict[Any, dict[Subject, float]]:
    """Computed now, for each run that is not broken: `minimum_r`. Pooled runs share theirs."""
    graph = Graph()
    counted = count_tasks(graph, study, study.blocks)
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
