"""What follows from a density at each point: its band, −kT ln of it, and the mean force."""

from typing import Any

import numpy as np

from ...estimators.sample import Curve
from ...uncertainty.ensemble import SHARP, Ensemble

DENSITY_NAMES = ("pdf", "free_energy")  # the names of a density and of its free energy


def curves(curve: Curve, x: np.ndarray, kt: float, names: tuple[str, str]) -> dict[str, Any]:
    """Return a density and its free energy, −kT ln of it, under their ``names``."""
    density = curve(x)
    return {names[0]: density, names[1]: -kt * np.log(_sampled(density))}


def curve_errors(
    ensemble: Ensemble, x: np.ndarray, values: np.ndarray, kt: float, names: tuple[str, str]
) -> dict[str, Any]:
    """Return the band and the error of a density, and the error of its free energy.

    ``values`` are those of the ensemble's members at ``x``.
    """
    density, (error, lower, upper) = ensemble.curve(x), ensemble.band(x, values)
    return {
        f"{names[0]}_err": error,
        f"{names[0]}_lower": lower,
        f"{names[0]}_upper": upper,
        f"{names[1]}_err": kt * error / _sampled(density),
    }


def mean_force(ensemble: Ensemble, x: np.ndarray, kt: float) -> dict[str, Any]:
    """Return minus the slope of the free energy. A positive force pushes to larger x."""

    def force(curve: Curve, at: np.ndarray) -> np.ndarray:
        return kt * curve.slope(at) / _sampled(curve(at))

    return {"force": force(ensemble.curve, x), "force_err": ensemble.error_at(x, force, SHARP)}


def exposed(variables: dict[str, Any], ideal: Curve | None, x: np.ndarray) -> dict[str, Any]:
    """Set curves to NaN at the ``x`` where even uncorrelated particles would have no pair."""
    if ideal is None:
        return variables
    return {name: np.where(ideal(x) > 0, values, np.nan) for name, values in variables.items()}


def _sampled(density: np.ndarray) -> np.ndarray:
    return np.where(density > 0, density, np.nan)
