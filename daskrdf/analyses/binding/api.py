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
from ...planning.keyword_docs import shared_keywords
from ..rdf.api import rdf
from ..registry import kind_of
from ..umbrella.reading import window_barriers
from .assembly import binding_of_pairs, binding_of_windows
from .pair_barriers import pair_barriers
from .ranges import Radii, plateau_range


@shared_keywords
def binding(
    result: Any,
    *,
    r_max: float | Sequence[float] | Mapping[str, float | Sequence[float]] | None = None,
    plateau: float | tuple[float, float] | None = None,
    length_unit: str | None = None,
    cut_off: float | None = None,
    **rdf_options: Any,
) -> xr.Dataset:
    """Compute association constants and standard free energies of binding, with their errors.

    K = ∫ 4πr² g dr / g_far over the bound state, and ΔG° = −kT ln(K × 1 M). g_far is the level of
    the plateau of g, and dividing by it corrects for the finite box. K is [AB]/([A][B]). For a
    species with itself it is [A₂]/[A]², which is half the integral. Umbrella windows are taken to
    have unlike partners. With more than one pair in the box, K is an apparent constant at that
    concentration.

    A curve with no plateau is an error. If other curves of the result have one, its K is NaN
    instead, with a warning.

    Parameters
    ----------
    result : xarray.Dataset, path or source
        A result of `rdf`; a result of `umbrella` along a distance, with any ``jacobian``; the path
        of a saved one; or any source that `rdf` takes.
    r_max : float, list or dict, optional
        Where the bound state ends, in the result's unit of length. Default: the first minimum of g.
        A list such as ``[3.7, 6.0]`` gives one ``state`` from each radius to the next, such as the
        contact pair and the solvent-separated pair. Their constants add up. A dict gives either
        form for single pairs, as in ``{"Na-Cl": 3.7}``, and the other pairs keep the default.
    plateau : float or (float, float), optional
        Where g is flat, so that the partners are free: a start, or a start and an end. Default:
        from three quarters of the curve on. With no end, the plateau of a g(r) from `rdf` includes
        all the rest of the box. If g drifts over a plateau that you give, that is a warning and not
        an error.
    length_unit : {"Å", "nm", "reduced"}, optional
        The unit of an umbrella coordinate that states none. Otherwise it is taken to be in Å, with
        a warning. For a trajectory, as for `rdf`.
    cut_off : float, optional
        For a trajectory or a store, how far g is computed. `rdf` calls this ``r_max``.
    {rdf_options}

    Returns
    -------
    xarray.Dataset
        Already computed, with the labels of the result, such as ``pair``.

        - ``association_constant`` in 1/M, and ``standard_free_energy``. Each has a standard error
          ``_err``, and a 95 % interval from ``_lower`` to ``_upper``. In reduced units, K is a
          volume and the standard state is one particle per σ³.
        - ``r_min``, ``r_max``: where the state starts and ends.
        - ``r_max_sensitivity``: the share by which K changes if ``r_max`` moves by 10 %. It is not
          part of the error.
        - ``n_events``: for `rdf`, the effective number of binding events behind K.
        - ``plateau_g``, ``plateau_drift``: g_far, and how far the plateau is from flat.
        - ``note``, ``warnings``: what to know before you quote K.

    Examples
    --------
    One pair in a box of 16 Å is held within 3 Å in half of the frames, and is free in the others.
    K is then close to the volume of the box, which is 2.5 per M.

    >>> import numpy as np
    >>> import daskrdf
    >>> rng = np.random.default_rng(0)
    >>> positions = rng.uniform(0, 16, (2000, 2, 3))
    >>> held = rng.random(2000) < 0.5
    >>> positions[held, 1] = positions[held, 0] + rng.normal(0, 0.7, (held.sum(), 3))
    >>> g = daskrdf.rdf(daskrdf.Source(positions, box=16, types=["A", "B"]), pairs=["A-B"])
    >>> result = daskrdf.binding(g, r_max=3)
    >>> print(f"K = {result.association_constant.item():.1f} per M")
    K = 2.4 per M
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
            f"{', '.join(unused)} cannot change a result that is already computed; give that to "
            f"{'umbrella' if of_windows else 'rdf'}, and compute the result again"
        )
    if of_windows:
        return binding_of_windows(result, radii, flat, length_unit)
    return binding_of_pairs(result, radii, flat)


def barriers(result: xr.Dataset) -> pd.DataFrame:
    """List the barriers of a free energy or a PMF, with their positions, heights and errors.

    A barrier is listed if it stands three standard errors above the wells on both sides.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `umbrella`, or one of `rdf`, whose barriers are those of the PMF, −kT ln g.

    Returns
    -------
    pandas.DataFrame
        A row for each barrier. For `rdf`, the first columns are the curve's ``run``, ``window`` and
        ``pair``, as far as the result has them. Each of the others has its ``_err``:

        - ``left``, ``top``, ``right``: the positions of the two wells and of the barrier.
        - ``forward``, ``backward``: its height above the left and the right well. They are NaN if
          the top was never visited.
        - ``difference``: the right well's free energy minus the left one's.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], temperature=298).compute()
    >>> first = daskrdf.barriers(result).iloc[0]
    >>> print(f"Leaving the first shell costs {first.forward:.0f} kJ/mol")
    Leaving the first shell costs 3 kJ/mol
    """
    return window_barriers(result) if _is_of_windows(result, "barriers") else pair_barriers(result)


def _is_result(given: Any) -> bool:
    """Return whether this is a result and not a source, even if it has lost its attributes."""
    if isinstance(given, xr.DataArray):
        return given.name in ("g", "pmf", "free_energy")
    return isinstance(given, xr.Dataset) and ("fit" in given or given.attrs.get("format") == FORMAT)


def _is_of_windows(result: xr.Dataset, function: str) -> bool:
    """Return True for a result of `umbrella` and False for one of `rdf`. Refuse any other."""
    name = kind_of(checked(result)).name
    if name not in ("rdf", "umbrella"):
        raise DaskRDFError(
            f"{function} is for a result of rdf or umbrella, not of {name}; give a result of one "
            "of those"
        )
    return name == "umbrella"
