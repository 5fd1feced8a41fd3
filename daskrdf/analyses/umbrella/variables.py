"""Umbrella windows and their joint fit to the variables of a result, and to its warnings."""

from typing import Any

import numpy as np

from ...errors import DaskRDFError
from ...estimators.arrays import running_sum
from ...estimators.histogram import bins_around
from ...estimators.methods import to_text
from ...pipeline.curve_variables import announce
from ...uncertainty.ensemble import Ensemble
from .counts import Windows
from .errors import GROUPS, agreement, relaxing, shifts, stiffness, weights
from .free_energy import curve_errors, curves
from .joint_spline import Joint, fit_windows
from .window_shares import overlaps

_UNJOINED, _THIN = 0.02, 3.0  # independent points that the windows on two sides have in common
_SHORT = 10  # independent points in a window
_UNLIKELY = 1e-3  # that any window should differ so much from the fit
_CLEAR, _MATTERS = 5, 0.1  # standard errors, and the share, by which the widths may be off
_TAIL = 3  # counts of the fit, at an end of the range


def joint_fit(found: Windows) -> Joint:
    return fit_windows(found.sample())


def umbrella_values(found: Windows, joint: Joint, x: np.ndarray, kt: float) -> dict[str, Any]:
    coordinate, sample, state = found.coordinate, joint.likelihood.sample, joint.state
    (raw,) = joint.splines(state.beta[None])
    curve = coordinate.normalised(raw)
    level = curve.coefficients[0][0] - raw.coefficients[0][0]
    variables = curves(curve, coordinate, x, kt)

    points = np.array([window.counts.sum() for window in found.windows])
    seen = np.zeros(joint.shares.shape)
    for row, window in zip(seen, found.windows, strict=True):
        row[window.cells] = window.total / window.total.sum()
    excess = (seen - joint.shares).cumsum(axis=1)
    # On a circle, the distance is Kuiper's, halved: that does not depend on the seam.
    distance = np.ptp(excess, axis=1) / 2 if found.closed else np.abs(excess).max(axis=1)
    q = agreement(joint, found.windows)

    histograms, fitted = (_on_grid(found, own, x) for own in (seen, joint.shares))
    counted, expected = (np.einsum("k,kx->x", sample.sizes, own) for own in (histograms, fitted))
    residual = np.append(0, np.einsum("k,kc->c", points / points.sum(), excess))
    at = coordinate.within(x, found.edges)
    means = _means(found, seen)
    warnings = _overlap_warnings(found, joint, means) + _window_warnings(found, joint, q)
    warnings += _drift_warnings(found, means)
    return variables | {
        "histogram": variables["pdf"] * counted / np.where(expected > 0, expected, 1),
        "residual": np.nan_to_num(np.interp(at, found.edges, residual)),
        "q": 1 - (1 - q.min()) ** q.size,
        "n_pieces": 1,
        "n_modes": round(joint.freedom),
        "n_samples": points.sum(),
        "fit": to_text(curve),
        "window_samples": points,
        "window_inefficiency": [window.inefficiency for window in found.windows],
        "window_mean": means,
        "window_offset": -kt * (state.log_z + level),
        "window_distance": distance,
        "window_q": q,
        "window_histogram": histograms,
        "window_pdf": fitted,
        "overlap": overlaps(joint.shares),
        "warnings": announce(warnings + _tail_warnings(found, joint, curve)),
    }


def umbrella_errors(
    found: Windows, joint: Joint, values: dict[str, Any], x: np.ndarray, kt: float
) -> dict[str, Any]:
    coordinate, beta = found.coordinate, joint.state.beta
    betas = np.array([beta, joint.finer(), *(beta + shifts(joint, found.windows))])
    curve, finer, *replicates = map(coordinate.normalised, joint.splines(betas))
    ensemble = Ensemble(curve, finer, list(replicates), weights())
    n_effective = sum(window.n_effective for window in found.windows)
    return curve_errors(ensemble, coordinate, x, kt) | {
        "pdf_replicates": np.array([coordinate.density(one, x) for one in replicates]),
        "replicate_weight": ensemble.weights,
        "error_kind": "time",
        "n_blocks": GROUPS,
        "inefficiency": values["n_samples"] / n_effective,
        "n_effective": n_effective,
        "fit_replicates": to_text(
            {"rival": finer, "replicates": replicates, "weights": ensemble.weights}
        ),
        "warnings": "\n".join(values["warnings"]),
    }


def _on_grid(found: Windows, shares: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(window, x): shares of the cells as densities, in bins that are centred on the points."""
    bins, edges, period = bins_around(x), found.edges, found.coordinate.period
    turns, rest = np.divmod(bins - edges[0], period) if period else (0, bins - edges[0])
    below = np.array([turns + np.interp(edges[0] + rest, edges, running_sum(s)) for s in shares])
    return np.maximum(np.diff(below) / np.diff(bins), 0)[:, np.unique(x).searchsorted(x)]


def _means(found: Windows, seen: np.ndarray) -> np.ndarray:
    middles, period = (found.edges[1:] + found.edges[:-1]) / 2, found.coordinate.period
    if period is None or not found.closed:
        return np.einsum("kc,c->k", seen, middles)
    turns = np.angle(np.einsum("kc,c->k", seen, np.exp(2j * np.pi * middles / period)))
    return found.coordinate.within(turns * period / (2 * np.pi), found.edges)


def _overlap_warnings(found: Windows, joint: Joint, means: np.ndarray) -> list[str]:
    """A few stray points, as before a window has settled, can bridge what is still a gap."""
    order = np.argsort(means, kind="stable")
    sizes = np.array([window.n_effective for window in found.windows])
    expected = (sizes[:, None] * joint.shares)[order]
    total, warnings = expected.sum(axis=0), []
    for i, below in enumerate(expected.cumsum(axis=0)[:-1]):
        common = (below * (total - below) / total).sum()
        pair = " and ".join(found.names[k] for k in order[i : i + 2])
        remedy = f"add a window near {means[order[i : i + 2]].mean():.4g}"
        if common < _UNJOINED:
            raise DaskRDFError(
                f"the windows do not connect: only stray points lie in the gap between {pair}; "
                f"{remedy}, or check their biases"
            )
        if common < _THIN and min(below.sum(), (total - below).sum()) > _SHORT:
            warnings.append(
                f"{pair} overlap by only {common:.2g} independent points, so the step between them "
                f"rests on smoothness; {remedy}"
            )
    return warnings


def _window_warnings(found: Windows, joint: Joint, q: np.ndarray) -> list[str]:
    def named(chosen: Any) -> str:
        names = [name for name, own in zip(found.names, chosen, strict=True) if own]
        return ", ".join(names) if len(names) < 6 else f"{names[0]} and {len(names) - 1} more"

    warnings = []
    variance, error = stiffness(joint, found.windows, found.bias)
    if abs(variance - 1) > max(_CLEAR * error, _MATTERS):
        warnings.append(
            f"the windows are {'wider' if variance > 1 else 'narrower'} than their biases allow, "
            "so the free energy is wrong; check the temperature, the centres, the springs' unit, "
            "and that the bias is ½ k (x − centre)²: Amber's and CHARMM's k must be doubled"
        )
    if names := named(q < _UNLIKELY / q.size):
        warnings.append(
            f"the fit to all windows disagrees with {names}; check the centres and springs, or "
            "whether a slow motion that is not biased differs between windows"
        )
    if names := named([window.unsettled for window in found.windows]):
        warnings.append(
            f"the start of {names} is unlike the rest; leave it out (discard, --discard)"
        )
    if names := named([window.n_effective < _SHORT for window in found.windows]):
        warnings.append(
            f"there are fewer than {_SHORT} independent points in {names}, so the errors may be "
            "too small; run longer"
        )
    return warnings


def _drift_warnings(found: Windows, means: np.ndarray) -> list[str]:
    """Warn if windows relax together, unless the start of one of them has been named already."""
    order = np.argsort(means, kind="stable")
    windows = [found.windows[k] for k in order]
    if (drift := relaxing(windows)) is None or any(windows[k].unsettled for k in drift[0]):
        return []
    low, high = means[order[[drift[0][0], drift[0][-1]]]]
    return [
        f"the windows from {low:.4g} to {high:.4g} all drift the same way at their start, as after "
        "a pull. That tilts the free energy by more than its errors show; leave out the first "
        f"{drift[1]:.0%} or more of each (discard, --discard)"
    ]


def _tail_warnings(found: Windows, joint: Joint, curve: Any) -> list[str]:
    """Where the free energy falls away beyond the last window, its few points set the level."""
    counts = running_sum(joint.likelihood.sample.counts)
    ends = np.interp([_TAIL, counts[-1] - _TAIL], counts, found.edges)
    if found.closed or found.coordinate.zero is not None:
        return []
    if np.diff(found.coordinate.cumulative(curve, ends))[0] > 0.5:
        return []
    return [
        f"most of the probability lies outside {ends[0]:.4g} to {ends[1]:.4g}, where few points "
        "are, so the level of the free energy is vague; set it with zero (--zero), or leave out "
        "an unsettled start (discard, --discard)"
    ]
