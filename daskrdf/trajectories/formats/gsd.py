"""Read HOOMD-blue's GSD files, through the gsd package."""

from pathlib import Path
from typing import Any

import numpy as np

from ..frame import Frame, box_vectors
from ..trajectory import Hints, Trajectory, needs, warn_cut_short
from .library import LibraryReader


def read_gsd(path: Path, hints: Hints) -> Trajectory:
    with _open(path) as file:
        if not (n_frames := len(file)):
            warn_cut_short(str(path), 0)
        plane = "xy" if _is_flat(file[0]) else None
    reader = LibraryReader.of(path, _open, _frame)
    return Trajectory(str(path), n_frames, reader, time_units="step", plane=plane)


def _open(path: Path) -> Any:
    try:
        from gsd import hoomd
    except ImportError as error:
        raise needs("gsd", path) from error
    return hoomd.open(str(path), "r")


def _is_flat(snapshot: Any) -> bool:
    return snapshot.configuration.dimensions == 2 or snapshot.configuration.box[2] == 0


def _frame(number: int, file: Any) -> Frame:
    """Read one frame.

    Its box is centred on the origin, and its tilts are multiples of its lengths.
    """
    snapshot = file[number]
    x, y, z, xy, xz, yz = np.asarray(snapshot.configuration.box, float)
    box = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
    particles, step = snapshot.particles, int(snapshot.configuration.step)
    types = np.array(particles.types, str)[particles.typeid]
    labels = {
        "ids": np.arange(particles.N) + 1,
        "types": types,
        "names": types,
        "masses": particles.mass,
        "charges": particles.charge,
        "radii": particles.diameter / 2,
        "resids": particles.body,
        "bonds": np.asarray(snapshot.bonds.group, np.int64).reshape(-1, 2),
    }
    return Frame(number, particles.position, box_vectors(box), step, labels, -box.sum(axis=0) / 2)
