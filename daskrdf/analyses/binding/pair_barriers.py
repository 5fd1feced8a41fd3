"""Find the barriers in the potential of mean force of a pair, −kT ln g."""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import DaskRDFError, warn
from ...pipeline.results.fits import loaded, thermal_energy
from ...uncertainty.ensemble import Ensemble
from ..umbrella import barriers as search
from ..umbrella.barriers import Measured
from .assembly import each_fit, label_of

_BEND = 0.02  # a curvature is taken over this share of r to each side


def pair_barriers(result: xr.Dataset) -> pd.DataFrame:
    """List the barriers of each fit in a result of `rdf`, with a column for each label."""
    if result.attrs["method"] == "histogram":
        raise DaskRDFError(
            "a histogram has no slope to place a barrier by; compute g with the default method"
        )
    result = loaded(result, "fit", "fit_replicates")
    labels = [name for name in ("run", "window", "pair") if name in result["fit"].coords]
    named, rows = [], []
    for _, curve, ensemble in each_fit(result):
        if not ensemble.members:
            warn(
                f"{label_of(curve)} has no errors to tell barriers from noise, so none is listed; "
                "analyse more frames"
            )
            continue
        for row in _barriers(ensemble, thermal_energy(curve), float(result.attrs["r_max"])):
            if np.isinf(row).any():
                warn(
                    f"no pair of {label_of(curve)} was seen near r = {row[2]:.3g}, so the height "
                    "of that barrier is NaN; run longer, or use umbrella windows"
                )
            named.append([curve[name].item() for name in labels])
            rows.append(np.where(np.isinf(row), np.nan, row))
    numbers = pd.DataFrame(rows, columns=search.COLUMNS, dtype=float)
    return pd.concat([pd.DataFrame(named, columns=labels), numbers], axis=1)


def _barriers(ensemble: Ensemble, kt: float, cut_off: float) -> list[list[float]]:
    """Return a row for each barrier. One whose top was never visited is infinitely high."""
    r = search.search_points(np.union1d(ensemble.curve.joints().clip(0, cut_off), [0, cut_off]))
    g = ensemble.curve(r)
    steps = np.flatnonzero(np.diff(g))
    turns = np.flatnonzero(np.diff(np.sign(np.diff(g)[steps])))
    first, last = steps[turns] + 1, steps[turns + 1]  # they differ at the ends of an empty gap
    extrema = (r[first] + r[last]) / 2
    if not extrema.size:
        return []
    widths = dict(zip(extrema.tolist(), (r[last] - r[first]).tolist(), strict=True))
    column = {at: i for i, at in enumerate(widths)}
    values, members = ensemble.curve(extrema), ensemble.at(extrema)
    # What smoothing and unseen pairs add to the squared error of g at each extremum.
    further = np.maximum(ensemble.band(extrema, members)[0] ** 2 - ensemble.variance(members), 0)

    def error_of(ends: list[int], factors: np.ndarray) -> float:
        """Return the error of a weighted sum of g at two extrema."""
        variance = ensemble.variance((members[:, ends] * factors).sum(axis=1))
        return float(np.sqrt(variance + (further[ends] * factors**2).sum()))

    @cache
    def fall_of_g(start: float, stop: float) -> Measured:
        ends = [column[start], column[stop]]
        return -np.diff(values[ends])[0], error_of(ends, np.array([1, -1]))

    def rise(start: float, stop: float) -> Measured:
        ends = [column[start], column[stop]]
        if not values[ends].all():
            return np.inf if values[ends[0]] else -np.inf, np.nan
        height = -kt * np.diff(np.log(values[ends]))[0]
        return height, kt * error_of(ends, np.array([1, -1]) / values[ends])

    # A high barrier has few counts, and so a vague height. It is in g that it clearly stands out.
    clear = search.significant(list(widths), fall_of_g, closed=False)
    return search.rows(clear, partial(_place, ensemble, widths), rise)


def _place(ensemble: Ensemble, widths: dict[float, float], at: float) -> Measured:
    """Return an extremum's position, and its error: that of the slope over the curvature."""
    if widths[at]:  # it may be anywhere in an empty gap
        return at, widths[at] / np.sqrt(12)
    below, above = ensemble.curve.slope(at * np.array([1 - _BEND, 1 + _BEND]))
    slope_err = ensemble.error_at(np.array([at]), lambda curve, r: curve.slope(r))[0]
    return at, slope_err * 2 * _BEND * at / (abs(above - below) or np.nan)
