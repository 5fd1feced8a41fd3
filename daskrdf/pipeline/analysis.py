"""The tasks from counts to the variables of a result.

Those of the ``fit`` come apart from the ``errors``, since only these need the replicates.
"""

from dask.task_spec import TaskRef

from ..analyses.density.variables import density_errors, density_values
from ..analyses.rdf.variables import Role, blocked_pair, pair_errors, pair_values
from ..counts.normalisation import no_bulk
from ..counts.pair_counts import PairCounts
from ..particles.finders.scan import no_pairs
from ..uncertainty.replicates import BlockedSample, fit_sample, replicate
from .curve_variables import CurveOptions
from .dask.builder import Graph, one_at_a_time


def pair_tasks(
    graph: Graph,
    pair: TaskRef,
    label: str,
    curve_options: CurveOptions,
    alone: bool,
    role: Role,
) -> dict[str, TaskRef]:
    """A pair with no distances is an error if it is ``alone`` in the result, else a warning."""
    blocked = graph.add("normalise", one_at_a_time(_blocked), pair, alone, role)
    fitted, *replicates = fit_tasks(graph, blocked, curve_options)
    common = label, curve_options
    values = graph.add("evaluate", one_at_a_time(pair_values), pair, blocked, fitted, *common, role)
    errors = graph.add(
        "errors", one_at_a_time(pair_errors), pair, blocked, values, *replicates, *common
    )
    return {"fit": values, "errors": errors}


def sample_tasks(
    graph: Graph, blocked: TaskRef, label: str, curve_options: CurveOptions
) -> dict[str, TaskRef]:
    fitted, *replicates = fit_tasks(graph, blocked, curve_options)
    common = label, curve_options
    values = graph.add("evaluate", one_at_a_time(density_values), blocked, fitted, *common)
    errors = graph.add(
        "errors", one_at_a_time(density_errors), blocked, values, *replicates, *common
    )
    return {"fit": values, "errors": errors}


def fit_tasks(graph: Graph, blocked: TaskRef, curve_options: CurveOptions) -> list[TaskRef]:
    """For the `FittedSample` and its `Replicates`."""
    fitted = graph.add("fit", one_at_a_time(fit_sample), blocked, curve_options.fit_options)
    return [
        fitted,
        graph.add("jackknife", one_at_a_time(replicate), blocked, fitted, curve_options.n_groups),
    ]


def _blocked(pair: PairCounts, alone: bool, role: Role) -> BlockedSample:
    if alone and not pair.counts.any():
        raise no_pairs(pair.edges[-1])
    if role.bulk and pair.counts.any() and not pair.totals["exposure"].any():
        raise no_bulk()
    return blocked_pair(pair)
