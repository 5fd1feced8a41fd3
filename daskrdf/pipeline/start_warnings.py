"""The warnings about a run that has not settled, which say how much of its start to leave out."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..uncertainty.equilibration import Settling, Verdict
from ..uncertainty.time_correlation import TimeCorrelation


class Advice(NamedTuple):
    """What the detection of equilibration would cut from one run."""

    settling: Settling
    n: int  # the frames or points before the cut
    time: float  # the value of ``discard`` that leaves them out; NaN if it is not known


class StartWarning(NamedTuple):
    message: str  # empty if there is nothing to say
    is_the_cause: bool = False  # the drift alone makes the run seem too short


def start_warning(
    label: str,
    correlation: TimeCorrelation,
    verdict: Verdict,
    advise: Callable[[], Iterable[Advice]],
    items: str,
) -> StartWarning:
    """Return the warning about a curve's drift, or about the ``verdict`` of ``discard="auto"``.

    ``advise`` runs the detection on each of its runs, and is called only if the curve is suspect.
    ``items`` is "frames" or "points".
    """
    has_passed = verdict is Verdict.SETTLED
    if verdict is Verdict.TOO_SHORT or (
        has_passed and correlation.short and not correlation.drifts
    ):
        return StartWarning(
            f"the run is too short to tell whether {label} has settled, so the result may still "
            "depend on how the run began; run longer, or compare runs from different starts"
        )
    if verdict is Verdict.UNSETTLED or (has_passed and correlation.drifts):
        return StartWarning(
            f"{label} has not settled: it still drifts in the second half of the run, so neither "
            "it nor its errors can be trusted; run longer",
            is_the_cause=True,
        )
    if has_passed or not (correlation.drifts or correlation.odd_start):
        return StartWarning("")
    is_suspect = correlation.drifts or correlation.short
    cuts = [cut for cut in advise() if cut.settling.start and (cut.settling.is_clear or is_suspect)]
    if not cuts:
        drifts = (
            f"{label} drifts along the run, so it may be biased and its errors are unreliable; run "
            "longer, or look for its equilibration with discard='auto' (--discard auto)"
        )
        return StartWarning(drifts if correlation.drifts else "")
    n, time = max(advice.n for advice in cuts), np.max([advice.time for advice in cuts])
    how = "discard='auto' (--discard auto)"
    if np.isfinite(time):
        how = f"discard={time:.7g} (--discard {time:.7g}), or let discard='auto' choose"
    verdicts = {advice.settling.verdict for advice in cuts}
    is_clear = any(advice.settling.is_clear for advice in cuts)
    if not (is_clear or correlation.drifts):
        return StartWarning(
            f"the start of {label} is unlike the rest, though perhaps by chance; if it is the "
            f"equilibration, leave out the first {n} {items} with {how}"
        )
    if Verdict.UNSETTLED in verdicts:
        return StartWarning(
            f"{label} drifts along the run and has not settled by its middle, so it may be biased "
            f"and its errors are unreliable; run longer, and leave out at least the first {n} "
            f"{items} with {how}"
        )
    return StartWarning(
        f"{label} drifts at the start of the run, which biases it and its errors; leave out the "
        f"equilibration, the first {n} {items}, with {how}",
        verdicts == {Verdict.SETTLED},
    )
