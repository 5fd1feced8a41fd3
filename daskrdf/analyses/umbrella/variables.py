"""Turn umbrella windows and their joint fit into the variables and warnings of a result."""

from typing import Any

import numpy as np

from ...counts.blocks import MOST_BLOCKS
from ...counts.regrouping import even_bounds
from ...errors import DaskRDFError
from ...estimators.arrays import running_sum
from ...estimators.histogram import bins_around
from ...estimators.methods import to_text
from ...pipeline.curve_variables import announce
from ...uncertainty.ensemble import Ensemble
from ...uncertainty.equilibration import Verdict
from .counts import Windows
from .errors import N_GROUPS, agreement, common_drift, replicate_shifts, variance_over_bias, weights
from .free_energy import curve_errors, curves
from .joint_spline import JointFit, fit_windows
from .settling import common_start
from .window_shares import overlaps

# Independent points that the windows on two sides of a place have in common. Fewer than the first
# are an error, and fewer than the second get a warning.
_NO_OVERLAP, _THIN_OVERLAP = 0.02, 3.0
_FEW_POINTS = 10  # a window with fewer independent points gets a warning
_MISFIT_P = 1e-3  # the chance that any window is wrongly said to disagree with the fit
# The windows' variance may be off by so many standard errors, or by this share, with no warning.
_WIDTH_SIGMAS, _WIDTH_SHARE = 5, 0.1
_TAIL_COUNTS = 3  # the discounted points at each end of the range that are its tail


def joint_fit(counted: Windows) -> JointFit:
    return fit_windows(counted.sample())


def umbrella_values(counted: Windows, joint: JointFit, x: np.ndarray, kt: float) -> dict[str, Any]:
    """Return the result's variables apart from the errors, and issue the warnings."""
    coordinate, sample, state = counted.coordinate, joint.likelihood.sample, joint.state
    (raw,) = joint.splines(state.beta[None])
    curve = coordinate.normalised(raw)
    level = curve.coefficients[0][0] - raw.coefficients[0][0]
    variables = curves(curve, coordinate, x, kt)

    points = np.array([window.counts.sum() for window in counted.windows])
    seen = np.zeros(joint.shares.shape)
    for row, window in zip(seen, counted.windows, strict=True):
        row[window.cells] = window.total / window.total.sum()
    excess = (seen - joint.shares).cumsum(axis=1)
    # On a circle, the distance is Kuiper's, halved: that does not depend on the seam.
    distance = np.ptp(excess, axis=1) / 2 if counted.closed else np.abs(excess).max(axis=1)
    q = agreement(joint, counted.windows)

    histograms, fitted = (_on_grid(counted, rows, x) for rows in (seen, joint.shares))
    observed, expected = (np.einsum("k,kx->x", sample.sizes, rows) for rows in (histograms, fitted))
    residual = np.append(0, np.einsum("k,kc->c", points / points.sum(), excess))
    at = coordinate.within(x, counted.edges)
    means = _means(counted, seen)
    warnings = _overlap_warnings(counted, joint, means)
    warnings += _window_warnings(counted, joint, q, means) + _drift_warnings(counted, means)
    return variables | {
        "histogram": variables["pdf"] * observed / np.where(expected > 0, expected, 1),
        "residual": np.nan_to_num(np.interp(at, counted.edges, residual)),
        "q": 1 - (1 - q.min()) ** q.size,
        "n_pieces": 1,
        "n_modes": round(joint.freedom),
        "n_samples": points.sum(),
        "fit": to_text(curve),
        "window_samples": points,
        "window_inefficiency": [window.inefficiency for window in counted.windows],
        "window_mean": means,
        "window_offset": -kt * (state.log_z + level),
        "window_distance": distance,
        "window_q": q,
        "window_histogram": histograms,
        "window_pdf": fitted,
        "overlap": overlaps(joint.shares),
        "warnings": announce(warnings + _tail_warnings(counted, joint, curve)),
    }


def umbrella_errors(
    counted: Windows, joint: JointFit, values: dict[str, Any], x: np.ndarray, kt: float
) -> dict[str, Any]:
    """Return the result's errors, from the jackknife's replicates and the finer fit."""
    coordinate, beta = counted.coordinate, joint.state.beta
    betas = np.array([beta, joint.finer(), *(beta + replicate_shifts(joint, counted.windows))])
    curve, finer, *replicates = map(coordinate.normalised, joint.splines(betas))
    ensemble = Ensemble(curve, finer, list(replicates), weights())
    n_effective = sum(window.n_effective for window in counted.windows)
    return curve_errors(ensemble, coordinate, x, kt) | {
        "pdf_replicates": np.array([coordinate.density(replicate, x) for replicate in replicates]),
        "replicate_weight": ensemble.weights,
        "error_kind": "time",
        "n_blocks": N_GROUPS,
        "inefficiency": values["n_samples"] / n_effective,
        "n_effective": n_effective,
        "fit_replicates": to_text(
            {"rival": finer, "replicates": replicates, "weights": ensemble.weights}
        ),
        "warnings": "\n".join(values["warnings"]),
    }


def _on_grid(counted: Windows, shares: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the cells' ``shares`` as densities on (window, x), in bins centred on ``x``."""
    bins, edges, period = bins_around(x), counted.edges, counted.coordinate.period
    turns, offsets = np.divmod(bins - edges[0], period) if period else (0, bins - edges[0])
    below = np.array([turns + np.interp(edges[0] + offsets, edges, running_sum(s)) for s in shares])
    return np.maximum(np.diff(below) / np.diff(bins), 0)[:, np.unique(x).searchsorted(x)]


def _means(counted: Windows, seen: np.ndarray) -> np.ndarray:
    """Return each window's mean, which is the circular mean if the windows go all round."""
    middles, period = (counted.edges[1:] + counted.edges[:-1]) / 2, counted.coordinate.period
    if period is None or not counted.closed:
        return np.einsum("kc,c->k", seen, middles)
    turns = np.angle(np.einsum("kc,c->k", seen, np.exp(2j * np.pi * middles / period)))
    return counted.coordinate.within(turns * period / (2 * np.pi), counted.edges)


def _overlap_warnings(counted: Windows, joint: JointFit, means: np.ndarray) -> list[str]:
    """Warn of a thin overlap between neighbouring windows, and raise if there is next to none.

    A few stray points, as before a window has equilibrated, can bridge what is still a gap.
    """
    order = np.argsort(means, kind="stable")
    sizes = np.array([window.n_effective for window in counted.windows])
    expected = (sizes[:, None] * joint.shares)[order]
    total, warnings = expected.sum(axis=0), []
    for i, below in enumerate(expected.cumsum(axis=0)[:-1]):
        common = (below * (total - below) / total).sum()
        pair = " and ".join(counted.names[k] for k in order[i : i + 2])
        remedy = f"add a window near {means[order[i : i + 2]].mean():.4g}"
        if common < _NO_OVERLAP:
            raise DaskRDFError(
                f"the windows do not connect: only stray points lie in the gap between {pair}; "
                f"{remedy}, or check their biases"
            )
        if common < _THIN_OVERLAP and min(below.sum(), (total - below).sum()) > _FEW_POINTS:
            warnings.append(
                f"{pair} overlap by only {common:.2g} independent points, so the free energy "
                f"between them is interpolated more than measured; {remedy}"
            )
    return warnings


def _window_warnings(
    counted: Windows, joint: JointFit, q: np.ndarray, means: np.ndarray
) -> list[str]:
    """Warn of windows that have the wrong width, misfit, start unsettled or are too short."""

    def named(chosen: Any) -> str:
        names = [name for name, is_chosen in zip(counted.names, chosen, strict=True) if is_chosen]
        return ", ".join(names) if len(names) < 6 else f"{names[0]} and {len(names) - 1} more"

    warnings = []
    variance, error = variance_over_bias(joint, counted.windows, counted.bias)
    if abs(variance - 1) > max(_WIDTH_SIGMAS * error, _WIDTH_SHARE):
        warnings.append(
            f"the windows are {'wider' if variance > 1 else 'narrower'} than their biases allow, "
            "so the free energy is wrong; check the temperature, the centres, the springs' unit, "
            "and that the bias is ½ k (x − centre)²: Amber's and CHARMM's k must be doubled"
        )
    if names := named(q < _MISFIT_P / q.size):
        warnings.append(
            f"the fit to all windows disagrees with {names}, so the free energy may be wrong "
            "there; check the centres and springs, or whether a slow motion that is not biased "
            "differs between windows"
        )
    if names := named([window.unsettled for window in counted.windows]):
        remedy = _leave_out(counted, max(_share_to_cut(counted, means), 1 / N_GROUPS))
        warnings.append(
            f"the start of {names} is unlike the rest, which can bias the free energy; {remedy}"
        )
    if counted.verdict is Verdict.UNSETTLED:
        warnings.append(
            "the windows have not settled: they still drift in their second half, so neither the "
            "free energy nor its errors can be trusted; run longer"
        )
    elif counted.verdict is Verdict.TOO_SHORT:
        warnings.append(
            "the windows are too short to tell whether they have settled, so the free energy may "
            "still depend on how they began; run longer"
        )
    if names := named([window.n_effective < _FEW_POINTS for window in counted.windows]):
        warnings.append(
            f"there are fewer than {_FEW_POINTS} independent points in {names}, so the errors "
            "may be too small; run longer"
        )
    return warnings


def _drift_warnings(counted: Windows, means: np.ndarray) -> list[str]:
    """Warn if windows relax together, unless the start of one of them has been named already."""
    order = np.argsort(means, kind="stable")
    windows = [counted.windows[k] for k in order]
    if (drift := common_drift(windows)) is None or any(windows[k].unsettled for k in drift[0]):
        return []
    low, high = means[order[[drift[0][0], drift[0][-1]]]]
    return [
        f"the windows from {low:.4g} to {high:.4g} all drift the same way at their start, as after "
        "a pull. That tilts the free energy by more than its errors show; "
        + _leave_out(counted, max(drift[1], _share_to_cut(counted, means)))
    ]


def _share_to_cut(counted: Windows, means: np.ndarray) -> float:
    """Return the share of each window that the detection of equilibration would cut."""
    modes = [counted.windows[k].modes for k in np.argsort(means, kind="stable")]
    n = min(MOST_BLOCKS, *map(len, modes))
    bounds = [even_bounds(0, len(rows), n) for rows in modes]
    blocks = [
        np.add.reduceat(rows, ends[:-1]) / np.diff(ends)[:, None]
        for rows, ends in zip(modes, bounds, strict=True)
    ]
    return common_start(blocks).start / n


def _leave_out(counted: Windows, share: float) -> str:
    """Advise to leave out a further ``share`` of the points that were kept."""
    whole = counted.cut_share + share * (1 - counted.cut_share)
    advice = f"leave out the first {whole:.0%} or more of each (discard, --discard)"
    return advice + (
        ", or let discard='auto' choose" if counted.verdict is Verdict.UNCHECKED else ""
    )


def _tail_warnings(counted: Windows, joint: JointFit, curve: Any) -> list[str]:
    """Warn if the free energy falls beyond the last window, so that few points set its level."""
    counts = running_sum(joint.likelihood.sample.counts)
    ends = np.interp([_TAIL_COUNTS, counts[-1] - _TAIL_COUNTS], counts, counted.edges)
    if counted.closed or counted.coordinate.zero is not None:
        return []
    if np.diff(counted.coordinate.cumulative(curve, ends))[0] > 0.5:
        return []
    return [
        f"most of the probability lies outside {ends[0]:.4g} to {ends[1]:.4g}, where few points "
        "are, so the level of the free energy is vague, though its shape can be used; set it with "
        "zero (--zero), or leave out an unsettled start (discard, --discard)"
    ]
