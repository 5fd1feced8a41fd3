"""LAMMPS text dumps, whose atoms and types may change from frame to frame."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import DaskRDFError
from .text import TextReader, first_filled, index_frames, numbers, words
from .trajectory import Frame, Trajectory, box_vectors, reading

_COORDINATES = ("x y z", "xu yu zu", "xs ys zs", "xsu ysu zsu")
_LABELS = {"type": "types", "element": "elements"}
_NUMBERED = {"id": ("ids", int), "mol": ("resids", int), "mass": ("masses", float)}
_UNITS = {  # unit style: length, time
    "lj": ("σ", "τ"),
    "real": ("Å", "fs"),
    "metal": ("Å", "ps"),
}


@dataclass
class Snapshot:
    """The items of one frame, for atoms and for `dump local` alike."""

    items: dict[str, list[str]]  # the values of UNITS, TIME and TIMESTEP
    box: np.ndarray
    periodic: str
    kind: str
    columns: list[str]
    rows: list[str]

    @property
    def time(self) -> float:
        return float(self.items.get("TIME", self.items["TIMESTEP"])[0])

    @classmethod
    def of(cls, lines: list[str]) -> "Snapshot":
        items: dict[str, list[str]] = {}
        at = 0
        while not lines[at].startswith("ITEM: BOX BOUNDS"):
            if lines[at].startswith("ITEM:"):
                items[lines[at][5:].strip()] = lines[at + 1].split()
            at += 1
        marks = lines[at].split()[3:]
        box = _box(np.loadtxt(lines[at + 1 : at + 4]), "abc" in marks)
        flags = [mark for mark in marks if set(mark) <= set("pfsm")] or ["pp"] * 3
        periodic = "".join(axis for axis, flag in zip("xyz", flags, strict=True) if flag == "pp")
        kind, *columns = lines[at + 4].split()[1:]
        return cls(items, box, periodic, kind, columns, lines[at + 5 :])


def open_snapshots(path: Path) -> tuple[np.ndarray, Snapshot, dict[str, str | None]]:
    """The frames' bounds, the first frame, and the keywords of a Trajectory that it settles."""
    bounds = index_frames(path, _header)
    with reading(str(path)):
        _, lines = next(TextReader(path, bounds, _parse).lines(range(1)))
        first = Snapshot.of(lines)
    style = first.items.get("UNITS", [None])[0]
    if style is not None and style not in _UNITS:
        raise DaskRDFError(f"{path} is in LAMMPS's {style} units; only lj, real and metal are read")
    length, time = _UNITS.get(style or "", (None, "LAMMPS time units"))
    time = time if "TIME" in first.items else "step"
    return bounds, first, {"length_units": length, "time_units": time, "periodic": first.periodic}


def read_dump(path: Path) -> Trajectory:
    bounds, first, described = open_snapshots(path)
    if first.kind != "ATOMS":
        raise DaskRDFError(
            f"{path} is a dump local, with distances and no atoms; read it with daskrdf.Distances "
            "(on the command line, add --particles)"
        )
    reader = TextReader(path.absolute(), bounds, _parse)
    return Trajectory(str(path), reader.n_frames, reader, **described)  # type: ignore[arg-type]


def _header(lines: Iterator[bytes]) -> int:
    line = first_filled(lines)
    while not line.startswith(b"ITEM: NUMBER OF"):
        if not line.startswith(b"ITEM:"):
            raise ValueError
        next(lines)
        line = next(lines)
    n_rows = int(next(lines))
    for _ in range(5):
        line = next(lines)
    if not line.startswith(b"ITEM:") or not line.endswith(b"\n"):
        raise ValueError
    return n_rows


def _box(bounds: np.ndarray, general: bool) -> np.ndarray:
    """The file gives a tilted cell by its bounding box and its tilts, or by its vectors."""
    if general:
        return bounds[:, :3]
    xy, xz, yz = bounds[:, 2] if bounds.shape[1] > 2 else (0.0, 0.0, 0.0)
    x, y, z = bounds[:, 1] - bounds[:, 0]
    return np.array([[x - abs(xy) - abs(xz), 0, 0], [xy, y - abs(yz), 0], [xz, yz, z]])


def _parse(number: int, lines: list[str]) -> Frame:
    snapshot = Snapshot.of(lines)
    index = {name: i for i, name in enumerate(snapshot.columns)}
    for names in map(str.split, _COORDINATES):
        if names[0] in index and names[1] in index:
            break
    else:
        raise ValueError("it has no columns x y z, xu yu zu, xs ys zs or xsu ysu zsu")
    axes = [name for name in names if name in index]  # a dump of two dimensions may lack z
    numbered = [name for name in _NUMBERED if name in index]
    table = numbers(snapshot.rows, [index[name] for name in axes + numbered])
    positions = np.zeros((len(table), 3))
    positions[:, : len(axes)] = table[:, : len(axes)]
    if "s" in names[0]:
        positions = np.einsum("ik,kd->id", positions, snapshot.box)

    labels = {
        key: words(snapshot.rows, index[name]) for name, key in _LABELS.items() if name in index
    }
    for name, values in zip(numbered, table.T[len(axes) :], strict=True):
        labels[_NUMBERED[name][0]] = values.astype(_NUMBERED[name][1])
    order = np.argsort(labels["ids"]) if "ids" in labels else np.s_[:]
    labels = {key: values[order] for key, values in labels.items()}
    return Frame(number, positions[order], box_vectors(snapshot.box), snapshot.time, labels)
