"""The free energy of umbrella windows on a distance, as a pair potential for VOTCA and LAMMPS."""

import numpy as np
import xarray as xr

from ...errors import DaskRDFError, warn
from ...pipeline.results.conversions import energy_factor
from ...pipeline.results.fits import thermal_energy
from ...pipeline.results.kind import Grid, PairPotential
from ...pipeline.results.pmf_core import wall
from ...units import ANGSTROMS, REDUCED_ENERGY, REDUCED_LENGTH
from .reading import evaluate_windows


def check_distance(result: xr.Dataset, ending: str) -> None:
    """Refuse a result whose coordinate is no distance, or whose energies have no unit."""
    if "period" in result.attrs or _unit(result) is None or not float(result["x"].max()) > 0:
        raise DaskRDFError(
            f"{ending} files are for a distance in Å, nm or reduced units; write this result as "
            ".csv or .xvg"
        )
    if ending != ".dist":
        energy_factor(result["free_energy"], "kJ/mol")


def pair_potential(result: xr.Dataset, ending: str, grid: Grid | None) -> PairPotential:
    """Tabulate the PMF up to the last sampled distance.

    It is 0 there, unless the user chose a zero.
    """
    x, kt = result["x"].values, thermal_energy(result)
    x = np.unique(x[result["free_energy"].notnull().values & (x > 0)])
    if x.size < 2:
        raise DaskRDFError(f"a {ending} file needs two or more sampled distances; widen x")
    if result.attrs["jacobian"] == "none":
        warn(
            "this potential includes the entropy of the distance, so a simulation that uses it "
            "counts that twice; take it out with jacobian='radial' (--jacobian radial)"
        )
    if "units" not in result["x"].attrs and _unit(result) != REDUCED_LENGTH:
        warn(
            f"x has no unit, and is taken to be in Å for the {ending} file; if it is not, convert "
            "the windows' values first"
        )
    r = x if grid is None else grid(x[-1])
    if "zero" not in result.attrs:
        result = result.assign_attrs(zero=[x[-1], x[-1]])
    evaluated = evaluate_windows(result, np.maximum(r, x[0]))
    pmf, error = evaluated["free_energy"], evaluated["free_energy_err"]
    g = np.exp(-pmf / kt)
    curves = xr.Dataset({"pmf": pmf, "pmf_err": error, "g": g, "g_err": g * error / kt})
    curves = curves.rename(x="r").assign_coords(r=("r", r, {"units": _unit(result)}))
    potential = pmf.values + wall(r, x[0], x[-1], float(evaluated["force"][0]), kt)
    return PairPotential(curves, r, lambda: potential)


def _unit(result: xr.Dataset) -> str | None:
    """Return the unit of x, if it is a length. One that declares none is in Å, or reduced."""
    reduced = result["free_energy"].attrs["units"] == REDUCED_ENERGY
    unit = result["x"].attrs.get("units", REDUCED_LENGTH if reduced else "Å")
    return unit if unit in (*ANGSTROMS, REDUCED_LENGTH) else None
