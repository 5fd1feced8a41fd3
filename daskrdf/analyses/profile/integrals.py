"""The integrals of a profile: its running total and, for charge, the field and the potential.

They are taken of the counts and not of the fit, since integration smooths by itself, and would add
up the fit's small bias.
"""

import numpy as np
from scipy import constants

from ...estimators.profile import measure
from ...units import ANGSTROMS
from .coordinate import Shape
from .counts import ProfileCounts

_VOLTS = constants.e / (constants.epsilon_0 * constants.angstrom)  # e / ε₀, in V Å


def coulomb_factor(length: str) -> float:
    """Return 1 / ε₀ in the result's units. In reduced units it is 4π, as in LAMMPS."""
    return _VOLTS / ANGSTROMS[length] if length in ANGSTROMS else 4 * np.pi


def integrals(
    counts: ProfileCounts, edges: np.ndarray, densities: np.ndarray, coulomb: float | None
) -> dict[str, np.ndarray]:
    """Return each integral at the ``edges``, for rows of ``densities`` between them.

    Without ``coulomb`` there is only the running total.
    """
    shape, low = counts.coordinate.shape, counts.ends[0]
    enclosed = _from(low, running(densities * measure(edges, shape)), edges)
    exposure = counts.plain().exposure.sum() / (counts.totals["weight"].sum() or np.nan)
    if coulomb is None:
        return {"running_total": enclosed * exposure}
    # By Gauss's law. The first edge of a cylinder or a sphere has no area, and encloses nothing.
    field = coulomb * enclosed / np.where(edges**shape == 0, 1, edges**shape)
    falls = running((field[:, 1:] + field[:, :-1]) / 2 * np.diff(edges))
    potential = -_from(low if shape is Shape.LAYERS else edges[-1], falls, edges)
    return {"running_total": enclosed * exposure, "field": field, "potential": potential}


def at_points(rows: np.ndarray, places: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Interpolate rows between evenly spaced ``places``."""
    steps = np.clip((x - places[0]) / (places[1] - places[0]), 0, places.size - 1)
    before = np.minimum(steps.astype(int), places.size - 2)
    return rows[:, before] * (before + 1 - steps) + rows[:, before + 1] * (steps - before)


def running(rows: np.ndarray) -> np.ndarray:
    """Return the sums of each row up to each edge."""
    return np.pad(rows.cumsum(axis=1), [(0, 0), (1, 0)])


def _from(start: float, sums: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return sums - at_points(sums, edges, np.array([start]))
