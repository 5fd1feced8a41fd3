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
from ...planning.keyword_docs import shared_keywords
from ...uncertainty.equilibration import Verdict
from .errors import N_GROUPS
from .kind import UMBRELLA
from .plan import Discarded, UmbrellaOptions, plan_umbrella
from .tasks import umbrella_tasks


@shared_keywords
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
    """Compute the free energy along a coordinate from umbrella sampling, with its errors.

    One smooth curve is fitted to all windows at once, so this takes the place of WHAM, with no bins
    to choose. The errors allow for each window's correlation in time. The call itself reads the
    windows and checks that they overlap; ``.compute()`` fits them.

    Parameters
    ----------
    windows : list of arrays, list of paths, or path
        The coordinate's values in each window, in the order of time, as NumPy, Dask or xarray
        arrays. Or files, from which the biases, the temperature and any period are read too:

        - GROMACS: each window's ``pullx.xvg`` or ``pullf.xvg``, and its ``.mdp``.
        - PLUMED: each ``COLVAR``, and the input.
        - Colvars: each ``.colvars.traj``, and the configuration.
        - Grossfield's WHAM: the metadata file.
        - Plain columns of text or ``.npy`` files, which need ``centres`` and ``springs``.
    centres : array_like, optional
        The centre of each window's bias, ½ × spring × (x − centre)², if no file gives it.
    springs : float or array_like, optional
        The force constant of each bias, or one for all. Double the constants of Amber and CHARMM,
        whose biases have no factor ½.
    bias : list of callables, optional
        For biases of another form: for each window, a function from an array of x to the bias
        energy, or None. It adds to any spring, and may be +inf behind a wall.
    temperature : float, optional
        The temperature in K, or kT in reduced units. Default: that in the files. With none at all,
        every energy is in units of kT, including those of the springs.
    {energy_unit}
    spring_unit : str, optional
        The unit of energy in ``springs`` and ``bias``, such as ``"kcal/mol"``. Default: that of the
        program that wrote the files, or else ``energy_unit``.
    x : array_like, optional
        The values at which the curves are given. Default: 1001 even points over the sampled range.
    period : float, optional
        The period of a periodic coordinate, such as 360 for a dihedral angle in degrees.
    jacobian : {"radial", "planar"}, optional
        Remove the entropy of a distance from the free energy. ``"radial"`` divides the density by
        4πx², which gives the PMF of `rdf` but for a constant. ``"planar"`` divides it by 2πx.
    zero : float or (float, float), optional
        A point, or a range, where the free energy is set to 0. Its errors are then those of
        differences from there. By default it is −kT ln of a density that integrates to 1.
    discard : float or "auto", default 0
        The equilibration to leave out at the start of each window. A number is a duration in the
        unit of a file's first column or of an xarray's coordinate, or else a number of points.
        ``"auto"`` detects it in two more passes, and leaves out the same share of every window. The
        result then has ``discard``, ``n_discarded``, ``equilibration`` and ``window_discard``.
        A number is kept as the attribute ``discard``.
    column : str, optional
        Which coordinate to use, if the files have several: its name, or its number in GROMACS's
        pull code.

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``x`` and ``window``. Lengths keep the unit of the input.

        - ``free_energy``, ``free_energy_err``: the free energy and its standard error.
          ``free_energy_lower`` and ``free_energy_upper`` are its 95 % band.
        - ``force``, ``force_err``: the mean force, which is minus its slope.
        - ``pdf``: the unbiased probability density, as from `density`.
        - ``overlap``: the area that lies under the densities of both of two windows.
        - ``window_histogram``, ``window_pdf``: each window's density, as counted and as the fit
          expects it. ``window_q`` is the chance that noise alone makes them differ so much.

    See Also
    --------
    barriers : The barriers of the free energy, as a table.
    binding : The association constant from a free energy along a distance.

    Examples
    --------
    Eleven windows sample the barrier F = −2x², in units of kT.

    >>> import numpy as np
    >>> import daskrdf
    >>> rng, centres = np.random.default_rng(0), np.linspace(-1, 1, 11)
    >>> windows = [rng.normal(c * 50 / 46, 46**-0.5, 5000) for c in centres]
    >>> result = daskrdf.umbrella(windows, centres=centres, springs=50, zero=-1).compute()
    >>> print(f"{daskrdf.evaluate(result, 0).free_energy.item():.0f} kT")
    2 kT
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
