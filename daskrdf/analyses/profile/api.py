"""`profile`: the density across a slab, out from a line, or out from a point."""

from collections.abc import Mapping
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from .plan import plan_profile


def profile(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    along: str = "z",
    axis: str | None = None,
    centre: "Selection | ArrayLike | None" = None,
    quantity: str = "number",
    symmetrise: bool = False,
    r_max: float | None = None,
    x: ArrayLike | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: ArrayLike | None = None,
    windows: int | None = None,
    pool: bool = False,
    temperature: float | None = None,
    length_unit: str | None = None,
    energy_unit: str | None = None,
    n_blocks: int | None = None,
    method: str = "spline",
) -> xr.Dataset:
    """Each species' smooth density along a coordinate, with its errors, as a lazy Dataset.

    Parameters
    ----------
    source
        As for `rdf`, but with positions: no store and no `Distances`.
    species
        As for `rdf`, but no surfaces. Default: those of `rdf` for the number, and one species of
        all atoms for the other quantities.
    along
        ``"x"``, ``"y"`` or ``"z"`` for layers: the height above the face of the cell that this
        vector leaves. Or ``"radius"``, for the distance from the ``centre``.
    axis
        With ``along="radius"``, measure from the line along this vector of the cell.
    centre
        A selection, whose centre of mass is followed in each frame, also through the periodic
        boundary; or a fixed point. Layers then run from minus to plus half the box.
    quantity
        ``"number"``, ``"mass"``, ``"charge"`` or ``"electrons"``.
    symmetrise
        Average layers with their mirror image in the centre, or else in the middle of the box.
    r_max
        The largest radius. Default: as far as the shells stay within the box.
    x
        Where to evaluate. Default: 1024 points across the range.
    method
        ``"spline"``, ``"piecewise"`` or ``"histogram"``.
    frames, time, discard, weights, windows, pool, temperature, length_unit, energy_unit, n_blocks
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On (species, x): ``density`` with its band, ``free_energy`` and ``running_total``, and for
        charge ``field`` and ``potential``, each with its ``_err``. On species: the bulk densities,
        dividing surfaces and width of an interface. docs/profiles.md lists every variable.
    """
    return run(plan_profile(**locals()))
