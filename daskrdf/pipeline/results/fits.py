"""The analytic fits of a result, also of one that was saved and opened again."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ...analyses.rdf.breakdown import with_summing_parts
from ...analyses.umbrella import free_energy
from ...counts.normalisation import NORMALISATIONS
from ...errors import DaskRDFError
from ...estimators.methods import from_text
from ...estimators.quadrature import cumulative
from ...planning.checks import points
from ...uncertainty.ensemble import Ensemble
from ..curve_variables import read_ensemble
from ..dask.watch import watched
from . import pmf
from .variables import DENSITY, FORCE, FORMAT, RDF, UMBRELLA, VERSION


def evaluate(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    """The fitted curves and the mean force at any points, with their errors.

    Parameters
    ----------
    result
        From `rdf`, `density` or `umbrella`, whole or selected by label.
    at
        Distances from 0 to ``r_max``, or values of x.

    Returns
    -------
    xarray.Dataset
        ``g``, ``pmf`` and ``force``, or ``pdf``, ``cdf``, ``free_energy`` and ``force``.
        The force is minus the slope of the PMF or the free energy, and is NaN where those are.
    """
    if checked(result).attrs.get("kind") == "angles":
        raise DaskRDFError("evaluate is for rdf and density; give angles its points with angle=")
    result = loaded(result, "fit", "fit_replicates")
    axis, names, table = (
        ("r", pmf.RDF_NAMES, RDF) if is_rdf(result) else ("x", pmf.DENSITY_NAMES, DENSITY)
    )
    x = points(axis, at, *((0, result.attrs["r_max"]) if axis == "r" else ()))
    density, energy = names
    wanted = [density, *(f"{density}_{end}" for end in ("err", "lower", "upper")), energy]
    wanted += [f"{energy}_err", *FORCE, *(("cdf",) if axis == "x" else ())]
    if biased := result.attrs.get("kind") == "umbrella":
        table, wanted = UMBRELLA, [*wanted, f"{energy}_lower", f"{energy}_upper"]

    def curves(ensemble: Ensemble, one: xr.Dataset) -> dict[str, Any]:
        kt = thermal_energy(one)
        if biased:
            where = coordinate_of(one), x, kt
            errors = free_energy.curve_errors(ensemble, *where)
            return free_energy.curves(ensemble.curve, *where) | errors
        found = pmf.curves(ensemble.curve, x, kt, names)
        found |= pmf.curve_errors(ensemble, x, ensemble.at(x), kt, names)
        found = pmf.exposed(found | pmf.mean_force(ensemble, x, kt), ensemble.ideal, x)
        return found | (
            {"cdf": np.minimum(cumulative(ensemble.curve, x), 1)} if axis == "x" else {}
        )

    evaluated = over_fits(result, curves, wanted, axis, x.size)
    units = {"length": result[axis].attrs.get("units"), "energy": result[energy].attrs["units"]}
    for name in wanted:
        evaluated[name].attrs = (table | FORCE)[name].attrs(units)
    evaluated = evaluated.assign_coords({axis: (axis, x, result[axis].attrs)})
    if "n_samples" in result:
        evaluated = with_summing_parts(evaluated, result)
    return evaluated.squeeze(axis) if np.ndim(at) == 0 else evaluated


def pieces(result: xr.Dataset) -> pd.DataFrame:
    """A row for each piece of each fit: labels, ``start``, ``stop``, ``n_modes``, the fit's Q."""
    result = loaded(result, "fit", "q")
    rows = []
    for index in np.ndindex(result["fit"].shape):
        one = result.isel(dict(zip(result["fit"].dims, index, strict=True)))
        labels = {str(dim): one[dim].values[()] for dim in result["fit"].dims if dim in one.coords}
        if text := str(one["fit"].values[()]):
            rows += [
                labels | {"start": start, "stop": stop, "n_modes": n_modes, "q": float(one["q"])}
                for start, stop, n_modes in from_text(text).pieces()
            ]
    return pd.DataFrame(rows)


def is_rdf(result: xr.Dataset) -> bool:
    return "g" in result.data_vars


def loaded(result: Any, *needed: str) -> xr.Dataset:
    """The result in memory, computed in one pass if it is lazy."""
    if all(one.chunks is None for one in checked(result, *needed).variables.values()):
        return result.compute()
    with watched():
        return result.compute()


def checked(result: Any, *needed: str) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or result.attrs.get("format") != FORMAT:
        raise DaskRDFError("give a result of daskrdf, with its attributes")
    if result.attrs["format_version"] > VERSION:
        raise DaskRDFError("the result was saved by a later release; upgrade daskrdf")
    if missing := [name for name in needed if name not in result]:
        if kind := result.attrs.get("kind"):
            raise DaskRDFError(f"this does not apply to a result of {kind}; give one of rdf")
        raise DaskRDFError(f"the result lacks {', '.join(missing)}; keep all its variables")
    return result


def upgraded(result: xr.Dataset) -> xr.Dataset:
    """Add the variables that a result of an earlier format lacks. They follow from the others."""
    if "error_kind" not in result and "replicate_weight" in result:
        timed = result["replicate_weight"].notnull().any("replicate")
        result = result.assign(error_kind=xr.where(timed, "time", "none"))
    if "harmonic_volume" not in result and {"volume", "eligible", "pair_density"} <= set(result):
        volume = result["volume"]
        if result.attrs.get("normalisation") == NORMALISATIONS["eligible"]:
            density = result["pair_density"].where(result["eligible"] > 0)
            volume = (result["eligible"] / density).fillna(volume)
        result = result.assign(harmonic_volume=volume)
    shell = {"shell_coordination", "shell_coordination_err", "n_a", "n_b"}
    if shell <= set(result) and "shell_coordination_reverse" not in result:
        for end in ("", "_err"):
            reverse = result[f"shell_coordination{end}"] * result["n_a"] / result["n_b"]
            result = result.assign({f"shell_coordination_reverse{end}": reverse})
    return result


def thermal_energy(one: xr.Dataset) -> float:
    """kT in the unit of the result's energies, for one run."""
    return float(one["kT"] if "kT" in one.coords else one.attrs["kT"])


def coordinate_of(result: xr.Dataset) -> free_energy.Coordinate:
    """Of a result of `umbrella`."""
    attrs = result.attrs
    zero = (attrs["zero"][0], attrs["zero"][1]) if "zero" in attrs else None
    return free_energy.Coordinate(attrs.get("period"), attrs["jacobian"], zero)


def ensemble_of(one: xr.Dataset) -> Ensemble | None:
    """Of a result with no label left. None for a broken run, or a pair that a run lacks."""
    return read_ensemble(*(str(one[name].values[()]) for name in ("fit", "fit_replicates")))


def over_fits(
    result: xr.Dataset,
    function: Callable[[Ensemble, xr.Dataset], dict[str, Any]],
    names: list[str],
    axis: str | None = None,
    size: int = 0,
) -> xr.Dataset:
    """Collect what ``function`` gives for each fit, under the result's labels."""
    fits = result["fit"]
    dims, tail = (fits.dims, ()) if axis is None else ((*fits.dims, axis), (size,))
    values = {name: np.full(fits.shape + tail, np.nan) for name in names}
    for index in np.ndindex(fits.shape):
        one = result.isel(dict(zip(fits.dims, index, strict=True)))
        if (ensemble := ensemble_of(one)) is not None:
            found = function(ensemble, one)
            for name in names:
                values[name][index] = found[name]
    coords = {name: c for name, c in fits.coords.items() if name not in ("r", "x")}
    attrs = {k: v for k, v in result.attrs.items() if not k.startswith("format")}
    return xr.Dataset({name: (dims, array) for name, array in values.items()}, coords, attrs)
