"""Define `Frame`, which every reader gives, and helpers for its box and its labels."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..jit.compile import brief
from ..jit.gil import acquire_gil, release_gil
from ..pairs.grid import LARGEST as LARGEST
from .ordering import reordered, sorting_order

Labels = dict[str, np.ndarray]
FORCES = ("fx", "fy", "fz")
_FLOAT32 = (1e-38, 1e38)  # the range of its magnitudes


@dataclass
class Frame:
    """A frame is one configuration, as its file has it.

    Its arrays are valid until the next frame is read.
    """

    number: int
    positions: np.ndarray  # coordinates in the file's own axes, sorted by any ids
    box: np.ndarray | None  # vectors as rows, in those axes; one may be zero
    time: float = np.nan
    # The labels of the atoms, under MDAnalysis's names: ids, types, elements, bonds, …
    labels: Labels = field(default_factory=dict)
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))  # the corner of the box
    # The periodic box vectors; None if the file's words are not understood.
    periodic: str | None = "xyz"
    unit: str | None = None  # "Å" or "σ" after any conversion; None where the file does not say
    step: int | None = None
    scaled: bool = False  # true if the file gives fractional coordinates, measured from the origin
    has_forces: bool = False
    forces: np.ndarray | None = None  # (atom, 2 or 3); text is parsed for them only when asked
    force_unit: str | None = None  # the unit that the file states, or its format implies

    def with_forces(self, forces: np.ndarray | None, unit: str | None) -> "Frame":
        self.has_forces, self.forces, self.force_unit = forces is not None, forces, unit
        return self

    @property
    def checksum(self) -> int:
        """Return a CRC that tells whether the frame is still the one that a store was made from."""
        box = np.zeros((3, 3)) if self.box is None else self.box
        return crc(self.positions - self.origin if self.scaled else self.positions, box)


def box_vectors(box: np.ndarray | None) -> np.ndarray | None:
    """Return a box's vectors, given vectors, three lengths, or lengths and angles.

    Return None if those describe no cell.
    """
    return None if box is None else _vectors(np.asarray(box, float).tobytes())


@lru_cache(maxsize=16)  # most runs have one box, and this work holds the GIL
def _vectors(numbers: bytes) -> np.ndarray | None:
    box, listed = np.frombuffer(numbers), memoryview(numbers).cast("d")
    if not all(abs(number) < LARGEST for number in listed):
        return None
    if box.size == 9:
        return box.reshape(3, 3).copy() if any(listed) else None
    if box[2] == 0:  # the box of a plane
        vectors = box_vectors(box + (np.arange(box.size) == 2))
        return None if vectors is None else vectors * [[1], [1], [0]]
    vectors = _from_angles([*listed, 90.0, 90.0, 90.0][:6])
    return vectors if vectors.any() else None


# The next three run for each frame of a changing cell, so they work on Python's floats, which is
# several times faster than NumPy on so few numbers.


def _from_angles(shape: Sequence[float]) -> np.ndarray:
    """Return vectors with a along x and b in the xy plane, or zeros if there is no such cell."""
    a, b, c, *angles = shape
    if not (all(number > 0 for number in shape) and max(angles) < 180):
        return np.zeros((3, 3))
    alpha, beta, gamma = (0.0 if angle == 90 else math.cos(math.radians(angle)) for angle in angles)
    sine = math.sin(math.radians(angles[2]))
    x, y = c * beta, c * (alpha - beta * gamma) / sine if sine else math.inf
    if not (abs(y) < c and (square := c * c - x**2 - y**2) > 0):
        return np.zeros((3, 3))
    return np.array([a, 0, 0, b * gamma, b * sine, 0, x, y, math.sqrt(square)]).reshape(3, 3)


def lengths_and_angles(box: np.ndarray) -> np.ndarray:
    """Return a cell as MDAnalysis keeps it: six float32, which are zero if it is invalid."""
    rows = box.tolist()

    def dot(i: int, j: int) -> float:
        return rows[i][0] * rows[j][0] + rows[i][1] * rows[j][1] + rows[i][2] * rows[j][2]

    lengths = [math.sqrt(dot(i, i)) for i in range(3)]
    if all(_FLOAT32[0] < length < _FLOAT32[1] for length in lengths):
        cosines = [dot(i, j) / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
        if max(map(abs, cosines)) < 1:
            return np.array([*lengths, *(math.degrees(math.acos(c)) for c in cosines)], np.float32)
    return np.zeros(6, np.float32)


def is_standard(box: np.ndarray) -> bool:
    """Return whether a is along x and b in the xy plane, as lengths and angles assume."""
    entries = box.ravel().tolist()
    ax, ay, az, _, by, bz, _, _, cz = entries
    is_lower = max(abs(ay), abs(az), abs(bz)) <= 1e-7 * max(map(abs, entries))
    return is_lower and min(ax, by, cz) >= 0 and not math.isnan(sum(entries))


def standard_orientation(box: np.ndarray) -> np.ndarray:
    """Return the same cell, rotated so that it `is_standard`."""
    return box if is_standard(box) else _from_angles(lengths_and_angles(box).tolist())


def minimum_image(
    steps: np.ndarray, box: np.ndarray, periodic: np.ndarray | bool = True
) -> np.ndarray:
    """Return the minimum images of short displacements, which lie within half the cell."""
    images = np.rint(np.einsum("...d,dk->...k", steps, np.linalg.inv(box))) * periodic
    return steps - np.einsum("...k,kd->...d", images, box)


def axes_of(flags: Iterable[object]) -> str:
    """Return the axes whose flags are true, such as "xy"."""
    return "".join(axis for axis, flag in zip("xyz", flags, strict=True) if flag)


def element_labels(symbols: np.ndarray) -> Labels:
    """Return labels under which the symbols can be selected as element, type or name."""
    return dict.fromkeys(("elements", "types", "names"), symbols)


def labels_equal(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether two arrays of labels are equal. Comparing bytes is far faster than strings."""
    if first is second:
        return True
    alike = first.dtype == second.dtype and first.shape == second.shape
    return (alike and first.tobytes() == second.tobytes()) or np.array_equal(first, second)


def same_atoms(frame: Frame, labels: Labels, n_atoms: int) -> bool:
    if len(frame.positions) != n_atoms or frame.labels.keys() != labels.keys():
        return False
    return all(labels_equal(values, labels[k]) for k, values in frame.labels.items())


def from_fractions(positions: np.ndarray, box: np.ndarray, origin: np.ndarray) -> None:
    """Convert fractional coordinates to Cartesian ones in place, in a frame or a stack of them."""
    stack = positions[None] if positions.ndim == 2 else positions
    box, origin = np.ascontiguousarray(box), np.ascontiguousarray(origin)
    _from_fractions(stack, box.reshape(-1, 3, 3), origin.reshape(-1, 3))


@brief
def _from_fractions(positions: np.ndarray, boxes: np.ndarray, origins: np.ndarray) -> None:
    state = release_gil(positions.size)
    for f in range(len(positions)):
        rows, box, origin = positions[f], boxes[f], origins[f]
        for i in range(len(rows)):
            a, b, c = rows[i, 0], rows[i, 1], rows[i, 2]
            for d in range(3):
                rows[i, d] = a * box[0, d] + b * box[1, d] + c * box[2, d] + origin[d]
    acquire_gil(state)


def by_id(positions: np.ndarray, labels: Labels) -> tuple[np.ndarray, Labels]:
    """Return the positions and labels sorted by the atoms' ids, if they have any."""
    if "ids" not in labels or (order := sorting_order(labels["ids"])) is None:
        return positions, labels
    return reordered(positions, order), {
        name: reordered(values, order) for name, values in labels.items()
    }


def forces_in(labels: Labels) -> np.ndarray | None:
    """Remove the `FORCES` columns from the labels, and return them stacked.

    A plane may have two.
    """
    components = {name: labels.pop(name) for name in FORCES if name in labels}
    return np.column_stack([*components.values()]) if tuple(components)[:2] == FORCES[:2] else None


def crc(*arrays: np.ndarray) -> int:
    """Return the CRC-32 of the arrays as little-endian float32."""
    value = 0
    for array in arrays:
        with np.errstate(over="ignore"):
            value = zlib.crc32(np.ascontiguousarray(array, dtype="<f4").tobytes(), value)
    return value
