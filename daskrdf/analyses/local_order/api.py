"""`angles` and `neighbours`: bond angles and coordination numbers in the first shell."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.analysis import run
from ...planning.checks import MethodOptions
from .plan import plan_angles, plan_neighbours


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
    """The distribution of the angle at B in A-B-C and its errors, as a lazy Dataset.

    Every A and C within their cut-offs of a B make one angle, in whichever periodic image.

    Parameters
    ----------
    source
        As for `rdf`, but with positions: no store and no `Distances`. A run of a batch may have its
        own ``triples``.
    triples
        Labels such as ``"O-Si-O"``, with the centre in the middle. Default: all.
    r_max
        The cut-off, or one for each pair, as in ``{"Si-O": 2.0}``. Default, also for a pair that is
        not named: the first minimum of g, for which the call itself passes over the frames.
    exclude
        Leave out the neighbours that are in their centre's ``"molecule"`` or ``"residue"``, or
        within this number of bonds of it.
    angle, spacing
        Where to evaluate, or the spacing of a grid from 0° (0.25), in degrees.
    species, frames, time, discard, weights, windows, pool, length_unit
        As for `rdf`.
    n_blocks, method, **method_options
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On (triple, angle): ``pdf`` per degree, ``pdf_err``, ``pdf_lower``, ``pdf_upper`` and, in
        three dimensions, ``pdf_over_sine``; docs/shells.md lists every variable.
    """
    return run(plan_angles(**locals()))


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
    """The probability that an A has n neighbours B, and its errors, as a lazy Dataset.

    Parameters
    ----------
    pairs
        Labels such as ``"Si-O"``, which counts O around Si. Default: all.
    n_max
        The largest n of the result. Default: well beyond the most in five frames, which the call
        itself counts.
    source, r_max, exclude
        As for `angles`.
    species, frames, time, discard, weights, windows, pool, length_unit, n_blocks
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On (pair, n): ``probability``, ``probability_err`` and its band. On pair: their mean,
        ``coordination``; docs/shells.md lists every variable.
    """
    return run(plan_neighbours(**locals()))
