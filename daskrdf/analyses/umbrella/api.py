"""`umbrella`: one free energy from biased windows."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...pipeline.dask.builder import Graph
from ...pipeline.results.assembly import lazy_variables
from ...pipeline.results.discarded import discard_variables
from ...pipeline.results.saved import provenance
from ...planning.checks import checked_discard
from ...uncertainty.equilibration import Verdict
from .errors import N_GROUPS
from .kind import UMBRELLA
from .plan import Discarded, UmbrellaOptions, plan_umbrella
from .tasks import umbrella_tasks


def umbrella(
    windows: Sequence[ArrayLike] | Sequence[str | os.PathLike[str]] | str | os.PathLike[str],
    *,
    centres: ArrayLike | None = None,
    springs: ArrayLike | None = None,
    bias: Sequence[Callable[[np.ndarray], ArrayLike] | None] | None = None,
    temperature: float | None = None,
    energy_unit: str | None = None,
    spring_unit: str | None = None,
    x: ArrayLike | None = None,
    period: float | None = None,
    jacobian: str | None = None,
    zero: float | tuple[float, float] | None = None,
    discard: float | Literal["auto"] = 0,
    column: str | None = None,
) -> xr.Dataset:
    """The free energy along a coordinate, from umbrella windows, as a lazy Dataset.

    The call counts the windows and checks that they connect. Computing the result fits them.

    Parameters
    ----------
    windows
        A NumPy, Dask or xarray array for each window, in the order of time. Or files: Grossfield's
        metadata; the output of GROMACS, PLUMED or Colvars together with each run's input; or plain
        columns. docs/umbrella.md describes them.
    centres, springs
        Of the biases ½ spring × (x − centre)², where no file gives them. One spring may serve all.
    bias
        For each window, a function from an array of x to its bias, or None. It adds to any spring.
    temperature, energy_unit
        As for `rdf`. With no temperature, here or in the files, all energies are in kT.
    spring_unit
        The energy in springs and biases. Default: that of the files' program, else ``energy_unit``.
    x
        Where to evaluate. Default: 1001 even points over what is sampled.
    period
        Of a periodic coordinate, such as 360.
    jacobian
        ``"radial"`` takes the 4πx² of a distance out of the free energy, which is then the PMF of
        `rdf` but for a constant; ``"planar"`` takes out 2πx.
    zero
        A point, or a range, where the free energy is 0. Its errors are then those of differences
        from there. By default it is −kT ln of a density that integrates to 1.
    discard
        The time to leave out at the start of each window: in the unit of a file's first column or
        of an xarray's coordinate, and else a number of points. ``"auto"`` finds the equilibration
        in two more passes, and leaves out the same share of every window. The result then has
        ``discard``, ``n_discarded``, ``equilibration`` and each ``window_discard``.
    column
        The coordinate, where files have several: its name, or its number in GROMACS's pull code.

    Returns
    -------
    xarray.Dataset
        The variables of `density`, the mean ``force``, and on ``window`` the overlap and each
        window's agreement with the whole.
    """
    plan = plan_umbrella(
        windows,
        x,
        UmbrellaOptions(
            *(centres, springs, bias, temperature, energy_unit, spring_unit),
            *(period, jacobian, zero, discard, column),
        ),
    )
    given, energy, coordinate = plan.given, plan.energy, plan.windows.coordinate
    tasks = umbrella_tasks(graph := Graph(), plan.windows, plan.x, energy.kt)
    n = len(given.names)
    sizes = {"x": plan.x.size, "replicate": N_GROUPS, "window": n, "other_window": n}
    units = {"length": given.unit, "energy": energy.unit}
    variables = lazy_variables(graph, UMBRELLA.variables, np.array(tasks), (), sizes, "x", units)

    if plan.discarded.verdict is not Verdict.UNCHECKED:  # a number is kept as an attribute
        variables |= _record(graph, plan.discarded)

    unit = {"units": given.unit} if given.unit else {}
    coords: dict[str, Any] = {
        "x": ("x", plan.x, {"long_name": given.label} | unit),
        "window": np.arange(n),
        "other_window": np.arange(n),
        "window_name": ("window", np.array(given.names, object)),
    }
    if given.restraints is not None:
        coords["centre"] = ("window", [restraint.centre for restraint in given.restraints], unit)
    attrs = {
        "kind": UMBRELLA.name,
        "method": "spline",
        "kT": energy.kt,
        "jacobian": coordinate.shape,
    }
    stated = {
        "temperature": given.temperature,
        "period": given.period,
        "discard": checked_discard(discard),
    }
    stated["zero"] = coordinate.zero and list(coordinate.zero)  # type: ignore[assignment]
    return xr.Dataset(
        variables, coords, provenance() | attrs | {k: v for k, v in stated.items() if v}
    )


def _record(graph: Graph, discarded: Discarded) -> dict[str, xr.Variable]:
    """Return the variables that say what was left out: the longest time, and all the points."""
    points, times, unit, verdict = discarded
    record = {"discard": max(times), "n_discarded": sum(points), "equilibration": str(verdict)}
    variables = discard_variables(graph, np.array(graph.constant("start", record)), (), unit)
    attrs = variables["discard"].attrs | {"long_name": "time left out at the start of the window"}
    return variables | {"window_discard": xr.Variable("window", times, attrs)}
