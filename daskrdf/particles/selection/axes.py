"""Support selections by position in a cell whose orientation MDAnalysis cannot hold.

A Universe has its first box vector along x and its second in the xy plane. Another cell is turned
to fit, with its atoms. Distances stay as they are, but coordinates must still mean the file's.
"""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import DaskRDFError
from ...trajectories.frame import is_standard, lengths_and_angles, standard_orientation
from ..topology.labelled import System

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SIGNS: dict[str, Callable] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": np.isclose,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
}
_SIGN, _AXIS = "|".join(_SIGNS), r"(?P<size>abs\s+)?(?P<axis>[xyz])"
_PROP = re.compile(rf"\bprop\s+{_AXIS}\s*(?P<sign>{_SIGN})\s*(?P<value>{_NUMBER})")
_BACKWARDS = re.compile(rf"\bprop\s+(?P<value>{_NUMBER})\s*(?P<sign>{_SIGN})\s*{_AXIS}\b")
_POINT = re.compile(rf"\bpoint\s+({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})")
_ALONG_AXES = re.compile(r"\b(cyzone|cylayer|same\s+[xyz]\s+as|prop\s+(abs\s+)?[xyz])\b")


@dataclass(frozen=True, eq=False)
class Turned:
    """The rotation of a frame into MDAnalysis's orientation."""

    positions: np.ndarray  # the positions in the file's axes
    turn: np.ndarray  # the rotation matrix, which acts on row vectors

    def translate(self, selection: str, groups: dict[str, np.ndarray]) -> str:
        """Rewrite a selection for the turned atoms. It refers to groups added to ``groups``."""

        def group(match: re.Match[str]) -> str:
            values = self.positions[:, "xyz".index(match["axis"])]
            sides = [np.abs(values) if match["size"] else values, float(match["value"])]
            chosen = _SIGNS[match["sign"]](*(sides if match.re is _PROP else sides[::-1]))
            groups[name := f"_turned_{len(groups)}"] = np.flatnonzero(chosen)
            return f"(all and group {name})"

        def point(match: re.Match[str]) -> str:
            x, y, z = np.array(match.groups(), float) @ self.turn
            return f"point {x:.6f} {y:.6f} {z:.6f}"

        selection = _POINT.sub(point, _BACKWARDS.sub(group, _PROP.sub(group, selection)))
        if left := _ALONG_AXES.search(selection):
            raise DaskRDFError(
                f"{left[1]!r} needs a cell with its first vector along x and its second in the xy "
                "plane; select with 'prop z < 3' and the like, or turn the cell"
            )
        return selection


def place(system: System, positions: np.ndarray, box: np.ndarray) -> Turned | None:
    """Set the system's positions and box. Return the rotation that this needed, if any."""
    turned = (
        None
        if is_standard(box)
        else Turned(positions, np.linalg.solve(box, standard_orientation(box)))
    )
    with np.errstate(all="ignore"):
        system.atoms.positions = np.array(positions @ turned.turn if turned else positions, "f4")
    system.dimensions = lengths_and_angles(box)
    return turned
