"""`convergence`: where a run has settled, and how many more frames it needs."""

from typing import Any

import xarray as xr

from ...options import AUTO
from ...pipeline.convergence import DEFAULT_TARGET, Convergence
from ...pipeline.dask.builder import Graph
from ...pipeline.study import count_tasks
from ...planning.checks import positive, whole_number
from ..rdf.analysis import plan_rdf
from .kind import CONVERGENCE


def convergence(
    source: Any, target_error: float = DEFAULT_TARGET, **rdf_options: Any
) -> xr.Dataset:
    """Follow g(r) along a run: its equilibration, its errors, and the frames that it still needs.

    The Dataset is lazy, and computing it passes over the frames once. It warns if the run has not
    settled, or is too short to tell.

    Parameters
    ----------
    source
        Anything that `rdf` takes, such as a trajectory, a count store or a batch.
    target_error
        The value that the largest ``g_err`` of a pair should fall below, as for `live`. Give ``r``
        to judge only the distances that matter.
    **rdf_options
        Those of `rdf`. Here ``windows`` is the number of stretches along the time (up to 32),
        and a ``discard`` that is a time is the least that is left out.

    Returns
    -------
    xarray.Dataset
        ``discard``, the time that ``rdf(discard="auto")`` leaves out, and ``equilibration``, which
        says whether the rest has settled. On pair: ``frames_needed``, the frames to add. On
        (pair, time): ``peak_height``, ``deviation`` and ``largest_error``. docs/convergence.md
        lists every variable.
    """
    target, windows = positive("target_error", target_error), rdf_options.pop("windows", None)
    n_points = None if windows is None else whole_number("windows", windows, 2)
    if rdf_options.get("discard") is None:
        rdf_options["discard"] = AUTO
    analysis, graph = plan_rdf(source, **rdf_options), Graph()
    tasks = count_tasks(graph, analysis.study, analysis.study.blocks)
    return Convergence(analysis, CONVERGENCE, target, n_points).result(graph, tasks)
