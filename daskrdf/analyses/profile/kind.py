"""What a result of `profile` holds, and how it is shown."""

import xarray as xr

from ...pipeline.results.cells import Cells, count_cells, value_cell
from ...pipeline.results.kind import Comparison, Dots, Kind, Panel, Scale, Summary, Xvg, xvg_along
from ...pipeline.results.variables import (
    N_FRAMES,
    Variable,
    fit_diagnostics,
    with_band,
    with_error,
)


def _with_errors(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Describe values that depend on their own errors, and so are computed with them."""
    return {name: variable._replace(stage="errors") for name, variable in variables.items()}


def _of_interface(name: str, units: str, what: str) -> dict[str, Variable]:
    return _with_errors(with_error(name, (), units, what))


ELECTRIC = {
    **with_error("field", ("x",), "{volt}/{length}", "electric field"),
    **with_error("potential", ("x",), "{volt}", "electric potential"),
}
# The variables that a charge has no use for.
OF_PHASES = {
    **_with_errors(with_error("free_energy", ("x",), "{energy}", "free energy, −kT ln density")),
    **_of_interface("dense_bulk", "{density}", "density of the denser phase"),
    **_of_interface("dilute_bulk", "{density}", "density of the more dilute phase"),
    **_of_interface("surface_rising", "{length}", "dividing surface at which the density rises"),
    **_of_interface("surface_falling", "{length}", "dividing surface at which the density falls"),
    **_of_interface("width", "{length}", "width of the interface, from 10 % to 90 %"),
}
_DIAGNOSTICS = (
    *("histogram", "error_kind", "n_blocks", "inefficiency", "n_effective"),
    *("density_replicates", "replicate_weight", "warnings"),
)
_HEADINGS = {
    "dense_bulk": "dense bulk",
    "dilute_bulk": "dilute bulk",
    "surface_rising": "rising surface",
    "surface_falling": "falling surface",
    "width": "interface width",
}


def _cells(curve: xr.Dataset) -> Cells:
    interface = {
        f"{heading} ({curve[name].attrs['units']})": value_cell(curve, name)
        for name, heading in _HEADINGS.items()
        if name in curve
    }
    sizes = {"particles": "n_particles", "independent frames": "n_effective"}
    return interface | count_cells(curve, sizes)


def _xvg(curve: xr.Dataset) -> Xvg:
    units = curve["density"].attrs["units"].replace("Å", "Angstrom").replace("σ", "sigma")
    return xvg_along(curve["x"], PROFILE.title, f"density ({units})")


PROFILE = Kind(
    name="profile",
    title="Density profile",
    variables={
        **_with_errors(with_band("density", "{density}", "density")),
        **OF_PHASES,
        **with_error("running_total", ("x",), "{amount}", "running integral of the density"),
        **ELECTRIC,
        "n_particles": Variable((), "fit", "1", "mean number of particles"),
        "n_frames": N_FRAMES,
        **{
            n: v
            for n, v in fit_diagnostics("density", "{density}", "frames").items()
            if n in _DIAGNOSTICS
        },
    },
    axes={"x": None},
    label="species",
    curves=("density", "free_energy", "field", "potential"),
    in_report=("running_total",),
    panels={
        "free_energy": Panel("free energy, −kT ln ρ", Scale.LANDSCAPE),
        "field": Panel(level=0),
        "potential": Panel(level=0),
    },
    dots=Dots("histogram", "Grey dots are the histogram behind the first profile."),
    summary=Summary(
        "Profiles",
        "species",
        _cells,
        caption=(
            "Any surfaces are the dividing surfaces at which the density rises and falls. The "
            "width of an interface is measured from 10 % to 90 % of the step."
        ),
    ),
    units_in_csv=("density", "free_energy", "potential"),
    xvg=_xvg,
    comparison=Comparison(conventions=("quantity", "along", "axis", "symmetrise")),
)
KINDS = (PROFILE,)
