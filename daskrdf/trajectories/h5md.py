"""H5MD files: the first group of particles, with its box, boundaries, species and ids."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import warn
from .frame import Frame, Labels, axes_of, box_vectors, by_id
from .opening import LibraryReader
from .trajectory import Hints, Trajectory

_ANGSTROMS = {
    "Angstrom": 1.0,
    "angstrom": 1.0,
    "Ang": 1.0,
    "A": 1.0,
    "Å": 1.0,
    "nm": 10.0,
    "pm": 0.01,
    "fm": 1e-5,
}
_LABELS = {"id": ("ids", int), "species": ("types", str)}


def read_h5md(path: Path, hints: Hints) -> Trajectory:
    with _open(path) as file:
        first, *others = file["particles"]
        if others:
            warn(f"{path} has several groups of particles, and only {first!r} is read")
        values = file["particles"][first]["position/value"]
        n_frames, plane = len(values), "xy" if values.shape[2] == 2 else None
        unit = "Å" if "unit" in values.attrs else None
    reader = LibraryReader.of(path, _open, partial(_frame, name=first))
    return Trajectory(str(path), n_frames, reader, length_units=unit, plane=plane)


def _open(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _sampled(element: Any, name: str, number: int) -> Any:
    """A step or a time, which is listed for each frame or else is an interval and an offset."""
    own = element[name]
    return own[number] if own.ndim else own[()] * number + own.attrs.get("offset", 0)


def _value(element: Any, number: int, step: int, constant: bool = False) -> tuple[np.ndarray, Any]:
    """What does not change, or the sample at a step; and its unit.

    A lone sample of what is usually ``constant`` holds for every step.
    """
    if not hasattr(element, "keys"):
        return element[()], element.attrs.get("unit")
    values = element["value"]
    if constant and len(values) == 1:  # LAMMPS writes the species once
        return values[0], values.attrs.get("unit")
    if number >= len(values) or _sampled(element, "step", number) != step:
        steps = [_sampled(element, "step", k) for k in range(len(values))]
        if step not in steps:
            raise ValueError(f"{element.name} has no value at step {step}")
        number = steps.index(step)
    return values[number], values.attrs.get("unit")


def _scale(unit: Any) -> float:
    if unit is not None and _text(unit) not in _ANGSTROMS:
        raise ValueError(f"its unit of length is {_text(unit)!r}, not Angstrom, nm or pm")
    return 1.0 if unit is None else _ANGSTROMS[_text(unit)]


def _frame(number: int, file: Any, name: str) -> Frame:
    group = file["particles"][name]
    step = _sampled(group["position"], "step", number)
    positions, unit = _value(group["position"], number, step)
    d = positions.shape[1]
    positions = np.pad(positions * _scale(unit), ((0, 0), (0, 3 - d)))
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
        edges, own = _value(group["box/edges"], number, step)
        edges = edges * _scale(unit if own is None else own)
        frame.box = box_vectors(np.pad(np.diag(edges) if edges.ndim == 1 else edges, (0, 3 - d)))
        words = [_text(word) for word in group["box"].attrs.get("boundary", ["periodic"] * d)]
        known = len(words) == d and set(words) <= {"periodic", "none"}
        frame.periodic = axes_of([w == "periodic" for w in [*words, ""][:3]]) if known else None
    if "time" in group["position"]:
        from MDAnalysis import units

        said = _text(group["position/time"].attrs.get("unit", "ps"))
        per_ps = units.timeUnit_factor.get(said, 1.0)
        frame.time = float(_sampled(group["position"], "time", number)) / per_ps
    return frame
