"""`Pace`: the even spacing of a run's frames, against which each step is checked."""

from dataclasses import dataclass

import numpy as np

from ....errors import DaskRDFError, silenced
from ....particles.finders.scan import Scan, evenly_spaced
from ....pipeline.clock import Clock
from ....trajectories.batch import Batch

_JITTER = 0.05  # the share of the spacing by which a time may be off, since text rounds it
_ROUNDING = 1.3e-7  # the relative error of the difference of two times in float32
_PROBES = 9  # the steps that are read to find the usual one


@dataclass(frozen=True)
class Pace:
    """How far apart consecutive frames are."""

    by: str  # the field of a `Frame` that tells: "time", "step" or "number"
    spacing: float  # in that field
    dt: float  # in the unit of the result
    unit: str | None

    @classmethod
    def of(cls, scan: Scan, clock: Clock) -> "Pace":
        """Find the usual step. Without times, the result is in the frames of the source."""
        name, frames = scan.trajectory.name, scan.frames
        if len(frames) < 2:
            raise DaskRDFError(f"one frame of {name} shows no stay; give a run of many frames")
        places = evenly_spaced(range(len(frames) - 1), _PROBES)
        stride = float(np.median([frames[i + 1] - frames[i] for i in places]))
        by, spacing = "number", stride
        if clock.has_times and not clock.must_read:
            by, spacing = "time", (clock.times[-1] - clock.times[0]) / (len(frames) - 1)
        elif clock.has_times:
            by, spacing = "time", _usual_step(scan, places, "time")
        elif _has_steps(scan) and (steps := _usual_step(scan, places, "step")):
            by, spacing = "step", steps
        if not (stride > 0 and spacing > 0):
            raise DaskRDFError(
                f"the frames of {name} are not in the order of time, which a stay needs; sort the "
                "files, and choose frames with a positive step"
            )
        return cls(by, spacing, float(f"{spacing if by == 'time' else stride:.6g}"), clock.unit)

    def moments(self, batch: Batch) -> np.ndarray:
        """Return what tells the spacing, for each frame; NaN where a frame lacks it."""
        fields = {"time": batch.times, "step": batch.steps, "number": batch.numbers}
        return np.array(fields[self.by], float)

    def follows(self, moments: np.ndarray) -> np.ndarray:
        """Return for each moment but the first whether it is one even step after the one before."""
        is_rounded = self.by == "time" and self.unit != "step"
        slack = _JITTER * self.spacing + is_rounded * _ROUNDING * np.abs(moments[1:])
        return np.abs(np.diff(moments) - self.spacing) <= slack


def _has_steps(scan: Scan) -> bool:
    with silenced():
        return next(scan.trajectory.read(scan.frames[:1])).step is not None


def _usual_step(scan: Scan, places: np.ndarray, by: str) -> float:
    """Return the commonest difference between the frames at ``places`` and those after them.

    Of the differences that agree, the one at the smallest time has the least rounding.
    """
    numbers = np.array([scan.frames[i + k] for i in places for k in (0, 1)])
    with silenced():
        moments = np.array([getattr(frame, by) for frame in scan.trajectory.read(numbers)], float)
    times, steps = np.abs(moments[1::2]), moments[1::2] - moments[::2]
    agree = np.abs(steps[:, None] - steps) <= _JITTER * np.abs(steps) + _ROUNDING * times[:, None]
    usual = np.flatnonzero(agree[agree.sum(axis=1).argmax()])
    return float(steps[usual[times[usual].argmin()]]) if usual.size else 0.0
