"""Read PDB files, whose frames end with ENDMDL or END. A CRYST1 holds until the next one."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import warn
from ...text.cursor import Cursor
from ...text.lines import Lines, is_number
from ..frame import Frame, box_vectors
from ..trajectory import Hints, Trajectory
from . import ipi
from .gromacs import gro
from .indexed import Layout, TextReader, read_text

_ATOM = ("ATOM", "HETATM")
_CELL = ("CRYST1", "SCALE1", "SCALE2", "SCALE3")
_MISFIT = 1.5  # SCALE is ignored if it makes the atoms span this many times as many cells
_STEP = re.compile(r"\bStep:?\s+(\d{1,18})")  # CP2K and i-PI


@dataclass
class _Seen:
    """This record collects the cell, the bonds and the number of atoms while a file is indexed."""

    cell: dict[str, tuple[str, int]] = field(default_factory=dict)
    bonds: list[str] = field(default_factory=list)
    n_atoms: int | None = None


def read_pdb(path: Path, hints: Hints) -> Trajectory:
    """Index a file. Unless a topology is given, make one from its first frame."""
    seen = _Seen()
    layout = Layout(lambda cursor: _skip(cursor, seen), _parse, is_cut=_is_cut)
    trajectory = read_text(path, layout, slow=True, length_units="Å")
    if hints.n_atoms is not None:
        return trajectory
    from ..mdanalysis.universe import topology_from

    assert isinstance(trajectory.reader, TextReader)
    ((_, lines),) = trajectory.reader.lines(range(1))
    atoms = [text for text in lines.texts if text.startswith(_ATOM)]
    trajectory.first  # noqa: B018 (its errors name the line, and MDAnalysis's do not)
    group = seen.cell.get("CRYST1", ("", 0))[0][55:66].strip()
    if re.match("[A-Z]", group) and not re.fullmatch(r"P ?1( +\d+)?", group) and not hints.boxed:
        warn(
            f"{path} has the space group {group}, which is not applied; if the file holds only the "
            "asymmetric unit, give the whole cell, or a CIF"
        )
    if len({text[16:17] for text in atoms} - {" "}) > 1:
        warn(
            f"{path} has alternate locations, and all count as atoms, which adds false close "
            "pairs; select one, as with 'not altloc B'"
        )
    bonds = _unambiguous(list(dict.fromkeys(seen.bonds)), atoms, path)
    return replace(trajectory, topology=topology_from([*_renumbered(atoms), *bonds], "PDB"))


def _renumbered(atoms: list[str]) -> Iterator[str]:
    """Count on in decimal where residue numbers overflow into letters, such as A000, or stars.

    MDAnalysis would make one residue of those, but follows numbers that start again from 0.
    """
    last, number, plain, names = "", 0, True, set[str]()
    for text in atoms:
        field_text = text[22:26]
        if field_text != last or (field_text == "****" and text[12:17] in names):
            plain = field_text.strip().lstrip("-").isdecimal()
            last, number, names = (
                field_text,
                int(field_text) if plain else (number + 1) % 10_000,
                set(),
            )
        names.add(text[12:17])
        yield text if plain or not field_text.strip() else f"{text[:22]}{number:4d}{text[26:]}"


def _unambiguous(bonds: list[str], atoms: list[str], path: Path) -> list[str]:
    """Leave out the CONECT records that name a serial number which is repeated, or overflows."""
    serials = Counter(text[6:11].strip() for text in atoms if bonds)
    serials.update([serial for serial in serials if not serial.isdecimal()])
    kept = [
        text
        for text in bonds
        if all(serials[text[at : at + 5].strip()] < 2 for at in range(6, len(text.rstrip()), 5))
    ]
    if len(kept) < len(bonds):
        warn(
            f"the serial numbers in {path} repeat or overflow, so {len(bonds) - len(kept)} CONECT "
            "records could mean several atoms and are left out; each residue there counts as one "
            "molecule. That matters only for exclusions and centres of mass"
        )
    return kept


def _skip(cursor: Cursor, seen: _Seen) -> Lines | None:
    """Pass over a frame, and return the cell records that it inherits from earlier frames."""
    n_atoms, n_filled, start = 0, cursor.n_filled, cursor.place
    while (following := cursor.peek()) is not None:
        if n_atoms and following.startswith("MODEL"):
            break
        line = cursor.line()
        if line.startswith(_ATOM):
            n_atoms += 1
        elif line.startswith(_CELL):
            seen.cell = ({} if line.startswith("CRYST1") else seen.cell) | {
                line[:6]: (line, cursor.place)
            }
        elif line.startswith("CONECT"):
            seen.bonds.append(line)
        elif line.startswith("END") and n_atoms:
            break
        elif line.lstrip().startswith((*_ATOM, "CRYST1")):
            raise cursor.error("a record that starts in the first column")
    else:
        if not n_atoms:
            cursor.n_filled = n_filled  # what follows the last frame is no frame
        if not n_atoms or n_atoms < (seen.n_atoms or 0):
            raise EOFError
    seen.n_atoms = seen.n_atoms or n_atoms
    earlier = [(text, place) for text, place in seen.cell.values() if place <= start]
    return Lines([text for text, _ in earlier], [place for _, place in earlier]) or None


def _is_cut(lines: Sequence[str]) -> bool:
    last = lines[-1]
    return last.startswith(_ATOM) and len(last) < 54


def _parse(number: int, lines: Lines, inherited: Lines | None) -> Frame:
    rows = lines.take([i for i, text in enumerate(lines.texts) if text.startswith(_ATOM)])
    others = lines.take([i for i, text in enumerate(lines.texts) if not text.startswith(_ATOM)])
    positions = rows.fixed(30, 8).astype(np.float32)
    box = _cell(inherited or others, positions)
    frame = Frame(number, positions, box, np.nan, {"names": rows.column(12, 16)}, unit="Å")
    for row, text in enumerate(others.texts):
        if text.startswith(("TITLE", "REMARK")):
            frame.time = float(time[1]) if (time := gro.TIME.search(text)) else frame.time
            frame.step = int(step[1]) if (step := _STEP.search(text)) else frame.step
        if text.startswith("TITLE") and ipi.has_header(text):
            of_rows, of_cell = ipi.scales(others, row, "angstrom")
            frame.positions, frame.box = positions * of_rows, None if box is None else box * of_cell
    return frame


def _cell(lines: Lines, positions: np.ndarray) -> np.ndarray | None:
    """Return the cell of CRYST1, rotated as any SCALE records say.

    Without them, a lies along x and b in the xy plane.
    """
    at = {text[:6]: row for row, text in enumerate(lines.texts) if text.startswith(_CELL)}
    if "CRYST1" not in at:
        return None
    text = lines.texts[at["CRYST1"]]
    words = [text[a:b] for a, b in ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))]
    if len(free := text[6:].split()[:6]) == 6 and all(map(is_number, free)):
        words = free
    if not "".join(words).strip():
        return None
    values = lines.numbers(at["CRYST1"], 6, words).astype(np.float32)
    box = None if (values[:3] == 1).all() else box_vectors(values)  # 1 Å stands for no cell
    if box is not None and len(at) == len(_CELL):
        turn = box.T @ lines.take([at[name] for name in _CELL[1:]]).fixed(10, 10)
        if np.allclose(turn @ turn.T, np.eye(3), atol=0.01) and not np.allclose(
            turn, np.eye(3), atol=0.01
        ):
            left, _, right = np.linalg.svd(turn)
            return _holding(positions, box @ left @ right, box)
    return box


def _holding(positions: np.ndarray, turned: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """Return the turned cell, unless the atoms clearly lie in the plain one.

    CrystalMaker writes the direction of view into SCALE, and leaves the atoms as they are.
    """
    spans = [np.ptp(positions @ np.linalg.inv(box), axis=0).max() for box in (turned, plain)]
    if not spans[0] > _MISFIT * max(spans[1], 1):
        return turned
    warn(
        "the SCALE records describe a cell that does not fit the atoms, so they are ignored and "
        "CRYST1 alone gives the cell; check the cell in the summary of what was read"
    )
    return plain
