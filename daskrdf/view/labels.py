"""The curves of a result, one by one, and the words for its axes."""

from typing import Any

import numpy as np
import xarray as xr

from ..api.fits import thermal_energy
from ..physics.pmf import DENSITY_NAMES, RDF_NAMES

_TITLES = {
    "g": "g(r)",
    "pmf": "PMF, −kT ln g",
    "coordination": "coordination number",
    "pdf": "probability density",
    "free_energy": "free energy, −kT ln p",
    "cdf": "cumulative probability",
    "residual": "data − fit (cumulative)",
}


def axis_of(result: xr.Dataset) -> str:
    return "r" if "r" in result.coords else "x"


def names_of(result: xr.Dataset) -> tuple[str, str]:
    """Of the density and of its free energy."""
    return RDF_NAMES if axis_of(result) == "r" else DENSITY_NAMES


def each_curve(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """A label and a selection for each curve. Those of broken runs are left out."""
    density = result[names_of(result)[0]]
    dims = [dim for dim in density.dims if dim != axis_of(result)]
    curves = []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        one = result.isel(dict(zip(dims, index, strict=True)))
        named = dims or [dim for dim in ("pair",) if dim in one.coords]
        label = ", ".join(_label(str(dim), one[dim].values[()]) for dim in named)
        if one[density.name].notnull().any():
            curves.append((label or str(result[axis_of(result)].attrs.get("long_name", "")), one))
    return curves


def split_label(label: str, one: xr.Dataset) -> tuple[str, str]:
    """A curve's pair, or else its whole label; and the rest, which names its run and window."""
    own = str(one["pair"].values[()]) if "pair" in one.coords else label
    return own, label.removesuffix(own).rstrip(", ")


def warnings_of(result: xr.Dataset) -> list[str]:
    """Each once, with the reasons why runs are left out."""
    texts = [result.attrs.get("warnings", ""), *result["warnings"].values.ravel()]
    if "error" in result:
        broken = zip(result["run"].values.ravel(), result["error"].values.ravel(), strict=True)
        texts += [f"run {str(run)!r} is left out: {error}" for run, error in broken if error]
    return list(dict.fromkeys(line for text in texts for line in str(text).splitlines()))


def title_of(result: xr.Dataset, name: str) -> str:
    """The name of a variable or of the axis, with its unit."""
    attrs = result[name].attrs
    words = _TITLES.get(name, "r" if name == "r" else attrs.get("long_name", name))
    return words if attrs.get("units", "1") == "1" else f"{words} ({attrs['units']})"


def band_of(one: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The lower and upper ends of the 95 % band. Where g may be 0, its PMF has no upper end."""
    density, energy = names_of(one)
    if name == density and f"{name}_lower" in one:
        return one[f"{name}_lower"].values, one[f"{name}_upper"].values
    if name == energy and f"{density}_lower" in one:
        kt = thermal_energy(one)
        low, high = (
            np.maximum(one[f"{density}_{end}"].values, 1e-300) for end in ("upper", "lower")
        )
        unsampled = np.where(one[name].isnull(), np.nan, 0)
        return unsampled - kt * np.log(low), unsampled - kt * np.log(high)
    if f"{name}_err" in one and f"{density}_upper" in one:
        # Student's t is that of the density's band, which knows of the teams too.
        factor = ((one[f"{density}_upper"] - one[density]) / one[f"{density}_err"]).median()
        half = float(factor) * one[f"{name}_err"].values
        return one[name].values - half, one[name].values + half
    return None


def energy_limits(curves: list[xr.Dataset], name: str) -> tuple[float, float] | None:
    """From the deepest well to a few kT above the bulk, since the wall goes up without end."""
    tops, bottoms = [], []
    for one in curves:
        values = one[name].values[np.isfinite(one[name].values)]
        if values.size:
            kt = thermal_energy(one)
            tops.append(min(values.max(), np.quantile(values, 0.75) + 3 * kt) + 0.2 * kt)
            bottoms.append(values.min() - 0.3 * kt)
    return (min(bottoms), max(tops)) if tops else None


def _label(dim: str, value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{dim} {value}"
