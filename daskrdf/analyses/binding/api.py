"""`binding` and `barriers`: how strongly two partners bind, and what keeps them together."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ...errors import DaskRDFError
from ...pipeline.results.fits import checked
from ...pipeline.results.saved import FORMAT, read_result
from ...planning.checks import positive
from ..rdf.api import rdf
from ..registry import kind_of
from ..umbrella.reading import window_barriers
from .assembly import binding_of_pairs, binding_of_windows
from .pair_barriers import pair_barriers
from .ranges import Radii, plateau_range


def binding(
    result: Any,
    *,
    r_max: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None = None,
    plateau: float | tuple[float, float] | None = None,
    length_unit: str | None = None,
    cut_off: float | None = None,
    **rdf_options: Any,
) -> xr.Dataset:
    """The association constant and the standard free energy of binding, with their errors.

    K = ∫ 4πr² g dr / g_far over the bound state, and ΔG° = −kT ln(K × 1 M). Dividing by g_far, the
    plateau of g, corrects for the finite box. K is [AB]/([A][B]); for a species with itself it is
    [A₂]/[A]², which is half the integral. Umbrella windows are taken to have unlike partners. With
    more than one pair in the box, K is an apparent constant at that concentration.

    A curve with no plateau is refused. If other curves of the result have one, it is NaN instead,
    with a warning. The result is computed at once.

    Parameters
    ----------
    result
        From `rdf`, or from `umbrella` along a distance with any ``jacobian``; the path of a saved
        one; or any source of `rdf`.
    r_max
        Where the bound state ends, in the result's unit of length. Default: the first minimum of g.
        A list gives a ``state`` from each radius to the next, such as the contact pair and the
        solvent-separated pair. A mapping gives either by pair, and the others keep the default.
    plateau
        Where g is flat: a start, or a start and an end. Default: from three quarters of the curve
        on. With no end, that of `rdf` includes all the rest of the box.
    length_unit
        ``"Å"``, ``"nm"`` or ``"reduced"``: the unit of an umbrella coordinate that states none.
        For a source, as for `rdf`.
    cut_off, **rdf_options
        For a source: the ``r_max`` of `rdf`, and its other options.

    Returns
    -------
    xarray.Dataset
        ``association_constant`` in 1/M and ``standard_free_energy``, each with ``_err``, and with
        ``_lower`` and ``_upper`` for 95 %; ``r_max``, and ``r_max_sensitivity``, the share by
        which K changes if that moves by 10 %. In reduced units, K is a volume and the standard
        state is one particle per σ³. docs/binding.md lists every variable.

    Examples
    --------
    >>> g = daskrdf.rdf(universe, pairs=["Na-Cl"], temperature=298)
    >>> daskrdf.binding(g, r_max=[3.7, 6.0]).association_constant
    """
    radii, flat = Radii.of(r_max), plateau_range(plateau)
    if isinstance(result, str | os.PathLike) and (saved := read_result(Path(result))) is not None:
        result = saved
    if not _is_result(result):
        reach = None if cut_off is None else positive("cut_off", cut_off)
        pairs = rdf(result, r_max=reach, length_unit=length_unit, **rdf_options)
        return binding_of_pairs(pairs, radii, flat)

    of_windows = _is_of_windows(result, "binding")
    of_source = {"cut_off": cut_off, "length_unit": None if of_windows else length_unit}
    if unused := [name for name, value in (of_source | rdf_options).items() if value is not None]:
        raise DaskRDFError(
            f"{', '.join(unused)} cannot change a result; give that to "
            f"{'umbrella' if of_windows else 'rdf'}, and compute the result again"
        )
    if of_windows:
        return binding_of_windows(result, radii, flat, length_unit)
    return binding_of_pairs(result, radii, flat)


def barriers(result: xr.Dataset) -> pd.DataFrame:
    """List the barriers in a result of `umbrella` or `rdf` that stand three errors above the wells.

    The columns are the places ``left``, ``top`` and ``right``; the heights ``forward``, from the
    left well, and ``backward``; and the ``difference``, right minus left. Each has its ``_err``.

    For `rdf` they are those of the PMF, −kT ln g, after a column for each of the result's labels:
    ``run``, ``window`` and ``pair``. A barrier whose top was never visited has a height of NaN.
    """
    return window_barriers(result) if _is_of_windows(result, "barriers") else pair_barriers(result)


def _is_result(given: Any) -> bool:
    """Tell a result, even one that has lost its attributes, from a source."""
    if isinstance(given, xr.DataArray):
        return given.name in ("g", "pmf", "free_energy")
    return isinstance(given, xr.Dataset) and ("fit" in given or given.attrs.get("format") == FORMAT)


def _is_of_windows(result: xr.Dataset, function: str) -> bool:
    """Tell a result of `umbrella` from one of `rdf`, and refuse any other."""
    name = kind_of(checked(result)).name
    if name not in ("rdf", "umbrella"):
        raise DaskRDFError(
            f"{function} is for a result of rdf or umbrella, not of {name}; give one"
        )
    return name == "umbrella"
