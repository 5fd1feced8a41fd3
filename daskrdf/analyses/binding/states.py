"""Compute the association constant of each bound state of one curve, with its errors."""

from typing import Any, NamedTuple

import numpy as np

from ...uncertainty.ensemble import student_t
from .plateau import Plateau, plateau_of
from .radial import Radial, UnusableCurveError

MOVED = 0.1  # the share by which a state's end is moved, to show how much its place matters
# K gets a warning if it rests on fewer binding events. The slow cases of
# benchmarks/calibration/association.py check it.
_FEW_EVENTS = 25
# Umbrella windows are refused if a greater share of the first state may lie below their start. The
# test of windows that miss the wall checks it.
_MOST_MISSING = 0.2


class Scales(NamedTuple):
    """The factors that convert a bound volume into K and ΔG°."""

    per_volume: float  # K for a unit of volume, in the inverse of the standard concentration
    kt: float


class States(NamedTuple):
    """The result's variables for the bound states of one curve."""

    each: list[dict[str, Any]]  # those of each state
    shared: dict[str, Any]  # those of the plateau
    first_integral: float  # ∫ g dv over the first state
    warnings: list[str]


def states_of(
    radial: Radial,
    radii: np.ndarray | None,
    plateau_range: tuple[float, float] | None,
    scales: Scales,
) -> States:
    """Measure the states that end at ``radii``, or else the one within the first minimum."""
    radius_err = 0.0
    if radii is None:
        radius, radius_err = radial.first_minimum()
        radii = np.array([radius])
    plateau = plateau_of(radial, float(radii[-1]), plateau_range)
    edges, each, warnings = np.append(0, radii), [], list(plateau.warnings)
    moved = np.outer(radii, [1 - MOVED, 1 + MOVED, 1, 1]) + radius_err * np.array([0, 0, -1, 1])
    sums = radial.within(np.append(edges, moved.clip(edges[:-1, None], radial.end)))
    integrals = np.diff(sums[:, : edges.size]).T
    with_moved_end = sums[0, edges.size :].reshape(moved.shape) - sums[0, : radii.size, None]

    for i, integral in enumerate(integrals):
        low, high = edges[i : i + 2]
        each.append({"r_min": low, "r_max": high})
        if not integral[0] > 1e-13 * sums[0, radii.size]:
            warnings.append(
                f"no distance of {radial.label} was seen from r = {low:.3g} to {high:.3g}, so K of "
                "that state is not known; check r_max (--r-max) and its unit, or run longer"
            )
            continue
        shares = with_moved_end[i] / integral[0]
        further = (np.ptp(shares[2:]) / 2) ** 2
        if low <= radial.start:
            further += _missing_share(radial, high, integral[0]) ** 2
        each[i] |= _constants(radial, integral, plateau, further, scales)
        each[i]["r_max_sensitivity"] = np.abs(shares[:2] - 1).max()
        if radial.has_events and (events := each[i]["n_events"]) < _FEW_EVENTS:
            warnings.append(
                f"K of {radial.label} up to r = {high:.3g} rests on a few binding events, "
                f"{max(events, 1):.0f} or so. It may be several times higher or lower, and outside "
                "its interval; run longer, pool several runs, or use umbrella windows"
            )
    if not any("association_constant" in state for state in each):
        raise UnusableCurveError(warnings[-1])
    shared = {"plateau_start": plateau.start, "plateau_g": plateau.level[0]}
    shared |= {"plateau_drift": plateau.drift, "plateau_drift_err": plateau.drift_err}
    return States(each, shared, float(integrals[0, 0]), warnings)


def _missing_share(radial: Radial, radius: float, integral: float) -> float:
    """Return the share of a state that may lie below what was sampled, and refuse a large one."""
    if (share := radial.missing(radius) / integral) > _MOST_MISSING:
        raise UnusableCurveError(
            f"{radial.label} start at r = {radial.start:.3g}, before the free energy has risen "
            "into its wall, so a part of the bound state is missing; add windows further in"
        )
    return share


def _constants(
    radial: Radial, integral: np.ndarray, plateau: Plateau, further: float, scales: Scales
) -> dict[str, Any]:
    """Return K and ΔG° with errors that are symmetric in ln K.

    ``further`` is an additional variance of ln K.
    Each replicate has its own plateau, so the errors keep its correlation with the bound state.
    """
    # The changes of ln K are taken to first order, since a replicate may have an empty state.
    changes = integral / integral[0] - plateau.level / plateau.level[0]
    variance = radial.variance(changes)
    error = np.sqrt(variance + changes[1] ** 2 + plateau.tail**2 + further)
    # After n bindings and partings with exponential waiting times, ln K has a variance of 2 / n.
    events = 2 / variance if variance else np.nan
    inverse_freedom = radial.inverse_freedom(changes)
    if radial.has_events:  # a variance is known no better than the events behind it
        inverse_freedom = np.fmax(inverse_freedom, 1 / events)
    half = float(student_t(inverse_freedom)) * error
    k = scales.per_volume * integral[0] / plateau.level[0]
    energy, spread = -scales.kt * np.log(k), np.exp(np.minimum(half, 300))
    return {
        "association_constant": k,
        "association_constant_err": k * error,
        "association_constant_lower": k / spread,
        "association_constant_upper": k * spread,
        "standard_free_energy": energy,
        "standard_free_energy_err": scales.kt * error,
        "standard_free_energy_lower": energy - scales.kt * half,
        "standard_free_energy_upper": energy + scales.kt * half,
        "n_events": events,
    }
