"""`rdf`: g(r), the PMF and their errors, from a trajectory or a store."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from ...planning.checks import MethodOptions, keywords_of
from .analysis import plan_rdf


def rdf(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | None = None,
    exclude: str | int | None = None,
    within: str | int | None = None,
    reference: str | None = None,
    normal: str | None = None,
    breakdown: str | Mapping[str, Selection] | None = None,
    forces: bool = False,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: ArrayLike | None = None,
    windows: int | None = None,
    pool: bool = False,
    temperature: float | None = None,
    length_unit: str | None = None,
    energy_unit: str | None = None,
    normalisation: str = "eligible",
    r: ArrayLike | None = None,
    dr: float | None = None,
    n_blocks: int | None = None,
    method: str = "piecewise",
    **method_options: Unpack[MethodOptions],
) -> xr.Dataset:
    """Radial distribution functions, potentials of mean force and their errors, as a lazy Dataset.

    g = Σ counts / (shell volume × Σ P/V), summed over frames, where P is the number of pairs at any
    distance that are neither self pairs nor excluded. An ideal gas gives 1 for any number of atoms.

    No distance is computed until values are asked for, and every request passes over the frames
    again: call ``.compute()`` once on the result. It runs on the active ``distributed.Client``, or
    else on threads, with the same numbers.

    Parameters
    ----------
    source
        An MDAnalysis Universe or anything else that `Source` takes; a `Source`; `Distances`; the
        path of a store; or a selection from `open_samples`. For a batch, a mapping from the names
        of runs to sources, or to dictionaries with ``"source"`` and that run's own ``species``,
        ``pairs``, ``exclude``, ``within``, ``reference``, ``normal``, ``frames``, ``time``,
        ``discard``, ``weights`` or ``temperature``.
    species
        Names and their AtomGroups or selections. A selection may start with ``res_com of`` or
        ``mol_com of`` for centres of mass, or with ``surface of``, ``res_surface of`` or
        ``mol_surface of`` for the nearest atom of a body, and then with ``updating`` to be made in
        every frame. ``each of`` before all makes a species of each atom, centre or body.
        Default: the elements, else the types or names.
    pairs
        Labels such as ``"O-H"``, whose coordination counts H around O. Default: all.
    r_max
        The cut-off. Default: half the narrowest box width, and 15 Å at most but for a table. For
        a unit cell that is too small for that to hold a shell, 2.7 mean spacings of its atoms.
    exclude
        Leave out pairs within a ``"molecule"``, a ``"residue"``, or this number of bonds.
    within
        Count only the pairs that this value of ``exclude`` leaves out. It adds their ``pdf``.
    reference
        Where uncorrelated particles would be: in the ``"box"``, the ``"bulk"`` beyond ``r_max``, a
        ``"slab"``, a ``"droplet"``, or a ``"window"`` with open walls. Default: ``"box"``, or the
        one with which a store was made.
    normal
        Of a slab: ``"x"``, ``"y"`` or ``"z"``. Default: found.
    breakdown
        Add the parts of each pair with a surface, by the nearest atom's ``"residue"``,
        ``"resname"``, ``"name"``, ``"type"`` or ``"element"``, or by a mapping of selections.
    forces
        Let the spline follow the source's forces too, which measure the slope of ln g. It needs
        the ``temperature``. Forces that contradict the counts are left out with a warning.
    frames, time
        A slice of the trajectory's frame numbers; a slice of its times, with both ends included.
    discard
        Leave out the equilibration at the start of those frames. ``"auto"`` finds it, for each run
        by itself and for all pairs alike, and warns if the rest has not settled or is too short to
        tell. A number is a time in the unit of ``time``, or a number of frames if the source has
        no times. The result then has ``discard``, ``n_discarded`` and ``equilibration``.
    weights
        The weight of each frame, for a biased or reweighted run.
    windows
        Analyse this many consecutive parts of the frames, along a ``window`` dimension.
    pool
        Join the runs of a batch into one sample, in place of a ``run`` dimension. The errors
        include the scatter between the runs.
    temperature
        In K, or kT/ε in reduced units. Without it, energies are in kT.
    length_unit
        ``"Å"``, ``"nm"`` or ``"reduced"``, for the result and for ``r_max``, ``r`` and ``dr``.
        For a table of particles, any name for the unit of its numbers.
    energy_unit
        ``"kJ/mol"``, ``"kcal/mol"``, ``"eV"``, ``"kT"`` or ``"reduced"``.
    normalisation
        ``"n2"`` takes P = N_A N_B whatever is excluded, as gmx rdf, MDAnalysis and freud do.
    r, dr
        Where to evaluate, or the spacing of a grid from 0. A histogram's bins are centred there.
    n_blocks
        The blocks of a plain jackknife, whose errors come from time alone. Default: chosen and
        corrected for the time correlation, and joined by the disagreement between particles.
    method
        ``"piecewise"``, ``"spline"``, ``"van-zon-schofield"``, ``"berg-harris"``, ``"histogram"``.
    q_cut, m_max, patch
        The Q that ends the fit of a piece (0.6), its most modes (14), and whether the pieces are
        joined smoothly (True).
    basis, test, resample, seed
        For the published methods: ``"fourier"`` or ``"chebyshev"``; for ``"berg-harris"``, ``"ks"``
        or ``"kuiper"`` and whether to resample (False); the seed of the resampling (0).

    Returns
    -------
    xarray.Dataset
        On (pair, r): ``g``, ``g_err``, ``g_lower``, ``g_upper``, ``pmf``, ``pmf_err``,
        ``coordination`` and more; docs/python.md lists every variable.
    """
    return run(plan_rdf(**keywords_of(locals())))
