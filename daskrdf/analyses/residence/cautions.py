"""The warnings of `residence`: about a run's frames, and about one pair's stays."""

import numpy as np

from ...errors import DaskRDFError
from ...pipeline.results.cells import significant
from .counts import PairStays
from .following.chunks import Steps
from .following.definitions import COARSE, MAIN
from .survival import Survival

# benchmarks/calibration/stays.py counts how often the warnings are given.
_MOST_BREAKS = 0.25  # the share of the steps beyond which the frames count as uneven
_FEWEST_FRAMES = 4  # in a mean stay; whole frames then make it 15 % too long
_LARGEST_CHANGE = 0.1  # of the residence time, with every second frame
_SIGMAS = 3
_DEPARTURE = 0.05  # the gap between the survival's band and one exponential that is far
_LONGEST_TRANSIT = 0.02  # the share of the run that leaving the shell may take
# A step looks like a restart if it loses at least this many neighbours, this share of all, and this
# many times the usual share.
_MANY, _MOST, _UNUSUAL = 10, 0.5, 3


def about_the_frames(steps: Steps, n_frames: int, name: str, spacing: str) -> list[str]:
    """Return the warnings about a run's steps. Refuse a run in which few of them are even."""
    messages, n_even = [], n_frames - 1 - steps.n_breaks
    if steps.n_breaks > max(_MOST_BREAKS * (n_frames - 1), 1) or not n_even:
        raise DaskRDFError(
            f"the frames of {name} are not evenly spaced: {steps.n_breaks} of {n_frames - 1} "
            f"steps are not {spacing}, the first of them before frame {steps.first_break}; choose "
            "evenly spaced frames with frames or time (--frames, --time)"
        )
    if steps.n_breaks:
        others = f", and at {steps.n_breaks - 1} more places" if steps.n_breaks > 1 else ""
        messages.append(
            f"{name} has a gap or a restart before frame {steps.first_break}{others}: the step "
            f"there is not {spacing}. A stay that is cut off there adds its time but no exit, so "
            "the numbers hold. If the parts overlap in time, trim them, since repeated frames "
            "count twice"
        )
    lost, inside, frame = steps.worst
    usual = (steps.lost - lost) / max(steps.inside - inside, 1)
    if n_even > 2 and lost >= max(_MANY, _MOST * inside, _UNUSUAL * usual * inside):
        messages.append(
            f"{lost} of {inside} neighbours leave at once before frame {-frame} of {name}, where "
            f"{usual:.0%} is usual. If separate runs are joined there, or the atoms change their "
            "order, those exits are false and the residence times are too short. Give separate "
            "runs as a batch with pool (--pool)"
        )
    return messages


def about_the_stays(
    stays: PairStays, survival: Survival | None, label: str, dt: float, unit: str
) -> list[str]:
    """Return the warnings about one pair. ``unit`` follows each time, and may be empty."""

    def time(frames: float) -> str:
        return f"{significant(frames * dt, 3)} {unit}".strip()

    if survival is None:
        return [
            f"{label} has no stay: no neighbour comes within r_in, so its results are NaN. If you "
            "expected some, raise r_in (--r-in), and mind its unit"
        ]
    if not stays.n_exits:
        return [
            f"no neighbour of {label} leaves during the run, so its residence time is NaN. It is "
            f"longer than {time(1 / survival.rate.upper)}, which is residence_time_lower. Run "
            "longer to measure it; if the pair is bonded, leave it out with exclude (--exclude)"
        ]
    messages, means = [], stays.mean_stays
    change = means[COARSE] / means[MAIN] - 1
    missed = stays.n_exits * change / (1 + change)  # the exits that every second frame misses
    if means[MAIN] < _FEWEST_FRAMES or (change > _LARGEST_CHANGE and missed > _SIGMAS**2):
        moves = f", and every second frame gives {change:.0%} more" if change > 0 else ""
        messages.append(
            f"the frames are too far apart to see the stays of {label}: a stay lasts "
            f"{means[MAIN]:.3g} frames on average{moves}. So the residence time of "
            f"{time(means[MAIN])} is too long, by more than its error says. Save frames more "
            "often, or move r_in and r_out apart"
        )
    if survival.departure() > _DEPARTURE:
        longer = survival.integral.value
        lasts = (
            f", and its integral, survival_time, is {time(longer)}" if np.isfinite(longer) else ""
        )
        messages.append(
            f"the survival of {label} is far from one exponential{lasts}. The residence time of "
            f"{time(means[MAIN])} is still the mean stay, but no one time describes these stays. "
            "Look at survival and pdf; if brief stays dominate, move r_in and r_out apart"
        )
    share = stays.transit / stays.stretch
    if share > max(_LONGEST_TRANSIT, survival.rate.error / survival.rate.value):
        messages.append(
            f"the run is short for {label}: a neighbour takes {time(stays.transit)} from r_in to "
            f"r_out, which is {share:.0%} of the run. Exits already under way at its start are "
            "missed, so the residence time is too long by about half that share. Run longer, or "
            "move r_in and r_out closer"
        )
    return messages
