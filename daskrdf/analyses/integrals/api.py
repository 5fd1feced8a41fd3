"""Thermodynamics and structure factors from a result, with jackknife errors."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations_with_replacement
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...errors import DaskRDFError, warn
from ...limits import WAVES
from ...particles.selection.labels import spelled
from ...pipeline.reference import Region, references_of, surfaces_of, wholes_of
from ...pipeline.results.fits import checked, ensemble_of, loaded, over_fits, thermal_energy
from ...pipeline.results.kind import Kind
from ...pipeline.results.saved import provenance
from ...planning.checks import points, positive
from ...uncertainty.ensemble import Ensemble
from ...units import pressure_unit
from ..rdf.kind import upgraded
from . import integrals, transforms
from .integrals import MEANS, RADII, PairMeans, Potential, RadialQuadrature, truncated_error
from .kind import KIRKWOOD_BUFF, STRUCTURE_FACTOR, THERMODYNAMICS

# The largest share of the box to integrate over: the finite-size correction needs some left.
_MOST_OF_BOX = 0.9


class _Member(NamedTuple):
    """One pair of a run, with its sizes and its fits."""

    label: str
    species: tuple[str, str]
    pair: PairMeans
    ensemble: Ensemble


def thermodynamics(
    result: xr.Dataset,
    potential: Potential | Mapping[str, Potential],
    *,
    r_cut: float | Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Compute the energy and the virial pressure of a pair potential from g(r), with their errors.

    Only the pairs that are in ``result`` count, and its species must not share atoms. There is no
    tail correction and, as in molecular dynamics, no impulse from a step at the cut-off.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `rdf` for a uniform system.
    potential : callable or dict
        The pair potential: a function from an array of distances to energies, both in the result's
        units. For a mixture, a dict with a function for each pair, such as ``"A-B"``.
    r_cut : float or dict, optional
        The distance at which the potential ends, for all pairs or for each. Default: ``r_max``.

    Returns
    -------
    xarray.Dataset
        The potential ``energy`` per particle, the ``pressure``, and the part of it that comes from
        the virial, ``excess_pressure``. Each has a standard error ``_err``. Pressures are in bar
        where the units allow it.

    Examples
    --------
    The Lennard-Jones part of the energy of SPC/E water is repulsive.

    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], temperature=298).compute()
    >>> def lennard_jones(r):
    ...     return 4 * 0.650 * ((3.166 / r) ** 12 - (3.166 / r) ** 6)
    >>> print(f"{daskrdf.thermodynamics(result, lennard_jones).energy.item():.0f} kJ/mol")
    9 kJ/mol
    """
    result = _prepared(result)
    d = int(result.attrs["dimensions"])
    length, energy = result["r"].attrs["units"], result["pmf"].attrs["units"]
    unit, factor = pressure_unit(length, energy, d)

    def of_run(members: list[_Member], kt: float) -> dict[str, Any]:
        quantities = []
        for member in members:
            radius = _radius(result, "r_cut", _for_pair("r_cut", r_cut, member, members))
            shells = RadialQuadrature.up_to(radius, member.ensemble.curve, d)
            pair_potential = _for_pair("potential", potential, member, members)
            quantities.append(integrals.energy_and_virial(member.pair, shells, pair_potential))
        n, ensembles = sum(_particles(members).values()), [member.ensemble for member in members]
        return integrals.energy_and_pressure(ensembles, quantities, members[0].pair, n, kt, factor)

    numbers = _over_runs(result, of_run, ["energy", "pressure", "excess_pressure"])
    return _described(numbers, THERMODYNAMICS, result, energy=energy, pressure=unit)


def kirkwood_buff(result: xr.Dataset, *, radius: float | None = None) -> xr.Dataset:
    """Compute Kirkwood–Buff integrals and the isothermal compressibility, with their errors.

    The integral is G = ∫ (g − 1) 4πr² dr, corrected for the finite box and for the cut-off.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `rdf` for a uniform system. The compressibility needs one species for each kind
        of molecule, such as one of its atoms or its centre of mass, and every pair of those.
    radius : float, optional
        How far to integrate. Default: ``r_max``. It should be several times the range of the
        correlations, and stay within half the box. The errors include how far the values move
        between 0.7 times this radius and the radius itself.

    Returns
    -------
    xarray.Dataset
        ``kirkwood_buff`` for each pair, and ``compressibility``, each with a standard error
        ``_err``. The compressibility is NaN if a pair of species is missing, or if pairs were
        excluded. Around a surface, the integral is the excess of particles within ``radius``,
        divided by their density beyond it. It is NaN for the parts of a ``breakdown``.

    Examples
    --------
    In a liquid that is hard to compress, G is about minus the volume of one molecule.

    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"], temperature=298).compute()
    >>> round(daskrdf.kirkwood_buff(result).kirkwood_buff.item(), -1)  # in Å³
    -30.0
    """
    result = _prepared(result, surfaces=True)
    reach, d = _radius(result, "radius", radius), int(result.attrs["dimensions"])
    length = result["r"].attrs["units"]
    unit, factor = pressure_unit(length, result["pmf"].attrs["units"], d)

    breakdown_parts, surfaces = wholes_of(result), surfaces_of(result)
    regions = {run.region for run in references_of(result)}
    in_bulk = regions == {Region.BULK} and reach == result.attrs["r_max"]

    def integral(pair: PairMeans, ensemble: Ensemble) -> Callable[[Any], np.ndarray]:
        if ensemble.ideal is not None and surfaces and pair.eligible:
            return integrals.excess_volume(pair, ensemble, reach, in_bulk)
        shells = RadialQuadrature.up_to(reach, ensemble.curve, d)
        if shells.volume.sum() > _MOST_OF_BOX * pair.volume:
            raise DaskRDFError(f"a radius of {reach:g} takes in the whole box; lower radius")
        return (
            integrals.kirkwood_buff(pair, shells, reach)
            if pair.eligible
            else lambda _: RADII * np.nan
        )

    def of_pair(ensemble: Ensemble, curve: xr.Dataset) -> dict[str, Any]:
        if not breakdown_parts.keys().isdisjoint(_species(curve)):
            return dict.fromkeys(("kirkwood_buff", "kirkwood_buff_err"), np.nan)
        value, error = truncated_error(
            [ensemble], [integral(_pair(curve), ensemble)], itemgetter(0)
        )
        return {"kirkwood_buff": value, "kirkwood_buff_err": error}

    def of_run(members: list[_Member], kt: float) -> dict[str, Any]:
        """Return one run's compressibility, or NaN if it lacks any pairs."""
        particles = _particles(members)
        names, rho = list(particles), np.array(list(particles.values())) / members[0].pair.volume
        wanted = set(map(frozenset, combinations_with_replacement(names, 2)))
        if (
            {frozenset(member.species) for member in members} != wanted
            or not rho.all()
            or surfaces & set(names)
        ):
            return {"compressibility": (np.nan, np.nan)}
        if short := integrals.first_incomplete_pair(
            [m.species for m in members], [m.pair for m in members]
        ):
            warn(
                f"the compressibility is NaN, since some pairs of {short[0]} and {short[1]} were "
                "excluded or the two share atoms. The Kirkwood–Buff integrals can be used. For "
                "the compressibility, give one species for each kind of molecule: one of its "
                "atoms, or its centre"
            )
            return {"compressibility": (np.nan, np.nan)}

        places = [tuple(map(names.index, member.species)) for member in members]
        compressibility = partial(integrals.compressibility, rho, places, kt * factor)
        quantities = [integral(member.pair, member.ensemble) for member in members]
        value, error = truncated_error([m.ensemble for m in members], quantities, compressibility)
        if value < 0:
            warn(
                f"the compressibility comes out negative, {value:.2g} ± {error:.2g}, so it cannot "
                f"be used: the integrals have not settled by a radius of {reach:g}, or the run is "
                "too short. Raise the radius, in a larger box if need be"
            )
        return {"compressibility": (value, error)}

    values = over_fits(result, of_pair, ["kirkwood_buff", "kirkwood_buff_err"])
    inverse = f"1/({unit})" if "/" in unit else f"1/{unit}"
    values = values.assign(_over_runs(result, of_run, ["compressibility"]).data_vars)
    values = _described(values, KIRKWOOD_BUFF, result, volume=f"{length}^{d}", per_pressure=inverse)
    return values.assign_attrs(radius=reach)


def structure_factor(result: xr.Dataset, q: ArrayLike, *, window: bool = False) -> xr.Dataset:
    """Compute the partial structure factors S(q) of each pair from g(r), with their errors.

    S = δ_AB + √(ρ_A ρ_B) h, as Ashcroft and Langreth define it, where h is the Fourier transform of
    g − 1 up to ``r_max``. The errors include the effects of that cut-off and of the finite box.

    Parameters
    ----------
    result : xarray.Dataset
        A result of `rdf` for a uniform system.
    q : array_like
        The wave numbers, in the inverse of the result's unit of length. Below 2π/``r_max`` the
        cut-off dominates, and S is unreliable.
    window : bool, default False
        Taper g − 1 by Lorch's window. That damps the ripples from the cut-off, and broadens peaks.

    Returns
    -------
    xarray.Dataset
        ``s`` and ``s_err`` on ``pair`` and ``q``. ``h`` and ``h_err`` are there for other
        conventions: the Faber–Ziman partial is 1 + ρh, with ρ the density of all species together.

    See Also
    --------
    scattering : The total S(q) that a neutron or X-ray experiment measures.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.rdf(daskrdf.example_files(), pairs=["O-O"]).compute()
    >>> daskrdf.structure_factor(result, q=[1, 3, 12]).s.sel(pair="O-O").values.round(1)
    array([0.1, 1.4, 1. ])
    """
    result = _prepared(result)
    wave = points("q", q)
    WAVES.check(wave.size, "q has")
    r_max, d = float(result.attrs["r_max"]), int(result.attrs["dimensions"])

    def of_pair(ensemble: Ensemble, curve: xr.Dataset) -> dict[str, Any]:
        return transforms.structure_factor(_pair(curve), ensemble, wave, r_max, window)

    values = over_fits(result, of_pair, ["s", "s_err", "h", "h_err"], "q", wave.size)
    length = result["r"].attrs["units"]
    values = _described(values, STRUCTURE_FACTOR, result, volume=f"{length}^{d}")
    return values.assign_coords(q=("q", wave, {"long_name": "wave number", "units": f"1/{length}"}))


def _described(values: xr.Dataset, kind: Kind, source: xr.Dataset, **units: str) -> xr.Dataset:
    """Make a result of ``values``, with the attributes and the warnings of the g(r) behind them."""
    for name, variable in kind.variables.items():
        values[name].attrs = variable.attrs(units)
    said = [source.attrs.get("warnings", ""), *np.ravel(source.get("warnings", []))]
    lines = dict.fromkeys(line for text in said for line in str(text).splitlines())
    attrs = {name: value for name, value in source.attrs.items() if name != "command"}
    attrs |= provenance() | {"kind": kind.name, "warnings": "\n".join(lines)}
    return values.assign_attrs(attrs).drop_encoding()


def _prepared(result: xr.Dataset, surfaces: bool = False) -> xr.Dataset:
    """Load a result, and refuse it unless g is that of a uniform liquid.

    The integrals take the liquid's density to be that of its box.
    """
    result = loaded(upgraded(checked(result)), "g", "pmf", "fit", "fit_replicates", *MEANS)
    names = {*np.ravel(result["species_a"].values), *np.ravel(result["species_b"].values)}
    references = references_of(result)
    if shapes := {run.region for run in references if not run.region.is_uniform}:
        raise DaskRDFError(
            f"a {min(shapes)} is not uniform, so it has no one density to integrate g with; use a "
            "result for a bulk system"
        )
    if any(run.within for run in references):
        raise DaskRDFError("these are the pairs within molecules alone; compute g without within")
    if not surfaces and (chosen_surfaces := names & surfaces_of(result)):
        raise DaskRDFError(
            f"{min(chosen_surfaces)} is a surface, and this integral needs distances between "
            "particles; select the other pairs"
        )
    return result


def _radius(result: xr.Dataset, name: str, value: float | None) -> float:
    """Check an upper limit of integration, which is ``r_max`` by default."""
    r_max = float(result.attrs["r_max"])
    if value is not None and positive(name, value) > r_max * (1 + 1e-9):
        raise DaskRDFError(f"{name} = {value:g} is beyond r_max = {r_max:g}; compute g further out")
    return r_max if value is None else min(value, r_max)


def _for_pair(name: str, value: Any, member: _Member, members: list[_Member]) -> Any:
    """Return an option's value for one pair, if the option is a mapping by label."""
    if not isinstance(value, Mapping):
        return value
    known = {"-".join(other.species[::way]) for other in members for way in (1, -1)}
    value = {spelled(str(label), known): entry for label, entry in value.items()} | dict(value)
    for label in (member.label, "-".join(member.species[::-1])):
        if label in value:
            return value[label]
    raise DaskRDFError(
        f"{name} has no entry for {member.label}; add one, or select the pairs first"
    )


def _species(curve: xr.Dataset) -> tuple[str, str]:
    return str(curve["species_a"].values[()]), str(curve["species_b"].values[()])


def _pair(curve: xr.Dataset) -> PairMeans:
    a, b = _species(curve)
    means = {name: float(curve[name]) for name in MEANS}
    return PairMeans(like=a == b, dimensions=int(curve.attrs["dimensions"]), **means)


def _particles(members: list[_Member]) -> dict[str, float]:
    """Return the mean number of particles of each species."""
    return {
        name: n
        for m in members
        for name, n in zip(m.species, (m.pair.n_a, m.pair.n_b), strict=True)
    }


def _over_runs(
    result: xr.Dataset,
    function: Callable[[list[_Member], float], dict[str, tuple[Any, Any]]],
    names: list[str],
) -> xr.Dataset:
    """Collect the values and errors that ``function`` gives for each part of each run."""
    paired = "pair" in result.dims
    labels = result["fit"].isel(pair=0, drop=True) if paired else result["fit"]
    values = {name: np.full((2, *labels.shape), np.nan) for name in names}
    for index in np.ndindex(labels.shape):
        run = result.isel(dict(zip(labels.dims, index, strict=True)))
        curves = [run.isel(pair=i) for i in range(run.sizes["pair"])] if paired else [run]
        members = [
            _Member(str(curve["pair"].values[()]), _species(curve), _pair(curve), ensemble)
            for curve in curves
            if (ensemble := ensemble_of(curve)) is not None
        ]
        if len({frozenset(member.species) for member in members}) < len(members):
            raise DaskRDFError(
                "the result has a pair both ways round, as A-B and B-A, which would count twice; "
                "select one of the two"
            )
        for name, value_and_error in (
            function(members, thermal_energy(run)) if members else {}
        ).items():
            values[name][(slice(None), *index)] = value_and_error
    variables = {
        name + end: (labels.dims, values[name][i])
        for name in names
        for i, end in enumerate(("", "_err"))
    }
    return xr.Dataset(variables, {k: c for k, c in labels.coords.items() if k != "r"})
