"""VASP's XDATCAR, with one header for a fixed cell or one per frame for a changing cell."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from .arrays import element_labels
from .text import TextReader, check_encoding, index_frames, numbers, open_bytes
from .trajectory import Frame, Trajectory, box_vectors, reading


def read_xdatcar(path: Path) -> Trajectory:
    with reading(str(path)), open_bytes(path) as file:
        check_encoding(path)
        start = [line.decode("utf-8-sig", "replace") for line in islice(file, 12)]
    marks = [i for i, line in enumerate(start) if "configuration" in line.lower() and i > 4]
    with reading(str(path)):
        if not marks:
            raise ValueError("no line 'Direct configuration=' follows its header")
        header = start[: marks[0]]
        n_atoms = sum(map(int, header[-1].split()))
    bounds = index_frames(path, partial(_skip_header, n_atoms=n_atoms, most=len(header)))
    reader = TextReader(path.absolute(), bounds, partial(_parse, header=header, n_atoms=n_atoms))
    return Trajectory(str(path), reader.n_frames, reader, length_units="Å")


def _skip_header(lines: Iterator[bytes], n_atoms: int, most: int) -> int:
    for _ in range(most + 3):
        if b"configuration=" in next(lines).lower().replace(b" ", b""):
            return n_atoms
    raise ValueError


def _parse(number: int, lines: list[str], header: list[str], n_atoms: int) -> Frame:
    own, mode, rows = lines[: -n_atoms - 1], lines[-n_atoms - 1], lines[-n_atoms:]
    _, scale_line, *rest = own[-len(header) :] if len(own) >= len(header) else header
    vectors, scale = numbers(rest[:3], range(3)), np.array(scale_line.split(), float)
    if scale[0] < 0:  # the volume
        scale = np.cbrt(-scale[:1] / abs(np.linalg.det(vectors)))
    counts = np.array(rest[-1].split(), int)
    # VASP 4 has no line of symbols, and VASP 6 may add the potential's name and hash to them.
    named = rest[3].split() if len(rest) > 4 else map(str, range(1, counts.size + 1))
    symbols = np.repeat([name.split("/")[0].split("_")[0] for name in named], counts)
    positions = numbers(rows, range(3))
    if mode.lstrip()[0] not in "CcKk":
        positions = np.einsum("ik,kd->id", positions, vectors)
    box = box_vectors(vectors * scale)
    return Frame(number, positions * scale, box, np.nan, element_labels(symbols))
