"""Compute the first shell's peak, minimum and coordination numbers, with their errors."""

from typing import Any

import numpy as np

from ...counts.pair_counts import PairCounts
from ...estimators.sample import Curve, Sample
from ...estimators.stacks import stacks
from ...uncertainty.ensemble import SHARP
from ...uncertainty.replicates import Replicates
from ...uncertainty.team_tables import ratio
from ...uncertainty.team_variance import SHARED, TeamVariance
from .first_shell import Shell

_EXTREMES = ("peak_r", "peak_g", "minimum_r", "minimum_g")
_NAMES = (*_EXTREMES, "shell_coordination", "shell_coordination_reverse")
_RADII = 64  # radii within which `few_visits` looks for an excess over g = 1
# An excess counts if it is at least this share of the counts, and so many standard errors.
_EXCESS_SHARE, _EXCESS_SIGMAS = 0.4, 2.5
_FEW_VISITS = 25  # set by the column "rare visits" of benchmarks/calibration


def shell_values(
    pair: PairCounts, sample: Sample, shell: Shell, curve: Curve, r: np.ndarray
) -> dict[str, Any]:
    """Return the first shell's variables, and the running coordination number at ``r``."""
    per_count = _per_count(pair)
    values = dict(zip(_NAMES, _measure(shell, curve, sample, per_count), strict=True))
    return values | {
        "shell_note": shell.note,
        "coordination": per_count[0] * sample.within(r),
        "coordination_ideal": per_count[0] * _ideal_within(sample, r),
    }


def shell_errors(
    pair: PairCounts, sample: Sample, values: dict[str, Any], replicates: Replicates, r: np.ndarray
) -> dict[str, Any]:
    """Return the errors of the `shell_values`.

    They come from the replicates, and from one more pair that may have been missed: a run that
    happened to see few close pairs has a low count, and a low scatter too.
    """
    (jackknife, counts, ensemble), shell = replicates, values["shell"]
    estimates, per_count = np.array([values[name] for name in _NAMES]), _per_count(pair)
    replicate_per_count = pair.per_count(jackknife.left_out)
    located = np.concatenate([shell.locate(stack) for stack in ensemble.stacks])
    within = counts.within(np.append(located[:, 2], r))
    shared = SHARED if pair.frames.sum() > 1 else 1.0
    measured = np.concatenate([located, replicate_per_count * within.diagonal()[:, None]], axis=1)
    squares = ensemble.variance(measured, np.where(np.array(_NAMES) == "minimum_r", 1, shared))
    if ensemble.finer is not None:
        bias = _measure(shell, ensemble.finer, sample, per_count) - estimates
        if (
            shell.minimum is not None and shell.rises and estimates[3] > 0
        ):  # the fits often cross there
            nearby = min(ensemble.bias_of_extreme(estimates[2]), np.ptp(shell.minimum) ** 2 / 12)
            bias[2] = np.sqrt(max(bias[2] ** 2, SHARP * nearby))
        squares += np.array([SHARP, SHARP, 1, 1, 1, 1]) * bias**2
    if (isolated := shell.isolated) is not None and estimates[0] == isolated.mean_r:
        # The peak was read from the counts, which do not say where in the shell it is.
        squares[:2] += (
            (isolated.stop - isolated.start) ** 2 / 12,
            estimates[1] ** 2 / isolated.n_pairs,
        )
    if shell.minimum is not None and estimates[3] == 0:  # it may be anywhere in an empty gap
        gap = np.linspace(shell.minimum[0], shell.minimum[1], 1001)
        gap = gap[ensemble.curve(gap) == 0]
        if gap.size < 2 and shell.isolated is not None:  # the fit has smoothed the gap away
            gap = np.array([shell.isolated.stop, shell.isolated.gap_stop])
        if gap.size > 1:
            ideal = sample.rebin(gap[[0, -1]])[1][0]
            squares[2:4] += np.ptp(gap) ** 2 / 12, (max(jackknife.lasting, 1) / ideal) ** 2
    if shell.minimum is not None and not shell.rises:  # it may be wherever g is about as low
        low = np.linspace(shell.minimum[0], shell.minimum[1], 201)
        low = np.append(
            low[ensemble.curve(low) <= estimates[3] + np.sqrt(squares[3])], estimates[2]
        )
        squares[2] += np.var(low) * (estimates[3] > 0)
        squares[-2:] += per_count**2 * np.var(sample.within(low))
    running = ensemble.variance(replicate_per_count[:, :1] * within[:, len(counts) :], shared)
    if jackknife.lasting:
        missed = np.minimum(_ideal_within(sample, np.append(estimates[2], r)), jackknife.lasting)
        running += (per_count[0] * missed[1:]) ** 2
        squares[-2:] += (per_count * missed[0]) ** 2
    errors = dict(zip(_NAMES, np.sqrt(squares), strict=True)) | {"coordination": np.sqrt(running)}
    return {f"{name}_err": error for name, error in errors.items()}


def few_visits(sample: Sample, replicates: Replicates) -> tuple[float, float] | None:
    """Return the radius within which g is most clearly raised, and the visits that raise it.

    Return None unless they are few. A visit is a stay of one neighbour. The lengths of stays vary
    so widely that a few of them say little of their mean, and less of its error.
    """
    r = np.linspace(0, sample.edges[-1], _RADII + 1)[1:]
    observed = sample.within(r)
    excess = observed - _ideal_within(sample, r)
    clear = np.where(excess > _EXCESS_SHARE * observed, excess / np.sqrt(observed + 1), 0)
    if clear[best := int(clear.argmax())] < _EXCESS_SIGMAS:
        return None
    counts = replicates.counts
    replicate_counts = ratio(
        counts.within(r[[best]])[:, 0] * sample.exposure.sum(), counts.exposure
    )
    variance = replicates.ensemble.variance(replicate_counts)
    visits = 2 * excess[best] ** 2 / (variance or np.nan)  # 2 for exponential lengths
    return (r[best], visits) if visits < _FEW_VISITS and variance > 2 * observed[best] else None


def retained_share(
    pair: PairCounts, sample: Sample, teams: TeamVariance, minimum_r: float
) -> float:
    """Return the share of the first shell's pairs that last through the run.

    With no minimum to end it, the shell is any range in which a particle has one neighbour at most.
    """
    if np.isfinite(minimum_r):
        return float(teams.retained(int(np.searchsorted(pair.edges, minimum_r)))[-1])
    neighbours = _per_count(pair).max() * sample.running
    return float(teams.retained(int(np.searchsorted(neighbours, 1 - 1e-12))).max())


def _ideal_within(sample: Sample, r: np.ndarray) -> np.ndarray:
    return sample.exposure.sum() * sample.measure(np.array([0 * r, r]))[0]


def _per_count(pair: PairCounts) -> np.ndarray:
    """Return what one count adds to the B around an A, and to the A around a B."""
    return pair.per_count(np.zeros((1, pair.frames.size), bool))[0]


def _measure(shell: Shell, curve: Curve, sample: Sample, per_count: np.ndarray) -> np.ndarray:
    """Return the values of the `_NAMES` for one curve."""
    (extremes,) = shell.locate(*stacks([curve]))
    return np.append(extremes, per_count * sample.within(extremes[2]))
