"""Stream VASP's vasprun.xml.

ASE would pass over the steps that a machine-learned force field took, which VASP writes outside
its ``calculation`` elements, and it holds the whole file in memory.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

import numpy as np

from ....text.opening import open_bytes
from ...frame import Frame, Labels, box_vectors, element_labels
from ...trajectory import Hints, Trajectory
from ..converted import converted


def read_vasprun(path: Path, hints: Hints) -> Trajectory:
    return converted(path, _frames)


def _frames(path: Path) -> Iterator[Frame]:
    """Yield each ionic step, or the initial structure of a run that has none."""
    labels: Labels = {}
    frame, initial, broken = None, None, False
    try:
        for element in _elements(path):
            name = element.get("name")
            if element.tag == "atominfo":
                labels = _labels(element)
            elif element.tag == "structure" and name == "initialpos":
                initial = _frame(element, labels)
            elif element.tag == "structure" and name is None:
                if frame is not None:
                    yield frame
                frame = _frame(element, labels)
            elif element.tag == "varray" and name == "forces" and frame is not None:
                frame.with_forces(_vectors(element, len(frame.positions)), "eV/Å")
    except (ParseError, EOFError):
        broken = True
    if (last := frame or initial) is not None:
        yield last
    if broken:
        raise ValueError("its XML breaks off before the first structure")


def _elements(path: Path) -> Iterator[Element]:
    """Yield each whole child of the root or of a calculation, and then forget it."""
    parents: list[Element] = []
    with open_bytes(path) as file:
        for event, element in iterparse(file, ("start", "end")):
            if event == "start":
                parents.append(element)
                continue
            parents.pop()
            if parents and parents[-1].tag in ("modeling", "calculation"):
                yield element
                parents[-1].remove(element)


def _labels(atominfo: Element) -> Labels:
    rows = atominfo.findall("array[@name='atoms']/set/rc")
    labels = element_labels(np.array([(row[0].text or "").strip() for row in rows]))
    kinds = atominfo.findall("array[@name='atomtypes']/set/rc")
    if kinds and all(len(row) > 2 for row in kinds):
        counts = [int(row[0].text or "") for row in kinds]
        if sum(counts) == len(rows):
            labels["masses"] = np.repeat([float(row[2].text or "") for row in kinds], counts)
    return labels


def _frame(structure: Element, labels: Labels) -> Frame:
    basis = _vectors(structure.find("crystal/varray[@name='basis']"), 3)
    fractions = _vectors(structure.find("varray[@name='positions']"), len(labels["names"]))
    return Frame(0, fractions @ basis, box_vectors(basis), np.nan, labels, unit="Å")


def _vectors(array: Element | None, n_rows: int) -> np.ndarray:
    words = [] if array is None else " ".join(array.itertext()).replace("-", " -").split()
    if len(words) != 3 * n_rows:  # an exponent's sign was taken for that of a number
        words = [] if array is None else " ".join(array.itertext()).split()
    # Fortran prints stars for a number that is too wide, as forces can be.
    return np.array(["nan" if "*" in word else word for word in words], float).reshape(n_rows, 3)
