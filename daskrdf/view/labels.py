"""The curves of a result, one by one, and the words for its axes."""

from typing import Any

import numpy as np
import xarray as xr

from ..analyses.registry import SCATTERING, kind_of
from ..pipeline.results.fits import thermal_energy

ENERGIES = ("pmf", "free_energy")
_TITLES = {
    "g": "g(r)",
    "pmf": "PMF, −kT ln g",
    "coordination": "coordination number",
    "pdf": "probability density",
    "free_energy": "free energy, −kT ln p",
    "force": "mean force",
    "cdf": "cumulative probability",
    "residual": "data − fit (cumulative)",
    "r": "r",
    "q": "q",
    "pdf_over_sine": "probability density / sin θ",
    "probability": "probability",
    "s": "S(q)",
    "f": "F(q)",
    "total_g": "G(r)",
    "total_d": "D(r)",
    "total_t": "T(r)",
}


def axis_of(result: xr.Dataset, name: str | None = None) -> str:
    """Of the main curve, or of a named one: totals have some on q and some on r."""
    kind = kind_of(result)
    on_r = kind is SCATTERING and name is not None and "r" in result[name].dims
    return "r" if on_r else kind.axis


def names_of(result: xr.Dataset, more: bool = False) -> list[str]:
    """The curves of a figure, the main one first; and perhaps those that a report adds."""
    kind = kind_of(result)
    names = [*kind.curves, *kind.more * more]
    if "measured" in result.data_vars:
        names.insert(1, "residual")
    # S(q) is undefined for a mean scattering length of 0.
    if "f" in result.data_vars and result["s"].isnull().all():
        names = ["f", *(name for name in names if name not in ("s", "residual"))]
    return [name for name in dict.fromkeys(names) if name in result or name == kind.curves[0]]


def each_curve(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """A label and a selection for each curve. Those of broken runs are left out."""
    main, axis = result[names_of(result)[0]], axis_of(result)
    dims, own = [dim for dim in main.dims if dim != axis], kind_of(result).label
    unnamed = str(result.attrs.get("probe", result[axis].attrs.get("long_name", "")))
    curves = []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        one = result.isel(dict(zip(dims, index, strict=True)))
        named = dims or [own] * (own in one.coords)
        label = ", ".join(_label(str(dim), one[dim].values[()]) for dim in named)
        if one[names_of(one)[0]].notnull().any():
            curves.append((label or unnamed, one))
    return curves


def split_label(label: str, one: xr.Dataset) -> tuple[str, str]:
    """A curve's pair, or else its whole label; and the rest, which names its run and window."""
    dim = kind_of(one).label
    own = str(one[dim].values[()]) if dim in one.coords else label if dim else one.attrs["probe"]
    return own, label.removesuffix(own).rstrip(", ")


def warnings_of(result: xr.Dataset) -> list[str]:
    """Each once, with the reasons why runs are left out."""
    texts = [result.attrs.get("warnings", ""), *result["warnings"].values.ravel()]
    if "error" in result.data_vars:
        broken = zip(result["run"].values.ravel(), result["error"].values.ravel(), strict=True)
        texts += [f"run {str(run)!r} is left out: {error}" for run, error in broken if error]
    return list(dict.fromkeys(line for text in texts for line in str(text).splitlines()))


def title_of(result: xr.Dataset, name: str) -> str:
    """The name of a variable or of the axis, with its unit."""
    attrs = result[name].attrs
    words = _TITLES.get(name, attrs.get("long_name", name))
    words = "measured − S(q)" if name == "residual" and "measured" in result.data_vars else words
    words = attrs["long_name"] if name == "free_energy" and "jacobian" in result.attrs else words
    return words if attrs.get("units", "1") == "1" else f"{words} ({attrs['units']})"


def band_of(one: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The lower and upper ends of the 95 % band. Where g may be 0, its PMF has no upper end."""
    density = kind_of(one).curves[0]
    if f"{name}_lower" in one:
        return one[f"{name}_lower"].values, one[f"{name}_upper"].values
    if name in ENERGIES and f"{density}_lower" in one:
        kt = thermal_energy(one)
        low, high = (
            np.maximum(one[f"{density}_{end}"].values, 1e-300) for end in ("upper", "lower")
        )
        unsampled = np.where(one[name].isnull(), np.nan, 0)
        return unsampled - kt * np.log(low), unsampled - kt * np.log(high)
    if f"{name}_err" in one and f"{density}_upper" in one:
        # Student's t is that of the density's band, which knows of the teams too.
        factor = ((one[f"{density}_upper"] - one[density]) / one[f"{density}_err"]).median()
        half = float(factor.fillna(2)) * one[f"{name}_err"].values
        return one[name].values - half, one[name].values + half
    return None


def energy_limits(curves: list[xr.Dataset], name: str) -> tuple[float, float] | None:
    """From the deepest well to a few kT above the bulk, since the wall goes up without end.

    Umbrella windows were put where the free energy is wanted, however high it is.
    """
    tops, bottoms = [], []
    for one in curves:
        values = one[name].values[np.isfinite(one[name].values)]
        if values.size:
            kt = thermal_energy(one)
            top = np.quantile(values, 0.75) + 3 * kt
            if one.attrs.get("kind") == "umbrella":
                half = 2.5 * float(one[f"{name}_err"].quantile(0.9))
                values, top = np.append(values - half, values + half), np.inf
            tops.append(min(values.max(), top) + 0.2 * kt)
            bottoms.append(values.min() - 0.3 * kt)
    return (min(bottoms), max(tops)) if tops else None


def _label(dim: str, value: Any) -> str:
    return str(value) if isinstance(value, str) else f"{dim} {value}"
