"""The compiled steps: find a frame's centre, and add a batch's particles to the lattice.

Both work in fractions of the cell's vectors, so a tilted cell needs nothing more.
"""

import math

import numpy as np

from ...jit.compile import helper, kernel, lean
from .coordinate import CELLS, CELLS_IN_BIN

_SECTORS = 64  # the bins of a periodic direction, from which a first centre is found
_SINES, _COSINES = (f(2 * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS) for f in (np.sin, np.cos))


@kernel
def find_centre(
    positions: np.ndarray,
    box: np.ndarray,
    wraps: np.ndarray,
    wanted: np.ndarray,
    atoms: np.ndarray,
    shares: np.ndarray,
    centre: np.ndarray,
) -> float:
    """Write the centre of mass into ``centre``, along the ``wanted`` vectors of the cell.

    A periodic direction is cut opposite the circular mean (Bai and Breen, J. Graphics Tools 13, 53,
    2008), and the plain mean is then taken. Return the least length of those circular means, which
    is 1 for a point and 0 for atoms that fill the box evenly.
    """
    inverse, sectors, compactness = np.empty((3, 3)), np.empty((4, _SECTORS)), 1.0
    turns = np.empty(atoms.size)
    _invert(box, inverse)
    centre[:] = 0
    for k in range(3):
        if not wanted[k]:
            continue
        guess = mean = 0.0
        a, b, c, wrap = inverse[0, k], inverse[1, k], inverse[2, k], 1.0 * wraps[k]
        for i in range(atoms.size):
            atom = np.uintp(atoms[i])
            turns[i] = positions[atom, 0] * a + positions[atom, 1] * b + positions[atom, 2] * c
        if wraps[k]:
            sectors[:] = 0
            for i in range(atoms.size):  # neighbours add to rows apart, so that none waits
                sector = int(np.floor(turns[i] * _SECTORS)) & (_SECTORS - 1)
                sectors[np.uintp(i & 3), np.uintp(sector)] += shares[i]
            sine = cosine = 0.0
            for j in range(_SECTORS):
                share = sectors[0, j] + sectors[1, j] + sectors[2, j] + sectors[3, j]
                sine, cosine = sine + share * _SINES[j], cosine + share * _COSINES[j]
            guess = math.atan2(sine, cosine) / (2 * np.pi)
            compactness = min(compactness, math.hypot(sine, cosine))
        for i in range(atoms.size):
            step = turns[i] - guess
            mean += shares[i] * (step - np.floor(step + 0.5) * wrap)
        for d in range(3):
            centre[d] += (guess + mean) * box[k, d]
    return compactness


@kernel
def add_layers(
    frames: tuple[np.ndarray, np.ndarray, np.ndarray],
    lattice: tuple[int, float, float, bool, float],
    numbers: np.ndarray,
    roster: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray],
    heights: np.ndarray,
) -> None:
    """Do `_add_layers` for each frame, and write what it returns to a column of ``heights``."""
    positions, boxes, zeros = frames
    for f in range(len(positions)):
        heights[0, f], heights[1, f] = _add_layers(
            positions[f], boxes[f], zeros[f], lattice, numbers[f], roster, weights[f], tables
        )


@kernel
def add_shells(
    frames: tuple[np.ndarray, np.ndarray, np.ndarray],
    shells: tuple[int, float, np.ndarray],
    roster: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray],
    lengths: np.ndarray,
) -> None:
    """Do `_add_shells` for each frame, and write what it returns to ``lengths``."""
    positions, boxes, centres = frames
    for f in range(len(positions)):
        lengths[f] = _add_shells(
            positions[f], boxes[f], centres[f], shells, roster, weights[f], tables
        )


@helper
def _add_layers(
    positions: np.ndarray,
    box: np.ndarray,
    zero: np.ndarray,
    lattice: tuple[int, float, float, bool, float],
    number: int,
    roster: tuple[np.ndarray, np.ndarray],
    weight: float,
    tables: tuple[np.ndarray, np.ndarray],
) -> tuple[float, float]:
    """Add each particle and its periodic images at its height above the point ``zero``.

    That point lies ``first`` cells into the lattice. `CELLS` cover the length ``span``, or the box
    if that is 0. ``particles`` has a row of (index, species, row of ``teams``) for each. Return the
    height of the box, and that of the point.

    Coordinates that were rounded would fill the cells unevenly. So each is moved by up to half the
    ``rounding``, by a quasi-random sequence that follows from the frame's ``number``.
    """
    axis, span, first, wraps, rounding = lattice
    (particles, amounts), (cells, teams), inverse = roster, tables, np.empty((3, 3))
    _invert(box, inverse)
    length = 1 / math.sqrt(inverse[0, axis] ** 2 + inverse[1, axis] ** 2 + inverse[2, axis] ** 2)
    level = zero[0] * inverse[0, axis] + zero[1] * inverse[1, axis] + zero[2] * inverse[2, axis]
    period, n = CELLS * (length / span if span else 1.0), cells.shape[1]
    shift = first / period - level
    dither, wrap, places = rounding / length / 65536, 1.0 * wraps, np.empty(len(particles))
    a, b, c, lowest = inverse[0, axis], inverse[1, axis], inverse[2, axis], 1.0 * n
    for i in range(len(particles)):
        atom = np.uintp(particles[i, 0])
        turns = positions[atom, 0] * a + positions[atom, 1] * b + positions[atom, 2] * c + shift
        turns += dither * ((particles[i, 0] * 40503 + number * 27145 & 65535) - 32767.5)
        places[i] = (turns - np.floor(turns) * wrap) * period
        lowest = places[i] if places[i] < lowest else lowest
    for image in range(math.ceil((n - lowest) / period) if wraps else 1):
        _add(places, image * period, particles, amounts, weight, cells, teams)
    return length, level * length


@helper
def _add_shells(
    positions: np.ndarray,
    box: np.ndarray,
    centre: np.ndarray,
    shells: tuple[int, float, np.ndarray],
    roster: tuple[np.ndarray, np.ndarray],
    weight: float,
    tables: tuple[np.ndarray, np.ndarray],
) -> float:
    """Add each particle at its distance from the ``centre``, up to ``span``.

    With an ``axis`` of 0 or more, the distance is from the line along that vector of the cell, and
    its length is returned. A box that has become too narrow is filled up with periodic images.
    """
    (axis, span, wraps), (particles, amounts), (cells, teams) = shells, roster, tables
    inverse, flat, length = np.empty((3, 3)), box.copy(), 1.0
    _invert(box, inverse)
    if axis >= 0:  # take the part along the line off every vector
        length = math.sqrt(box[axis, 0] ** 2 + box[axis, 1] ** 2 + box[axis, 2] ** 2)
        for k in range(3):
            along = box[k, 0] * box[axis, 0] + box[k, 1] * box[axis, 1] + box[k, 2] * box[axis, 2]
            for d in range(3):
                flat[k, d] -= along / length**2 * box[axis, d]
    levels, images = np.zeros(3), np.zeros(3, np.int64)
    for k in range(3):
        for d in range(3):
            levels[k] += centre[d] * inverse[d, k]
        reach = span * math.sqrt(inverse[0, k] ** 2 + inverse[1, k] ** 2 + inverse[2, k] ** 2)
        images[k] = int(reach + 0.5 - 1e-6) if wraps[k] and k != axis else 0
    places = np.empty(len(particles))
    for a in range(-images[0], images[0] + 1):
        for b in range(-images[1], images[1] + 1):
            for c in range(-images[2], images[2] + 1):
                _radii(positions, particles, inverse, flat, levels, wraps, (a, b, c), places)
                for i in range(places.size):
                    places[i] *= CELLS / span
                _add(places, 0.0, particles, amounts, weight, cells, teams)
    return length


@lean
def _radii(
    positions: np.ndarray,
    particles: np.ndarray,
    inverse: np.ndarray,
    vectors: np.ndarray,
    levels: np.ndarray,
    wraps: np.ndarray,
    image: tuple[int, int, int],
    radii: np.ndarray,
) -> None:
    """Fill in the distances from the centre of one ``image``, counted from each nearest one."""
    for i in range(radii.size):
        atom, x, y, z = np.uintp(particles[i, 0]), 0.0, 0.0, 0.0
        for k in range(3):
            step = -levels[k]
            for d in range(3):
                step += positions[atom, d] * inverse[d, k]
            step += image[k] - np.floor(step + 0.5) * wraps[k]
            x, y, z = x + step * vectors[k, 0], y + step * vectors[k, 1], z + step * vectors[k, 2]
        radii[i] = math.sqrt(x * x + y * y + z * z)


@lean
def _add(
    places: np.ndarray,
    shift: float,
    particles: np.ndarray,
    amounts: np.ndarray,
    weight: float,
    cells: np.ndarray,
    teams: np.ndarray,
) -> None:
    """Add the particles whose shifted ``places``, in cells, lie on the lattice."""
    for i in range(places.size):
        place = places[i] + shift
        if 0 <= place < cells.shape[1]:
            species, cell = np.uintp(particles[i, 1]), np.uintp(int(place))
            amount = amounts[i] * weight
            cells[species, cell, 0] += amount
            cells[species, cell, 1] += amount * amount
            teams[np.uintp(particles[i, 2]), cell // np.uintp(CELLS_IN_BIN)] += amount


@helper
def _invert(box: np.ndarray, inverse: np.ndarray) -> None:
    for k in range(3):
        a, b = box[(k + 1) % 3], box[(k + 2) % 3]
        for d in range(3):
            inverse[d, k] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3]
    volume = box[0, 0] * inverse[0, 0] + box[0, 1] * inverse[1, 0] + box[0, 2] * inverse[2, 0]
    for k in range(3):
        for d in range(3):
            inverse[d, k] /= volume
