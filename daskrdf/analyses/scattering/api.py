"""`scattering`: the total neutron or X-ray structure factor, from the partial g(r)."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...errors import DaskRDFError
from ...pipeline.analysis import run
from ...pipeline.dask.builder import Graph, Immediate
from ...pipeline.reference import Region, of_each_run, references_of, surfaces_of
from ...pipeline.results.assembly import lazy_variables
from ...pipeline.results.discarded import DISCARDED
from ...pipeline.results.fits import checked
from ...pipeline.results.saved import FORMAT, provenance, read_result
from ...planning.keyword_docs import shared_keywords
from ..rdf.analysis import plan_rdf
from ..rdf.kind import upgraded
from .kind import MEASURED, MEASURED_ERR, SCATTERING, TOTALS
from .plan import Natures, plan_instrument, plan_scatterers
from .tasks import NEEDED, run_totals
from .totals import Instrument


@shared_keywords
def scattering(
    result: Any,
    q: ArrayLike | None = None,
    *,
    probe: str = "neutron",
    elements: Mapping[str, Any] | None = None,
    window: bool = False,
    q_range: tuple[float, float] | None = None,
    q_window: bool = False,
    measured: Any = None,
    **rdf_options: Any,
) -> xr.Dataset:
    """Compute the total neutron or X-ray structure factor S(q), to compare with experiment.

    The g(r) of all pairs are weighted by their scattering lengths or form factors. The result also
    has the total G(r), D(r) and T(r), and the errors of all. The definitions are those of Keen,
    J. Appl. Cryst. 34, 172 (2001).

    Parameters
    ----------
    result : xarray.Dataset, path or source
        A result of `rdf` with every pair of species and nothing excluded; the path of a saved one;
        or any source that `rdf` takes.
    q : array_like, optional
        The wave numbers, in the inverse of the unit of length. Default: over ``q_range``, or else
        from 2π/``r_max`` to 25/Å. In reduced units the default ends at 50 times its start. Below
        2π/``r_max``, the cut-off makes S(q) unreliable.
    probe : {"neutron", "xray"}, default "neutron"
        The radiation.
    elements : dict, optional
        What each species scatters as, if its name is not the symbol of its element. A value is an
        element, isotope or ion, such as ``"O"``, ``"D"``, ``"7Li"`` or ``"O2-"``; a mixture, such
        as ``{"H": 0.64, "D": 0.36}``; a number, in fm or electrons; or None, which leaves the
        species out, as a virtual site must be.
    window : bool, default False
        Taper g − 1 by Lorch's window. That damps the ripples in S(q), and broadens its peaks.
    q_range : (float, float), optional
        The lowest and the highest q of an experiment. G(r), D(r) and T(r) are then transformed back
        from that range, so that they are as broad and rippled as the measured ones.
    q_window : bool, default False
        Use Lorch's window in that transform.
    measured : path or table, optional
        A measured curve to compare with: a text file, an array, a DataFrame or a tuple, with the
        columns q, S and perhaps the error of S. Its points take the place of ``q``.
    {rdf_options}

    Returns
    -------
    xarray.Dataset
        Lazy, unless ``result`` has been computed. Standard errors have names that end in ``_err``.

        - ``s``, ``f``: the total S(q) and F(q). ``s_lower`` and ``s_upper`` are the 95 % band of S.
        - ``weight``, ``s_share``: each pair's weight in S, and its part of S − 1.
        - ``s_truncation``: how far S moves with the cut-off of g.
        - ``total_g``, ``total_d``, ``total_t``: G(r), D(r) and T(r).
        - With a measured curve: ``measured``, the ``residual``, Wright's R factor ``r_chi`` and, if
          the curve has errors, ``chi_squared``.

    Notes
    -----
    Scattering lengths and form factors come from the package ``periodictable``. Given a trajectory,
    each element is checked against the topology's masses: H of mass 2.014 scatters as D, and any
    other mass that is off by more than 0.4 gets a warning until ``elements`` names that species.
    Where isotopes do not exchange, as in a mixture of C₆H₆ and C₆D₆, make each a species. Atoms
    that are in no species are not part of the sample.

    A measured q is in the inverse of the result's unit unless its heading names nm or Å, and the
    measured S must tend to 1. A column that is headed as the error of q, such as ``dQ``, is
    skipped. ``r_chi`` is √(Σ residual² / Σ measured²), and ``chi_squared`` is the mean of residual²
    / (measured_err² + s_err²), both over the points from 2π/``r_max`` on.

    A total needs every pair of a bulk sample in three dimensions. These are therefore refused: a
    missing pair, species that share atoms, ``exclude``, ``within``, a slab, a droplet, a surface,
    and open sides without ``reference="window"``. If the mean scattering length is below 1 % of the
    RMS length, as in null water, S is NaN with a warning, while F, G, D and T hold.

    Examples
    --------
    Neutrons on heavy water see their main peak near 2/Å.

    >>> import numpy as np
    >>> import daskrdf
    >>> q = np.linspace(1, 10, 91)
    >>> result = daskrdf.scattering(daskrdf.example_files(), q, elements={"H": "D"}).compute()
    >>> round(result.s.idxmax().item())
    2
    """
    partials, nature = _partials(result, rdf_options)
    _check_whole(partials)
    runs = [json.loads(text) for text in of_each_run(partials, "species")]
    scatterers = plan_scatterers(_pairs(partials), runs, elements, nature)
    instrument = plan_instrument(
        partials, scatterers, q, probe, window, q_range, q_window, measured
    )
    # A pair that the result has both ways round is taken once.
    places: dict[frozenset[str], int] = {}
    for i, pair in enumerate(_pairs(partials)):
        if scatterers.keys() >= set(pair):
            places.setdefault(frozenset(pair), i)
    totals = _labelled(partials.isel(pair=list(places.values())), instrument)
    words = {name: scatterer.words for name, scatterer in scatterers.items()}
    totals.attrs |= {"probe": probe, "elements": json.dumps(words, ensure_ascii=False)}
    totals.attrs |= {"window": "Lorch" if window else "none", "q_reliable": instrument.q_reliable}
    if q_range is not None:
        totals.attrs["q_range"] = json.dumps([float(end) for end in q_range])
        totals.attrs["q_window"] = "Lorch" if q_window else "none"
    return totals


def _partials(given: Any, options: dict[str, Any]) -> tuple[xr.Dataset, Natures | None]:
    """Return the result of `rdf` and, if it is made here, what is known of its atoms."""
    if isinstance(given, str | os.PathLike):
        saved = read_result(Path(given))
        given = given if saved is None else saved
    is_result = isinstance(given, xr.Dataset) and (
        "g" in given or given.attrs.get("format") == FORMAT
    )
    if not is_result:
        analysis = replace(plan_rdf(given, **options), keeps_bonds=True)
        return run(analysis), analysis.study.first.nature
    if options:
        raise DaskRDFError(
            f"{', '.join(options)} cannot change a result that is already computed; give the "
            "trajectory instead"
        )
    if "g" not in given:
        raise DaskRDFError("scattering needs g(r); give a result of rdf, or a source")
    result = checked(upgraded(checked(given)), *NEEDED)
    if "pair" not in result.dims:
        species = {name: ("pair", [result[name].values[()]]) for name in ("species_a", "species_b")}
        result = result.expand_dims("pair").assign_coords(species)
    return result if "r" in result.dims else result.assign(g=result["g"].expand_dims("r")), None


def _check_whole(result: xr.Dataset) -> None:
    """Refuse a result that omits any pairs, or that is not of a uniform sample."""
    references = references_of(result)
    if result.attrs["dimensions"] != 3:
        raise DaskRDFError("the totals are defined in three dimensions; use structure_factor")
    if shapes := {reference.region for reference in references if not reference.region.is_uniform}:
        raise DaskRDFError(
            f"a {min(shapes)} is not uniform, so it has no one density, and its shape scatters "
            "too; use a bulk system"
        )
    if any(reference.within for reference in references):
        raise DaskRDFError("the total S(q) needs the pairs between molecules too; leave out within")
    if surfaces_of(result):
        raise DaskRDFError(
            "the total S(q) needs distances between atoms, not to a surface; use the atoms"
        )
    if any(reference.exclude for reference in references):
        raise DaskRDFError(
            "the pairs within molecules scatter too, and they are excluded; compute g without "
            "exclude (--exclude)"
        )
    is_open = set(of_each_run(result, "periodic")) - {"xyz", "unknown"}
    if is_open and not any(reference.region is Region.WINDOW for reference in references):
        raise DaskRDFError(
            "g sags in a box with open sides, which would spoil S(q); use reference='window' "
            "(--reference window)"
        )


def _pairs(result: xr.Dataset) -> list[tuple[str, str]]:
    return list(zip(*(map(str, result[f"species_{end}"].values) for end in "ab"), strict=True))


def _labelled(result: xr.Dataset, instrument: Instrument) -> xr.Dataset:
    """Add a task for the totals of each run and part, and return their Dataset."""
    graph = Graph() if result["fit"].chunks else Immediate()
    needed = result[list(NEEDED)].transpose(..., "pair", "r")
    needed = needed if result["fit"].chunks else needed.compute()
    labels, pairs = tuple(map(str, needed["fit"].dims[:-1])), tuple(_pairs(result))
    tasks, shared = (
        np.empty(needed["fit"].shape[:-1], object),
        graph.constant("instrument", instrument),
    )
    for index in np.ndindex(tasks.shape):
        selected = needed.isel(dict(zip(labels, index, strict=True)))
        where = "".join(f" of {dim} {selected[dim].values[()]}" for dim in labels)
        graph.run = str(selected["run"].values[()]) if "run" in labels else None
        task = graph.add(
            "totals", run_totals, [selected[n].data for n in NEEDED], pairs, shared, where
        )
        tasks[index] = {"fit": task, "errors": task}
    graph.run = None

    n_columns = 0 if instrument.measured is None else len(instrument.measured)
    table = TOTALS | (MEASURED if n_columns else {}) | (MEASURED_ERR if n_columns > 1 else {})
    length = result["r"].attrs["units"]
    units = {"length": length, "area": "1" if instrument.sharpened else "barn"}
    sizes = {"q": instrument.q.size, "r": instrument.r.size, "pair": len(pairs)}
    variables = lazy_variables(graph, table, tasks, labels, sizes, "q", units)
    variables |= {name: result[name].variable for name in ("error", *DISCARDED) if name in result}
    coords = {k: c for k, c in result.coords.items() if k not in ("kT", "replicate")}
    coords["r"] = ("r", instrument.r, result["r"].attrs)
    coords["q"] = ("q", instrument.q, {"long_name": "wave number", "units": f"1/{length}"})
    dropped = ("kT", "pmf_convention", "command", "warnings")
    attrs = {k: v for k, v in result.attrs.items() if k not in dropped}
    return xr.Dataset(
        variables, coords, attrs | provenance() | {"kind": SCATTERING.name}
    ).drop_encoding()
