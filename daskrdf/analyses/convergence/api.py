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
    """Find where a run has equilibrated, and forecast how many more frames it needs.

    g(r) is followed along the run, in one pass over the frames. A warning says if the run has not
    settled, or is too short to tell.

    Parameters
    ----------
    source : Universe, path, list of paths, Source, Distances, Dataset or dict
        Anything that `rdf` takes, such as a trajectory, a count store or a batch.
    target_error : float, default 0.01
        The value that the largest ``g_err`` of a pair should fall below, as for `live`. Give ``r``
        to judge only the distances that matter.
    **rdf_options
        Any keywords of `rdf`. Here ``windows`` is the number of stretches into which the time is
        divided, up to 32, and a ``discard`` that is a time is the least that is left out.

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``pair`` and ``time``.

        - ``discard``: the time that ``rdf(discard="auto")`` leaves out at the start.
        - ``equilibration``: whether the rest has settled.
        - ``frames_needed``: the frames to add until the error meets the target. Read it as an
          order of magnitude.
        - ``peak_height``: g at its highest peak in each stretch. Its 95 % band allows for the
          scatter of settled stretches, and for the error that all stretches of one run share.
        - ``deviation``: the root mean square distance of each stretch's g from the g that is kept.
        - ``largest_error``: the largest ``g_err`` that the frames up to each time would give.

    Examples
    --------
    >>> import numpy as np
    >>> import daskrdf
    >>> gas = daskrdf.Source(np.random.default_rng(0).uniform(0, 10, (64, 200, 3)), box=10)
    >>> result = daskrdf.convergence(gas, target_error=0.1, r=[2, 3, 4]).compute()
    >>> print(result.equilibration.item(), result.frames_needed.item())
    settled 0.0
    """
    target, windows = positive("target_error", target_error), rdf_options.pop("windows", None)
    n_points = None if windows is None else whole_number("windows", windows, 2)
    if rdf_options.get("discard") is None:
        rdf_options["discard"] = AUTO
    analysis, graph = plan_rdf(source, **rdf_options), Graph()
    tasks = count_tasks(graph, analysis.study, analysis.study.blocks)
    return Convergence(analysis, CONVERGENCE, target, n_points).result(graph, tasks)
