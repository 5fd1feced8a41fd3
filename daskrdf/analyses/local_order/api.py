"""`angles` and `neighbours`: inside the first shell."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...particles.selection.species import Selection
from ...pipeline.frame_analysis import Layout, lazy_result
from ...pipeline.study import Study
from ...planning.checks import MethodOptions, method_attrs
from ...planning.options import PLAIN
from .kind import ANGLES, NEIGHBOURS, OVER_SINE
from .plan import ShellRun, plan_angles, plan_neighbours


def angles(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    triples: Iterable[str] | None = None,
    r_max: float | Mapping[str, float] | None = None,
    exclude: str | int | None = None,
    frames: slice | None = None,
    time: slice | None = None,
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
    species, frames, time, weights, windows, pool, length_unit, n_blocks, method, **method_options
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On (triple, angle): ``pdf`` per degree, ``pdf_err``, ``pdf_lower``, ``pdf_upper`` and, in
        three dimensions, ``pdf_over_sine``; docs/shells.md lists every variable.
    """
    search: dict[str, Any] = {
        "species": species,
        "exclude": exclude,
        "frames": frames,
        "time": time,
    }
    search |= {"weights": weights, "windows": windows, "pool": pool, "n_blocks": n_blocks}
    search |= {"r_max": r_max, "length_unit": length_unit}
    study = plan_angles(source, triples, angle, spacing, method, method_options, **search)
    flat = next(iter(study.sound.values())).attrs["dimensions"] == 2
    coords = {"angle": ("angle", study.x, {"long_name": "angle", "units": "°"})}
    coords |= _cut_offs(study, "triple", {"cut_off_a": "A from B", "cut_off_c": "C from B"})
    attrs = {"kind": "angles"} | method_attrs(study.options)
    table = {k: v for k, v in ANGLES.variables.items() if not (flat and k in OVER_SINE)}
    return _result(study, Layout(table, "triple", "angle", coords, attrs))


def neighbours(
    source: Any,
    *,
    species: Mapping[str, Selection] | None = None,
    pairs: Iterable[str] | None = None,
    r_max: float | Mapping[str, float] | None = None,
    exclude: str | int | None = None,
    frames: slice | None = None,
    time: slice | None = None,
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
    species, frames, time, weights, windows, pool, length_unit, n_blocks
        As for `rdf`.

    Returns
    -------
    xarray.Dataset
        On (pair, n): ``probability``, ``probability_err`` and its band. On pair: their mean,
        ``coordination``; docs/shells.md lists every variable.
    """
    search: dict[str, Any] = {
        "species": species,
        "exclude": exclude,
        "frames": frames,
        "time": time,
    }
    search |= {"weights": weights, "windows": windows, "pool": pool, "n_blocks": n_blocks}
    study = plan_neighbours(source, pairs, n_max, r_max=r_max, length_unit=length_unit, **search)
    coords = {"n": ("n", np.arange(study.x.size), {"long_name": "neighbours"})}
    coords |= _cut_offs(study, "pair", {"cut_off": "B from A"})
    return _result(study, Layout(NEIGHBOURS.variables, "pair", "n", coords, {"kind": "neighbours"}))


def _result(study: Study, layout: Layout) -> xr.Dataset:
    """Without the attributes that say how a g is normalised."""
    result = lazy_result(study, layout)
    result.attrs = {name: value for name, value in result.attrs.items() if name not in PLAIN}
    return result


def _cut_offs(study: Study, dim: str, names: Mapping[str, str]) -> dict[str, Any]:
    """NaN for a broken run, and for what a run lacks."""
    rows = [list(study.runs.values())] if study.pool else [[run] for run in study.runs.values()]
    values = np.full((len(names), len(rows), len(study.pairs)), np.nan)
    for row, runs in enumerate(rows):
        known = {k: v for run in runs if isinstance(run, ShellRun) for k, v in run.cut_offs.items()}
        for i, group in enumerate(study.pairs):
            values[:, row, i] = known.get(group, np.nan)
    unit = next(iter(study.sound.values())).length_units
    return {
        name: (("run", dim), own, {"long_name": f"cut-off of {what}", "units": unit})
        for (name, what), own in zip(names.items(), values, strict=True)
    }
