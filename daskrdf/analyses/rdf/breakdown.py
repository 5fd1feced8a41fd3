"""What `rdf` adds after fitting: a distribution within molecules, or rescaled breakdown parts."""

import numpy as np
import xarray as xr

from ...counts.exposure import SURFACE
from ...particles.selection.labels import pair_label
from ...pipeline.reference import references_of, wholes_of

_BAND = ("", "_err", "_lower", "_upper")


def with_distribution(result: xr.Dataset) -> xr.Dataset:
    """Add the probability density of the distance, if pairs are within molecules."""
    if not any(run.within for run in references_of(result)):
        return result
    d, eligible = int(result.attrs["dimensions"]), result["eligible"]
    scale = (
        result["pair_density"] / eligible.where(eligible > 0) * SURFACE[d] * result["r"] ** (d - 1)
    )
    for end in _BAND:
        words = result[f"g{end}"].attrs["long_name"].replace("of g", "of pdf")
        attrs = {
            "long_name": words if end else "probability density of the distance",
            "units": f"1/{result['r'].attrs['units']}",
        }
        result[f"pdf{end}"] = (result[f"g{end}"] * scale).assign_attrs(attrs)
    return result


def with_summing_parts(curves: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Return ``curves`` of a ``result``, with breakdown parts scaled to sum to their whole.

    Each is smoothed by itself, so their sum would miss the whole by a fraction of its error.
    """
    wholes = wholes_of(result)
    if not wholes or "pair" not in result.dims:
        return curves
    species = zip(result["species_a"].values, result["species_b"].values, strict=True)
    places = {label: i for i, label in enumerate(result["pair"].values)}
    owner = np.array(
        [
            places.get(pair_label(wholes.get(a, a), wholes.get(b, b)), i)
            for i, (a, b) in enumerate(species)
        ]
    )
    is_breakdown_part, factors = owner != np.arange(owner.size), xr.ones_like(curves["g"].variable)
    for whole in np.unique(owner[is_breakdown_part]):
        members = np.flatnonzero(is_breakdown_part & (owner == whole))
        (g, total), (n, held) = (
            (values.isel(pair=whole), values.isel(pair=members).sum("pair"))
            for values in (curves["g"].variable, result["n_samples"].variable)
        )
        factor = (g / total.where(total > 0)).where((held == n) & (g > 0) & (total > 0), 1)
        factors = factors.where(
            xr.Variable("pair", ~np.isin(np.arange(owner.size), members)), factor
        )
    kt = result["kT"].variable if "kT" in result.coords else result.attrs["kT"]
    scaled = {f"g{end}": curves[f"g{end}"].variable * factors for end in _BAND}
    scaled["pmf"] = curves["pmf"].variable - np.log(factors) * kt
    return curves.assign(
        {name: curves[name].copy(data=variable.data) for name, variable in scaled.items()}
    )
