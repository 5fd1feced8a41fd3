"""The first minima of g, which are the default cut-offs."""

from typing import Any

from ...counts.pair_counts import PairCounts
from ...pipeline.dask.builder import Failure, Graph, one_at_a_time
from ...pipeline.discarding import kept_tasks
from ...pipeline.runs import Subject
from ...pipeline.study import Study, count_tasks, pooled
from ..rdf.variables import first_minimum


def first_minima(study: Study) -> dict[Any, dict[Subject, float]]:
    """Compute ``minimum_r`` now, for each pair of each run that is not broken.

    Pooled runs share theirs.
    """
    graph = Graph()
    counted, _ = kept_tasks(graph, study, count_tasks(graph, study, study.blocks))
    rows = dict.fromkeys(counted, pooled(graph, counted)["pooled"]) if study.pool else counted
    distinct = {task.key: task for (part,) in rows.values() for task in part.values()}
    tasks = [
        graph.add("first-minimum", _minimum, counts, study.options) for counts in distinct.values()
    ]
    minima = dict(zip(distinct, graph.compute(tasks), strict=True))
    return {
        name: {pair: minima[task.key] for pair, task in part.items()}
        for name, (part,) in rows.items()
    }


def _minimum(pair: PairCounts | Failure, options: Any) -> float:
    return (
        float("nan") if isinstance(pair, Failure) else one_at_a_time(first_minimum)(pair, options)
    )
