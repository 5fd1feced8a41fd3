"""The two analyses of the first shell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...pipeline.frame_analysis import FrameAnalysis
from ...pipeline.results.variables import Variable
from ...pipeline.runs import Run, Subject
from ...pipeline.study import Study
from . import angles, neighbours
from .kind import ANGLES, NEIGHBOURS, OVER_SINE


@dataclass(frozen=True, eq=False, kw_only=True)
class ShellRun(Run):
    """A run of `angles` or `neighbours`, with the cut-offs that define its first shells."""

    # The cut-off of each arm of each subject, in the user's unit; NaN if it is unknown.
    cut_offs: Mapping[Subject, list[float]]
    most: int  # the most neighbours of one centre in a few frames; 0 for angles


class Angles(FrameAnalysis):
    """The `Analysis` of the distribution of bond angles."""

    kind = ANGLES
    sample = staticmethod(angles.angle_sample)
    values = staticmethod(angles.angle_values)
    errors = staticmethod(angles.angle_errors)

    def coords(self) -> dict[str, Any]:
        axis = ("angle", self.study.x, {"long_name": "angle", "units": "°"})
        arms = {"cut_off_a": "A from B", "cut_off_c": "C from B"}
        return {"angle": axis} | _cut_offs(self.study, "triple", arms)

    def variables(self) -> Mapping[str, Variable]:
        left_out = OVER_SINE if self.study.first.attrs["dimensions"] == 2 else {}
        return {
            name: variable for name, variable in ANGLES.variables.items() if name not in left_out
        }


class Neighbours(FrameAnalysis):
    """The `Analysis` of the distribution of coordination numbers."""

    kind = NEIGHBOURS
    names = ("probability", "free_energy")
    sample = staticmethod(neighbours.number_sample)
    values = staticmethod(neighbours.number_values)
    errors = staticmethod(neighbours.number_errors)

    def coords(self) -> dict[str, Any]:
        axis = ("n", np.arange(self.study.x.size), {"long_name": "neighbours"})
        return {"n": axis} | _cut_offs(self.study, "pair", {"cut_off": "B from A"})

    def attrs(self) -> dict[str, Any]:
        return {"kind": NEIGHBOURS.name}  # nothing is fitted, so there is no method


def _cut_offs(study: Study, dim: str, names: Mapping[str, str]) -> dict[str, Any]:
    """Return a coordinate for each arm. It is NaN for a broken run, and for what a run lacks."""
    rows = [list(study.runs.values())] if study.pool else [[run] for run in study.runs.values()]
    values = np.full((len(names), len(rows), len(study.subjects)), np.nan)
    for row, runs in enumerate(rows):
        known = {k: v for run in runs if isinstance(run, ShellRun) for k, v in run.cut_offs.items()}
        for i, subject in enumerate(study.subjects):
            values[:, row, i] = known.get(subject, np.nan)
    unit = study.first.length_units
    return {
        name: (("run", dim), of_arm, {"long_name": f"cut-off of {what}", "units": unit})
        for (name, what), of_arm in zip(names.items(), values, strict=True)
    }
