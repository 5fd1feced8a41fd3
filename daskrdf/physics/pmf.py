"""The potential of mean force, −kT ln g."""

import numpy as np
from scipy.constants import gas_constant


def thermal_energy(temperature: float | None) -> float:
    """kT in kJ/mol, or 1 when there is no temperature and energies are in kT."""
    return 1.0 if temperature is None else gas_constant / 1000 * temperature


def free_energy(density: np.ndarray, kt: float) -> np.ndarray:
    """−kT ln of a density, NaN where that is 0."""
    return -kt * np.log(_sampled(density))


def relative_to(density: np.ndarray, change: np.ndarray, kt: float) -> np.ndarray:
    """kT × change / density: the free energy's error from the density's, or the mean force."""
    return kt * change / _sampled(density)


def _sampled(density: np.ndarray) -> np.ndarray:
    return np.where(density > 0, density, np.nan)
