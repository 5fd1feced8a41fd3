"""The contract of every reader."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from ..jit.compile import brief
from ..jit.gil import let_go, take_back
from ..pairs.grid import LARGEST as LARGEST
from .ordering import order_of, taken

Labels = dict[str, np.ndarray]
FORCES = ("fx", "fy", "fz")


@dataclass
class Frame:
    """One configuration, as its file has it. Its arrays are valid until the next frame is read."""

    number: int
    positions: np.ndarray  # in the file's own axes, and in the order of the ids if there are any
    box: np.ndarray | None  # vectors as rows, in those axes; one may be zero
    time: float = np.nan
    # What the frame says of its atoms, by MDAnalysis's names: ids, types, elements, bonds, …
    labels: Labels = field(default_factory=dict)
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))  # the corner of the box
    periodic: str | None = "xyz"  # along which of the vectors; None if its words are unknown
    unit: str | None = None  # "Å" or "σ" after any conversion; None where the file does not say
    step: int | None = None
    scaled: bool = False  # the file gives the positions as fractions, from the origin
    has_forces: bool = False
    forces: np.ndarray | None = None  # (atom, 2 or 3); text is parsed for them only when asked
    force_unit: str | None = None  # that the file states, or its format implies

    def with_forces(self, forces: np.ndarray | None, unit: str | None) -> "Frame":
        self.has_forces, self.forces, self.force_unit = forces is not None, forces, unit
        return self

    @property
    def checksum(self) -> int:
        """Tells whether a frame is still the one that a store was made from."""
        box = np.zeros((3, 3)) if self.box is None else self.box
        return crc(self.positions - self.origin if self.scaled else self.positions, box)


def box_vectors(box: np.ndarray | None) -> np.ndarray | None:
    """From vectors, three lengths, or lengths and angles. None if those describe no cell."""
    return None if box is None else _vectors(np.asarray(box, float).tobytes())


@lru_cache(maxsize=16)  # most runs have one box, and this is time in which the GIL is held
def _vectors(numbers: bytes) -> np.ndarray | None:
    box, listed = np.frombuffer(numbers), memoryview(numbers).cast("d")
    if not all(abs(number) < LARGEST for number in listed):
        return None
    if box.size == 9:
        return box.reshape(3, 3).copy() if any(listed) else None
    if box[2] == 0:  # a plane's
        vectors = box_vectors(box + (np.arange(box.size) == 2))
        return None if vectors is None else vectors * [[1], [1], [0]]
    with np.errstate(all="ignore"):
        vectors = _from_angles(np.append(box, [90.0] * 3)[:6])
    return vectors if vectors.any() else None


def _from_angles(shape: np.ndarray) -> np.ndarray:
    """With a along x and b in the xy plane; zero if the lengths and angles make no cell."""
    (a, b, c), angles = shape[:3].astype(float), shape[3:].astype(float)
    alpha, beta, gamma = (0.0 if angle == 90 else np.cos(np.deg2rad(angle)) for angle in angles)
    if not ((shape > 0).all() and (angles < 180).all()):
        return np.zeros((3, 3))
    sine = np.sin(np.deg2rad(angles[2]))
    x, y = c * beta, c * (alpha - beta * gamma) / sine
    if not (square := c * c - x**2 - y**2) > 0:
        return np.zeros((3, 3))
    return np.array([[a, 0, 0], [b * gamma, b * sine, 0], [x, y, np.sqrt(square)]])


def lengths_and_angles(box: np.ndarray) -> np.ndarray:
    """As MDAnalysis keeps a cell: in float32, and zero if it is none."""
    lengths = np.sqrt([vector @ vector for vector in box.astype(float)])
    with np.errstate(all="ignore"):
        cosines = [box[i] @ box[j] / (lengths[i] * lengths[j]) for i, j in ((1, 2), (0, 2), (0, 1))]
        shape = np.append(lengths, np.rad2deg(np.arccos(cosines))).astype(np.float32)
    return shape if (shape > 0).all() and (shape[3:] < 180).all() else np.zeros(6, np.float32)


def is_standard(box: np.ndarray) -> bool:
    """Whether a is along x and b in the xy plane, which lengths and angles take for granted."""
    return bool(
        np.abs(np.triu(box, 1)).max() <= 1e-7 * np.abs(box).max() and box.diagonal().min() >= 0
    )


def standard(box: np.ndarray) -> np.ndarray:
    """The same cell, turned so that it `is_standard`."""
    return box if is_standard(box) else _from_angles(lengths_and_angles(box))


def nearest(steps: np.ndarray, box: np.ndarray, periodic: np.ndarray | bool = True) -> np.ndarray:
    """The periodic images of short steps that lie within half the cell."""
    images = np.rint(np.einsum("...d,dk->...k", steps, np.linalg.inv(box))) * periodic
    return steps - np.einsum("...k,kd->...d", images, box)


def axes_of(flags: Iterable[object]) -> str:
    """Such as "xy", for the flags that are true."""
    return "".join(axis for axis, flag in zip("xyz", flags, strict=True) if flag)


def element_labels(symbols: np.ndarray) -> Labels:
    """Symbols can be selected as element, type or name."""
    return dict.fromkeys(("elements", "types", "names"), symbols)


def same(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two labels are equal. Their bytes tell that far sooner than their strings."""
    if one is other:
        return True
    alike = one.dtype == other.dtype and one.shape == other.shape
    return (alike and one.tobytes() == other.tobytes()) or np.array_equal(one, other)


@brief
def from_fractions(positions: np.ndarray, box: np.ndarray, origin: np.ndarray) -> None:
    """In place, from fractions of the box's vectors."""
    state = let_go(positions.size)
    for i in range(len(positions)):
        a, b, c = positions[i, 0], positions[i, 1], positions[i, 2]
        for d in range(3):
            positions[i, d] = a * box[0, d] + b * box[1, d] + c * box[2, d] + origin[d]
    take_back(state)


def by_id(positions: np.ndarray, labels: Labels) -> tuple[np.ndarray, Labels]:
    """The atoms in the order of their ids, if they have any."""
    if "ids" not in labels or (order := order_of(labels["ids"])) is None:
        return positions, labels
    return taken(positions, order), {name: taken(own, order) for name, own in labels.items()}


def forces_in(labels: Labels) -> np.ndarray | None:
    """Take out the columns that were read as `FORCES`. A plane may have only two."""
    found = {name: labels.pop(name) for name in FORCES if name in labels}
    return np.column_stack([*found.values()]) if tuple(found)[:2] == FORCES[:2] else None


def crc(*arrays: np.ndarray) -> int:
    value = 0
    for array in arrays:
        with np.errstate(over="ignore"):
            value = zlib.crc32(np.ascontiguousarray(array, dtype="<f4").tobytes(), value)
    return value
