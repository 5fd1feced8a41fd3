"""What a result of `binding` holds, and how it is shown."""

import math

import xarray as xr

from ...pipeline.results.cells import Cell, Cells, plus_minus, value_cell
from ...pipeline.results.kind import Kind, Panel, Summary
from ...pipeline.results.variables import TEXT, WARNINGS, Variable, with_error
from .states import MOVED

_STATE = ("state",)  # a result has this dimension only if it was given a list of radii


def _with_interval(name: str, units: str, what: str) -> dict[str, Variable]:
    return with_error(name, _STATE, units, what) | {
        f"{name}_{end}": Variable(
            _STATE, "errors", units, f"{end} end of the 95 % interval of {name}"
        )
        for end in ("lower", "upper")
    }


VARIABLES = {
    **_with_interval("association_constant", "{constant}", "association constant"),
    **_with_interval("standard_free_energy", "{energy}", "standard free energy of binding"),
    "r_min": Variable(_STATE, "fit", "{length}", "distance at which the bound state starts"),
    "r_max": Variable(_STATE, "fit", "{length}", "distance at which the bound state ends"),
    "r_max_sensitivity": Variable(
        _STATE, "fit", "1", f"greatest relative change of K if r_max moves by {MOVED:.0%}"
    ),
    "n_events": Variable(_STATE, "errors", "1", "effective number of binding events"),
    "plateau_start": Variable(
        (), "fit", "{length}", "distance at which the unbound state (the plateau) starts"
    ),
    "plateau_g": Variable((), "fit", "1", "mean g of the unbound state"),
    **with_error("plateau_drift", (), "1", "relative rise of g across the plateau"),
    "note": Variable((), "fit", None, "which constant is given, or why none is", TEXT),
    "warnings": WARNINGS,
}
OF_RDF_ALONE = ("n_events", "plateau_g")  # umbrella windows have neither


def _cells(state: xr.Dataset) -> Cells:
    def cell(text: str, *names: str) -> Cell:
        numbers = {name: float(state[name]) for name in names}
        return Cell(text, numbers, state[names[0]].attrs["units"])

    names = [f"association_constant{end}" for end in ("", "_err", "_lower", "_upper")]
    k, error, lower, upper = (float(state[name]) for name in names)
    power = 0 if 1e-3 <= k < 1e4 or not 0 < k < math.inf else math.floor(math.log10(k))
    text = plus_minus(k / 10.0**power, error / 10.0**power)
    constant = cell(f"({text})e{power}" if power else text, *names[:2])
    bound = cell(f"{float(state['r_min']):.3g} to {float(state['r_max']):.3g}", "r_min", "r_max")
    energy, moved = value_cell(state, "standard_free_energy"), float(state["r_max_sensitivity"])
    drift = "plateau_drift", "plateau_drift_err"
    cells = {
        f"bound state r ({bound.unit})": bound,
        f"K ({constant.unit})": constant,
        "95 % interval of K": cell(
            "-" if math.isnan(lower) else f"{lower:.3g} to {upper:.3g}", *names[2:]
        ),
        f"ΔG° ({energy.unit})": energy,
        f"change of K if r moves {100 * MOVED:.0f} %": cell(
            f"{100 * moved:.1f} %", "r_max_sensitivity"
        ),
        "plateau drift (%)": cell(
            plus_minus(*(100 * float(state[name]) for name in drift)), *drift
        ),
    }
    if "n_events" in state:
        events = float(state["n_events"])
        text = "-" if math.isnan(events) else f"{float(f'{events:.2g}'):.0f}"
        cells["binding events"] = cell(text, "n_events")
    return cells


def _the_pair(result: xr.Dataset) -> str:
    return "umbrella"


BINDING = Kind(
    name="binding",
    title="Association constants",
    variables=VARIABLES,
    label="pair",
    unlabelled=_the_pair,
    curves=("association_constant", "standard_free_energy"),
    panels={
        "association_constant": Panel("association constant K"),
        "standard_free_energy": Panel("ΔG°"),
    },
    summary=Summary(
        "Binding",
        "pair A-B",
        _cells,
        error=None,
        note=("note", "note"),
        caption=(
            "K is the association constant, and ΔG° the standard free energy of binding. If K "
            "changes much when the end of the bound state moves, report that distance with it. "
            "“Plateau drift” is the rise of g across the range that stands for the unbound state, "
            "and should be near 0."
        ),
    ),
    units_in_csv=("association_constant", "standard_free_energy", "r_max"),
)
KINDS = (BINDING,)
