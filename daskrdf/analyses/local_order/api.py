"""`angles` and `neighbours`: bond angles and coordination numbers in the first shell."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from ...planning.checks import MethodOptions
from ...planning.keyword_docs import shared_keywords
from .plan import plan_angles, plan_neighbours


@shared_keywords
def angles(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    triples: Iterable[str] | None = None,
    r_max: float | Mapping[str, float] | None = None,
    exclude: str | int | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: ArrayLike | None = None,
    windows: int | None = None,
    pool: bool = False,
    length_unit: str | None = None,
    angle: ArrayLike | None = None,
    spacing: float | None = None,
    n_blocks: int | None = None,
    method: str = "piecewise",
    **method_options: Unpack[MethodOptions],
) -> xr.Dataset:
    """Compute the distribution of bond angles A-B-C, with its errors.

    Every A and C that are neighbours of a B make one angle at that B. Neighbours are found by
    distance, in all periodic images, so the topology needs no bonds.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or dict
        A trajectory or a batch of them, as for `rdf`. Positions are needed, so a store or
        `Distances` will not do. A run of a batch may have its own ``triples``.
    {species}
    triples : list of str, optional
        The angles to analyse, with the central species in the middle, such as ``["O-Si-O"]``.
        Default: all.
    r_max : float or dict, optional
        The distance within which a particle is a neighbour: one number, or one for each pair, as in
        ``{"Si-O": 2.0}``. A pair that has none gets the first minimum of its g(r). To find that,
        the call itself passes over the frames, and it is an error if g has no clear minimum. Each
        run of a batch gets its own, and pooled runs and windows share theirs. The errors take the
        cut-off as exact.
    exclude : {"molecule", "residue"} or int, optional
        Leave out the neighbours that are in the central particle's own molecule or residue, or at
        most this many bonds from it.
    {frames time discard weights windows pool length_unit}
    angle : array_like, optional
        The angles at which the curves are given, in degrees.
    spacing : float, default 0.25
        In place of ``angle``, the spacing of an even grid from 0°, in degrees.
    {n_blocks method method_options}

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``triple`` and ``angle``. Standard errors have names that end in ``_err``.

        - ``pdf``: the probability density per degree. ``pdf_lower`` and ``pdf_upper`` are its 95 %
          band, and ``cdf`` is the share of the angles below each value.
        - ``pdf_over_sine``: the same divided by sin θ, which is flat for random directions. It
          exists in three dimensions only.
        - ``mean_angle``, and ``per_centre``, the mean number of angles at one B.
        - ``cut_off_a``, ``cut_off_c``: the cut-offs that were used.

    Notes
    -----
    If A and C are one species, each two neighbours make one angle. ``exclude`` concerns only the
    central particle, so A and C may be in one molecule. A particle's own periodic images count as
    its neighbours, so a unit cell gives the angles of its crystal. In a ``plane``, the angles are
    those of the projections.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.angles(daskrdf.example_files(), triples=["O-O-O"], r_max=3.3).compute()
    >>> print(f"{result.mean_angle.item():.0f}°")
    104°
    """
    return run(plan_angles(**locals()))


@shared_keywords
def neighbours(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | Mapping[str, float] | None = None,
    exclude: str | int | None = None,
    frames: slice | None = None,
    time: slice | None = None,
    discard: float | Literal["auto"] | None = None,
    weights: ArrayLike | None = None,
    windows: int | None = None,
    pool: bool = False,
    length_unit: str | None = None,
    n_max: int | None = None,
    n_blocks: int | None = None,
) -> xr.Dataset:
    """Compute the distribution of coordination numbers, with its errors.

    For each pair A-B, this is the probability that an A has 0, 1, 2, ... particles B within the
    cut-off. It gives, for example, the share of five-fold silicon in a glass.

    Parameters
    ----------
    source : Universe, path, list of paths, Source or dict
        A trajectory or a batch of them, as for `rdf`. Positions are needed, so a store or
        `Distances` will not do.
    {species}
    pairs : list of str, optional
        The pairs to analyse. ``"Si-O"`` counts O around Si. Default: all.
    r_max : float or dict, optional
        The distance within which a particle is a neighbour, for all pairs or for each, as in
        ``{"Si-O": 2.0}``. Default: the first minimum of each pair's g(r), found as for `angles`.
    exclude : {"molecule", "residue"} or int, optional
        Leave out the neighbours that are in the central particle's own molecule or residue, or at
        most this many bonds from it.
    {frames time discard weights windows pool length_unit}
    n_max : int, optional
        The largest number of neighbours that the result lists. Default: well beyond the largest in
        five frames, which the call itself counts. A particle with more neighbours counts in the
        mean alone, with a warning.
    {n_blocks}

    Returns
    -------
    xarray.Dataset
        A lazy Dataset on ``pair`` and ``n``. It has ``probability`` with its standard error
        ``probability_err`` and its 95 % band from ``probability_lower`` to ``probability_upper``.
        ``coordination`` and ``coordination_err`` are the mean of n, and ``cut_off`` is the cut-off
        that was used.

    Examples
    --------
    >>> import daskrdf
    >>> result = daskrdf.neighbours(daskrdf.example_files(), pairs=["O-O"], r_max=3.3).compute()
    >>> result.probability.idxmax("n").item()  # the most common number of neighbours
    4.0
    """
    return run(plan_neighbours(**locals()))
