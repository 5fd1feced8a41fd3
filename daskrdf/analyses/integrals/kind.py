"""What results of `structure_factor`, `kirkwood_buff` and `thermodynamics` hold."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...pipeline.results.cells import Cells, number_cell, plus_minus, value_cell
from ...pipeline.results.kind import Comparison, Kind, Panel, Summary, xvg_along
from ...pipeline.results.variables import with_error


def _highest(curve: xr.Dataset) -> Cells:
    """Return the cells for the height and the position of the highest peak of S(q)."""
    top = curve.isel(q=int(np.nanargmax(curve["s"].values)))
    at = f"at q ({curve['q'].attrs['units']})"
    return {"highest S": value_cell(top, "s", "peak_s"), at: number_cell(top["q"], ".4g", "peak_q")}


def _numbers(names: dict[str, str], numbers: xr.Dataset) -> Cells:
    """Write the variable under each heading, with a power of ten where it is very small."""
    cells = {}
    for heading, name in names.items():
        value, error = float(numbers[name]), float(numbers[f"{name}_err"])
        power = int(np.floor(np.log10(abs(value)))) if 0 < abs(value) < 1e-3 else 0
        text = plus_minus(value / 10.0**power, error / 10.0**power)
        cell = replace(value_cell(numbers, name), text=f"({text})e{power}" if power else text)
        cells[f"{heading} ({cell.unit})"] = cell
    return cells


def _all_pairs(result: xr.Dataset) -> str:
    return "all pairs"


STRUCTURE_FACTOR = Kind(
    name="structure_factor",
    title="Partial structure factors",
    variables={
        **with_error("s", ("x",), "1", "partial structure factor"),
        **with_error("h", ("x",), "{volume}", "Fourier transform of g − 1"),
    },
    axes={"q": "q"},
    label="pair",
    curves=("s",),
    in_report=("h",),
    panels={"s": Panel("S(q)"), "h": Panel("h(q)", level=0)},
    summary=Summary("Highest peaks", "pair A-B", _highest),
    units_in_csv=("h",),
    xvg=lambda curve: xvg_along(curve["q"], "Partial structure factors", "S(q)"),
    comparison=Comparison(reversible=True),
)
KIRKWOOD_BUFF = Kind(
    name="kirkwood_buff",
    title="Kirkwood–Buff integrals",
    variables={
        **with_error("kirkwood_buff", (), "{volume}", "Kirkwood–Buff integral"),
        **with_error("compressibility", (), "{per_pressure}", "isothermal compressibility"),
    },
    label="pair",
    unlabelled=_all_pairs,
    curves=("kirkwood_buff", "compressibility"),
    summary=Summary(
        "Integrals",
        "pair A-B",
        partial(
            _numbers,
            {
                "Kirkwood–Buff G": "kirkwood_buff",
                "compressibility of the system": "compressibility",
            },
        ),
        error=None,
    ),
    units_in_csv=("kirkwood_buff", "compressibility"),
)
_STATE = {"energy": "energy", "pressure": "pressure", "excess pressure": "excess_pressure"}
THERMODYNAMICS = Kind(
    name="thermodynamics",
    title="Thermodynamics of a pair potential",
    variables={
        **with_error("energy", (), "{energy}", "potential energy per particle"),
        **with_error("pressure", (), "{pressure}", "pressure"),
        **with_error("excess_pressure", (), "{pressure}", "excess pressure, from the virial"),
    },
    unlabelled=_all_pairs,
    curves=("energy", "pressure"),
    summary=Summary("Energy and pressure", "system", partial(_numbers, _STATE), error=None),
    units_in_csv=tuple(_STATE.values()),
)
KINDS = (STRUCTURE_FACTOR, KIRKWOOD_BUFF, THERMODYNAMICS)
