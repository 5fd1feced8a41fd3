"""Read the first group of particles in an H5MD file, with its box, boundaries, species and ids."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import warn
from ..frame import Frame, Labels, axes_of, box_vectors, by_id
from ..trajectory import Hints, Trajectory
from .library import LibraryReader, open_hdf5
from .stated_units import in_angstroms, in_picoseconds, text_of

_LABELS = {"id": ("ids", int), "species": ("types", str)}


def read_h5md(path: Path, hints: Hints) -> Trajectory:
    with open_hdf5(path) as file:
        first, *others = file["particles"]
        if others:
            warn(
                f"{path} has several groups of particles, and only {first!r} is read; the others "
                "are not in the result"
            )
        values = file["particles"][first]["position/value"]
        n_frames, plane = len(values), "xy" if values.shape[2] == 2 else None
        unit = "Å" if "unit" in values.attrs else None
    reader = LibraryReader.of(path, open_hdf5, partial(_frame, name=first))
    return Trajectory(str(path), n_frames, reader, length_units=unit, plane=plane)


def _sampled(element: Any, name: str, number: int) -> Any:
    """Return a frame's step or time, which is either listed or given as an interval and offset."""
    dataset = element[name]
    return (
        dataset[number] if dataset.ndim else dataset[()] * number + dataset.attrs.get("offset", 0)
    )


def _value(element: Any, number: int, step: int, constant: bool = False) -> tuple[np.ndarray, Any]:
    """Return an element's fixed value, or its sample at a step, together with its unit.

    A lone sample of what is usually ``constant`` holds for every step.
    """
    if not hasattr(element, "keys"):
        return element[()], element.attrs.get("unit")
    values = element["value"]
    if values.ndim == 1 and element.name.endswith("edges"):  # MDMC's box has no axis for time
        return values[()], values.attrs.get("unit")
    if constant and len(values) == 1:  # LAMMPS writes the species once
        return values[0], values.attrs.get("unit")
    if number >= len(values) or _sampled(element, "step", number) != step:
        steps = [_sampled(element, "step", k) for k in range(len(values))]
        if step not in steps:
            raise ValueError(f"{element.name} has no value at step {step}")
        number = steps.index(step)
    return values[number], values.attrs.get("unit")


def _frame(number: int, file: Any, name: str) -> Frame:
    group = file["particles"][name]
    step = _sampled(group["position"], "step", number)
    positions, unit = _value(group["position"], number, step)
    d = positions.shape[1]
    positions = np.pad(positions * in_angstroms(unit), ((0, 0), (0, 3 - d)))
    labels: Labels = {
        label: _value(group[name], number, step, name == "species")[0]
        .reshape(-1)
        .astype(int)
        .astype(kind)
        for name, (label, kind) in _LABELS.items()
        if name in group
    }
    if "ids" in labels:  # a place that no particle fills has a negative id
        present = labels["ids"] >= 0
        positions, labels = positions[present], {k: v[present] for k, v in labels.items()}
    positions, labels = by_id(positions, labels)
    frame = Frame(number, positions, None, np.nan, labels, unit=None if unit is None else "Å")
    if "edges" in group["box"]:
        edges, edge_unit = _value(group["box/edges"], number, step)
        edges = edges * in_angstroms(unit if edge_unit is None else edge_unit)
        frame.box = box_vectors(np.pad(np.diag(edges) if edges.ndim == 1 else edges, (0, 3 - d)))
        words = [text_of(word) for word in group["box"].attrs.get("boundary", ["periodic"] * d)]
        known = len(words) == d and set(words) <= {"periodic", "none"}
        frame.periodic = axes_of([w == "periodic" for w in [*words, ""][:3]]) if known else None
    if "time" in group["position"]:
        size = in_picoseconds(group["position/time"].attrs.get("unit", "ps")) or 1.0
        frame.time = float(_sampled(group["position"], "time", number)) / (1 / size)
    return frame
