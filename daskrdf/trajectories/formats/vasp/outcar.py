"""Stream VASP's OUTCAR. ASE's parser fails on runs with a machine-learned force field."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ....errors import DaskRDFError
from ....text.lines import looks_cut
from ....text.opening import open_bytes
from ...frame import Frame, Labels, box_vectors, element_labels
from ...trajectory import Hints, Trajectory
from ..converted import converted

_DECIMAL = re.compile(rb"-?\d+\.\d+|\*+")  # wide numbers touch, or turn into stars
_DECORATION = re.compile(rb"\xc2\xa0|\x1b\[[\d;]*m")  # no-break spaces and terminal colour codes
# Only a line that starts with one of these can be a heading. The last two start a decoration.
_STARTS = (b"POTCAR:", b"ions", b"direct", b"POSITION", b"\xc2", b"\x1b")


def read_outcar(path: Path, hints: Hints) -> Trajectory:
    return converted(path, _frames)


def _frames(path: Path) -> Iterator[Frame]:
    """Yield a frame for each table of positions and forces, in the cell that came last."""
    potentials: list[str] = []
    labels: Labels = {}
    box = None
    with open_bytes(path) as file:
        for line in map(bytes.strip, file):
            if not line.startswith(_STARTS):
                continue
            line = _DECORATION.sub(b" ", line).strip()
            if line.startswith(b"POTCAR:"):
                potentials.append(re.split("[_.\\d]", line.decode().split()[2])[0])
            elif line.startswith(b"ions per type"):
                counts = [int(word) for word in line.split(b"=")[1].split()]
                labels, potentials = _labels(path, potentials, counts), []
            elif line.startswith(b"direct lattice vectors"):
                box = box_vectors(_rows(file, 3)[:, :3])
            elif line.startswith(b"POSITION") and b"TOTAL-FORCE" in line:
                next(file, None)  # a rule
                rows = _rows(file, len(labels["names"]))
                frame = Frame(0, rows[:, :3], box, np.nan, labels, unit="Å")
                yield frame.with_forces(rows[:, 3:], "eV/Å")


def _labels(path: Path, potentials: list[str], counts: list[int]) -> Labels:
    """Return the atoms' labels. VASP lists the potentials twice, and counts only ten types."""
    half = len(potentials) // 2
    symbols = potentials[:half] if potentials[:half] == potentials[half:] else potentials
    if len(counts) not in (len(symbols), len(potentials)):
        raise DaskRDFError(
            f"{path} counts the ions of {len(counts)} types and has potentials for {len(symbols)}; "
            "give the run's vasprun.xml or XDATCAR"
        )
    return element_labels(np.repeat(potentials[: len(counts)], counts))


def _rows(lines: Iterator[bytes], n_rows: int) -> np.ndarray:
    """Read six numbers from each of the next lines."""
    rows = list(islice(lines, n_rows))
    words = [word for row in rows for word in _DECIMAL.findall(row)[:6]]
    unended = bool(rows) and not rows[-1].endswith(b"\n")
    if len(words) < 6 * n_rows or (unended and looks_cut([word.decode() for word in words[-2:]])):
        raise ValueError("a table of positions or of the cell breaks off")
    return np.array([b"nan" if b"*" in word else word for word in words], float).reshape(-1, 6)
