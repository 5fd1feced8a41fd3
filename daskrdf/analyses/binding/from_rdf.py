"""Read a pair of a result of `rdf` as a `Radial`, and say what its constant means."""

from functools import partial

import numpy as np
import xarray as xr

from ...errors import DaskRDFError
from ...estimators.sample import Curve
from ...pipeline.reference import Region, of_each_run, references_of, surfaces_of
from ...uncertainty.ensemble import Ensemble
from ..integrals.integrals import MEANS
from .radial import Radial, UnusableCurveError, radius_of, running_integrals, versions_of

_SIZES = ("n_frames", "n_samples", "n_effective", *MEANS)
NEEDED = ("pmf", "fit", "fit_replicates", "coordination", "minimum_r", *_SIZES)
_LARGEST_SPHERE = 0.7405  # no periodic box holds a sphere of a greater share of its volume
# The counts are used if the result has them at distances no further apart than this share of the
# cut-off. Between those, the fit interpolates.
_COARSEST_GRID = 0.02
# The pairs beyond the cut-off are all pairs less those within it. They are used only if they are at
# least the first of these shares of all, or the second where the counts within are not exact. See
# the cases "very strong" and "reweighted" of benchmarks/calibration/association.py.
_LEAST_BEYOND, _LEAST_BEYOND_FIT = 0.002, 0.2
_KEEP_COUNTS = ("piecewise", "spline", "histogram")  # their replicates keep the number of pairs
_SATURATED = 0.1  # with more bound partners for each particle, competition changes K by over 10 %
_BOND_WARNING = "as from a rigid bond"  # words of the warning that `rdf` gives for a spike


def check_pairs(result: xr.Dataset) -> None:
    """Refuse a result unless its pairs can move freely in a uniform solution."""
    references = references_of(result)
    if result.attrs["dimensions"] != 3:
        raise DaskRDFError(
            "a binding constant needs distances in three dimensions, and these are in a plane; "
            "compute g without plane (--plane), or use kirkwood_buff"
        )
    if shapes := {run.region for run in references if not run.region.is_uniform}:
        raise DaskRDFError(
            f"a {min(shapes)} has no single concentration of free particles, and so no binding "
            "constant; use a bulk solution"
        )
    if any(run.within for run in references):
        raise DaskRDFError(
            "pairs within a molecule cannot dissociate, so they have no binding constant; compute "
            "g without within (--within)"
        )
    periodic = of_each_run(result, "periodic") if "periodic" in result.attrs else []
    if set(periodic) - {"xyz", "unknown"} and any(
        run.region is not Region.WINDOW for run in references
    ):
        raise DaskRDFError(
            "g sags in a box with open sides, so it has no plateau; compute it with "
            "reference='window' (--reference window)"
        )


def species_of(curve: xr.Dataset) -> tuple[str, str]:
    return str(curve["species_a"].values[()]), str(curve["species_b"].values[()])


def radial_of_pair(curve: xr.Dataset, ensemble: Ensemble, label: str) -> Radial:
    """Return one pair's `Radial`, or raise `UnusableCurveError`."""
    _check_pair(curve, label)
    cut_off, volume = float(curve.attrs["r_max"]), float(curve["harmonic_volume"])
    is_closed = ensemble.ideal is None  # else it is a window with open walls
    # Further out, the periodic images of a bound pair would be counted as free.
    end = min(cut_off, radius_of(_LARGEST_SPHERE * volume)) if is_closed else cut_off
    excess = _excess_counts(curve, ensemble) if is_closed else None
    within, rest = partial(_within, ensemble, excess), None
    if is_closed:
        whole = _whole_box(curve, ensemble)
        beyond = whole - within(np.array([end]))[:, 0]
        if excess is not None:  # nothing is smoothed there
            beyond[1] = beyond[0]
        is_exact = excess is not None and curve.attrs["method"] in _KEEP_COUNTS
        if beyond[0] > (_LEAST_BEYOND if is_exact else _LEAST_BEYOND_FIT) * whole[0]:
            rest = volume, beyond
    return Radial(
        label=label,
        ensemble=ensemble,
        within=within,
        start=0.0,
        end=end,
        first_minimum=partial(_first_minimum, curve, label),
        further="compute g to a greater cut-off, in a larger box if need be",
        rest_of_box=rest,
        has_events=True,
        counts_per_volume=partial(_counts_per_volume, curve, within(np.array([cut_off]))[0, 0]),
    )


def meaning(curve: xr.Dataset, molar: float | None) -> str:
    """Return the ``note`` on a pair's K: whether it is apparent, and whether it is of a dimer.

    ``molar`` is the concentration of one particle per unit of volume, in mol/L.
    """
    (a, b), notes = species_of(curve), []
    if float(curve["eligible"]) > 1 + 1e-9:
        unit = "M" if molar else f"per {curve['r'].attrs['units']}^3"
        each = {a: float(curve["n_a"]), b: float(curve["n_b"])}
        scale = (molar or 1) / float(curve["volume"])
        amounts = (f"{n * scale:.3g} {unit} {name}" for name, n in each.items())
        notes.append(f"apparent, at {' and '.join(amounts)}")
    if a == b:
        notes.append(f"K = [dimer]/[{a}]²")
    return "; ".join(notes)


def pair_warnings(curve: xr.Dataset, label: str, bound: float) -> list[str]:
    """Warn if particles compete for partners, or species overlap. ``bound`` is a state's ∫ g dv."""
    (a, b), warnings = species_of(curve), []
    n_a, n_b, eligible = (float(curve[name]) for name in ("n_a", "n_b", "eligible"))
    partners = bound * float(curve["pair_density"]) * (1 + (a == b)) / min(n_a, n_b)
    if eligible > 1 + 1e-9 and partners > _SATURATED:
        warnings.append(
            f"K of {label} is only an apparent constant: each {a if n_a <= n_b else b} has "
            f"{partners:.2g} partners on average, and K counts bound particles as free to bind "
            "again. If each binds only one partner, the constant of mass action is greater. To "
            "get that one, simulate a single pair or a more dilute solution"
        )
    keeps_all = all(run.has_atoms and not run.exclude for run in references_of(curve))
    if a != b and keeps_all and n_a * n_b - eligible > 1 - 1e-3:
        warnings.append(
            f"the two species of {label} seem to share atoms, so K counts a pair of those twice; "
            "for the constant of a dimer, pair one species with itself"
        )
    return warnings


def _check_pair(curve: xr.Dataset, label: str) -> None:
    if surfaces_of(curve) & set(species_of(curve)):
        raise UnusableCurveError(
            f"{label} is the distance from a surface, and K needs that between two points; use "
            "atoms or centres ('res_com of'), or kirkwood_buff"
        )
    if not float(curve["eligible"]) > 0:
        raise UnusableCurveError(
            f"{label} has no two particles that could bind; check the species and exclude"
        )
    if _BOND_WARNING in str(np.ravel(curve.get("warnings", ""))[0]):
        raise UnusableCurveError(
            f"{label} includes a rigid bond, which would count as binding; compute g with "
            "exclude='molecule' (--exclude molecule)"
        )


def _first_minimum(curve: xr.Dataset, label: str) -> tuple[float, float]:
    if np.isnan(radius := float(curve["minimum_r"])):
        raise UnusableCurveError(
            f"g of {label} has no clear first minimum to end the bound state; say where it ends "
            "with r_max (--r-max)"
        )
    return radius, float(np.nan_to_num(curve.get("minimum_r_err", 0.0)))


def _counts_per_volume(curve: xr.Dataset, integral: float, level: float) -> float:
    """Return the independent counts in a unit of volume. ``integral`` is ∫ g dv to the cut-off.

    In a reweighted run, g does not tell where the counts are, so they are taken as spread evenly.
    """
    density, n_frames = float(curve["pair_density"]), float(curve["n_frames"])
    is_weighted = not np.isclose(float(curve["n_samples"]), n_frames * density * integral, 0.02)
    return density * float(curve["n_effective"]) * (1 if is_weighted else level)


def _in_shells(curve: Curve, r: np.ndarray) -> np.ndarray:
    return 4 * np.pi * r**2 * curve(r)


def _excess_counts(curve: xr.Dataset, ensemble: Ensemble) -> np.ndarray | None:
    """Return the result's r, and by how much the counted ∫ g dv exceeds the fitted one there.

    Return None if those distances are too few to interpolate between.
    """
    (a, b), cut_off = species_of(curve), float(curve.attrs["r_max"])
    r, first = np.unique(np.append(0, curve["r"]), return_index=True)
    if np.diff(r, append=cut_off).max() > _COARSEST_GRID * cut_off:
        return None
    per_neighbour = float(curve["n_a"] / curve["pair_density"]) / (1 + (a == b))
    counted = np.append(0, curve["coordination"])[first] * per_neighbour
    return np.array([r, counted - running_integrals(_in_shells, [ensemble.curve], r)[0]])


def _within(ensemble: Ensemble, excess: np.ndarray | None, radii: np.ndarray) -> np.ndarray:
    """Return ∫ g dv up to each radius, for each of the versions that `Radial` describes.

    The estimate comes from the counts where possible, so that it has no smoothing bias.
    """
    versions = running_integrals(_in_shells, versions_of(ensemble), radii)
    if excess is not None:
        fitted = versions[0].copy()
        versions += np.interp(radii, excess[0], excess[1])
        versions[1] = fitted
    return versions


def _whole_box(curve: xr.Dataset, ensemble: Ensemble) -> np.ndarray:
    """Return ∫ g dv over the whole box for each version, from the number of eligible pairs."""
    whole = np.full(2 + len(ensemble.members), float(curve["eligible"] / curve["pair_density"]))
    has_bulk = any(run.region is Region.BULK for run in references_of(curve))
    if has_bulk and not np.isclose(whole[0], float(curve["harmonic_volume"]), 1e-9, 0):
        # Each replicate's g is relative to its own density of the bulk.
        whole[2 : 2 + len(ensemble.densities)] /= ensemble.densities
    return whole
