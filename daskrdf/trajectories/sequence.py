"""Check that several files follow one another, as the parts of one run do."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import DaskRDFError, silenced, warn
from .trajectory import Trajectory

_MOST_FILES = 40  # files that are checked; a shell's order of numbered names goes wrong within ten


class _Moment(NamedTuple):
    """A moment says when a frame was written, by its step or else its time, and of which atoms."""

    word: str  # "step" or "time"
    value: float
    ids: np.ndarray | None


def check_sequence(parts: Sequence[Trajectory]) -> None:
    """Refuse files that share out the atoms, and warn of steps or times that repeat or go back."""
    if len(parts) < 2:
        return
    ends = [(part.name, *_ends(part)) for part in parts[:_MOST_FILES]]
    for (before, start, end), (after, first, _) in pairwise(ends):
        if start is None or end is None or first is None or first.word != end.word:
            continue
        if (first.word, first.value) == ("step", start.value) and _are_disjoint(
            start.ids, first.ids
        ):
            raise DaskRDFError(
                f"{before} and {after} hold different atoms at the same step, as the dumps of "
                "separate processors do; write one dump, with no % in its name"
            )
        if first.value <= end.value and before != after:
            how = "repeats" if first.value == end.value else f"goes back from {end.value:g} to"
            warn(
                f"the {end.word} {how} {first.value:g} where {after} follows {before}. All frames "
                "count in the order given, any repeated ones twice. Sort or trim the files; if "
                "they are separate runs, give them as a batch with pool (--pool)"
            )
            return


def _are_disjoint(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    """Return whether two frames both have ids, and none in common."""
    if first is None or second is None or not (first.size and second.size):
        return False
    return not np.isin(first, second).any()


def _ends(part: Trajectory) -> tuple[_Moment | None, _Moment | None]:
    """Return the moments of the first and last frame.

    A bad frame is reported only if it is chosen.
    """
    numbers = np.arange(part.n_frames) if part.usable is None else np.flatnonzero(part.usable)
    moments: list[_Moment | None] = []
    with suppress(DaskRDFError), silenced():
        for frame in part.read(np.unique(numbers[[0, -1]])):
            ids = frame.labels["ids"].copy() if "ids" in frame.labels else None
            word, value = ("time", frame.time) if frame.step is None else ("step", frame.step)
            moments.append(_Moment(word, value, ids) if math.isfinite(value) else None)
        return moments[0], moments[-1]
    return None, None
