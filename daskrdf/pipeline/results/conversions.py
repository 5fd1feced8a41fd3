"""A result's lengths and energies in the units that other programs want."""

import numpy as np
import xarray as xr

from ...errors import DaskRDFError
from ...units import ANGSTROMS, KJ_PER_MOL, REDUCED_ENERGY, REDUCED_LENGTH


def energy_factor(energies: xr.DataArray, wanted: str) -> tuple[float, str]:
    """Return the factor to the wanted unit, and that unit. Reduced energies stay as they are."""
    unit = energies.attrs["units"]
    if unit == REDUCED_ENERGY:
        return 1.0, unit
    if unit not in KJ_PER_MOL:
        raise DaskRDFError(
            "a potential table needs energies, not multiples of kT; give a temperature"
        )
    return KJ_PER_MOL[unit] / KJ_PER_MOL[wanted], wanted


def nanometres(r: xr.DataArray) -> tuple[np.ndarray, str]:
    """Return distances in nm if their unit is a known length, and the name of the unit."""
    unit = r.attrs["units"]
    if unit not in ANGSTROMS:
        return r.values, "reduced" if unit == REDUCED_LENGTH else unit
    return r.values * ANGSTROMS[unit] / ANGSTROMS["nm"], "nm"
