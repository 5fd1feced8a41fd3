"""The analytic fits in a result, also in one that was saved and opened again."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import DaskRDFError
from ...estimators.methods import from_text
from ...uncertainty.ensemble import Ensemble
from ..curve_variables import read_ensemble
from ..dask.watch import watched
from . import pmf
from .saved import FORMAT, VERSION
from .variables import FORCE, Variable

# A function of one fit, and of the result selected at its labels.
OfFit = Callable[[Ensemble, xr.Dataset], dict[str, Any]]


def pieces(result: xr.Dataset) -> pd.DataFrame:
    """List the pieces that each fitted curve is made of, to see how much detail the fit needed.

    Parameters
    ----------
    result : xarray.Dataset
        A result with fitted curves, such as one of `rdf` or `density`.

    Returns
    -------
    pandas.DataFrame
        A row for each piece. After the curve's labels, such as ``pair``, come the piece's ``start``
        and ``stop``, its number of terms ``n_modes``, and ``q``. That is the Kolmogorov–Smirnov
        probability of the whole curve, which is near 1 for a fit that follows the data.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"]).compute()
    >>> list(daskrdf.pieces(result).columns)
    ['pair', 'start', 'stop', 'n_modes', 'q']
    """
    result = loaded(result, "fit", "q")
    rows = []
    for index in np.ndindex(result["fit"].shape):
        curve = result.isel(dict(zip(result["fit"].dims, index, strict=True)))
        labels = {
            str(dim): curve[dim].values[()] for dim in result["fit"].dims if dim in curve.coords
        }
        if text := str(curve["fit"].values[()]):
            rows += [
                labels | {"start": start, "stop": stop, "n_modes": n_modes, "q": float(curve["q"])}
                for start, stop, n_modes in from_text(text).pieces()
            ]
    return pd.DataFrame(rows)


def loaded(result: Any, *needed: str) -> xr.Dataset:
    """Return the result in memory, computed in one pass if it is lazy."""
    if all(variable.chunks is None for variable in checked(result, *needed).variables.values()):
        return result.compute()
    with watched():
        return result.compute()


def checked(result: Any, *needed: str) -> xr.Dataset:
    """Return a result, after refusing anything else and any that lacks a ``needed`` variable."""
    if not isinstance(result, xr.Dataset) or result.attrs.get("format") != FORMAT:
        raise DaskRDFError(
            "this is not a Dataset that an analysis has returned; give a result of daskrdf, with "
            "its attributes"
        )
    if result.attrs["format_version"] > VERSION:
        raise DaskRDFError("the result was saved by a later release; upgrade daskrdf")
    if missing := [name for name in needed if name not in result]:
        if kind := result.attrs.get("kind"):
            raise DaskRDFError(f"this does not apply to a result of {kind}; give one of rdf")
        raise DaskRDFError(f"the result lacks {', '.join(missing)}; keep all its variables")
    return result


def with_error_kind(result: xr.Dataset) -> xr.Dataset:
    """Add the variable ``error_kind``, which a result of format version 1 lacks."""
    if "error_kind" in result or "replicate_weight" not in result:
        return result
    timed = result["replicate_weight"].notnull().any("replicate")
    return result.assign(error_kind=xr.where(timed, "time", "none"))


def thermal_energy(curve: xr.Dataset) -> float:
    """Return the kT of one run, in the unit of the result's energies."""
    return float(curve["kT"] if "kT" in curve.coords else curve.attrs["kT"])


def ensemble_of(curve: xr.Dataset) -> Ensemble | None:
    """Return one curve's fit and replicates; None for a broken run, or a pair that a run lacks."""
    return read_ensemble(*(str(curve[name].values[()]) for name in ("fit", "fit_replicates")))


def over_fits(
    result: xr.Dataset,
    function: OfFit,
    names: list[str],
    axis: str | None = None,
    size: int = 0,
) -> xr.Dataset:
    """Collect what ``function`` gives for each fit, under the result's labels."""
    fits = result["fit"]
    dims, tail = (fits.dims, ()) if axis is None else ((*fits.dims, axis), (size,))
    values = {name: np.full(fits.shape + tail, np.nan) for name in names}
    for index in np.ndindex(fits.shape):
        curve = result.isel(dict(zip(fits.dims, index, strict=True)))
        if (ensemble := ensemble_of(curve)) is not None:
            of_fit = function(ensemble, curve)
            for name in names:
                values[name][index] = of_fit[name]
    selected = {"r", "x"} - set(fits.dims)  # a point of the old axis
    coords = {name: c for name, c in fits.coords.items() if name not in selected}
    if taken := coords.keys() & values.keys():
        raise DaskRDFError(
            f"a coordinate is named {taken.pop()!r}, and the result needs the name for itself; "
            "rename that coordinate"
        )
    attrs = {k: v for k, v in result.attrs.items() if not k.startswith("format")}
    return xr.Dataset({name: (dims, array) for name, array in values.items()}, coords, attrs)


def evaluated(
    result: xr.Dataset,
    curves: OfFit,
    variables: Mapping[str, Variable],
    names: tuple[str, str],
    axis: str,
    x: np.ndarray,
    further: tuple[str, ...] = (),
) -> xr.Dataset:
    """Label what ``curves`` gives at ``x``: a density, its free energy and the mean force.

    ``names`` are those of the first two, and ``further`` those of any other variables.
    """
    density, energy = names
    wanted = [density + end for end in ("", "_err", "_lower", "_upper")]
    wanted += [energy, f"{energy}_err", *FORCE, *further]
    values = over_fits(result, curves, wanted, axis, x.size)
    units = {"length": result[axis].attrs.get("units"), "energy": result[energy].attrs["units"]}
    for name in wanted:
        values[name].attrs = {**variables, **FORCE}[name].attrs(units)
    return values.assign_coords({axis: (axis, x, result[axis].attrs)})


def plain_curves(
    names: tuple[str, str], x: np.ndarray, ensemble: Ensemble, curve: xr.Dataset
) -> dict[str, Any]:
    """Evaluate the fit of an unbiased sample, for `evaluated`."""
    kt = thermal_energy(curve)
    values = pmf.curves(ensemble.curve, x, kt, names)
    values |= pmf.curve_errors(ensemble, x, ensemble.at(x), kt, names)
    return pmf.exposed(values | pmf.mean_force(ensemble, x, kt), ensemble.ideal, x)
