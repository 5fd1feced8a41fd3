"""How a result of `umbrella` is shown, evaluated and exported."""

import numpy as np
import xarray as xr

from ...pipeline.results.cells import Cell, fit_cells
from ...pipeline.results.fits import thermal_energy
from ...pipeline.results.kind import (
    BAND_CAPTION,
    FIT_CAPTION,
    FIT_PANELS,
    HISTOGRAM,
    Comparison,
    Kind,
    Panel,
    Potentials,
    Scale,
    Summary,
    Xvg,
    xvg_along,
)
from ...units import REDUCED_ENERGY
from .potential import check_distance, pair_potential
from .reading import VARIABLES, evaluate_windows
from .summary import window_curves, window_tables

_WINDOWS = Panel("density in each window", family=window_curves)
_VAGUE = 1.0  # kT; with a greater error, hardly a point was sampled there


def _absolute_error(curve: xr.Dataset, name: str) -> Cell:
    """Write the median error in the unit of energy, since a free energy's level means nothing."""
    error, unit = float(curve[f"{name}_err"].median()), curve[name].attrs["units"]
    return Cell(f"{error:.2g} {unit}", {"median_error": error}, unit)


def _xvg(curve: xr.Dataset) -> Xvg:
    unit = curve["free_energy"].attrs["units"].replace(REDUCED_ENERGY, "reduced")
    axes = xvg_along(curve["x"], UMBRELLA.title, f"free energy ({unit})")
    return axes._replace(skips_missing=True)


def _without_zero(curve: xr.Dataset) -> xr.Dataset:
    """Give the free energy the errors of −kT ln pdf, which do not depend on the chosen zero."""
    energy, kt = curve["free_energy"], thermal_energy(curve)
    if not {"pdf", "pdf_err", "pdf_replicates"} <= set(curve):
        return curve
    pdf = curve["pdf"].where(curve["pdf"] > 0)
    error, replicates = kt * curve["pdf_err"] / pdf, curve["pdf_replicates"]
    student = ((energy - curve["free_energy_lower"]) / curve["free_energy_err"]).median()
    return curve.assign(
        free_energy=energy.where(error < _VAGUE * kt),
        free_energy_err=error,
        free_energy_lower=energy - student * error,
        free_energy_upper=energy + student * error,
        free_energy_replicates=-kt * np.log(replicates.where(replicates > 0) / pdf),
    )


UMBRELLA = Kind(
    name="umbrella",
    title="Free energy from umbrella windows",
    variables=VARIABLES,
    axes={"x": None},
    curves=("free_energy", "force"),
    in_report=("pdf", "residual"),
    panels=FIT_PANELS
    | {
        "free_energy": Panel(scale=Scale.LANDSCAPE),
        "window_pdf": _WINDOWS,
        "window_histogram": _WINDOWS,
    },
    caption=(
        f"{BAND_CAPTION} The last plot shows each window's histogram, under the line that the "
        "joint fit expects of it."
    ),
    dots=HISTOGRAM._replace(curve="pdf"),
    summary=Summary(
        "Fit",
        "coordinate",
        fit_cells,
        _absolute_error,
        further=window_tables,
        caption=(
            f"{FIT_CAPTION} Below, “overlap” is the area that a window's density shares with the "
            "next one's, and “misfit” the largest gap between its counted and its fitted "
            "cumulative distribution. A window with a tiny p-value disagrees with the others."
        ),
    ),
    units_in_csv=("free_energy",),
    xvg=_xvg,
    potentials=Potentials(check_distance, pair_potential),
    evaluate=evaluate_windows,
    comparison=Comparison(
        free_level=True, conventions=("jacobian", "period"), prepare=_without_zero
    ),
)
KINDS = (UMBRELLA,)
