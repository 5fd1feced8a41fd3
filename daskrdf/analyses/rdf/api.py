"""`rdf`: g(r), the PMF and their errors, from a trajectory or a store."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from ...planning.checks import MethodOptions, keywords_of
from ...planning.keyword_docs import shared_keywords
from .analysis import plan_rdf


@shared_keywords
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
    """Compute radial distribution functions g(r) and potentials of mean force, with their errors.

    g(r) is the number of pairs at the distance r, divided by the number that uncorrelated particles
    would have there. Self pairs and excluded pairs count in neither, so an ideal gas gives 1 for
    any number of atoms. The potential of mean force (PMF) is −kT ln g. The curves are smooth fits,
    with no bin size to choose. Their errors allow for the correlation between frames.

    The result is lazy: no distance is computed until you ask for values. Call ``.compute()`` on it
    once, and keep what that returns. The work runs on the active ``distributed.Client``, or else on
    threads, and gives the same numbers either way.

    Parameters
    ----------
    {source species pairs r_max exclude within reference normal breakdown}
    forces : bool, default False
        Fit the forces in the trajectory too. They measure the slope of ln g, and so reduce its
        error. This needs ``method="spline"`` and the ``temperature`` of the run. Forces that
        contradict the counts are left out, with a warning. Forces cannot be combined with
        ``weights``, ``within``, updating selections, atoms that come and go, a surface, a slab,
        droplet or window, or an ``r_max`` beyond half the box.
    {frames time discard weights windows pool temperature length_unit energy_unit}
    normalisation : {"eligible", "n2"}, default "eligible"
        The number of pairs that g is normalised by. ``"eligible"`` takes those that can be counted:
        all but self pairs and excluded pairs. ``"n2"`` takes N_A N_B whatever is excluded, as
        ``gmx rdf``, MDAnalysis and freud do. That lowers g of a species with itself by 1/N.
    r : array_like, optional
        The distances at which the curves are given. They do not change a smooth fit. With
        ``method="histogram"`` they are the centres of the bins. Default: a fine, even grid.
    dr : float, optional
        In place of ``r``, the spacing of an even grid from 0. With ``method="histogram"`` it is the
        bin width, as in ``gmx rdf -bin``.
    {n_blocks method method_options}

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on the dimensions ``pair`` and ``r``, and for a batch or ``windows`` also on
        ``run`` or ``window``. Every variable has a ``long_name`` and ``units``, and a name that
        ends in ``_err`` is one standard error. These are the main ones:

        - ``g``, ``g_err``: g(r). ``g_lower`` and ``g_upper`` are its 95 % band.
        - ``pmf``, ``pmf_err``: −kT ln g, which is NaN where g is 0.
        - ``coordination``, ``coordination_err``: the mean number of B within r of an A.
        - ``peak_r``, ``peak_g``, ``minimum_r``, ``minimum_g``: the first peak and the first
          minimum, each with its ``_err``. They are NaN if none stands out from the noise.
        - ``shell_coordination``, ``shell_coordination_err``: the coordination number up to that
          minimum. ``shell_note`` says why, if there is none.
        - ``histogram``: the plain binned g, to check the fit against.
        - ``n_frames``, ``n_effective``: the frames analysed, and how many independent frames they
          are worth.
        - ``warnings``: the warnings about each pair, one a line.

    See Also
    --------
    summary : The first peaks and coordination numbers as a table.
    count : Read a long trajectory once, and fit it many times.

    Notes
    -----
    A result with more than eight curves has several of them in each Dask chunk, so selecting one
    pair from the lazy Dataset fits its neighbours too. Use ``pairs`` to compute only what you need.

    Examples
    --------
    >>> import daskrdf
    >>> water = daskrdf.example_files()
    >>> result = daskrdf.rdf(water, pairs=["O-O"], temperature=298).compute()
    >>> shell = result.sel(pair="O-O").sel(r=3.3, method="nearest")
    >>> print(f"{shell.coordination.item():.2f} ± {shell.coordination_err.item():.2f} neighbours")
    4.34 ± 0.01 neighbours
    """
    return run(plan_rdf(**keywords_of(locals())))
