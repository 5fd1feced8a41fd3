"""What results of `angles` and `neighbours` hold, and how they are shown."""

from typing import Any

import numpy as np
import xarray as xr

from ...pipeline.results.cells import (
    Cell,
    Cells,
    frames_cell,
    number_cell,
    plus_minus,
    relative_error,
    value_cell,
)
from ...pipeline.results.kind import (
    FIT_PANELS,
    HISTOGRAM,
    Comparison,
    Dots,
    Kind,
    Panel,
    Scale,
    Summary,
    xvg_along,
)
from ...pipeline.results.variables import CENTRES, Variable, fit_diagnostics, with_band, with_error

_MOST_SHARES = 6  # the most coordination numbers that a row of the summary lists
_ANGLES = {
    **with_band("pdf", "1/°", "probability density"),
    "cdf": Variable(("x",), "fit", "1", "cumulative distribution of the angles, as counted"),
    **with_error("mean_angle", (), "°", "mean angle"),
    "per_centre": Variable((), "fit", "1", "mean number of angles at a centre"),
    **CENTRES,
    **fit_diagnostics("pdf", "1/°", "frames"),
}
OVER_SINE = with_band("pdf_over_sine", "1/°", "probability density divided by sin θ")
_OF_A_FIT = ("histogram", "residual", "q", "n_pieces", "n_modes", "fit", "fit_replicates")
_NEIGHBOURS = {
    **with_band("probability", "1", "probability of n neighbours"),
    **with_error("coordination", (), "1", "mean number of neighbours"),
    **CENTRES,
    **{
        k: v for k, v in fit_diagnostics("probability", "1", "frames").items() if k not in _OF_A_FIT
    },
}


def _angle_cells(curve: xr.Dataset) -> Cells:
    cut_offs = {name: float(curve[name]) for name in ("cut_off_a", "cut_off_c")}
    distinct, unit = dict.fromkeys(f"{r:.4g}" for r in cut_offs.values()), curve["cut_off_a"].units
    return {
        f"cut-offs ({unit})": Cell(", ".join(distinct), cut_offs, unit),
        "angles per B": number_cell(curve["per_centre"], ".4g"),
        "mean angle (°)": value_cell(curve, "mean_angle"),
        "most probable angle (°)": number_cell(curve["pdf"].idxmax(), ".4g", "commonest_angle"),
    } | frames_cell(curve)


def _tick_in_degrees(axes: Any, curve: xr.Dataset, name: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 2, 3, 6, 10]))


def _neighbour_cells(curve: xr.Dataset) -> Cells:
    p, error = (100 * curve[name].values for name in ("probability", "probability_err"))
    shown = np.sort(np.argsort(-p)[: min(np.count_nonzero(p), _MOST_SHARES)])
    shares = (f"{curve['n'].values[i]}: {plus_minus(p[i], error[i])}" for i in shown)
    numbers = {
        f"probability_{n}{end}": float(curve[f"probability{end}"].sel(n=n))
        for n in curve["n"].values[p > 0]
        for end in ("", "_err")
    }
    return {
        f"cut-off ({curve['cut_off'].attrs['units']})": number_cell(curve["cut_off"], ".4g"),
        "coordination: B around A": value_cell(curve, "coordination"),
        "neighbours: probability (%)": Cell(", ".join(shares), numbers),
    }


def _error_where_seen(curve: xr.Dataset, name: str) -> Cell:
    """Write the relative error over the coordination numbers that occur."""
    return relative_error(curve.isel(n=curve[name].values > 0), name)


ANGLES = Kind(
    name="angles",
    title="Angles",
    variables=_ANGLES | OVER_SINE,
    axes={"angle": None},
    label="triple",
    curves=("pdf", "pdf_over_sine"),
    in_report=("cdf", "residual"),
    panels=FIT_PANELS | {"pdf_over_sine": Panel("probability density / sin θ", Scale.DENSITY)},
    dots=HISTOGRAM,
    decorate=_tick_in_degrees,
    summary=Summary(
        "Mean angles", "triple A-B-C", _angle_cells, caption="B is at the vertex of the angle."
    ),
    xvg=lambda curve: xvg_along(curve["angle"], "Angles", "p"),
    comparison=Comparison(reversible=True, conventions=("cut_off_a", "cut_off_c")),
)
NEIGHBOURS = Kind(
    name="neighbours",
    title="Neighbours",
    variables=_NEIGHBOURS,
    axes={"n": None},
    label="pair",
    curves=("probability",),
    panels={"probability": Panel("probability", bars=True)},
    dots=Dots("probability", ""),
    summary=Summary("Coordination numbers", "pair A-B", _neighbour_cells, _error_where_seen),
    xvg=lambda curve: xvg_along(curve["n"], "Neighbours", "p"),
    comparison=Comparison(conventions=("cut_off",)),
)
KINDS = (ANGLES, NEIGHBOURS)
