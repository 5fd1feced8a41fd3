"""The steps from one species' counts and fit to the variables of a profile."""

from typing import NamedTuple

import numpy as np

from ...pipeline.curve_variables import FittedCurve, Request, Values, announce, fit_warnings
from ...pipeline.distributions import all_warnings
from ...uncertainty.ensemble import Ensemble, student_t
from ...uncertainty.replicates import BlockedSample, Replicates
from ...uncertainty.team_tables import ratio
from .cautions import count_warnings, potential_warnings
from .counts import ProfileCounts
from .density import Density, fitted, histogram, lasting, seamless, signed
from .integrals import at_points, integrals
from .interface import N_POINTS, NAMES, Interfaces
from .scatter import Scatter

# The finer fit still rounds an interface, so the squared difference of the two widths is multiplied
# by this. benchmarks/calibration/layers.py set it.
_WIDTH_BIAS = 2


class Details(NamedTuple):
    """What a profile's tasks need to know beyond its counts."""

    factor: float  # from the amount in a unit of volume to the unit of the density
    coulomb: float | None  # 1 / ε₀, if there is a field to give
    is_charge: bool
    is_histogram: bool  # the user wants no smoothing
    follows_atoms: bool  # its centre is a selection
    length_units: str


def profile_sample(counts: ProfileCounts, request: Request) -> BlockedSample:
    return counts.blocked()


def profile_values(curve: FittedCurve) -> Values:
    """Return the variables that come straight from the counts.

    The density is left to `profile_errors`, since its smoothing may depend on the errors.
    """
    counts, _, fit, label, options, details = curve
    whole = integrals(counts, counts.lattice, counts.by_cell[None], details.coulomb)
    warnings = fit_warnings(label, fit.fit, options.fit_options) + count_warnings(curve)
    curves = {name: at_points(rows, counts.lattice, options.x)[0] for name, rows in whole.items()}
    curves["histogram"] = histogram(curve) * details.factor
    return {
        **{name: np.where(counts.holds(options.x), c, np.nan) for name, c in curves.items()},
        "n_particles": counts.mean("n_a") if counts.totals["weight"].any() else np.nan,
        "n_frames": counts.frames.sum(),
        "warnings": announce(warnings),
    }


def profile_errors(curve: FittedCurve, values: Values, replicates: Replicates) -> Values:
    counts, _, _, _, options, details = curve
    jackknife, _, ensemble = replicates
    scatter, is_signed = Scatter.of(counts, jackknife), details.is_charge or counts.is_signed
    density = signed(curve, ensemble, scatter) if is_signed else fitted(curve, replicates)
    found, warnings = _of_density(curve, ensemble, density, is_signed), []
    x = np.append(options.x, counts.ends[1])
    for name, rows in integrals(counts, scatter.edges, scatter.rows, details.coulomb).items():
        rows = at_points(rows, scatter.edges, x)
        error = np.sqrt(ensemble.variance(scatter.shifts(rows)))
        found[f"{name}_err"] = error[:-1] + 0 * values[name]
        if name == "potential":
            warnings = announce(potential_warnings(curve, rows[0, -1], error[-1]))
    interface = np.full((2, len(NAMES)), np.nan)
    if not is_signed and ensemble.members:
        interface = _interface(curve, replicates)
    found |= zip([*NAMES, *(f"{name}_err" for name in NAMES)], interface.ravel(), strict=True)
    return found | {
        "error_kind": jackknife.kind,
        "n_blocks": jackknife.group[-1] + 1,
        "inefficiency": jackknife.correlation.inefficiency,
        "n_effective": counts.frames.sum() / jackknife.correlation.inefficiency,
        "warnings": all_warnings(curve, {"warnings": values["warnings"] + warnings}, replicates),
    }


def _of_density(
    curve: FittedCurve, ensemble: Ensemble, density: Density, is_signed: bool
) -> Values:
    """Return the density with its band and its replicates, and the free energy."""
    counts, _, _, _, options, details = curve
    wraps = counts.coordinate.is_periodic and counts.holds(np.array(counts.ends)).all()
    unit = np.where(counts.holds(options.x) | wraps, details.factor, np.nan)
    values, shifts, error = (array * unit for array in density)
    half = student_t(ensemble.inverse_freedom(shifts)) * error
    lower, upper = values - half, values + half
    if not is_signed:  # a count that is low by chance also scatters little
        lower, upper = np.maximum(lower, 0), upper + ratio(half**2, 4 * values + 2 * half)
    lift = 2 * np.abs(shifts).sum(axis=0)  # `as_rows` would cut a negative value off
    rows, weights = ensemble.as_rows(
        options.x, shifts + lift, options.n_replicates, options.n_teams
    )
    middle = rows[weights > 0].mean(axis=0) if (weights > 0).any() else rows
    positive = np.where(values > 0, values, np.nan)
    return {
        "density": values,
        "density_err": error,
        "density_lower": lower,
        "density_upper": upper,
        "density_replicates": values + rows - middle,
        "replicate_weight": weights,
        "free_energy": -options.kt * np.log(positive),
        "free_energy_err": options.kt * error / positive,
    }


def _interface(curve: FittedCurve, replicates: Replicates) -> np.ndarray:
    """Return the interface's `NAMES` and their errors; NaN unless there is a clear one."""
    counts, details = curve.counts, curve.details
    ensemble, sample = seamless(curve, replicates.ensemble), curve.blocked.sample
    x = np.linspace(counts.ends[0], counts.ends[1], N_POINTS)
    error = ensemble.band(x, ensemble.at(x))[0]
    found = Interfaces.find(x, ensemble.curve(x), error, counts.coordinate.is_periodic)
    if found is None:
        return np.full((2, len(NAMES)), np.nan)
    whole, kept = sample.running / sample.exposure.sum(), replicates.counts
    changes = kept.within(sample.edges) / kept.exposure[:, None] - whole
    rows = found.linearised(counts, sample.edges, np.vstack([whole, changes]) * counts.level)
    levels = rows[0, :2] / counts.level
    width = found.width(ensemble.curve(found.x), levels)
    shifts = rows[1:]
    members = zip(ensemble.at(found.x), levels + shifts[:, :2] / counts.level, strict=True)
    widths = np.nan_to_num([found.width(*member) for member in members], nan=width)
    variance = ensemble.variance(np.column_stack([shifts, widths]))
    if ensemble.finer is not None:
        finer = found.width(ensemble.finer(found.x), levels)
        variance[-1] += _WIDTH_BIAS * np.nan_to_num(finer - width) ** 2
    variance[-1] += (x[1] - x[0]) ** 2 / 4
    volume = counts.plain().measure(found.x)[found.dilute].sum()  # a vapour may show no particle
    variance[1] += (counts.one_particle() * lasting(curve) / volume) ** 2
    units = np.array([details.factor, details.factor, 1, 1, 1])
    return np.array([[*rows[0], width], np.sqrt(variance)]) * units
