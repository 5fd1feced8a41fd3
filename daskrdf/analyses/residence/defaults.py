"""The default radii of a stay, which a first pass takes from g(r)."""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...errors import LOG, DaskRDFError, listing, silenced
from ...options import AUTO
from ...particles.finders.scan import Scan
from ...particles.selection.labels import member_name, pair_label
from ...particles.selection.species import without_each_of
from ...pipeline.analysis import run
from ...pipeline.runs import Subject
from ...planning.options import SearchOptions
from ..rdf.analysis import plan_rdf
from .following.definitions import SHIFT

# The pass for the default radii takes as many frames as give its rarest pair the first number of
# distances, unless that makes more than the second number in all.
_ENOUGH, _TOO_MANY = 4e6, 2e9
_DEEPEST = 0.01  # a first minimum counts as no lower than this share of the peak
_SECOND_SHELL = 0.8  # the second peak lies at most this share of the first's r behind the minimum


def family_of(name: str, families: list[str]) -> str:
    """Return the "each of" to which a site belongs, or else the species itself."""
    return next((own for own in families if name.startswith(member_name(own, ""))), name)


def radial_distribution(
    source: Any, options: SearchOptions, scan: Scan, pairs: list[Subject], first: int
) -> xr.Dataset:
    """Compute g(r) now. The sites of an "each of" are taken together, so they share their radii."""
    distinct, frames = list(dict.fromkeys(pairs)), scan.frames[first:]
    if not len(frames):
        raise DaskRDFError(f"discard leaves no frame of {scan.trajectory.name}; discard less")
    chosen: dict[str, Any] = {"frames": options.frames, "time": options.time, "discard": AUTO}
    if options.discard != AUTO:
        expected = np.bincount([distinct.index(pair) for pair in pairs], scan.expected) + 1e-9
        stride = int(len(frames) / min(_ENOUGH / expected.min(), _TOO_MANY / expected.sum())) or 1
        step = stride * (frames.step if isinstance(frames, range) else 1)
        chosen = {"frames": slice(int(frames[0]), int(frames[-1]) + 1, step)}
    with silenced():
        analysis = plan_rdf(
            source,
            species=options.species and without_each_of(options.species),
            pairs=lambda *_, **__: distinct,
            exclude=options.exclude,
            length_unit=options.length_unit,
            **chosen,
        )
        result = run(analysis)
        needed = {"g", "peak_r", "minimum_r", "discard", "equilibration"} & set(result.data_vars)
        return result[sorted(needed)].compute()


def with_defaults(
    radii: np.ndarray, g: xr.Dataset, pairs: list[Subject], single: bool, name: str
) -> np.ndarray:
    """Fill in the radii that are NaN, and say what they are. They stay NaN if g has no shell."""
    radii, chosen = radii.copy(), {}
    for own, pair in zip(radii, pairs, strict=True):
        if (missing := np.isnan(own)).any():
            curve = g.sel(pair=pair_label(*pair))
            shell = curve["peak_r"].item(), curve["minimum_r"].item()
            default = _from_g(g["r"].values, curve["g"].values, *shell, single)
            own[missing] = np.array([float(f"{r:.3g}") for r in default])[missing]
            if missing.sum() == 1 and own[0] > own[1]:  # a default gives way to the user's radius
                own[:] = own[~missing]
            if not np.isnan(own).any():
                chosen[pair_label(*pair)] = f"{pair_label(*pair)} {own[0]:g} and {own[1]:g}"
    if chosen:
        where = f"in {g['r'].attrs['units']} for {name}"
        LOG.warning(f"r_in and r_out {where}, from g(r): {listing(chosen.values())}")
    return radii


def _from_g(r: np.ndarray, g: np.ndarray, peak: float, minimum: float, single: bool) -> list[float]:
    """Return the default r_in and r_out, given the places of the first peak and minimum.

    r_in is halfway up the barrier of the PMF, so that a neighbour who reaches it has settled in the
    shell, and most in the shell are within it. r_out is the second peak, from where a neighbour is
    unlikely to return; with no such peak, it is the first one's mirror image in the minimum. A
    ``single`` radius is the minimum, as is usual with a grace time.
    """
    if single or not peak < minimum:
        return [minimum, minimum]
    top, bottom = np.interp([peak, minimum], r, g)
    halfway = math.sqrt(top * max(bottom, _DEEPEST * top))
    inner = np.append(r[(peak < r) & (r < minimum) & (g < halfway)], minimum)[0]
    furthest = min(minimum + _SECOND_SHELL * peak, r[-1] * (1 - SHIFT))  # within half the box
    behind = (minimum <= r) & (r <= furthest) & np.isfinite(g)
    second = int(np.where(behind, g, -np.inf).argmax())
    if second + 1 < r.size and not behind[second + 1]:  # g only rises, as it does from a surface
        return [inner, min(2 * minimum - peak, r[second])]
    return [inner, max(r[second], minimum)]
