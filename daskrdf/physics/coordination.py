"""The numbers of the first shell and the running coordination, with their errors."""

from typing import Any

import numpy as np

from ..estimators.sample import Curve, Sample
from ..uncertainty.ensemble import Ensemble
from ..uncertainty.jackknife import Jackknife
from ..uncertainty.teams import Disagreement
from .pair_counts import PairCounts
from .shells import Shell

_EXTREMES = ("peak_r", "peak_g", "minimum_r", "minimum_g")
_NAMES = (*_EXTREMES, "shell_coordination", "shell_coordination_reverse")
# Two witnesses that stay close share their surroundings, so a count that sums over them can vary
# up to twice as much as their disagreement shows. This is the middle of that range.
_SHARED = 1.5


def shell_values(pair: PairCounts, shell: Shell, curve: Curve, r: np.ndarray) -> dict[str, Any]:
    number = pair.coordination()
    values = dict(zip(_NAMES, _measure(shell, curve, pair.edges, number), strict=True))
    return values | {"coordination": np.interp(r, pair.edges, number[0])}


def shell_errors(
    pair: PairCounts,
    sample: Sample,
    shell: Shell,
    jackknife: Jackknife,
    ensemble: Ensemble,
    r: np.ndarray,
) -> dict[str, Any]:
    """From the replicates, and from one more pair that the run may have missed.

    A run that happened to see few close pairs has a low count, and a low scatter too.
    """
    edges, number = pair.edges, pair.coordination()
    numbers = [pair.coordination(jackknife.group != k) for k in range(jackknife.n_groups)]
    numbers += [pair.coordination(factor=f) for f in jackknife.cell_factors(edges.size - 1)]
    replicates = zip(ensemble.members, numbers, strict=True)
    shared = _SHARED if pair.frames.sum() > 1 else 1.0
    measured = [_measure(shell, curve, edges, n) for curve, n in replicates]
    squares = ensemble.variance(measured, np.array([1, 1, 1, 1, shared, shared]))
    found = _measure(shell, ensemble.curve, edges, number)
    if ensemble.finer is not None:
        squares += (_measure(shell, ensemble.finer, edges, number) - found) ** 2
    if shell.minimum is not None and found[3] == 0:  # it may be anywhere in an empty gap
        gap = np.linspace(*shell.minimum, 1001)
        gap = gap[ensemble.curve(gap) == 0]
        if gap.size > 1:
            ideal = sample.rebin(gap[[0, -1]])[1][0]
            squares[2:4] += np.ptp(gap) ** 2 / 12, (max(jackknife.lasting, 1) / ideal) ** 2
    running = ensemble.variance([np.interp(r, edges, n[0]) for n in numbers], shared)
    if jackknife.lasting:
        per_count = number[:, -1] / sample.total.sum()
        missed = np.minimum(np.append(0, np.cumsum(sample.rebin(edges)[1])), jackknife.lasting)
        running += (per_count[0] * np.interp(r, edges, missed)) ** 2
        squares[-2:] += (per_count * np.interp(found[2], edges, missed)) ** 2
    errors = dict(zip(_NAMES, np.sqrt(squares), strict=True)) | {"coordination": np.sqrt(running)}
    return {f"{name}_err": error for name, error in errors.items()}


def shell_retained(pair: PairCounts, teams: Disagreement, minimum_r: float) -> float:
    """The share of the first shell's pairs that last through the run.

    With no minimum to end it, the shell is any range in which a particle has one neighbour at most.
    """
    if np.isfinite(minimum_r):
        return float(teams.retained(int(np.searchsorted(pair.edges, minimum_r)))[-1])
    return float(teams.retained(int(np.searchsorted(pair.coordination().max(axis=0), 1))).max())


def _measure(shell: Shell, curve: Curve, edges: np.ndarray, number: np.ndarray) -> np.ndarray:
    found = shell.locate(curve)
    both = [np.interp(found["minimum_r"], edges, one) for one in number]
    return np.array([*(found[name] for name in _EXTREMES), *both])
