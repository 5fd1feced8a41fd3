"""Read CASTEP's .md and .geom files, which are in atomic units.

A mark such as ``<-- R`` ends each line and says what it holds. ASE's parser drops the last frame
unless a blank line follows, and refuses labels such as Si:A.
"""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.constants import pico, value

from ...text.opening import open_bytes
from ..frame import Frame, box_vectors, element_labels
from ..trajectory import Hints, Trajectory
from .converted import converted
from .stated_units import BOHR

_PICOSECONDS = value("atomic unit of time") / pico
Rows = dict[str, list[list[str]]]


def read_castep(path: Path, hints: Hints) -> Trajectory:
    return converted(path, _frames)


def _frames(path: Path) -> Iterator[Frame]:
    n_atoms, box = 0, None
    for rows in _blocks(path):
        if len(rows["R"]) < max(n_atoms, 1) or len(rows["h"]) not in (0, 3):
            raise ValueError("its first frame breaks off")
        n_atoms = len(rows["R"])
        box = box_vectors(np.array(rows["h"], float) * BOHR) if rows["h"] else box
        names = np.array([row[0] for row in rows["R"]])
        labels = element_labels(np.strings.partition(names, ":")[0]) | {"names": names}
        time = float(rows[""][0][0]) * _PICOSECONDS if rows["V"] and rows[""] else np.nan
        frame = Frame(0, _vectors(rows["R"]) * BOHR, box, time, labels, unit="Å")
        has_forces = len(rows["F"]) == n_atoms
        yield frame.with_forces(_vectors(rows["F"]), "Ha/bohr") if has_forces else frame


def _blocks(path: Path) -> Iterator[Rows]:
    """Yield the words of each step's lines by their mark. Blank lines lie between the steps."""
    with open_bytes(path) as file:
        for _, lines in groupby(file, bytes.isspace):
            rows: Rows = {mark: [] for mark in ("", "E", "h", "R", "V", "F")}
            for line in lines:
                words, _, mark = line.decode("latin-1").partition("<--")
                rows.setdefault(mark.strip(), []).append(words.split())
            if rows["E"] or rows["R"]:
                yield rows


def _vectors(rows: list[list[str]]) -> np.ndarray:
    return np.array([row[2:5] for row in rows], float)
