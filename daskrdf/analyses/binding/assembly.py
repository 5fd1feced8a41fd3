"""Take each curve of a result through `states_of`, and make one Dataset of them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import constants

from ...errors import LOG, DaskRDFError, warn
from ...pipeline.results.fits import ensemble_of, loaded, thermal_energy
from ...pipeline.results.saved import provenance
from ...uncertainty.ensemble import Ensemble
from ...units import ANGSTROMS
from ..rdf.kind import upgraded
from . import from_rdf, from_umbrella
from .kind import BINDING, OF_RDF_ALONE, VARIABLES
from .radial import UnusableCurveError
from .ranges import Radii
from .states import Scales, States, states_of

Range = tuple[float, float] | None


def binding_of_pairs(result: xr.Dataset, radii: Radii, plateau: Range) -> xr.Dataset:
    """Return the constants of each pair, run and part in a result of `rdf`."""
    from_rdf.check_pairs(result)
    names = (map(str, np.ravel(result[f"species_{end}"])) for end in "ab")
    by_pair = radii.by_pair(zip(*names, strict=True))
    result = loaded(upgraded(result), *from_rdf.NEEDED)
    length = result["r"].attrs["units"]
    per_volume = _litres_per_mole(length)

    def measure(curve: xr.Dataset, ensemble: Ensemble) -> States:
        (a, b), label = from_rdf.species_of(curve), label_of(curve)
        # Each of a dimer's two particles sees the other, so g counts it twice.
        scales = Scales((per_volume or 1) / (1 + (a == b)), thermal_energy(curve))
        radial = from_rdf.radial_of_pair(curve, ensemble, label)
        states = states_of(radial, by_pair[a, b], plateau, scales)
        states.warnings.extend(from_rdf.pair_warnings(curve, label, states.first_integral))
        states.shared["note"] = from_rdf.meaning(curve, per_volume and 1 / per_volume)
        return states

    values = _collected(result, measure, radii.n_states)
    return _described(values, result, length, result["pmf"].attrs["units"])


def binding_of_windows(
    result: xr.Dataset, radii: Radii, plateau: Range, length_unit: str | None
) -> xr.Dataset:
    """Return the constants of a result of `umbrella`."""
    if radii.by_label:
        raise DaskRDFError("umbrella windows have no pairs; give r_max as a number or a list")
    length, assumed = from_umbrella.unit_of_distance(result, length_unit)
    result = loaded(result, *from_umbrella.NEEDED)
    scales = Scales(_litres_per_mole(length) or 1, thermal_energy(result))

    def measure(curve: xr.Dataset, ensemble: Ensemble) -> States:
        radial = from_umbrella.radial_of_windows(curve, ensemble)
        states = states_of(radial, radii.for_all, plateau, scales)
        return states._replace(warnings=assumed + states.warnings)

    values = _collected(result, measure, radii.n_states).drop_vars(OF_RDF_ALONE)
    return _described(values, result, length, result["free_energy"].attrs["units"])


def each_fit(result: xr.Dataset) -> Iterator[tuple[tuple[int, ...], xr.Dataset, Ensemble]]:
    """Yield the index, the selection and the ensemble of each fit. Broken runs have none."""
    fits = result["fit"]
    for index in np.ndindex(fits.shape):
        curve = result.isel(dict(zip(fits.dims, index, strict=True)))
        if (ensemble := ensemble_of(curve)) is not None:
            yield index, curve, ensemble


def label_of(curve: xr.Dataset) -> str:
    """Name one pair of a result of `rdf` for a message, with its run and part."""
    dims = [dim for dim in ("window", "run") if dim in curve["fit"].coords]
    where = (f" of {dim} {curve[dim].item()!r}" for dim in dims)
    return "-".join(from_rdf.species_of(curve)) + "".join(where)


def _litres_per_mole(length: str) -> float | None:
    """Return a unit of volume per particle in L/mol, or None if its size is not known."""
    if length not in ANGSTROMS:
        return None
    return (ANGSTROMS[length] * constants.angstrom) ** 3 * constants.Avogadro / constants.liter


def _collected(
    result: xr.Dataset, measure: Callable[[xr.Dataset, Ensemble], States], n_states: int | None
) -> xr.Dataset:
    """Gather what ``measure`` gives for each fit.

    An unusable curve gives NaN, or an error if no curve is usable.
    """
    fits, refusals, said = result["fit"], [], []
    arrays = {
        name: np.full(
            fits.shape + (n_states or 1,) * len(variable.dims),
            np.nan if variable.units else "",
            variable.dtype,
        )
        for name, variable in VARIABLES.items()
    }
    for index, curve, ensemble in each_fit(result):
        try:
            states = measure(curve, ensemble)
        except UnusableCurveError as refusal:
            refusals.append(str(refusal))
            states = States([], {"note": str(refusal)}, np.nan, [f"K is NaN, since {refusal}"])
        for i, state in enumerate(states.each):
            for name, value in state.items():
                arrays[name][(*index, i)] = value
        inherited = str(np.ravel(curve.get("warnings", ""))[0]).splitlines()
        for name, value in states.shared.items():
            arrays[name][index] = value
        arrays["warnings"][index] = "\n".join(inherited + states.warnings)
        said += states.warnings
    if np.isnan(arrays["association_constant"]).all():
        reasons = [*refusals, *filter(None, map(str, np.ravel(result.get("error", []))))]
        raise DaskRDFError(
            reasons[0]
            if reasons
            else "the result holds no fit; select a run or a pair that has a curve"
        )
    for message in dict.fromkeys(said):
        warn(message)

    variables = {name: (fits.dims + VARIABLES[name].dims, array) for name, array in arrays.items()}
    coords = {name: c for name, c in fits.coords.items() if name not in ("r", "x")}
    values = xr.Dataset(variables, coords)
    if "error" in result:
        values["error"] = result["error"].reset_coords(drop=True)
    if n_states is None:
        return values.squeeze("state")
    return values.assign_coords(state=np.arange(1, n_states + 1))


def _described(values: xr.Dataset, source: xr.Dataset, length: str, energy: str) -> xr.Dataset:
    """Give the variables their units, and the result the attributes of its ``source``."""
    constant, standard = "1/M", "1 M"
    if length not in ANGSTROMS:
        constant, standard = f"{length}^3", f"1 per {length}^3"
        LOG.warning(f"the lengths are in {length}, so K is in {constant}, and ΔG° is at {standard}")
    for name in VARIABLES.keys() & values.keys():
        units = {"constant": constant, "length": length, "energy": energy}
        values[name].attrs = VARIABLES[name].attrs(units)
    # The name r_max is that of the bound state's end here.
    attrs: dict[str, Any] = {
        "cut_off" if name == "r_max" else name: value
        for name, value in source.attrs.items()
        if name not in ("command", "pmf_convention", "zero")
    }
    attrs |= provenance() | {"kind": BINDING.name, "standard_state": standard}
    return values.assign_attrs(attrs).drop_encoding()
