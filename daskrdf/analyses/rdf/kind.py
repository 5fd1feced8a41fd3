"""What a result of `rdf` holds, and how it is shown, evaluated and exported."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...counts.normalisation import NORMALISATIONS
from ...estimators.methods import from_text
from ...pipeline.results.cells import Cells, frames_cell, value_cell
from ...pipeline.results.conversions import energy_factor, nanometres
from ...pipeline.results.fits import evaluated, plain_curves, thermal_energy, with_error_kind
from ...pipeline.results.kind import (
    BAND_CAPTION,
    FIT_PANELS,
    HISTOGRAM,
    Comparison,
    Grid,
    Guides,
    Kind,
    PairPotential,
    Panel,
    Potentials,
    Scale,
    Summary,
    Xvg,
)
from ...pipeline.results.pmf_core import continued_pmf
from ...pipeline.results.variables import (
    N_FRAMES,
    TEXT,
    Variable,
    fit_diagnostics,
    with_error,
    with_free_energy,
)
from ...planning.checks import points
from .at_radius import coordination_at
from .breakdown import with_summing_parts

NAMES = ("g", "pmf")  # the names of the density and of its free energy
_SHELL = ("peak_r", "peak_g", "minimum_r", "minimum_g", "shell_coordination")
_VARIABLES = {
    **with_free_energy(
        "g", "1", "radial distribution function", "pmf", "potential of mean force, −kT ln g"
    ),
    **with_error("coordination", ("x",), "1", "running coordination number: B within r of each A"),
    "coordination_ideal": Variable(("x",), "fit", "1", "coordination number that g = 1 would give"),
    **with_error("peak_r", (), "{length}", "position of the first peak"),
    **with_error("peak_g", (), "1", "height of the first peak"),
    **with_error("minimum_r", (), "{length}", "position of the first minimum"),
    **with_error("minimum_g", (), "1", "height of the first minimum"),
    **with_error(
        "shell_coordination",
        (),
        "1",
        "coordination number: B around each A, up to the first minimum",
    ),
    **with_error(
        "shell_coordination_reverse",
        (),
        "1",
        "coordination number: A around each B, up to the first minimum",
    ),
    "shell_note": Variable(
        (), "fit", None, "why no first minimum was found; empty if one was", TEXT
    ),
    "n_frames": N_FRAMES,
    "n_a": Variable((), "fit", "1", "mean number of particles of A"),
    "n_b": Variable((), "fit", "1", "mean number of particles of B"),
    "eligible": Variable((), "fit", "1", "mean number of pairs that are not excluded"),
    "volume": Variable((), "fit", "{volume}", "mean volume"),
    "harmonic_volume": Variable((), "fit", "{volume}", "harmonic mean of the volume"),
    "pair_density": Variable((), "fit", "1/{volume}", "mean number of pairs per volume at g = 1"),
    **fit_diagnostics("g", "1", "frames"),
}


def upgraded(result: xr.Dataset) -> xr.Dataset:
    """Add the variables that a result of an earlier format lacks. They follow from the others."""
    result = with_error_kind(result)
    if "harmonic_volume" not in result and {"volume", "eligible", "pair_density"} <= set(result):
        volume = result["volume"]
        if result.attrs.get("normalisation") == NORMALISATIONS["eligible"]:
            density = result["pair_density"].where(result["eligible"] > 0)
            volume = (result["eligible"] / density).fillna(volume)
        result = result.assign(harmonic_volume=volume)
    shell = {"shell_coordination", "shell_coordination_err", "n_a", "n_b"}
    if shell <= set(result) and "shell_coordination_reverse" not in result:
        for end in ("", "_err"):
            reverse = result[f"shell_coordination{end}"] * result["n_a"] / result["n_b"]
            result = result.assign({f"shell_coordination_reverse{end}": reverse})
    return result


def _evaluate(result: xr.Dataset, at: ArrayLike) -> xr.Dataset:
    r = points("r", at, 0, result.attrs["r_max"])
    curves = evaluated(result, partial(plain_curves, NAMES, r), _VARIABLES, NAMES, "r", r)
    return with_summing_parts(curves, result) if "n_samples" in result else curves


def _first_shell(curve: xr.Dataset) -> Cells:
    """Return the cells of one pair's first peak, first minimum and coordination numbers."""
    length = curve["r"].attrs["units"]
    names = {
        f"peak r ({length})": "peak_r",
        "peak g": "peak_g",
        f"minimum r ({length})": "minimum_r",
        "minimum g": "minimum_g",
        "coordination: B around A": "shell_coordination",
        "A around B": "shell_coordination_reverse",
    }
    cells = {heading: value_cell(curve, name) for heading, name in names.items()}
    return cells | frames_cell(curve)


def _shell_guides(curve: xr.Dataset, name: str) -> Guides:
    """Mark the first peak and minimum, and scale the coordination number to the first shell."""
    if name not in (*NAMES, "coordination") or not set(_SHELL) <= set(curve):
        return Guides()
    peak_r, peak_g, r, g, n = (float(curve[own]) for own in _SHELL)
    shell, unit = None if np.isnan(r) else (float(curve["r"].min()), r), curve["r"].attrs["units"]
    if name == "coordination":
        if shell is None:  # a first shell would end at about this distance
            n = float(curve[name].where(curve["r"] <= 1.4 * peak_r).max())
        note = r, n, f"{n:.3g} within {r:.3g} {unit}"
        return Guides(shell=shell, notes=(note,) if shell else (), top=3 * n if n > 0 else None)
    marks = ((peak_r, peak_g, "peak"), (r, g, "minimum")) if name == "g" else ()
    notes = tuple((x, y, f"{text} at {x:.3g} {unit}") for x, y, text in marks if np.isfinite(x))
    return Guides(shell=shell, notes=notes)


def _xvg(curve: xr.Dataset) -> Xvg:
    r, unit = nanometres(curve["r"])
    return Xvg("Radial distribution", r, f"r ({unit})", "g(r)")


def _check_potential(result: xr.Dataset, ending: str) -> None:
    if ending != ".dist":
        energy_factor(result["pmf"], "kJ/mol")


def _potential(curve: xr.Dataset, ending: str, grid: Grid | None) -> PairPotential:
    """Tabulate one pair's PMF, on the format's grid if it has one."""
    r_max = float(curve.attrs["r_max"])
    r = curve["r"].values if grid is None else grid(r_max)

    def energies() -> np.ndarray:
        fit = from_text(str(curve["fit"].values[()]))
        return continued_pmf(fit, r, r_max, thermal_energy(curve))

    return PairPotential(curve, r, energies)


def _ideal_counts(curve: xr.Dataset) -> np.ndarray:
    """Return the pairs within each r that g = 1 would give, over all frames."""
    r, dimensions = curve["r"].values, curve.attrs["dimensions"]
    volume = np.pi * r**2 if dimensions == 2 else 4 / 3 * np.pi * r**3
    return volume * float(curve["pair_density"]) * float(curve["n_frames"])


def _finite_size(a: xr.Dataset, b: xr.Dataset, error: float) -> str:
    """Warn if the sizes alone can part two curves: g of N like particles is off by about 1/N."""
    names = {str(a[end].values[()]) for end in ("species_a", "species_b") if end in a.coords}
    if len(names) != 1 or "n_a" not in a or "n_a" not in b:
        return ""
    n_a, n_b = (max(float(curve["n_a"]), 1) for curve in (a, b))
    if not (shift := abs(1 / n_a - 1 / n_b)) > error / 2:
        return ""
    return (
        f"the systems have {n_a:.0f} and {n_b:.0f} particles of {names.pop()}. In a dense liquid "
        f"that alone shifts their g by about {shift:.1g}, against errors of {error:.1g}, and can "
        "pass for a difference; compare systems of one size"
    )


RDF = Kind(
    name="rdf",
    title="Radial distribution functions",
    variables=_VARIABLES,
    axes={"r": "r"},
    label="pair",
    curves=NAMES,
    in_report=("coordination", "residual"),
    panels=FIT_PANELS
    | {
        "g": Panel("g(r)", Scale.DENSITY, level=1),
        "pmf": Panel("PMF, −kT ln g", Scale.WELL, level=0),
        "coordination": Panel("coordination number"),
    },
    dots=HISTOGRAM,
    guides=_shell_guides,
    caption=(
        f"{BAND_CAPTION} Black points mark the first peak and minimum of g. When one curve is "
        "shown, its first shell is tinted. The coordination number is scaled to that shell; drag "
        "the plot to see the rest."
    ),
    summary=Summary(
        "First coordination shells",
        "pair A-B",
        _first_shell,
        note=("why no minimum", "shell_note"),
        at_radius=coordination_at,
        caption=(
            "The coordination number “B around A” is the mean number of B around each A, up to the "
            "first minimum."
        ),
    ),
    units_in_csv=("pmf",),
    xvg=_xvg,
    potentials=Potentials(_check_potential, _potential),
    evaluate=_evaluate,
    upgrade=upgraded,
    comparison=Comparison(reversible=True, ideal_counts=_ideal_counts, caution=_finite_size),
)
KINDS = (RDF,)
