"""Several results on the same axes: their names, and their conversion to the same units."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from ...analyses.registry import kind_of
from ...errors import DaskRDFError
from ...pipeline.results.saved import opened
from ...units import factor_between
from ..labels import axis_of, names_of

Results = Mapping[str, xr.Dataset]  # by their names in the legend; a lone result's is ""


class OwnName(str):
    """The name that the user has given a result, which may hold mathematics."""


class Units(NamedTuple):
    """The units of a panel."""

    x: str | None
    y: str | None
    # For a free energy −kT ln p, the unit of p, on which its zero depends.
    density: str | None

    @classmethod
    def of(cls, result: xr.Dataset, name: str) -> "Units":
        kind = kind_of(result)
        axis = None if kind.axis is None else axis_of(result, name)
        has_density = kind.panel(name).scale.is_energy and name != kind.curves[0]
        variables = axis, name, kind.curves[0] if has_density else None
        return cls(*(own and result[own].attrs.get("units") for own in variables))


def results_of(given: Any) -> dict[str, xr.Dataset]:
    """Name the results that `plot` was given, and refuse any that cannot share a figure."""
    if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        names: list[str] = [OwnName(name) for name in given]
        results = [_result(one) for one in given.values()]
    elif isinstance(given, list | tuple):
        results = [_result(one) for one in given]
        names = _names(given, results)
    else:
        return {"": _result(given)}
    if not results or len(set(names)) < len(names):
        raise DaskRDFError("give one result or more to plot, each under a name of its own")
    first, *others = map(kind_of, results)
    for name, kind in zip(names[1:], others, strict=True):
        if kind is not first:
            raise DaskRDFError(
                f"{name!r} ({kind.name}) and {names[0]!r} ({first.name}) are not results of the "
                "same analysis, so they cannot share a figure's axes; plot them one by one"
            )
    return dict(zip(names, results, strict=True))


def _result(given: Any) -> xr.Dataset:
    result = opened(given)
    if not isinstance(result, xr.Dataset) or names_of(result)[0] not in result:
        raise DaskRDFError("give a result of rdf or of another analysis, with its main curve")
    return result


def _names(given: Sequence[Any], results: list[xr.Dataset]) -> list[str]:
    """Name a list's results by the first fact that tells them all apart, or else by number."""
    if len(results) == 1:
        return [""]
    paths = [Path(one) for one in given if isinstance(one, str | os.PathLike)]
    choices = [[path.stem for path in paths], [str(path) for path in paths]]
    for dim in ("run", kind_of(results[0]).label) if results else ():
        choices.append([str(r[dim].item()) for r in results if dim in r.coords and not r[dim].ndim])
    choices += [
        [str(r.attrs[a]) for r in results if a in r.attrs] for a in ("trajectory", "method")
    ]
    numbered = [f"result {i + 1}" for i in range(len(results))]
    return next((names for names in choices if len(set(names)) == len(results)), numbered)


def converted(result: xr.Dataset, name: str, wanted: Units, who: str) -> xr.Dataset:
    """Return a result in which a variable and its axis have the ``wanted`` units.

    All else that has one of those two units is converted along with them.
    """
    own, factors = Units.of(result, name), {}
    for given, unit in zip(own[:2], wanted[:2], strict=True):
        if given == unit:
            continue
        if not given or not unit or (factor := factor_between(given, unit)) is None:
            raise DaskRDFError(
                f"cannot draw {name} of {who} on the same axes as the other curves: it is in "
                f"{given or 'no stated unit'}, and they are in {unit or 'no stated unit'}. Compute "
                "all with the same length_unit and energy_unit, or plot another variable"
            )
        factors[given] = factor, unit
    if own.density and wanted.density and factor_between(own.density, wanted.density) != 1:
        raise DaskRDFError(
            f"cannot draw {name} of {who} on the same axes as the other curves: its zero depends "
            f"on the density's unit, which is {own.density} and not {wanted.density}. Compute all "
            "with the same length_unit, or plot another variable"
        )
    result, attrs = result.copy(), dict(result.attrs)
    for key, variable in list(result.variables.items()):
        if variable.attrs.get("units") in factors:
            factor, unit = factors[variable.attrs["units"]]
            result[key] = variable.dims, variable.data * factor, variable.attrs | {"units": unit}
    kind = kind_of(result)
    scaled = dict.fromkeys(kind.attrs_on_axis if kind.axis in result[name].dims else (), own.x)
    scaled |= {"kT": own.y} if kind.panel(name).scale.is_energy else {}
    for key, unit in scaled.items():
        if key in attrs and unit in factors:
            attrs[key] = attrs[key] * factors[unit][0]
    return result.assign_attrs(attrs)
