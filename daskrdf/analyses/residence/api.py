"""`residence`: how long a neighbour stays."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...planning.keyword_docs import shared_keywords
from .plan import plan_residence


@shared_keywords
def residence(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_in: float | Mapping[str, float] | None = None,
    r_out: float | Mapping[str, float] | None = None,
    grace: float | None = None,
    exclude: str | int | None = None,
    t: ArrayLike | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: None = None,
    windows: int | None = None,
    pool: bool = False,
    length_unit: str | None = None,
) -> xr.Dataset:
    """Compute how long a neighbour stays: residence times and survival curves, with their errors.

    A stay starts when two particles come within ``r_in``, and ends when they are beyond ``r_out``,
    so rattling at the edge of the shell does not count as exchange. A stay that is cut off by the
    start or the end of the run, or by a gap in it, is censored: its time counts, but it has no
    exit. Times are in the unit of the source, or in its frames if it has no times.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or dict
        A trajectory or a batch of them, as for `rdf`. The frames must be in order and evenly
        spaced, and the particles must keep their identity: by their ids if the file has any, and
        otherwise by their order. A LAMMPS dump or a table without ids is refused, as is a store.
    species : dict, optional
        Names and selections, as for `rdf`. Centres of mass, surfaces and ``"each of"`` work, but
        ``"updating"`` does not. ``"each of res_surface of protein"`` gives a time for each residue.
    pairs : list of str, optional
        The pairs of species to analyse, such as ``["Na-O"]``. Their order does not matter.
        Default: all pairs.
    r_in, r_out : float or dict, optional
        The radii within which a stay starts and beyond which it ends, for all pairs, or by pair
        as in ``{"Na-O": 2.8}``. Equal radii give the continuous definition. By default they come
        from g(r), in a first pass: ``r_in`` is halfway up the barrier of the potential of mean
        force behind the first peak, and ``r_out`` is the second peak, if g has one. The sites of an
        ``"each of"`` share the radii of their joint g(r), and pooled runs the mean of theirs.
    grace : float, optional
        The longest absence that does not end a stay, which is t* of Impey, Madden and McDonald.
        An absence lasts as many steps as it has frames. With a grace time, a radius that you leave
        out equals the other, or else both are the first minimum of g(r).
    {exclude}
    t : array_like, optional
        The times at which the survival is given. Default: every frame up to 64, and from there
        steps of 4 %, to the length of the run.
    {frames time discard}
    weights : None
        Weights are refused, since they cannot undo what a bias does to the dynamics.
    {windows pool length_unit}

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``pair``, with the coordinates ``r_in`` and ``r_out``. Each of the first
        five variables has a standard error, ``_err``, and a 95 % interval from ``_lower`` to
        ``_upper``, which is lopsided where exits are few.

        - ``residence_time``: the mean stay, as the time inside over the number of exits. With no
          exit it is NaN, and ``residence_time_lower`` is a lower limit.
        - ``exchange_rate``: its inverse, the exits per neighbour and time.
        - ``survival``, on ``t``: the chance that a neighbour who is in a stay now has not left it
          a time t later.
        - ``survival_time``: the integral of that curve, which many papers call the residence time.
          It equals ``residence_time`` for one exponential. It is NaN unless the curve decays
          well within the run.
        - ``pdf``, on ``duration``: the smooth probability density of the length of a stay. It is
          NaN with fewer than five whole stays.
        - ``residence_time_narrow``, ``residence_time_wide``: the mean stay with each radius moved
          by 5 %, towards the other or away from it. Equal radii shrink or grow together.
        - ``residence_time_every_second_frame``: the mean stay that half of the frames show.
        - ``n_exits``, ``n_stays``, ``time_inside``: what the estimate rests on.

    Examples
    --------
    >>> import warnings
    >>> import daskrdf
    >>> water = daskrdf.example_files()
    >>> result = daskrdf.residence(water, pairs=["O-O"], r_in=2.8, r_out=4.4)
    >>> with warnings.catch_warnings(action="ignore"):  # this sample has too few frames
    ...     result = result.compute()
    >>> print(f"{result.residence_time.item():.0f} ps")
    7 ps
    """
    return plan_residence(**locals()).result()
